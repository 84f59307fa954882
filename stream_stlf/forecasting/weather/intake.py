"""A series' weather, hour by hour: brought to Celsius, checked for a frozen sensor, and its forecast corrected."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from stream_stlf.forecasting.calendar import Calendar
from stream_stlf.forecasting.history import CAPACITY, History, plausible_weather
from stream_stlf.forecasting.issued_weather import IssuedWeather, WeatherForecast
from stream_stlf.forecasting.state import stored
from stream_stlf.forecasting.values import HORIZONS, TEMPERATURE, WEATHER, WEEK, Reason
from stream_stlf.forecasting.weather import units
from stream_stlf.forecasting.weather.correction import ErrorModel
from stream_stlf.forecasting.weather.extent import Extent
from stream_stlf.forecasting.weather.frozen import Repeats, may_be_frozen
from stream_stlf.forecasting.weather.reach import Reach

_LEARNED_HOURS = 12 * WEEK  # of a history that is taken at once: older errors would count for little
_UNKNOWN = np.full((1 + HORIZONS, len(WEATHER)), np.nan)

# Each can be in a unit of its own: observations, forecasts with no time of issue, and those with one.
Source = Literal["observed", "undated", "issued"]


@stored
@dataclass
class WeatherIntake:
    in_fahrenheit: dict[Source, bool] = field(default_factory=dict)
    repeats: Repeats = field(default_factory=Repeats)
    corrected: list[int] = field(default_factory=list)  # the variables that have had an issued forecast
    errors: ErrorModel | None = None  # of those, in that order
    reach: Reach = field(default_factory=Reach)
    reasons: tuple[Reason, ...] = ()  # what was amiss with the latest hour's weather
    rewrote_history: bool = False  # whether that hour showed the weather that the models learned to be wrong

    def take(self, history: History, weather: np.ndarray | None, forecast: WeatherForecast | None) -> np.ndarray | None:
        """(49, 4) of `plausible_weather` for the history's latest hour and the next 48, or None if nothing is known.

        `weather` is that hour as observed and any forecast with no time of issue, which is not corrected. Rows after
        the first 49 are not its business.
        """
        weather, forecast = _first_hours(weather, forecast)
        self.reasons, self.rewrote_history = (), False
        if weather is None and forecast is None:
            if self.reach.hours:
                self._check_reach(Extent.of(_UNKNOWN))
            return None
        # In the history's precision, so that a forecast which equals its observation has no error.
        taken = plausible_weather(_UNKNOWN if weather is None else weather)
        sent = taken.astype(float, order="C")
        issued = None if forecast is None else plausible_weather(forecast.values).astype(float, order="C")
        previous = history.weather.item((history.stop - 2) % CAPACITY, TEMPERATURE) if len(history) > 1 else np.nan
        if previous > units.HOTTEST_DAY:
            self._check_unit_of(history)
        frozen, extent = self.repeats.take(history, sent[0].tolist()), Extent.of(sent)
        doubtful = self._doubts_unit([extent] if issued is None else [extent, Extent.of(issued)], previous)
        if issued is not None or frozen or doubtful:
            for variable in frozen:
                self._drop_frozen(variable, sent)
            if doubtful:
                self._check_temperatures(history, sent, issued)
            if issued is not None:
                self._correct(history.stop - 1, sent, issued)
            taken, extent = plausible_weather(sent), Extent.of(sent)
        self._check_reach(extent)
        return taken

    def take_history(self, history: History, calendar: Calendar, forecasts: IssuedWeather | None) -> None:
        """Go through a history whose observations were recorded at once. Forecasts stand in for those missing."""
        start, stop = history.start, history.stop
        slots = history.slots(start, stop)
        observed = history.weather[slots].astype(float)
        latest = forecasts.latest(calendar, start, stop) if forecasts and len(history) else None
        best = observed if latest is None else np.where(np.isnan(observed), latest.values, observed)
        history.weather[slots] = plausible_weather(best)

        first_learned = stop if latest is None else max(stop - _LEARNED_HOURS, start)
        for hour in range(start if _may_be_wrong(best) else first_learned, stop):
            forecast = forecasts.known_at_end_of(calendar, hour) if forecasts and hour >= first_learned else None
            weather = _UNKNOWN.copy()
            weather[0] = best[hour - start]
            if forecast is not None:
                weather[0] = np.where(np.isnan(forecast.values[0]), weather[0], observed[hour - start])
            history.weather[hour % CAPACITY] = np.nan
            with history.rewound_to(hour + 1):
                if (taken := self.take(history, weather, forecast)) is not None:
                    history.record_weather(hour, taken[:1])

    def take_late(self, values: np.ndarray) -> np.ndarray:
        """Observations, (hours, 4), for hours that have closed: in Celsius, and without a frozen sensor's."""
        values, as_kept = values.astype(float), plausible_weather(values)
        for variable in range(len(WEATHER)):
            values[as_kept[:, variable] == self.repeats.frozen_at(variable), variable] = np.nan
        fahrenheit = self.in_fahrenheit.get("observed", False)
        values[:, TEMPERATURE] = units.in_celsius(values[:, TEMPERATURE], fahrenheit, np.empty(0)).celsius
        return values

    def _drop_frozen(self, variable: int, weather: np.ndarray) -> None:
        weather[weather[:, variable] == weather[0, variable], variable] = np.nan
        self._note("weather_frozen")
        if self.errors and variable in self.corrected:
            self.errors.forget_last_day(self.corrected.index(variable))
        if variable == TEMPERATURE:  # its value may have passed for Fahrenheit
            self.in_fahrenheit["observed"] = False

    def _doubts_unit(self, extents: list[Extent], previous: float) -> bool:
        if self.rewrote_history or any(self.in_fahrenheit.values()):
            return True
        lowest, highest = math.inf, -math.inf
        for extent in extents:
            lowest, highest = min(lowest, extent.lowest[TEMPERATURE]), max(highest, extent.highest[TEMPERATURE])
        return not units.surely_celsius(lowest, highest, previous)

    def _check_temperatures(self, history: History, weather: np.ndarray, issued: np.ndarray | None) -> None:
        hour = history.stop - 1
        earlier = history.weather[history.slots(hour - WEEK, hour), TEMPERATURE].astype(float)
        self._check_source("observed", weather[:1, TEMPERATURE], earlier)
        earlier = np.append(earlier, weather[0, TEMPERATURE])
        self._check_source("undated", weather[1:, TEMPERATURE], earlier)
        if issued is not None:
            self._check_source("issued", issued[:, TEMPERATURE], earlier)

    def _check_source(self, source: Source, degrees: np.ndarray, earlier: np.ndarray) -> None:
        if (wrong := units.too_cold(degrees, earlier)).any():
            degrees[wrong] = np.nan
            self._note("weather_too_cold")
        found = units.in_celsius(degrees, self.in_fahrenheit.get(source, False), earlier)
        degrees[:], self.in_fahrenheit[source] = found.celsius, found.starts_in_fahrenheit
        if found.any_fahrenheit:
            self._note("weather_in_fahrenheit")
        if found.any_kelvin:
            self._note("weather_in_kelvin")

    def _check_unit_of(self, history: History) -> None:
        """Once the history is converted, each source that is in Fahrenheit shows itself by its jump from there."""
        self.rewrote_history = units.convert_history(history)
        if self.rewrote_history and TEMPERATURE in self.corrected:
            self._correct_only([each for each in self.corrected if each != TEMPERATURE], history.stop - 1)

    def _correct(self, hour: int, weather: np.ndarray, issued: np.ndarray) -> None:
        """Put the corrected forecast into `weather`, wherever there is one."""
        extent = Extent.of(issued)
        for variable, (lowest, highest) in enumerate(zip(extent.lowest, extent.highest, strict=True)):
            if lowest <= highest and variable not in self.corrected:
                self._correct_only([*self.corrected, variable], hour)
            if lowest < highest:
                self.repeats.expect_to_vary(variable)
        if self.errors:
            sent = weather.take(self.corrected, axis=1)
            best = self.errors.take(hour, sent[0], issued.T.take(self.corrected, axis=0)).T
            weather[:, self.corrected] = np.where(np.isnan(best), sent, best)

    def _correct_only(self, variables: list[int], hour: int) -> None:
        """Those that were corrected before keep what they have learned."""
        errors = ErrorModel.start(self.errors.hour if self.errors else hour, len(variables))
        for at, variable in enumerate(variables):
            if self.errors and variable in self.corrected:
                errors.adopt(at, self.errors, self.corrected.index(variable))
        self.corrected, self.errors = variables, errors if variables else None

    def _check_reach(self, extent: Extent) -> None:
        if self.reach.falls_short(extent.hours_ahead, dated=bool(self.errors)):
            self._note("no_weather_forecast")

    def _note(self, reason: Reason) -> None:
        if reason not in self.reasons:
            self.reasons += (reason,)


def _first_hours(
    weather: np.ndarray | None, forecast: WeatherForecast | None
) -> tuple[np.ndarray | None, WeatherForecast | None]:
    """As they would have come for a series that is forecast 48 hours ahead."""
    rows = len(_UNKNOWN)
    if weather is not None and len(weather) > rows:
        weather = None if np.isnan(weather[:rows]).all() else weather[:rows]
    if forecast is not None and len(forecast.values) > rows:
        values = forecast.values[:rows]
        forecast = None if np.isnan(values).all() else WeatherForecast(values)
    return weather, forecast


def _may_be_wrong(weather: np.ndarray) -> bool:
    """False for most histories, which then need not be gone through hour by hour."""
    degrees = weather[~np.isnan(weather[:, TEMPERATURE]), TEMPERATURE]
    too_hot, too_sudden = (degrees > units.HOTTEST_DAY).any(), (np.abs(np.diff(degrees)) > units.SUDDEN_RISE).any()
    return bool(too_hot or too_sudden) or may_be_frozen(weather)
