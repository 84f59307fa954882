"""Copies of a forecaster's memory, from which forecasts are made that must leave no trace in it."""

import numpy as np

from stream_stlf.forecasting.calendar import Calendar
from stream_stlf.forecasting.cleaning.gaps import fill
from stream_stlf.forecasting.issued_weather import WeatherForecast
from stream_stlf.forecasting.memory import Memory
from stream_stlf.forecasting.settings import ForecastSettings
from stream_stlf.forecasting.values import HORIZONS


def reviewed(memory: Memory, settings: ForecastSettings) -> Memory:
    """A copy that has taken in the corrections and events which wait for the next hour."""
    scratch = memory.scratch_copy()
    if wrong := scratch.cleaner.review(scratch.history, settings.calendar, settings.screening):
        scratch.repair(wrong)
    return scratch


def pass_silent_hours(
    scratch: Memory,
    calendar: Calendar,
    expected: np.ndarray,
    hour: int,
    weather: np.ndarray | None,
    forecast: WeatherForecast | None,
) -> None:
    """Move a copy on to `hour` with no readings. `expected` is the load that was forecast from its latest hour.

    The other arguments are as for `Forecaster.observe`.
    """
    history = scratch.history
    origin = history.stop - 1
    history.extend_to(hour)
    foreseen = min(hour - origin, HORIZONS)
    if origin in history:
        history.load[history.slots(origin + 1, origin + 1 + foreseen)] = expected[:foreseen]
    fill(history, calendar, origin + 1 + foreseen, hour + 1)
    taken = scratch.weather_intake.take(history, weather, forecast)
    if taken is not None:
        history.record_weather(hour, taken[:1])
    if scratch.week:
        scratch.week.weather.take(history, scratch.weather_intake, weather, forecast)
    scratch.weather_ahead = None if taken is None else taken[1:]
