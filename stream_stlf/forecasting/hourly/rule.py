"""Readings become hours.

1. Each hour is judged regular or uneven, by the spacing of the readings up to its end.
2. Regular stamps are moved onto their grid, and of those at one point the latest to arrive stands.
3. A regular hour's load is the mean of its readings. In an uneven hour each reading stands until the next, and the
   load is the mean over time. A counter's load is the growth of its total.

An hour depends on no reading after the one that closes it. So a few hours at a time, as the daemon asks for them,
are to the last bit those of the whole history at once.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stream_stlf.forecasting.hourly.loads import averaged, counted
from stream_stlf.forecasting.hourly.metering import HOUR, JITTER, Metering
from stream_stlf.forecasting.hourly.placing import NOTHING_CLOSED, judge_and_place, reach
from stream_stlf.forecasting.hourly.spacing import judge_spacing
from stream_stlf.forecasting.hourly.steps import averaged_steps, counted_steps
from stream_stlf.forecasting.hourly.table import ReadingTable
from stream_stlf.forecasting.values import WEATHER, HourlySeries

QUARTERS = 4

_NO_TIMES = np.empty(0, np.int64)


class Hours(NamedTuple):
    """Consecutive hours from `start`. One with only bad readings has no load and is partial. A gap is not partial."""

    start: int
    load: np.ndarray
    partial: np.ndarray
    weather: np.ndarray  # (hours, 4) the mean of what came with the readings
    quarters: np.ndarray  # (hours, 4)
    held: np.ndarray  # an unchanged load may only mean that there was nothing to report
    uneven: np.ndarray  # the clock can close it, since it needs no further reading
    last_time: np.ndarray  # the stamp of the newest reading that it rests on
    first_open: int  # the readings have closed the hours before this one
    read_until: int  # the same as a time, which may lie within an hour
    interval: int  # seconds from one reading to the next, as of the newest; 0 if they are uneven, or there is none
    steps: np.ndarray | None = None  # (hours, parts) where asked for. NaN where the readings are coarser than that

    @classmethod
    def joined(cls, parts: Sequence["Hours"]) -> "Hours":
        """Of parts that follow one another."""
        if len(parts) == 1:
            return parts[0]
        first_open = max(part.first_open for part in parts)
        newest = max(reversed(parts), key=lambda part: part.read_until)
        by_hour = slice(cls._fields.index("load"), cls._fields.index("first_open"))
        arrays = map(np.concatenate, zip(*(part[by_hour] for part in parts), strict=True))
        steps = [part.steps for part in parts if part.steps is not None]
        progress = first_open, newest.read_until, newest.interval
        return cls._make([parts[0].start, *arrays, *progress, np.concatenate(steps) if steps else None])

    @property
    def has_readings(self) -> np.ndarray:
        """False for a gap."""
        return self.partial | ~np.isnan(self.load)

    def series(self) -> HourlySeries:
        return HourlySeries(self.start, self.load, self.partial, self.weather, self.quarters, self.held, self.steps)


def hourly_series(
    times: np.ndarray,
    load: np.ndarray,
    metering: Metering,
    bad: np.ndarray | None = None,
    weather: np.ndarray | None = None,
    *,
    closed_only: bool = False,
    parts: int = 0,
) -> HourlySeries:
    """The hours from the first reading to the last. The arrays are in order of arrival, and `weather` is (rows, 4).

    `closed_only` leaves out the load of a last hour that the readings do not close, as the daemon does. With
    `parts`, each hour also has that many steps.
    """
    table = ReadingTable.in_order_of_arrival(times, load, bad, weather)
    if not len(table.times):
        return HourlySeries(0, np.empty(0), np.empty(0, bool), np.empty((0, len(WEATHER))))
    first, last = int(table.times[0]), int(table.times[-1])
    stop = metering.calendar.hour_of(last + JITTER) + 1
    hours = hours_of(table, metering, metering.hour_of(first), stop, parts=parts)
    is_open = np.arange(len(hours.load)) >= hours.first_open - hours.start
    has_own_reading = np.diff(hours.last_time, prepend=0) > 0
    if closed_only:
        left_out = is_open
    elif metering.counter:
        left_out = is_open & np.isnan(hours.load)
    else:  # the last value is held to the end of its own hour, but makes no hour after the readings have ended
        left_out = is_open & ~has_own_reading
    is_only_weather = ~np.isnan(hours.weather).all(axis=1) & ~hours.partial & ~has_own_reading
    hours.load[left_out], hours.partial[left_out], hours.quarters[left_out] = np.nan, False, np.nan
    if hours.steps is not None:
        hours.steps[left_out] = np.nan
    kept = (hours.start + np.flatnonzero(hours.has_readings | is_only_weather)).tolist()
    start, stop = (kept[0], kept[-1] + 1) if kept else (hours.start, hours.start)
    return hours.series().between(start, stop)


def hours_of(
    table: ReadingTable,
    metering: Metering,
    start: int,
    stop: int,
    earlier: np.ndarray = _NO_TIMES,
    parts: int = 0,
) -> Hours:
    """The hours [start, stop), and with `parts` each also as that many steps.

    `earlier` are the stamps of readings before the table's, which show their spacing and do nothing else.
    """
    length, begins = stop - start, metering.calendar.start_of(start)
    edges = np.arange(begins, begins + (length + 1) * HOUR, HOUR)
    spacing, readings, weather = judge_and_place(table, earlier, metering, edges)

    bounds = readings.starts.searchsorted(edges)  # hour i has the readings [bounds[i], bounds[i + 1])
    steps = None
    if metering.counter:
        loads, known_until = counted(readings, bounds, edges, metering)
        read_until = NOTHING_CLOSED if known_until is None else known_until
        interval = spacing.interval.item(-1) if known_until is not None and spacing.regular[-1] else 0
        first_open = min(metering.calendar.hour_of(read_until), stop)
        newest = np.minimum(bounds[1:], len(readings.stamps) - 1)
        held = uneven = np.zeros(length, bool)
        if parts and loads.spans is not None:
            steps = counted_steps(loads.spans, edges, parts)
    else:
        loads = averaged(readings, bounds, edges, spacing, metering)
        read_until, interval = reach(readings, edges, spacing, metering)
        first_open = metering.calendar.hour_of(read_until)
        newest, held, uneven = bounds[1:] - 1, spacing.lately_uneven, ~spacing.regular
        if parts:
            steps, read_until, interval = averaged_steps(table, earlier, metering, edges, parts)

    if loads.spans is None:
        quarters = np.full((length, QUARTERS), np.nan)
    else:
        quarters = loads.spans.means(begins, HOUR // QUARTERS, length * QUARTERS)[0].reshape(length, QUARTERS)
        quarters[np.isnan(loads.load)] = np.nan
    last_time = np.concatenate([[0], readings.stamps])[newest + 1]
    progress = first_open, read_until, interval
    return Hours(start, loads.load, loads.partial, weather, quarters, held, uneven, last_time, *progress, steps)


def uneven_share(times: np.ndarray, metering: Metering) -> float:
    """The share of the hours with readings in which the series is uneven. `times` rise."""
    if not len(times) or metering.counter:
        return 0.0
    ends = metering.first_time(np.unique(metering.hour_of(times)) + 1)
    return float(1 - judge_spacing(times, ends - JITTER, metering).regular.mean())
