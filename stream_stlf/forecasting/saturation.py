"""Keeping a forecast from running far past an end of the load's range, where the last weeks show that end to be firm.

The quantiles spread by how large the errors are, and know little of what the load can be. Under broken cloud they
reach above what a site draws with no sun at all, and at noon past what its inverter gives. Two kinds of end are firm:

- At an *edge* the hours thin out quickly. The quantiles beyond it are drawn in, and the load is left alone. Peaks that
  the weather makes thin out slowly, and are no edge.
- At a *plateau* the hours pile up, as they do at an inverter's, a turbine's or a charger's limit. The load is held to
  it as well, unless the forecast is sure to pass it.

Neither is a bound: the outermost quantile keeps a share of its excess, so that a record is never called impossible.
Nothing is stored, and the predictors and the intervals learn as before, so one reading well past a plateau ends it.
"""

from typing import Annotated, NamedTuple, Self

import numpy as np

from stream_stlf.forecasting.compiled import Array, Doubles2D, Singles, compiled, vectorised
from stream_stlf.forecasting.history import REPLACED, History
from stream_stlf.forecasting.values import WEEK

_LEAST_HOURS, _MOST_HOURS = 4 * WEEK, 8 * WEEK
_KEPT = 0.2  # of an excess, at least

# The tails are the highest and the lowest hours. The *span* lies between them, and a tail's *depth* is its mean excess.
_TAIL_SHARE = 0.05
_FIRM_DEPTH = 0.04  # of the span. Heat waves make a tail two to four times as deep
_DRIFT = 0.01  # of the span: an edge moves with the season
_LEAD = 2.0  # a forecast that is itself in the tail moves the edge out by this many times as much

_BAND = 0.02  # of the span: a controller's and a meter's noise
_PLATEAU_SHARE = 0.02  # of the hours, that lie in the outermost band
_PILE_UP = 3  # times the hours of the next band. The crests of a sine wave give 2.4
_SURE = 2  # the row of the 0.1 quantile
_ROUNDING = 2e-7  # more than single precision's


class LoadRange(NamedTuple):
    """The load of the last weeks, on the models' scale."""

    ordered: np.ndarray
    latest_day: np.ndarray

    @classmethod
    def of(cls, history: History) -> Self | None:
        """None while too few hours have been read. Stand-ins repeat each other, and would pile up."""
        slots = history.slots(history.stop - _MOST_HOURS, history.stop)
        recent = history.load[slots]
        ordered = _without(recent, history.flags[slots], REPLACED)
        if len(ordered) < _LEAST_HOURS:
            return None
        ordered.sort()
        return cls(ordered, recent[-24:])

    def hold(self, quantiles: np.ndarray) -> np.ndarray:
        """(levels, hours), still in order. Only a plateau moves their median."""
        return _held_at_both_ends(quantiles, self.ordered, self.latest_day)


@compiled
def adding_up_to_median(quantiles: Doubles2D, predictions: Doubles2D, weights: Doubles2D) -> np.ndarray:
    """The predictions, with those beyond the held median drawn toward it until it is their weighted sum again.

    Rounding leaves that sum a little off, so the quantiles are changed to meet it.
    """
    drawn, median = predictions.copy(), len(quantiles) // 2
    for hour in range(quantiles.shape[1]):
        held, above, below, load = quantiles[median, hour], 0.0, 0.0, 0.0
        for row in range(len(drawn)):
            above += weights[row, hour] * max(drawn[row, hour] - held, 0.0)
            below += weights[row, hour] * max(held - drawn[row, hour], 0.0)
        for row in range(len(drawn)):
            beyond = drawn[row, hour] - held
            if beyond * (above - below) > 0:
                drawn[row, hour] = held + beyond * min(above, below) / max(above, below)
            load += weights[row, hour] * drawn[row, hour]
        quantiles[median, hour] = load
        for step in range(1, median + 1):
            quantiles[median - step, hour] = min(quantiles[median - step, hour], load)
            quantiles[median + step, hour] = max(quantiles[median + step, hour], load)
    return drawn


@vectorised
def _without(load: Singles, flags: Annotated[np.ndarray, Array("uint16", 1)], unwanted: int) -> np.ndarray:
    kept, count = np.empty(len(load), np.float32), 0
    for hour in range(len(load)):
        if not flags[hour] & unwanted:
            kept[count] = load[hour]
            count += 1
    return kept[:count]


@vectorised
def _held_at_both_ends(quantiles: Doubles2D, ordered: Singles, latest_day: Singles) -> np.ndarray:
    """Generation has either sign, so the ends are treated alike: the lower one as the top of the load's negative."""
    negated, least, most = np.empty(len(ordered), np.float32), np.inf, -np.inf
    for rank in range(len(ordered)):
        negated[rank] = -ordered[len(ordered) - 1 - rank]
    for load in latest_day:
        least, most = min(least, load), max(most, load)
    held = _upside_down(quantiles)
    _hold_at_the_top(held, negated, -least)
    held = _upside_down(held)
    _hold_at_the_top(held, ordered, most)
    return held


@vectorised
def _upside_down(quantiles: Doubles2D) -> np.ndarray:
    """Those of the load's negative."""
    turned = np.empty(quantiles.shape)
    for level in range(len(quantiles)):
        for hour in range(quantiles.shape[1]):
            turned[level, hour] = -quantiles[len(quantiles) - 1 - level, hour]
    return turned


@compiled
def _hold_at_the_top(quantiles: Doubles2D, ordered: Singles, latest_peak: float) -> None:
    count = int(_TAIL_SHARE * len(ordered))
    tail, record = np.float64(ordered[-1 - count]), np.float64(ordered[-1])
    span = tail - ordered[count]
    if span <= 0:
        return
    at_the_top = _count_from(ordered, record - _BAND * span)
    # The next band starts at the next load that occurs, so that a coarse meter's top value makes no plateau.
    next_below = _count_from(ordered, ordered[-1 - at_the_top] - _BAND * span) - at_the_top
    if at_the_top >= max(_PLATEAU_SHARE * len(ordered), _PILE_UP * next_below):
        _hold_to_plateau(quantiles, record)
        return
    depth = 0.0
    for load in ordered[-count:]:
        depth += (load - tail) / count
    give = depth * (1 + (depth / (_FIRM_DEPTH * span)) ** 3)  # for a deep tail, so much that nothing is drawn in
    _draw_in(quantiles, tail, latest_peak, _DRIFT * span, give)


@compiled
def _count_from(ordered: Singles, least: float) -> int:
    count = 0
    while count < len(ordered) and ordered[-1 - count] >= least:
        count += 1
    return count


@compiled
def _hold_to_plateau(quantiles: Doubles2D, record: float) -> None:
    """It lets go as the chance of passing rises from 90 to 97.5%, since a battery that shaves peaks can run out."""
    # The history rounds a reading. One exactly at the plateau must lie within the 90% interval, but above the load.
    rounding = _ROUNDING * abs(record)
    plateau, outermost = record - rounding, len(quantiles) - 1
    for hour in range(quantiles.shape[1]):
        surest, sure = quantiles[0, hour], quantiles[_SURE, hour]
        if surest > plateau:
            continue
        free = (sure - plateau) / (sure - surest) if sure > plateau else 0.0
        for level in range(len(quantiles)):
            excess = quantiles[level, hour] - plateau
            if excess > 0:
                kept = excess * (max(free, _KEPT) if level == outermost else free)
                least = min(excess, 2 * rounding) if level >= outermost - 1 else 0.0
                quantiles[level, hour] = plateau + max(kept, least)


@compiled
def _draw_in(quantiles: Doubles2D, tail: float, latest_peak: float, drift: float, give: float) -> None:
    """Beyond the edge, an excess much smaller than `give` stays as it is, and of a much larger one `_KEPT` stays."""
    median = len(quantiles) // 2
    for hour in range(quantiles.shape[1]):
        edge = max(tail + _LEAD * max(quantiles[median, hour] - tail, 0.0), latest_peak) + drift
        for level in range(median + 1, len(quantiles)):
            excess = quantiles[level, hour] - edge
            if excess > 0:
                quantiles[level, hour] = edge + excess * (_KEPT + (1 - _KEPT) * give / (give + excess))
