"""Fewer digits for smaller payloads.

Rounding keeps order and equality, so quantiles do not cross and `load` stays the median. It could carry a load past
a bound, or the weights' sum off 1, and both are seen to here.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from stream_stlf.forecasting.subhourly import StepForecast
from stream_stlf.forecasting.values import Accuracy, Forecast

_EXACT_POWERS = np.array([float(10**power) for power in range(23)])  # those that a float holds without error


def round_forecast(forecast: Forecast, digits: int, min_load: float | None, max_load: float | None) -> Forecast:
    loads = partial(_loads, digits=digits, min_load=min_load, max_load=max_load)
    rows = loads(np.vstack([forecast.load, forecast.quantiles, forecast.predictions]))
    load, quantiles, predictions = np.split(rows, [1, 1 + len(forecast.quantiles)])
    extremes = loads(np.array([(day.peak, day.minimum) for day in forecast.days], float)).tolist()
    return replace(
        forecast,
        load=load[0],
        quantiles=quantiles,
        predictions=predictions,
        weights=_shares(forecast.weights, digits),
        above_limit=_probabilities(forecast.above_limit, digits),
        below_limit=_probabilities(forecast.below_limit, digits),
        days=tuple(
            replace(day, peak=peak, minimum=minimum, energy=_round(day.energy, digits))
            for day, (peak, minimum) in zip(forecast.days, extremes, strict=True)
        ),
    )


def round_steps(forecast: StepForecast, digits: int, min_load: float | None, max_load: float | None) -> StepForecast:
    rows = _loads(np.vstack([forecast.load, forecast.quantiles]), digits, min_load, max_load)
    above, below = _probabilities(forecast.above_limit, digits), _probabilities(forecast.below_limit, digits)
    return replace(forecast, load=rows[0], quantiles=rows[1:], above_limit=above, below_limit=below)


def round_accuracy(accuracy: Accuracy, digits: int) -> Accuracy:
    scores = np.array([accuracy.mae, accuracy.bias, accuracy.coverage, accuracy.skill], float)
    mae, bias, coverage, skill = _significant(scores, digits)
    drift_score = _round(accuracy.drift_score, digits)
    return replace(accuracy, mae=mae, bias=bias, coverage=coverage, skill=skill, drift_score=drift_score)


def _loads(values: np.ndarray, digits: int, min_load: float | None, max_load: float | None) -> np.ndarray:
    rounded = _significant(values, digits)
    if min_load is not None:
        rounded = np.where(values >= min_load, np.maximum(rounded, min_load), rounded)
    if max_load is not None:
        rounded = np.where(values <= max_load, np.minimum(rounded, max_load), rounded)
    return rounded


def _probabilities(values: np.ndarray | None, digits: int) -> np.ndarray | None:
    return None if values is None else _significant(values.astype(float), digits)


def _round(value: float, digits: int) -> float:
    """By way of text, which gives the one number that prints this short."""
    return float(f"{value:.{digits}g}")


def _significant(values: np.ndarray, digits: int) -> np.ndarray:
    """A whole number times or over an exact power of ten is the number that prints that short."""
    sizes = np.where(np.isfinite(values) & (values != 0), np.abs(values), 1.0)
    decimals = digits - 1 - np.floor(np.log10(sizes)).astype(int)
    power = _EXACT_POWERS.take(np.abs(decimals), mode="clip")
    up, down = np.where(decimals > 0, power, 1.0), np.where(decimals > 0, 1.0, power)
    rounded = np.rint(values * up / down) * down / up
    extreme = np.abs(decimals) >= len(_EXACT_POWERS)
    rounded[extreme] = [_round(value, digits) for value in values[extreme].tolist()]
    return rounded


def _shares(weights: np.ndarray, decimals: int) -> np.ndarray:
    """Weights (predictors, hours) to so many decimals. Each hour's largest takes up what the others gain or lose."""
    whole = 10**decimals
    parts = np.rint(weights * whole).astype(np.int64)
    parts[weights.argmax(axis=0), np.arange(weights.shape[1])] += whole - parts.sum(axis=0)
    return parts / whole
