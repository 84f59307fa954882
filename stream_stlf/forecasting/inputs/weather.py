"""The weather as named signals of order 1. Each that is named here becomes an input, in its variable's group."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Self, cast

import numpy as np

from stream_stlf.forecasting.compiled import Singles, Singles2D, vectorised
from stream_stlf.forecasting.inputs.delay import delayed, find_delay
from stream_stlf.forecasting.inputs.formulas import Group
from stream_stlf.forecasting.inputs.smoothing import smooth, smooth_into
from stream_stlf.forecasting.state import stored
from stream_stlf.forecasting.values import HUMIDITY, IRRADIANCE, TEMPERATURE, WEATHER, WEEK, WIND_SPEED
from stream_stlf.forecasting.window import Window

# The plain state of the weather, for the load curve and the networks, and terms that load is roughly linear in.
_STATE = {
    TEMPERATURE: ("temperature", "4 h temperature", "24 h temperature"),
    HUMIDITY: ("humidity",),
    IRRADIANCE: ("irradiance", "4 h irradiance"),
    WIND_SPEED: ("wind",),
}
_HEATING, _COOLING = (tuple(f"{span}{use}" for span in ("", "4 h ", "24 h ")) for use in ("heating", "cooling"))
_TERMS = {
    TEMPERATURE: (*_HEATING, *_COOLING, "temperature", "great heat", "warming"),
    HUMIDITY: ("humidity", "4 h humidity", "humid heat"),
    IRRADIANCE: ("irradiance", "root of irradiance", "4 h irradiance", "next irradiance", "last irradiance"),
    WIND_SPEED: ("wind", "turbine", "next wind", "last wind"),
}
_PLAUSIBLE = {TEMPERATURE: (-60.0, 60.0), HUMIDITY: (0.0, 100.0), IRRADIANCE: (0.0, 1500.0), WIND_SPEED: (0.0, 150.0)}
_HEATING_BELOW, _COOLING_ABOVE, _GREAT_HEAT_ABOVE = 15.0, 20.0, 26.0  # degrees
_GENERATING = (IRRADIANCE, WIND_SPEED)  # they act at once, so any delay lies in their stamps


@stored
@dataclass(frozen=True)
class WeatherScale:
    """Which weather variables a series has, and their usual values."""

    variables: tuple[int, ...]
    means: tuple[float, ...]
    delays: tuple[float, ...]  # hours by which the load follows each, as it is stamped
    foreseen: bool

    @classmethod
    def fit(cls, window: Window) -> Self:
        """The variables that vary, are still coming, and have been known for a week or half of a shorter history."""
        known = np.isfinite(window.weather)  # perhaps only every sixth hour
        enough = (known.sum(axis=1) >= min(WEEK, len(window) // 2) / 6) & known[:, -WEEK:].any(axis=1)
        varied = np.fmax.reduce(window.weather, axis=1) > np.fmin.reduce(window.weather, axis=1)
        variables = tuple(np.flatnonzero(enough & varied).tolist())
        means = tuple(float(np.nanmean(window.weather[variable])) for variable in variables)
        found = {
            variable: find_delay(window.load, window.trusted, window.complete_weather(variable, 0.0))
            for variable in _GENERATING
            if variable in variables
        }
        # Both mostly come from one provider, so one that shows nothing in the load takes the other's delay.
        shared = next((delay for delay in found.values() if delay is not None), 0.0)
        found = {variable: shared if delay is None else delay for variable, delay in found.items()}
        earliest = -np.inf if window.weather_foreseen else 0.0
        delays = tuple(max(found.get(variable) or 0.0, earliest) for variable in variables)
        return cls(variables, means, delays, window.weather_foreseen)

    @property
    def terms(self) -> tuple[tuple[str, Group], ...]:
        return _names(self.variables).terms

    @property
    def state(self) -> tuple[tuple[str, Group], ...]:
        """It describes the hour to be forecast, so a series without weather forecasts has none."""
        return _names(self.variables).state if self.foreseen else ()

    def signals(self, window: Window) -> dict[str, np.ndarray]:
        made: dict[str, np.ndarray] = {}
        for variable, usual, delay in zip(self.variables, self.means, self.delays, strict=True):
            values = _within(delayed(window.complete_weather(variable, usual), delay), *_PLAUSIBLE[variable])
            if variable == TEMPERATURE:
                made |= self._temperature(values, usual)
            elif variable == HUMIDITY:
                damp = (values - usual) / 25
                made |= {"humidity": damp, "4 h humidity": smooth(damp, 4), "humid heat": damp * made.get("cooling", 0)}
            elif variable == IRRADIANCE:
                made |= self._irradiance(values)
            else:
                made |= self._wind(values, usual)
        return made

    def _temperature(self, degrees: np.ndarray, usual: float) -> dict[str, np.ndarray]:
        state, heating, cooling, great_heat = _felt(degrees, usual)
        made = {"great heat": great_heat, "warming": (self._next(degrees) - degrees) / 2}
        for span in range(len(state)):
            made[_STATE[TEMPERATURE][span]] = state[span]
            made[_HEATING[span]], made[_COOLING[span]] = heating[span], cooling[span]
        return made

    def _irradiance(self, watts: np.ndarray) -> dict[str, np.ndarray]:
        sun = watts / 250
        return {
            "irradiance": sun,
            "root of irradiance": np.sqrt(sun),
            "4 h irradiance": smooth(sun, 4),
            "next irradiance": self._next(sun),
            "last irradiance": delayed(sun, 1),
        }

    def _wind(self, speed: np.ndarray, usual: float) -> dict[str, np.ndarray]:
        wind = speed * (2 / max(usual, 1.0)) - 2
        return {
            "wind": wind,
            "turbine": np.tanh(wind - 0.5),
            "next wind": self._next(wind),
            "last wind": delayed(wind, 1),
        }

    def _next(self, values: np.ndarray) -> np.ndarray:
        """Weather is often stamped at an instant, and load is a mean over the hour that follows.

        Without weather forecasts the next hour's is not known, and the last hour's gives the slope instead.
        """
        return delayed(values, -1 if self.foreseen else 1)


@vectorised
def _within(values: Singles, lowest: float, highest: float) -> Singles:
    held = np.empty(len(values), np.float32)
    for hour in range(len(values)):
        held[hour] = min(max(values[hour], np.float32(lowest)), np.float32(highest))
    return held


@vectorised
def _felt(degrees: Singles, usual: float) -> tuple[Singles2D, Singles2D, Singles2D, Singles]:
    """The departure from the usual, the heating and the cooling, each now and over 4 and 24 h. Then the great heat."""
    hours = len(degrees)
    felt = np.empty((3, hours), np.float32)
    for hour in range(hours):
        felt[0, hour] = degrees[hour]
    smooth_into(felt[1], degrees, 4.0)
    smooth_into(felt[2], degrees, 24.0)
    departure, heating, cooling = np.empty_like(felt), np.empty_like(felt), np.empty_like(felt)
    for span in range(3):
        for hour in range(hours):
            departure[span, hour] = (felt[span, hour] - usual) * (1 / 6)
            heating[span, hour] = _ramp(_HEATING_BELOW - felt[span, hour])
            cooling[span, hour] = _ramp(felt[span, hour] - _COOLING_ABOVE)
    great_heat = np.empty(hours, np.float32)
    for hour in range(hours):
        great_heat[hour] = _ramp((felt[0, hour] + felt[1, hour]) / 2 - _GREAT_HEAT_ABOVE)
    return departure, heating, cooling, great_heat


@vectorised
def _ramp(degrees: float) -> float:
    """max(degrees, 0) / 5 with a round corner: not every thermostat has the same setting."""
    return 0.1 * (degrees + math.sqrt(np.float32(degrees * degrees + 6)))


class _Names(NamedTuple):
    terms: tuple[tuple[str, Group], ...]
    state: tuple[tuple[str, Group], ...]


@lru_cache
def _names(variables: tuple[int, ...]) -> _Names:
    def grouped(names: dict[int, tuple[str, ...]]) -> tuple[tuple[str, Group], ...]:
        return tuple((name, cast(Group, WEATHER[variable])) for variable in variables for name in names[variable])

    return _Names(grouped(_TERMS), grouped(_STATE))
