"""When hours close and are revised, and that they end up as those of the whole history, however it arrives."""

import tempfile
from pathlib import Path
from random import Random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream_stlf.forecasting.hourly import hourly_series
from stream_stlf.service.recording import hours, recorder, sweep
from stream_stlf.service.recording.hours import StoredHours
from stream_stlf.service.recording.recorder import Recorder
from stream_stlf.service.store import Store
from stream_stlf.service.store.journal import Observe, Revise
from tests.support.daemons import START, reading
from tests.support.desk import FIRST, Desk
from tests.support.feeds import NOON, as_item, in_pieces, metering_for, random_feed, random_settings

seeds = st.integers(0, 2**32).map(Random)
LATER = NOON + 400 * 86400


def clock(hour):
    return START + round(3600 * hour)


def told(desk):
    entries = [entry for entry in desk.entries() if isinstance(entry, Observe | Revise)]
    return [(type(entry).__name__, entry.hour - FIRST, entry.load) for entry in entries]


def read_live(desk, *pairs):
    for hour, load in pairs:
        desk.wait_until(clock(hour))
        desk.read(reading(hour, load), now=clock(hour))


def test_an_uneven_hour_closes_with_a_later_reading_or_after_the_grace_with_the_same_load(tmp_path):
    with Store.open(tmp_path / "a") as one, Store.open(tmp_path / "b") as other:
        by_reading, by_clock = (Desk(store, defaults={"hold": "1h"}) for store in (one, other))
        read_live(by_reading, (0, 10), (0.75, 30), (1.1, 99))
        read_live(by_clock, (0, 10), (0.75, 30))
        by_clock.wait_until(clock(1.25) - 1)
        assert told(by_clock) == []
        by_clock.wait_until(clock(1.25))
        assert told(by_clock) == told(by_reading) == [("Observe", 0, 15)]


def test_a_feed_that_has_died_is_held_for_its_hold_and_no_longer(store):
    desk = Desk(store, defaults={"hold": "2h"})
    read_live(desk, (0.5, 10))
    for hour in range(1, 9):
        desk.wait_until(clock(hour + 0.25))
        assert desk.record().closed_hour == FIRST + min(hour - 1, 2)
    assert [entry.partial for entry in desk.entries()] == [True, False, True] and desk.record().closes_at is None


def test_the_clock_closes_no_hour_of_a_regular_series(desk):
    read_live(desk, *((quarter / 4, 1) for quarter in range(10)))
    desk.wait_until(clock(9))
    assert (desk.record().closed_hour, desk.record().closes_at) == (FIRST + 1, None)


def test_a_reading_that_comes_after_the_clock_has_closed_its_hour_revises_all_that_it_is_held_into(store):
    desk = Desk(store, defaults={"hold": "3h"})
    read_live(desk, (-1, 5), (0, 10))
    desk.wait_until(clock(2.5))
    desk.read(reading(0.5, 20), now=clock(2.5))
    desk.wait_until(clock(2.5))
    assert told(desk)[1:] == [("Observe", 0, 10), ("Observe", 1, 10), ("Revise", 0, 15), ("Revise", 1, 20)]


def test_no_hour_closes_before_it_has_begun(desk):
    read_live(desk, (0, 1), (1, 2))
    desk.read(reading(2, 3), now=clock(1.1))
    desk.wait_until(clock(2) - 1)
    assert desk.record().closed_hour == FIRST + 1
    desk.wait_until(clock(2))
    assert told(desk)[-1] == ("Observe", 2, 3)


def test_a_stamp_ahead_does_not_close_the_present_hour_either(desk):
    read_live(desk, *((quarter / 4, 1) for quarter in range(9)))
    desk.read(reading(3.25, 7), now=clock(2.1))
    read_live(desk, (2.25, 1), (2.5, 1), (2.75, 5))
    assert told(desk)[-2:] == [("Observe", 1, 1), ("Observe", 2, 2)]


def test_nor_is_it_closed_by_a_rebuild(desk):
    desk.read([reading(hour) for hour in range(-2000, 2)], now=clock(0.5))
    assert (desk.record().generation, desk.record().closed_hour) == (1, FIRST)


def test_an_hour_that_closed_early_is_revised_once_when_it_is_complete(desk):
    read_live(desk, *((hour, 10) for hour in range(30)), *((29 + minute / 60, 40) for minute in range(55, 60)))
    desk.wait_until(clock(30.25))
    assert {entry.hour - FIRST for entry in desk.entries() if isinstance(entry, Revise)} == {29}
    assert told(desk)[-1] == ("Revise", 29, 12.5)


def test_readings_every_ten_seconds_are_on_time(desk):
    desk.read(*({"time": START + second, "load": 1 + second % 7} for second in range(0, 3 * 3600, 10)))
    assert [(kind, hour) for kind, hour, _ in told(desk)] == [("Observe", hour) for hour in (0, 0, 1, 2)]
    assert desk.record().late_hours == 0


def test_a_stamp_from_a_clock_that_was_reset_does_not_have_the_years_since_looked_at(desk):
    desk.read([reading(hour) for hour in range(100)])
    stored = StoredHours.of(desk.store, desk.record(), desk.config)
    ranges = list(stored.hours_that_rest_on([START - 25 * 365 * 86400], stop=FIRST + 100))
    assert len(ranges) == 2 and sum(stop - start for start, stop in ranges) < 48


def test_the_clock_waits_while_a_backlog_pours_in(store, monkeypatch):
    desk = Desk(store, defaults={"hold": "1h"})
    monkeypatch.setattr(sweep, "_SWEEP_SECONDS", 0)
    monkeypatch.setattr(sweep, "QUIET_SECONDS", 3600)
    desk.read(reading(0, 10), now=clock(5))
    assert desk.admission.close_due(clock(5)).records == {}
    monkeypatch.setattr(sweep, "QUIET_SECONDS", 0)
    assert desk.admission.close_due(clock(5)).records["north"].closed_hour == FIRST


def test_a_fault_in_closing_one_series_leaves_the_others(store, monkeypatch):
    def close(self, record, *more, close=Recorder.close_by_the_clock):
        close(self, record, *more)
        assert record.name != "north"

    desk = Desk(store, defaults={"hold": "1h"})
    monkeypatch.setattr(sweep, "QUIET_SECONDS", 0)
    monkeypatch.setattr(Recorder, "close_by_the_clock", close)
    desk.send(("readings/north", reading(0)), ("readings/south", reading(0)), now=clock(0))
    records = desk.admission.close_due(clock(5)).records
    assert [(record.entries, record.closes_at) for record in records.values()] == [(0, None), (1, None)]
    assert list(records.values()) == store.series.all()


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize(("opening_total", "first_hours_load"), [(0, [40]), (28_000, [])], ids=["true", "false"])
def test_a_counters_opening_zero_gives_no_spike_and_costs_no_hour_if_it_is_true(
    store, minutes, opening_total, first_hours_load
):
    desk = Desk(store, defaults={"counter": True})
    for minute in range(0, 181, minutes):
        desk.read({"time": START + 60 * minute, "load": opening_total + minute * 40 / 60 if minute else 0})
    observed = desk.entries()
    assert [entry.load for entry in observed if not entry.partial] == [*first_hours_load, 40, 40]
    assert not any(entry.load > 40 for entry in observed)


def check_any_arrival(random, store):
    defaults = random_settings(random)
    metering, desk = metering_for(defaults), Desk(store, defaults=defaults)
    rows = random_feed(random, metering.counter)
    disorder, is_live = random.choice([0, 0, 3, 1000]), random.random() < 0.5
    rows = [rows[place] for place in sorted(range(len(rows)), key=lambda place: place + random.uniform(0, disorder))]
    now = 0 if is_live else LATER
    for message in in_pieces(rows, random):
        now = max(now, *(row[0] for row in message))
        if is_live:
            desk.wait_until(now)
        assert not desk.read(*[list(map(as_item, message))] * random.randint(1, 2), now=now).rejections
    desk.wait_until(LATER)

    times, load, bad, temperature = np.array(rows, float).T
    weather = np.column_stack([temperature, np.full((len(rows), 3), np.nan)])
    whole = hourly_series(times, load, metering, bad, weather)
    closed = hourly_series(times, load, metering, bad, weather, closed_only=True)
    journalled = desk.hours()
    for place in range(len(whole)):
        hour = whole.start + place
        if entry := journalled.get(hour):
            expected = [whole.load[place], whole.partial[place], whole.held[place], *whole.quarters[place]]
            np.testing.assert_array_equal(
                [entry.load, entry.partial, entry.held, *(entry.quarters or [np.nan] * 4)], expected
            )
        elif place < len(closed):
            assert np.isnan(closed.load[place]) and not closed.partial[place]
    assert all(hour >= whole.start for hour in journalled)

    rebuilt = StoredHours.of(store, desk.record(), desk.config).history(10_000)[0].between(0, whole.start + len(whole))
    same = whole.between(rebuilt.start, rebuilt.start + len(rebuilt))
    for field in ("load", "partial", "quarters", "weather"):
        np.testing.assert_array_equal(getattr(rebuilt, field), getattr(same, field))


@settings(max_examples=20)
@given(seeds)
def test_any_order_batching_and_duplication_gives_the_hours_of_the_whole_history(random):
    with (
        pytest.MonkeyPatch.context() as patch,
        tempfile.TemporaryDirectory() as folder,
        Store.open(Path(folder)) as store,
    ):
        patch.setattr(recorder, "BACKFILL_HOURS", 10_000)  # so that every hour is in the journal
        patch.setattr(hours, "_READINGS_AT_ONCE", 20)
        check_any_arrival(random, store)


@settings(max_examples=5)
@given(seeds)
def test_how_messages_are_batched_does_not_change_the_journal(random):
    defaults = random_settings(random)
    messages = list(map(as_item, random_feed(random, "counter" in defaults, most=60)))
    journals = []
    for batches in ([messages], [again for batch in in_pieces(messages, random) for again in (batch, batch)]):
        with tempfile.TemporaryDirectory() as folder, Store.open(Path(folder)) as store:
            desk = Desk(store, defaults=defaults)
            for batch in batches:
                desk.read(*batch, now=LATER)
            journals.append(repr((desk.rows(), desk.record(), desk.entries())))
    assert journals[0] == journals[1]
