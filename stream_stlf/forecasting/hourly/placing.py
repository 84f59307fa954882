"""Judging readings' spacing, and placing them in time, for consecutive *periods*: hours, or steps.

`edges` are the times at which the periods begin and the last one ends.
"""

import numpy as np

from stream_stlf.forecasting.hourly.loads import Placed
from stream_stlf.forecasting.hourly.means import hourly_means
from stream_stlf.forecasting.hourly.metering import JITTER, Metering
from stream_stlf.forecasting.hourly.spacing import Spacing, judge_spacing, nearest_points
from stream_stlf.forecasting.hourly.table import ReadingTable

NOTHING_CLOSED = -(2**40)  # an hour, or a time, before any reading


def judge_and_place(
    table: ReadingTable, earlier: np.ndarray, metering: Metering, edges: np.ndarray
) -> tuple[Spacing, Placed, np.ndarray]:
    """Each period's spacing, the readings that stand, and each period's weather."""
    spacing, row_interval, row_regular = _judge(table, earlier, metering, edges)
    return spacing, *_place(table, row_interval, row_regular, metering, edges)


def reach(readings: Placed, edges: np.ndarray, spacing: Spacing, metering: Metering) -> tuple[int, int]:
    """Of the newest reading between the edges: where its interval ends, within its own hour, and that interval.

    An uneven reading has the interval 0, since the next may come at any moment.
    """
    last = int(readings.starts.searchsorted(edges[-1])) - 1
    if last < 0 or (begins := int(readings.starts[last])) < edges[0]:
        return NOTHING_CLOSED, 0
    period, point = (begins - edges.item(0)) // (edges.item(1) - edges.item(0)), int(readings.points[last])
    interval = int(spacing.interval[period]) if spacing.regular[period] else 0
    covers_until = point if metering.lead else point + min(interval, metering.interval or interval)
    return min(covers_until, metering.calendar.start_of(metering.calendar.hour_of(begins) + 1)), interval


def _judge(
    table: ReadingTable, earlier: np.ndarray, metering: Metering, edges: np.ndarray
) -> tuple[Spacing, np.ndarray, np.ndarray]:
    """The spacing in each period, and the interval and the regularity that hold for each row."""
    times = np.concatenate([earlier, table.times[table.is_reading]])
    count, seconds, first_stamp = len(edges) - 1, edges.item(1) - edges.item(0), edges.item(0) + metering.lead
    row_periods = (table.times - (first_stamp - JITTER * metering.counter)) // seconds
    first, last = 0, count - 1
    if len(row_periods):
        first, last = min(first, int(row_periods[0])), max(last, int(row_periods[-1]))
    # A stamp in the last seconds of a period may belong to the next, so it has no say in this one.
    ends = np.arange(first + 1, last + 2) * seconds + (first_stamp - JITTER)
    if metering.counter and len(times):  # its first reading closes the period before, and must be placed at once
        ends = times[np.minimum(times.searchsorted(ends - seconds), len(times) - 1)] + 1
    interval, regular, lately_uneven = judge_spacing(times, ends, metering)
    asked, rows = slice(-first, count - first), row_periods - first
    return Spacing(interval[asked], regular[asked], lately_uneven[asked]), interval[rows], regular[rows]


def _place(
    table: ReadingTable, interval: np.ndarray, regular: np.ndarray, metering: Metering, edges: np.ndarray
) -> tuple[Placed, np.ndarray]:
    points = starts = nearest_points(table.times, np.where(regular, interval, 1))
    stands, weather = table.is_reading, table.weather
    if points is not table.times:  # some were moved
        points = starts = np.maximum.accumulate(points)
        stands = _standing(table, points)
        weather = np.where((table.is_reading & ~stands)[:, None], np.nan, weather)
    if metering.lead:
        starts = np.maximum.accumulate(points - regular * np.minimum(interval, metering.lead))

    inside = slice(starts.searchsorted(edges[0]), starts.searchsorted(edges[-1]))
    periods = (starts[inside] - edges[0]) // (edges[1] - edges[0])
    load = np.where(table.bad, np.nan, table.load)
    placed = Placed(table.times[stands], points[stands], starts[stands], load[stands])
    return placed, hourly_means(periods, weather[inside], len(edges) - 1)


def _standing(table: ReadingTable, points: np.ndarray) -> np.ndarray:
    """Which rows are the last reading to arrive at their point. A mere notice of bad quality displaces no value."""
    stands = table.is_reading
    if np.count_nonzero(points[1:] == points[:-1]):
        rows = np.flatnonzero(stands)
        rows = rows[np.lexsort((table.arrival[rows], ~np.isnan(table.load[rows]), points[rows]))]
        stands[rows[:-1][points[rows[1:]] == points[rows[:-1]]]] = False
    return stands
