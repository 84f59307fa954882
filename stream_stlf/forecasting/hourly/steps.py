"""Readings become steps, by the rule for hours.

Each step is judged regular or uneven by the readings up to its own end, and not to its hour's. So a step depends on no
reading after the one that closes it, and a backtest gives it the load that the daemon had at the time.

A mean over more than a step says nothing of the steps within it, so those have no load.
"""

import numpy as np

from stream_stlf.forecasting.hourly.loads import held_spans, needs_holding, regular_spans
from stream_stlf.forecasting.hourly.means import Spans
from stream_stlf.forecasting.hourly.metering import HOUR, JITTER, Metering
from stream_stlf.forecasting.hourly.placing import judge_and_place, reach
from stream_stlf.forecasting.hourly.table import ReadingTable


def averaged_steps(
    table: ReadingTable, earlier: np.ndarray, metering: Metering, hour_edges: np.ndarray, parts: int
) -> tuple[np.ndarray, int, int]:
    """The loads, (hours, parts), and the `reach` of the newest reading."""
    begins, seconds = hour_edges.item(0), HOUR // parts
    edges = np.arange(begins, hour_edges.item(-1) + 1, seconds)
    spacing, readings, _ = judge_and_place(table, earlier, metering, edges)
    own = slice(*readings.starts.searchsorted(edges[[0, -1]]).tolist())
    slots = (readings.starts[own] - begins) // seconds
    by_time = needs_holding(readings, own, slots, spacing, metering)
    too_coarse = spacing.regular & (spacing.interval > seconds)

    # A reading may reach into the next step, as one of 10 minutes does at a step of 15, but not into another hour.
    load = np.where((spacing.regular & ~too_coarse)[slots], readings.load[own], np.nan)
    spans = regular_spans(readings.points[own], load, spacing.interval[slots], hour_edges[slots // parts], metering)
    steps = _means(spans, edges)
    if np.count_nonzero(by_time):
        steps = np.where(by_time, _means(held_spans(readings, edges, spacing, by_time, metering), edges), steps)
    steps[too_coarse] = np.nan
    return steps.reshape(-1, parts), *reach(readings, edges, spacing, metering)


def counted_steps(spans: Spans, hour_edges: np.ndarray, parts: int) -> np.ndarray:
    """(hours, parts), from the load between each two of a counter's totals."""
    seconds = HOUR // parts
    fine_enough = spans._replace(load=np.where(spans.end - spans.begin <= seconds + 2 * JITTER, spans.load, np.nan))
    return _means(fine_enough, np.arange(hour_edges.item(0), hour_edges.item(-1) + 1, seconds)).reshape(-1, parts)


def _means(spans: Spans, edges: np.ndarray) -> np.ndarray:
    load, covered = spans.means(edges.item(0), edges.item(1) - edges.item(0), len(edges) - 1)
    return np.where(covered > 2 * JITTER, load, np.nan)  # a late stamp's last seconds do not make a step
