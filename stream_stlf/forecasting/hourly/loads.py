"""Each hour's load, from readings that have been placed in time.

`edges` are the times at which the hours begin and the last one ends. Hour i has the readings
[bounds[i], bounds[i + 1]).
"""

from typing import NamedTuple

import numpy as np

from stream_stlf.forecasting.hourly.counters import counted_spans
from stream_stlf.forecasting.hourly.means import Spans, ratio
from stream_stlf.forecasting.hourly.metering import HOUR, JITTER, MINUTE, Metering
from stream_stlf.forecasting.hourly.spacing import Spacing, tolerance

# An hour is partial if it lacks a reading or, where readings are uneven or under a minute apart, this many seconds.
_MISSING_SECONDS = 5 * MINUTE


class Placed(NamedTuple):
    """The readings that stand, in order."""

    stamps: np.ndarray  # as sent
    points: np.ndarray  # on the grid, where the series is regular
    starts: np.ndarray  # an instant that says which hour it is in: the point, less the lead of an end stamp
    load: np.ndarray  # NaN where bad


class Loads(NamedTuple):
    load: np.ndarray
    partial: np.ndarray
    spans: Spans | None  # where the load is known more finely than by the hour


def averaged(readings: Placed, bounds: np.ndarray, edges: np.ndarray, spacing: Spacing, metering: Metering) -> Loads:
    """The mean of an hour's readings where they are evenly spaced, and otherwise their mean over time."""
    own = slice(int(bounds[0]), int(bounds[-1]))
    points, load, slots = readings.points[own], readings.load[own], (readings.starts[own] - edges[0]) // HOUR
    count, slack = bounds[1:] - bounds[:-1], 2 * tolerance(spacing.interval)
    mean, partial = _plain_means(points, load, slots, count, spacing.interval, slack)

    by_time = needs_holding(readings, own, slots, spacing, metering)
    spans, interval = None, spacing.interval[slots]
    if np.count_nonzero(is_finer := interval < HOUR):
        finer_load = np.where(is_finer & ~by_time[slots], load, np.nan)
        spans = regular_spans(points, finer_load, interval, edges[slots], metering)
    if not np.count_nonzero(by_time):
        return Loads(mean, partial, spans)

    held = held_spans(readings, edges, spacing, by_time, metering)
    held_mean, held_partial = _means_over_time(held, count, edges)
    spans = held if spans is None else Spans(*map(np.concatenate, zip(spans, held, strict=True)))
    return Loads(np.where(by_time, held_mean, mean), np.where(by_time, held_partial, partial), spans)


def counted(readings: Placed, bounds: np.ndarray, edges: np.ndarray, metering: Metering) -> tuple[Loads, int | None]:
    """A counter's hours, and the time up to which no later total can change them."""
    spans = counted_spans(readings.points, readings.load, metering)
    load, partial = _means_over_time(spans, bounds[1:] - bounds[:-1], edges)
    is_finer = spans.end - spans.begin < HOUR - 2 * JITTER
    loads = Loads(load, partial, spans._replace(load=np.where(is_finer, spans.load, np.nan)))
    if not len(readings.points):
        return loads, None
    out_of_reach = int(readings.points[-1]) - metering.longest_hold - 2 * JITTER  # even if that one is not believed
    return loads, max([out_of_reach, *spans.end[-1:].tolist()])


def _plain_means(
    points: np.ndarray, load: np.ndarray, slots: np.ndarray, count: np.ndarray, interval: np.ndarray, slack: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each hour's mean, and whether it is partial. The first three arrays are by reading, and the rest by hour."""
    good, length = ~np.isnan(load), len(count)
    good_count = np.bincount(slots[good], minlength=length)
    # A reading covers an interval, or the time to the next where that is about an interval: some meters drift.
    covers, to_next = interval[slots], points[1:] - points[:-1]
    np.copyto(covers[:-1], to_next, where=(slots[1:] == slots[:-1]) & (to_next <= (interval + slack)[slots[1:]]))
    missing = HOUR - np.bincount(slots, covers * good, length)
    lacks_a_reading = (missing >= interval - slack) | (good_count < count)
    partial = (count > 0) & np.where(interval < MINUTE, missing >= _MISSING_SECONDS, lacks_a_reading)
    return ratio(np.bincount(slots[good], load[good], length), good_count), partial


def _means_over_time(spans: Spans, count: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same from spans. `count` is each hour's number of readings."""
    load, covered = spans.means(int(edges[0]), HOUR, len(count))
    is_no_gap = (count > 0) | (covered > 2 * JITTER)  # a late stamp's last seconds do not make an hour
    return np.where(is_no_gap, load, np.nan), is_no_gap & (covered <= HOUR - _MISSING_SECONDS)


def needs_holding(readings: Placed, own: slice, slots: np.ndarray, spacing: Spacing, metering: Metering) -> np.ndarray:
    """For each hour, or step, whether its load is the mean over time. The readings `own` lie in the `slots`."""
    by_time = ~spacing.regular
    if not (metering.interval or metering.lead):  # a stray reading among regular ones counts for its time too
        with_previous = readings.points[max(own.start - 1, 0) : own.stop]
        spacings = with_previous[1:] - with_previous[:-1]
        ends_in = slots[len(slots) - len(spacings) :]
        by_time[ends_in[spacings < (spacing.interval - 2 * tolerance(spacing.interval))[ends_in]]] = True
    return by_time


def regular_spans(
    points: np.ndarray, load: np.ndarray, interval: np.ndarray, hour_begins: np.ndarray, metering: Metering
) -> Spans:
    """Each reading's interval, as far as it lies in the reading's own hour."""
    begin = points - interval if metering.lead else points
    return Spans(np.maximum(begin, hour_begins), np.minimum(begin + interval, hour_begins + HOUR), load)


def held_spans(readings: Placed, edges: np.ndarray, spacing: Spacing, by_time: np.ndarray, metering: Metering) -> Spans:
    """In the hours, or steps, that go `by_time`, each reading stands until the next. A bad one has no load."""
    points, hold = readings.points, np.where(spacing.regular, spacing.interval, metering.longest_hold) * by_time
    cuts = np.sort(np.concatenate([edges, points[(points > edges[0]) & (points < edges[-1])]]))
    begin, end = cuts[:-1], cuts[1:]
    latest = points.searchsorted(begin, "right")  # counted from 1; 0 is before the first reading
    since, load = np.concatenate([[0], points])[latest], np.concatenate([[np.nan], readings.load])[latest]
    return Spans(begin, np.minimum(end, since + hold[(begin - edges[0]) // (edges[1] - edges[0])]), load)
