"""The probability of passing a limit, from a forecast's quantiles."""

from dataclasses import replace

import numpy as np
from scipy.special import expit, logit, ndtri

from stream_stlf.forecasting.values import LEVELS, Forecast

NORMAL_QUANTILES = ndtri(LEVELS)[:, None]

_TAIL_SHAPE = 0.25  # of a generalised Pareto tail: a little heavier than Student's t with 4 degrees of freedom
_GAPS = len(LEVELS) - 1
# A limit's place counts the gaps between quantiles that lie below it. The outermost gaps go on without end.
_LEAST_OF_GAP = np.array([-np.inf, *[0] * (_GAPS - 1)])[:, None]
_MOST_OF_GAP = np.array([*[1] * (_GAPS - 1), np.inf])[:, None]
_NO_GAP, _NUDGE = 1e-30, 1e-20  # a quantile that equals the limit, as a bound can make it, has not passed it


def _chances_by_place() -> tuple[np.ndarray, np.ndarray]:
    """A table to interpolate in. It is linear in log odds between the quantiles, with a power law outside them."""
    inside, beyond = np.linspace(0, _GAPS, 20 * _GAPS + 1), np.geomspace(0.02, 1e5, 300)
    log_odds = np.interp(inside, np.arange(len(LEVELS)), logit(LEVELS))
    # The outermost two levels halve the tail, and their distance gives its scale.
    tail = LEVELS[0] * (1 + beyond * (1 - 0.5**_TAIL_SHAPE)) ** (-1 / _TAIL_SHAPE)
    places = np.concatenate([-beyond[::-1], inside, _GAPS + beyond])
    return places, np.concatenate([1 - tail[::-1], expit(-log_odds), tail])


_PLACES, _CHANCES = _chances_by_place()


def with_limits(forecast: Forecast, upper: float | None, lower: float | None) -> Forecast:
    if upper is None and lower is None and forecast.above_limit is None and forecast.below_limit is None:
        return forecast
    above = None if upper is None else chance_above(forecast.quantiles, upper)
    below = None if lower is None else chance_below(forecast.quantiles, lower)
    return replace(forecast, above_limit=above, below_limit=below)


def chance_above(quantiles: np.ndarray, limit: float | np.ndarray) -> np.ndarray:
    """For each column of quantiles (9, horizons), with one limit for all or one for each."""
    along = (limit - quantiles[:-1] + _NUDGE) / np.maximum(quantiles[1:] - quantiles[:-1], _NO_GAP)
    place = np.minimum(np.maximum(along, _LEAST_OF_GAP), _MOST_OF_GAP).sum(axis=0)
    return np.interp(place, _PLACES, _CHANCES, right=0.0)


def chance_below(quantiles: np.ndarray, limit: float) -> np.ndarray:
    return chance_above(-quantiles[::-1], -limit)
