"""From a published forecast and the forecaster behind it to an explanation, in whatever state the series is."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Protocol

import numpy as np

from stream_stlf.errors import InputError
from stream_stlf.forecasting import interim
from stream_stlf.forecasting.explaining.generation import implied_generation
from stream_stlf.forecasting.explaining.plain import explain_plainly, hours_off
from stream_stlf.forecasting.explaining.reruns import Reruns
from stream_stlf.forecasting.explaining.shares import share_out
from stream_stlf.forecasting.explaining.values import (
    ADJUSTMENT,
    CALENDAR,
    RECENT,
    USUAL,
    Explanation,
    Unexplainable,
    check_temperature_change,
)
from stream_stlf.forecasting.forecaster import Forecaster
from stream_stlf.forecasting.history import CAPACITY
from stream_stlf.forecasting.issued_weather import WeatherForecast
from stream_stlf.forecasting.issuing import issue
from stream_stlf.forecasting.memory import Memory
from stream_stlf.forecasting.predictors import NAIVE
from stream_stlf.forecasting.scratch import pass_silent_hours, reviewed
from stream_stlf.forecasting.settings import ForecastSettings
from stream_stlf.forecasting.values import (
    IRRADIANCE,
    LOWER_90,
    TEMPERATURE,
    UPPER_90,
    WEATHER,
    WEEK_PREDICTOR,
    WIND_SPEED,
    Forecast,
)
from stream_stlf.forecasting.window import Window

# A rerun misses the published forecast by a sum's members, or by readings that have come late since. The difference
# counts as recent, up to this share of the 90% interval's width. Members cannot move a sum's forecast that far.
_LARGEST_MISS = 0.25
_OUT_OF_DATE = "the series has changed since this forecast was issued, so only the next one can be explained"

_NOT_FITTED = "No model has been fitted, so this forecast knows nothing of weather or holidays."
_REPLACED = "The models failed the last check. The plain forecast in their place knows nothing of weather or holidays."
_REBUILDING = "The models are being rebuilt. Until then, any effect of weather or holidays counts as recent."


class Account(Protocol):
    """All that it takes to explain one forecast. It shares nothing that changes with the forecaster."""

    def explain(self, temperature_change: float = 0.0) -> Explanation:
        """Of the forecast, or of one so many degrees Celsius warmer. One thread at a time.

        Raises InputError for a change that cannot be made, and Unexplainable.
        """


def account_of(
    forecaster: Forecaster | interim.Interim,
    published: Forecast,
    weather: np.ndarray | None = None,
    forecast: WeatherForecast | None = None,
) -> Account:
    """This only copies. For a stale forecast, `weather` and `forecast` are those that `forecast_stale` had."""
    silent_hours = published.origin - (published.origin + 1 if forecaster.origin is None else forecaster.origin)
    if silent_hours < 0 or (silent_hours > 0 and "silent" not in published.reasons):
        raise Unexplainable(_OUT_OF_DATE)

    if "implausible" in published.reasons:
        note = _REPLACED
    elif isinstance(forecaster, interim.Interim) or interim.INTERIM in published.names:
        note = _REBUILDING
    elif set(published.names) <= {NAIVE, WEEK_PREDICTOR}:
        note = _NOT_FITTED
    elif forecaster.memory.models.encoder is None:
        raise Unexplainable(_OUT_OF_DATE)
    else:
        return _Modelled(forecaster.memory.scratch_copy(), forecaster.settings, published, weather, forecast)
    readings = np.append(forecaster.recent_load(interim.HOURS), np.full(silent_hours, np.nan))[silent_hours:]
    return _Plain(partial(explain_plainly, published, readings, forecaster.settings, forecaster.events, note))


class _Plain:
    def __init__(self, explain: Callable[[], Explanation]) -> None:
        self._explain = explain

    def explain(self, temperature_change: float = 0.0) -> Explanation:
        explanation = self._explain()
        _check_change(temperature_change, explanation)
        return explanation


class _Modelled:
    def __init__(
        self,
        memory: Memory,
        settings: ForecastSettings,
        published: Forecast,
        weather: np.ndarray | None,
        forecast: WeatherForecast | None,
    ) -> None:
        self._memory, self._settings, self._published = memory, settings, published
        self._weather_while_silent = weather, forecast

    def explain(self, temperature_change: float = 0.0) -> Explanation:
        explanation = self._as_published
        _check_change(temperature_change, explanation)
        if not temperature_change:
            return explanation
        change = self._reruns.if_warmer(temperature_change)
        warmer = _issued(self._reruns, self._miss + change)
        if "implausible" in warmer.reasons:
            raise Unexplainable(f"with a change of {temperature_change:g} degrees the forecast fails the last check")
        parts, temperature = dict(explanation.parts), WEATHER[TEMPERATURE]
        parts[temperature] = parts[temperature] + change
        parts[ADJUSTMENT] = warmer.load - (self._reruns.actual.forecast.load + (self._miss + change))
        return replace(explanation, load=warmer.load, parts=parts)

    @cached_property
    def _as_published(self) -> Explanation:
        reruns, load = self._reruns, self._published.load
        modelled = reruns.actual.forecast
        width = modelled.quantiles[UPPER_90] - modelled.quantiles[LOWER_90]
        if np.abs(self._miss).mean() > _LARGEST_MISS * width.mean() and not _is_same(load - self._miss, load):
            raise Unexplainable(_OUT_OF_DATE)
        usual, shares = share_out(reruns.causes, reruns.with_only)
        parts = {USUAL: usual, RECENT: shares.pop(RECENT) + self._miss, CALENDAR: np.zeros(len(load))} | shares
        parts[ADJUSTMENT] = _issued(reruns).load - modelled.load
        in_service = ~hours_off(self._published, self._settings, reruns.memory.cleaner.events)
        generation = {source: power * in_service for source, power in _generation(reruns).items()}
        return Explanation(load, parts, reruns.follows_temperature, generation)

    @cached_property
    def _reruns(self) -> Reruns:
        """From the memory as the forecast had it. One that no closing hour set off reviewed its corrections first."""
        memory, settings, origin = self._memory, self._settings, self._published.origin
        if origin >= memory.history.stop:
            latest = self._reviewed()
            pass_silent_hours(
                latest.memory, settings.calendar, latest.actual.blend.load, origin, *self._weather_while_silent
            )
            return Reruns(latest.memory, settings)
        as_it_is = Reruns(memory, settings)
        if _is_same(_issued(as_it_is).load, self._published.load):
            return as_it_is
        return min(as_it_is, self._reviewed(), key=lambda reruns: np.abs(self._miss_of(reruns)).sum())

    def _reviewed(self) -> Reruns:
        memory = reviewed(self._memory, self._settings)
        if memory.models.encoder is None:  # the review found most of the history wrong
            raise Unexplainable(_OUT_OF_DATE)
        return Reruns(memory, self._settings)

    @cached_property
    def _miss(self) -> np.ndarray:
        return self._miss_of(self._reruns)

    def _miss_of(self, reruns: Reruns) -> np.ndarray:
        again = _issued(reruns)
        if len(again.load) != len(self._published.load) or "implausible" in again.reasons:
            raise Unexplainable(_OUT_OF_DATE)
        return np.asarray(self._published.load - again.load)


def _issued(reruns: Reruns, change: np.ndarray | float = 0.0) -> Forecast:
    """The models' forecast, moved by `change`, and then held to the bounds and outages."""
    made = reruns.actual.forecast
    moved = replace(
        made, load=made.load + change, quantiles=made.quantiles + change, predictions=made.predictions + change
    )
    return issue(moved, reruns.memory, reruns.settings)


def _generation(reruns: Reruns) -> dict[str, np.ndarray]:
    history, calendar = reruns.memory.history, reruns.settings.calendar
    if not {IRRADIANCE, WIND_SPEED} & set(reruns.variables):
        return {}
    whole = Window.of(history, calendar, CAPACITY)
    load = history.regimes.current.to_reading(whole.load.astype(float))
    ahead = replace(reruns.week_long, weather=reruns.weather)
    generation = implied_generation(reruns.encoder.weather, whole, load, ahead)
    return {source: power[: reruns.settings.horizon_hours] for source, power in generation.items()}


def _is_same(load: np.ndarray, other: np.ndarray) -> bool:
    return load.shape == other.shape and np.allclose(load, other, rtol=1e-5, atol=0)


def _check_change(degrees: float, explanation: Explanation) -> None:
    check_temperature_change(degrees)
    if degrees and not explanation.follows_temperature:
        raise InputError("temperature_change cannot be used: this forecast does not depend on the coming temperature")
