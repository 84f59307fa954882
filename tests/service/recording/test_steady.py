"""The short way to a steady meter's hour gives what the rule gives."""

import tempfile
from pathlib import Path
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream_stlf.service.recording import closing
from stream_stlf.service.recording.hours import StoredHours, metering_of
from stream_stlf.service.recording.steady import steady_hour
from stream_stlf.service.store import Store
from tests.support.desk import FIRST, Desk

FAULTS = ("lost", "bad", "no load", "early", "late", "stray", "another interval", "uneven", "short history")


def steady_rows(random, calendar, interval, end_stamps):
    """A meter's readings up to the end of the hour FIRST."""
    stop = calendar.start_of(FIRST + 1) + interval * end_stamps
    times = range(stop - max(32 * interval, 5 * 3600), stop, interval)
    return [
        (time, random.uniform(-5, 30), False, random.choice([None, random.uniform(0, 9)]), 50.1, None, None)
        for time in times
    ]


def with_fault(rows, fault, random):
    at = max(len(rows) - 1 - int(random.expovariate(1 / random.choice([3, 20]))), 1)
    (time, load, _, *weather), before, after = rows[at], rows[:at], rows[at + 1 :]
    match fault:
        case "lost":
            return before + after
        case "bad" | "no load":
            return [*before, (time, random.choice([load, None]), fault == "bad", *weather), *after]
        case "early" | "late":
            return [*before, (time + (2 if fault == "late" else -2), load, False, *weather), *after]
        case "stray":
            return sorted([*rows, (time + random.choice([-20, -1, 1, 20]), 99.0, False, *weather)])
        case "another interval":
            return before[:: random.choice([2, 3, 7])] + rows[at:]
        case "uneven":
            times = sorted(random.sample(range(time - 5 * 3600, time), 40))
            return [(earlier, 7.0, False, *weather) for earlier in times] + rows[at:]
    return rows[at:]


def stored_hours(store, rows, **defaults):
    desk = Desk(store, defaults=defaults)
    with store.transaction("readings", durable=False):
        record = desk.recorder.create(f"series-{store.series.count_active()}")
        record.last_reading = rows[-1][0]
        store.readings.put(record.id, rows)
    return StoredHours.of(store, record, desk.config)


@pytest.fixture(scope="module")
def shared_store():
    with tempfile.TemporaryDirectory() as folder, Store.open(Path(folder)) as store:
        yield store


@settings(max_examples=300, deadline=None, derandomize=True)
@given(random=st.integers(0, 2**32).map(Random))
def test_an_hour_closes_alike_by_the_short_way_and_by_the_rule(shared_store, random):
    interval = random.choice([60, 300, 600, 720, 900, 900, 1200, 1800, 3600, 3600])
    defaults = {"timezone": random.choice(["UTC", "Australia/Adelaide"]), "stamp": random.choice(["start", "end"])}
    stated = f"{interval}s"
    defaults |= random.choice(
        [{}] * 3
        + [{"interval": stated}] * 2
        + [{"interval": "15m"}, {"hold": "1h"}, {"counter": True, "stamp": "start"}]
        + [{"step": step} for step in ("5m", "15m", "20m", "30m")]
    )
    metering = metering_of(Desk(shared_store, defaults=defaults).config.defaults)
    rows = steady_rows(random, metering.calendar, interval, defaults["stamp"] == "end")
    faults = random.sample(FAULTS, random.choice([0, 1, 1, 1, 2]))
    for fault in faults:
        rows = with_fault(rows, fault, random) if len(rows) > 2 else rows
    stored = stored_hours(shared_store, rows, **defaults)
    now = metering.calendar.start_of(FIRST) + random.choice([-1, 1800, 3600, 3601, 10**6])

    if not (faults or metering.hold or metering.counter) and metering.interval in (None, interval):
        assert steady_hour(stored, FIRST) is not None
    by_the_short_way = closing.find_closing(stored, FIRST, now)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(closing, "steady_hour", lambda *_: None)
        assert repr(by_the_short_way) == repr(closing.find_closing(stored, FIRST, now))  # in which NaN equals NaN
