"""What a forecast cannot be: outside the series' physical bounds, or other than zero while there is no load."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from stream_stlf.forecasting.history import History
from stream_stlf.forecasting.settings import ForecastSettings
from stream_stlf.forecasting.values import HORIZONS, LEVELS, MEDIAN, WEEK, Forecast, OperatorEvent

_RESTING_HOURS, _RESTING_SHARE = 8 * WEEK, 0.01  # a series rests at zero if that share of those hours is exactly zero
_NIGHT_DAYS = 7  # an hour of the day that was zero on all of them is night

# An idle series is given one chance in five of being back in any hour. Its three outer quantiles on the load's side
# then lie near the load's own median, 0.7 and 0.9 quantiles, and the others at rest.
_OUTER = [LEVELS.index(level) for level in (0.9, 0.95, 0.975)]
_IF_BACK = [LEVELS.index(level) for level in (0.5, 0.7, 0.9)]


def natural_bounds(history: History, settings: ForecastSettings) -> tuple[np.ndarray, np.ndarray] | None:
    """The least and the most for each of the next hours, on the models' scale, where the history shows them.

    It does for a series that rests at exactly zero and has only ever had one sign, as a solar park does. Any other may
    cross zero, since new solar makes it do so. A bound that is set on the side of zero replaces the one found here.
    """
    recent, regime = history.load[history.slots(history.stop - _RESTING_HOURS, history.stop)], history.regimes.current
    if len(recent) - np.count_nonzero(recent) <= _RESTING_SHARE * len(recent) or regime.offset:
        return None
    held = history.load[history.slots(history.start, history.stop)]
    negative, positive = held.min() < 0, held.max() > 0
    if negative and positive:
        return None
    set_low, set_high = (settings.min_load, settings.max_load)[:: 1 if regime.scale > 0 else -1]
    low = np.full(HORIZONS, -np.inf if negative or set_low is not None else 0)
    high = np.full(HORIZONS, np.inf if positive or set_high is not None else 0)
    loaded = recent[len(recent) - 24 * min(len(recent) // 24, _NIGHT_DAYS) :].reshape(-1, 24) != 0
    if np.count_nonzero(loaded.any(axis=1)) > max(len(loaded) / 2, 1):  # days without any load have no nights
        night = np.resize(~loaded.any(axis=0), HORIZONS)
        low[night] = high[night] = 0
    return low, high


def within_natural_bounds(forecast: Forecast, history: History, settings: ForecastSettings) -> Forecast:
    """For a forecast on the readings' scale whose quantiles have been widened."""
    if (bounds := natural_bounds(history, settings)) is None:
        return forecast
    every_day = np.array([np.resize(bound, len(forecast.load)) for bound in bounds])
    return clipped(forecast, *np.sort(history.regimes.current.to_reading(every_day), axis=0))


def idle(forecast: Forecast, level: float, hours: np.ndarray) -> Forecast:
    """At `level` in these hours, while the outer quantiles allow for the load's return."""
    quantiles = np.full_like(forecast.quantiles, level)
    quantiles[_OUTER] = np.maximum(forecast.quantiles[_IF_BACK], level)
    quantiles[::-1][_OUTER] = np.minimum(forecast.quantiles[::-1][_IF_BACK], level)
    return replace(
        forecast,
        load=np.where(hours, level, forecast.load),
        quantiles=np.where(hours, quantiles, forecast.quantiles),
        predictions=np.where(hours, level, forecast.predictions),
    )


def bounded(forecast: Forecast, settings: ForecastSettings, outages: Iterable[OperatorEvent] = ()) -> Forecast:
    """Zero in the outages among these events, and within `min_load` and `max_load`, which have the last word.

    The forecast's `days` and its limits' probabilities are left to be worked out afterwards.
    """
    for event in outages:
        if event.kind == "outage" and (off := hours_covered(forecast, event)).any():
            forecast = clipped(forecast, np.where(off, 0, -np.inf), np.where(off, 0, np.inf))
    if settings.min_load is None and settings.max_load is None:
        return forecast
    return clipped(forecast, *settings.load_bounds)


def hours_covered(forecast: Forecast, event: OperatorEvent) -> np.ndarray:
    """Which of the forecast's hours lie in the event."""
    hours = forecast.origin + 1 + np.arange(len(forecast.load))
    return (hours >= event.hour) & (hours < (np.inf if event.until is None else event.until))


def clipped(forecast: Forecast, low: np.ndarray | float, high: np.ndarray | float) -> Forecast:
    """With each predictor and quantile in [low, high], and the load still their weighted sum and median."""
    predictions = forecast.predictions.clip(low, high)
    load = (forecast.weights * predictions).sum(axis=0).clip(low, high)  # the sum can pass a bound by rounding
    quantiles = forecast.quantiles.clip(low, high)
    quantiles[:MEDIAN], quantiles[MEDIAN:] = np.minimum(quantiles[:MEDIAN], load), np.maximum(quantiles[MEDIAN:], load)
    quantiles[MEDIAN] = load
    return replace(forecast, load=load, quantiles=quantiles, predictions=predictions)
