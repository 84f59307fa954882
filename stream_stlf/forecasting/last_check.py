"""The last check on a forecast, and the plain one that replaces it if it fails.

It reads nothing that the cleaner has concluded: only the readings as they were read, less those that the operator
has excluded. It is a net for faults that nobody foresaw, so it is wide. A record in a heat wave must pass.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stream_stlf.forecasting.blending.limits import NORMAL_QUANTILES
from stream_stlf.forecasting.history import EXCLUDED, History
from stream_stlf.forecasting.predictors import NAIVE
from stream_stlf.forecasting.values import HORIZONS, MEDIAN, WEEK, Forecast

_FOREIGN = 30  # times the size of an ordinary day: a day with larger readings was in another unit, or had error codes
_UNSETTLED, _UNSETTLED_MARGIN = 3, 5  # a latest day that many times the ordinary has not shown its range yet
_DETACHED_HOURS, _RESIDUE = 48, 0.1
_FALLBACK_DAYS = 3
_INNER = slice(MEDIAN - 1, MEDIAN + 2)  # the load, and the quantiles on either side


class Bounds(NamedTuple):
    low: float
    high: float


def passes(forecast: Forecast, history: History) -> bool:
    """Nearly every forecast lies close to the latest day's readings, which spares it the rest of the check."""
    low, high = _range_of(forecast)
    least, most = _extremes(history.as_read[history.slots(history.stop - 24, history.stop)])
    near = _widened(least, most)
    if near.low <= low <= most and least <= high <= near.high:
        return True
    return is_plausible(forecast, readings_of(history))


def is_in_range(load: np.ndarray, history: History) -> bool:
    """For the hours after 48, on the models' scale. They are judged apart, so that they cannot cost the first 48."""
    low, high = _extremes(load)
    near = _widened(*_extremes(history.load[history.slots(history.stop - WEEK, history.stop)]))
    if near.low <= low and high <= near.high:
        return True
    bounds = bounds_of(history.load[history.slots(history.start, history.stop)])
    return bounds is not None and bounds.low <= low and high <= bounds.high


def readings_of(history: History) -> np.ndarray:
    slots = history.slots(history.start, history.stop)
    return np.where(history.flags[slots] & EXCLUDED, np.nan, history.as_read[slots])


def is_plausible(forecast: Forecast, readings: np.ndarray) -> bool:
    """`readings` are the hours up to the forecast's origin, NaN where missing."""
    own, bounds = _range_of(forecast), bounds_of(readings)
    return bounds is None or (bounds.low <= own.low and own.high <= bounds.high and not _is_detached(own, readings))


def bounds_of(readings: np.ndarray) -> Bounds | None:
    """Their range, with a margin. None if there are none."""
    days = _by_day(readings)
    lows, highs = np.fmin.reduce(days, axis=1), np.fmax.reduce(days, axis=1)
    lows, highs = lows[np.isfinite(lows)], highs[np.isfinite(highs)]
    if not len(lows):
        return None
    sizes = np.maximum(highs, -lows)
    active = sizes[sizes > sizes[: len(sizes) // 2 + 1].max() / _FOREIGN**2]  # weeks without load set no standard
    ordinary = float(np.median(active)) if len(active) else 0.0
    latest = readings[np.isfinite(readings)][-24:]
    least, most = float(latest.min()), float(latest.max())
    counted = sizes <= _FOREIGN * max(ordinary, np.median(sizes[-7:]), most, -least)
    low, high = float(lows[counted].min()), float(highs[counted].max())
    if max(most, -least) > _UNSETTLED * ordinary:
        low, high = min(low, _UNSETTLED_MARGIN * least), max(high, _UNSETTLED_MARGIN * most)
    return _widened(low, high)


def fallback(forecast: Forecast, readings: np.ndarray) -> Forecast:
    """In place of `forecast`: at each time of day the median of the last three readings, with wide intervals."""
    days, bounds = _by_day(readings), bounds_of(readings)
    assert bounds is not None  # with no readings, every forecast passes
    days[(days < bounds.low) | (days > bounds.high)] = np.nan
    latest = [column[np.isfinite(column)][-_FALLBACK_DAYS:] for column in days.T]
    every = np.concatenate(latest)
    day = np.array([np.median(values if len(values) else every) for values in latest])
    load = np.resize(day, len(forecast.load))
    deviation = max(np.ptp(day) / 2, np.abs(day).mean() / 4, np.median(np.abs(every - np.median(every))))
    quantiles = (load + deviation * NORMAL_QUANTILES).clip(*bounds)
    return replace(
        forecast,
        load=load,
        quantiles=quantiles,
        names=(NAIVE,),
        predictions=load[None],
        weights=np.ones((1, len(load))),
    )


def _widened(low: float, high: float) -> Bounds:
    """Away from zero, a record can be far beyond the last. Toward it, load fades slowly."""
    width, size = high - low, max(high, -low)
    outward, inward = max(width, size / 2), max(width / 2, size / 4)
    return Bounds(low - (outward if low < 0 else inward), high + (outward if high > 0 else inward))


def _range_of(forecast: Forecast) -> Bounds:
    return _extremes(forecast.quantiles[_INNER, :HORIZONS])


def _extremes(values: np.ndarray) -> Bounds:
    """NaN if any value is. On so few, finding them is three times as quick as `min` and `max`."""
    return Bounds(values.item(values.argmin()), values.item(values.argmax()))


def _is_detached(forecast: Bounds, readings: np.ndarray) -> bool:
    """Whether the readings have for two days been alive, and nowhere near the forecast's range."""
    latest = readings[-_DETACHED_HOURS:]
    latest, (low, high) = latest[np.isfinite(latest)], forecast
    if len(np.unique(latest)) < _DETACHED_HOURS / 2 or np.abs(latest).max() < _RESIDUE * max(high, -low):
        return False  # too few, stuck, or a dead feeder's
    return bool(max(latest.min() - high, low - latest.max()) > max(high - low, np.ptp(latest) / _FOREIGN))


def _by_day(readings: np.ndarray) -> np.ndarray:
    """As (days, 24), ending with the latest hour."""
    return np.concatenate([np.full(-len(readings) % 24, np.nan), readings]).reshape(-1, 24)
