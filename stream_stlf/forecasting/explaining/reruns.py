"""The real predictors and their blend, run again with some causes of the load made usual, or in warmer weather."""

import copy
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

import numpy as np

from stream_stlf.forecasting.explaining.past import Past, has_weather_curve
from stream_stlf.forecasting.explaining.usual import usual_weather, without_holidays
from stream_stlf.forecasting.explaining.values import CALENDAR, RECENT
from stream_stlf.forecasting.inputs.table import LOOKBACK
from stream_stlf.forecasting.issuing import Modelled, model
from stream_stlf.forecasting.memory import Memory
from stream_stlf.forecasting.presets import blended_names, recipe_for
from stream_stlf.forecasting.settings import ForecastSettings
from stream_stlf.forecasting.times import Times
from stream_stlf.forecasting.values import HORIZONS, TEMPERATURE, WEATHER
from stream_stlf.forecasting.week.hours import LATER_HOURS
from stream_stlf.forecasting.week.weather import LaterWeather
from stream_stlf.forecasting.window import Window

_NEGLIGIBLE = 1e-5  # of the load: rounding in single precision


class Reruns:
    """Forecasts from the latest hour of `memory`, before bounds and outages. None changes it."""

    def __init__(self, memory: Memory, settings: ForecastSettings) -> None:
        assert memory.models.encoder is not None
        self.memory, self.settings, self.encoder = memory, settings, memory.models.encoder
        ahead = np.full((HORIZONS, len(WEATHER)), np.nan) if memory.weather_ahead is None else memory.weather_ahead
        self.window = Window.of(memory.history, settings.calendar, LOOKBACK, ahead)
        self.actual = self._run(self.window)

    @cached_property
    def variables(self) -> tuple[int, ...]:
        """The weather variables in use. The papers' predictors ignore some that the series has."""
        known = self.encoder.weather.variables
        if has_weather_curve(self.encoder):
            return known
        return tuple(each for each in known if self._differs(self._load_in(self._weather_with_usual([each]))))

    @cached_property
    def causes(self) -> tuple[str, ...]:
        """Those that can set this forecast apart from the usual."""
        holidays_near = self._ordinary.calendar.day_kinds(*self._days) != self.settings.calendar.day_kinds(*self._days)
        return (RECENT, *([CALENDAR] if holidays_near.any() else []), *(WEATHER[each] for each in self.variables))

    @cached_property
    def follows_temperature(self) -> bool:
        return TEMPERATURE in self.variables and self._differs(self.actual.forecast.load + self.if_warmer(1.0))

    @cached_property
    def week_long(self) -> Window:
        return self.window.lengthened(self.settings.calendar, self.actual.blend.load, LATER_HOURS)

    @cached_property
    def weather(self) -> np.ndarray:
        """(4, hours) from the window's start to a week after its origin: the later hours as the week layer has them."""
        longer, week, regression = self.week_long, self.memory.week, self.memory.models.week
        if week and regression:
            longer, _ = week.weather.completed(longer, regression.climate, self.encoder.weather.variables)
        return np.hstack([self.window.weather, longer.weather[:, len(self.window) :]])

    def with_only(self, causes: Collection[str]) -> np.ndarray:
        """The load if all other causes were as usual, in the hours to come and in the weeks before."""
        if set(causes) == set(self.causes):
            return self.actual.forecast.load
        recent, holidays = RECENT in causes, CALENDAR in causes or CALENDAR not in self.causes
        settings = self.settings if holidays else self._ordinary
        weather = self._weather_with_usual([each for each in self.variables if WEATHER[each] not in causes])
        times = Times.of(settings.calendar, self.window.start, len(self.window))
        window = replace(self.window, weather=weather[:, : len(self.window)].copy(), times=times)
        load = self._past.load(window, recent=recent)
        window = replace(window, load=load, ending=window.ending if recent else self._past.usual_ending(window))
        return self._run(window, weather[:, len(window) :], settings, corrected=recent).forecast.load

    def if_warmer(self, degrees: float) -> np.ndarray:
        """The change of the load, if every hour after the origin were so much warmer."""
        return np.asarray(self._load_warmer_by(degrees) - self._load_no_warmer)

    @cached_property
    def _load_no_warmer(self) -> np.ndarray:
        """It is not quite the actual load where holes in the temperature had to be filled to warm them."""
        return self._load_warmer_by(0.0)

    def _load_warmer_by(self, degrees: float) -> np.ndarray:
        weather, ahead = self.weather.copy(), self.window.origin + 1
        complete = self.window.complete_weather(TEMPERATURE, self._means[TEMPERATURE])
        weather[TEMPERATURE, : len(complete)] = complete
        weather[TEMPERATURE, ahead:] += degrees
        return self._load_in(weather)

    def _load_in(self, weather: np.ndarray) -> np.ndarray:
        """In other weather, after the load that there really was."""
        first, later = np.hsplit(weather, [len(self.window)])
        return self._run(replace(self.window, weather=first.copy()), later).forecast.load

    def _differs(self, load: np.ndarray) -> bool:
        actual = self.actual.forecast.load
        return bool(np.abs(load - actual).max() > _NEGLIGIBLE * np.abs(actual).max())

    def _weather_with_usual(self, variables: Collection[int]) -> np.ndarray:
        weather = self.weather.copy()
        for variable in variables:
            weather[variable] = self._usual_weather[variable]
        return weather

    @cached_property
    def _means(self) -> dict[int, float]:
        return dict(zip(self.encoder.weather.variables, self.encoder.weather.means, strict=True))

    @cached_property
    def _usual_weather(self) -> dict[int, np.ndarray]:
        hours = self.weather.shape[1]
        return {each: usual_weather(self.window, each, mean, hours) for each, mean in self._means.items()}

    @cached_property
    def _ordinary(self) -> ForecastSettings:
        return without_holidays(self.settings, self.window)

    @cached_property
    def _days(self) -> tuple[int, int]:
        """Those whose kind the forecast may depend on: its own, the window's, and a week to either side."""
        first = self.settings.calendar.clock_hour(self.window.start) // 24
        return first - 7, first + (self.window.origin + self.settings.horizon_hours) // 24 + 8

    @cached_property
    def _past(self) -> Past:
        in_use = [WEATHER[each] for each in self.variables]
        terms = [name for name, group in self.encoder.weather.terms if group in in_use]
        return Past(self.window, self.memory.history, self.encoder, terms)

    def _run(
        self,
        window: Window,
        later_weather: np.ndarray | None = None,
        settings: ForecastSettings | None = None,
        corrected: bool = True,
    ) -> Modelled:
        memory, settings = self.memory, settings or self.settings
        week = memory.week and replace(memory.week, past_curve=copy.deepcopy(memory.week.past_curve))
        if week and later_weather is not None:
            week.weather = LaterWeather(later_weather.T)  # with no record of errors, it is believed in full
        blender = memory.blender if corrected else replace(memory.blender, correction=None)
        memory = replace(memory, blender=blender, week=week, past_curve=copy.deepcopy(memory.past_curve))
        return model(memory, settings, window, recipe_for(settings).predictors, blended_names(settings))
