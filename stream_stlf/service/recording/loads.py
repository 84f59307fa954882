"""A stored series' good readings as loads, before any hour is made of them. Nothing here is screened."""

from itertools import pairwise

import numpy as np

from stream_stlf.forecasting.hourly import Metering
from stream_stlf.forecasting.hourly.counters import counted_spans
from stream_stlf.forecasting.hourly.metering import HOUR, JITTER, MINUTE
from stream_stlf.service.monitoring.view import Latest
from stream_stlf.service.store import SeriesRecord, Store
from stream_stlf.service.store.queries import EARLIEST, LATEST
from stream_stlf.service.store.readings import GoodReading

_CLOCK_SKEW = 5 * MINUTE  # a stamp that is further ahead of our clock is taken to be wrong
_TOTALS_LOOKED_AT = 100  # to judge a counter's fall or leap
_PLAIN_RISE = 2  # times the rate before; up to this, a counter's rate needs no judging


def latest_load(
    store: Store, record: SeriesRecord, metering: Metering, now: float, after: int = EARLIEST
) -> Latest | None:
    """Of the newest reading that is not marked bad. None if there is none with a stamp later than `after`."""
    readings = store.readings.newest_good(record.id, after, LATEST, 2)
    if not readings:
        return None
    if readings[0].time > now + _CLOCK_SKEW and readings[0].arrival < record.disorder:
        # One wrong stamp must not hide, for up to two hours, the readings that keep coming.
        present = store.readings.newest_good(record.id, after, int(now) + _CLOCK_SKEW, 2)
        if present and present[0].arrival > readings[0].arrival:
            readings = present
    newest, before = readings[0], readings[-1]
    if metering.counter:
        return _latest_rate(store, record, metering, newest.time)
    if newest.time - before.time < JITTER and before.arrival > newest.arrival:  # one point of the grid, sent again
        newest = before
    return Latest(newest.time, newest.load)


def loads_between(
    store: Store, record: SeriesRecord, metering: Metering, after: int, through: int, at_most: int
) -> tuple[np.ndarray, np.ndarray]:
    """Stamps and loads in order of time, from the newest `at_most` readings. A counter's are its known rates."""
    readings = store.readings.newest_good(record.id, after, through + 1, at_most)
    times, values, arrivals = np.array(readings[::-1], float).reshape(-1, 3).T
    times = times.astype(np.int64)
    if not metering.counter:
        return times, values
    if len(times) > 2:
        kept = _one_for_each_point(times, arrivals)
        times, values = times[kept], values[kept]
    spans = counted_spans(times, values, metering)
    known = np.isfinite(spans.load)
    return spans.end[known], spans.load[known]


def _latest_rate(store: Store, record: SeriesRecord, metering: Metering, time: int) -> Latest | None:
    totals = store.readings.newest_good(record.id, EARLIEST, time + 1, 3)
    rates = [_rate(earlier, later, metering) for later, earlier in pairwise(totals)]
    if len(rates) == 2 and 0 < rates[0] <= _PLAIN_RISE * rates[1] and totals[-1].load > 0:
        return Latest(time, rates[0])
    times, loads = loads_between(store, record, metering, EARLIEST, time, _TOTALS_LOOKED_AT)
    return Latest(times.item(-1), loads.item(-1)) if len(times) else None


def _rate(earlier: GoodReading, later: GoodReading, metering: Metering) -> float:
    """NaN where the two are too near or too far apart for it to be plain."""
    seconds = later.time - earlier.time
    return (later.load - earlier.load) * (HOUR / seconds) if JITTER <= seconds <= metering.longest_hold else np.nan


def _one_for_each_point(times: np.ndarray, arrivals: np.ndarray) -> np.ndarray:
    """False for a total that was sent again a few seconds off, since the rate between the two would be nonsense."""
    spacings, kept = np.diff(times), np.ones(len(times), bool)
    if np.median(spacings) > 2 * JITTER:
        pairs = np.flatnonzero(spacings < JITTER)
        kept[pairs + (arrivals[pairs] > arrivals[pairs + 1])] = False
    return kept
