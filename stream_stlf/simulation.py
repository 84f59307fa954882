"""Simulated substations and their weather, for the demo and the tests. Nothing here is measured data.

The same seed and start give the same values, and a longer run begins with a shorter one's.
"""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

import numpy as np
from scipy.signal import lfilter

from stream_stlf.forecasting.calendar import SATURDAY, WORKING_DAY, calendar_for
from stream_stlf.forecasting.values import WEATHER, HourlySeries
from stream_stlf.messages import format_time

Kind = Literal["residential", "industrial", "services"]
KINDS: tuple[Kind, ...] = ("residential", "industrial", "services")
DEFAULT_START = int(datetime(2025, 1, 6, tzinfo=UTC).timestamp())  # a Monday

_LATITUDE = np.radians(40.0)


@dataclass(frozen=True, slots=True)
class _Character:
    """How one kind of customer draws power. Shapes are shares of `peak` at local hours 0, 2, 4 ... 22."""

    peak: float  # MW
    working_day: tuple[float, ...]
    saturday: tuple[float, ...]
    sunday: tuple[float, ...]
    heating: float  # share of the load, per degree below 15 C
    cooling: float  # per degree above 22 C
    rooftop_solar: float  # MW at 1000 W/m2
    noise: float


_CHARACTERS: dict[Kind, _Character] = {
    "residential": _Character(
        peak=12.0,
        working_day=(0.56, 0.44, 0.41, 0.50, 0.70, 0.64, 0.68, 0.63, 0.66, 0.89, 1.00, 0.80),
        saturday=(0.60, 0.47, 0.42, 0.44, 0.58, 0.73, 0.78, 0.70, 0.69, 0.86, 0.94, 0.79),
        sunday=(0.62, 0.48, 0.42, 0.42, 0.53, 0.71, 0.81, 0.71, 0.68, 0.87, 0.98, 0.78),
        heating=0.022,
        cooling=0.025,
        rooftop_solar=1.5,
        noise=0.012,
    ),
    "industrial": _Character(
        peak=24.0,
        working_day=(0.52, 0.50, 0.51, 0.68, 0.95, 1.00, 0.88, 0.98, 0.93, 0.74, 0.66, 0.57),
        saturday=(0.49, 0.47, 0.46, 0.51, 0.60, 0.62, 0.56, 0.47, 0.43, 0.41, 0.40, 0.39),
        sunday=(0.38, 0.37, 0.37, 0.37, 0.38, 0.39, 0.39, 0.38, 0.38, 0.39, 0.42, 0.47),
        heating=0.003,
        cooling=0.008,
        rooftop_solar=0.0,
        noise=0.018,
    ),
    "services": _Character(
        peak=8.0,
        working_day=(0.37, 0.34, 0.34, 0.43, 0.76, 0.97, 1.00, 0.98, 0.94, 0.78, 0.57, 0.44),
        saturday=(0.38, 0.35, 0.34, 0.37, 0.50, 0.67, 0.71, 0.69, 0.67, 0.62, 0.53, 0.43),
        sunday=(0.37, 0.34, 0.33, 0.34, 0.40, 0.49, 0.54, 0.54, 0.53, 0.51, 0.45, 0.39),
        heating=0.012,
        cooling=0.035,
        rooftop_solar=0.4,
        noise=0.011,
    ),
}


@dataclass(frozen=True, slots=True)
class SimulatedSeries:
    """Consecutive hours of one simulated substation. The arrays may be changed in place to add faults."""

    first_hour: int  # numbered as in `forecasting.calendar`
    time: np.ndarray  # (hours,) each hour's start, in whole seconds since 1970 UTC
    load: np.ndarray  # (hours,) MW
    weather: np.ndarray  # (hours, 4) in the order of WEATHER

    def hourly(self, *, weather: bool = True) -> HourlySeries:
        known = self.weather if weather else np.full_like(self.weather, np.nan)
        return HourlySeries(self.first_hour, self.load, np.zeros(len(self.load), dtype=bool), known)

    def readings(self, start: int = 0, stop: int | None = None, *, weather: bool = False) -> list[dict[str, object]]:
        """The rows [start, stop) as a gateway would publish them. Hours whose load is NaN are left out."""
        return [
            {"time": self._stamp(row), "load": float(self.load[row]), **(self._weather_at(row) if weather else {})}
            for row in range(len(self.time))[start:stop]
            if not np.isnan(self.load[row])
        ]

    def weather_rows(self, start: int = 0, stop: int | None = None) -> list[dict[str, object]]:
        """The rows [start, stop) as a weather service would publish them."""
        return [{"time": self._stamp(row), **self._weather_at(row)} for row in range(len(self.time))[start:stop]]

    def _stamp(self, row: int) -> str:
        return format_time(int(self.time[row]))

    def _weather_at(self, row: int) -> dict[str, float]:
        return dict(zip(WEATHER, self.weather[row].tolist(), strict=True))


def simulate(
    kind: Kind = "residential",
    hours: int = 24 * 7 * 6,
    *,
    start: int = DEFAULT_START,
    seed: int = 0,
    timezone: str = "UTC",
    holidays: str | None = None,
    noise: float = 1.0,
) -> SimulatedSeries:
    """A substation in a mild northern climate, from the hour that holds `start`. One seed is one weather.

    `noise` scales the part of the load that neither calendar nor weather explains.

    >>> simulate("services", hours=48).load.shape
    (48,)
    """
    calendar = calendar_for(timezone, holidays)
    first_hour = calendar.hour_of(start)
    clock = calendar.clock_hours(first_hour, first_hour + hours)
    day, hour_of_day = np.divmod(clock, 24)
    day_kind = calendar.day_kinds(int(day[0]), int(day[-1]) + 1)[day - day[0]]
    weather = _weather(clock, seed)
    load = _load(kind, hour_of_day, day_kind, weather, seed, noise)
    time = calendar.start_of(np.arange(first_hour, first_hour + hours))
    return SimulatedSeries(first_hour, time, load.round(3), weather.round(1))


def _weather(clock: np.ndarray, seed: int) -> np.ndarray:
    hours = len(clock)
    year_angle = 2 * np.pi * (clock / 24 % 365.2425) / 365.2425
    day_angle = 2 * np.pi * (clock % 24 + 0.5) / 24
    cloud = 1 / (1 + np.exp(-1.5 * _wander(hours, 18, seed, 0)))

    declination = -0.409 * np.cos(year_angle + 0.17)
    sun = np.sin(_LATITUDE) * np.sin(declination) - np.cos(_LATITUDE) * np.cos(declination) * np.cos(day_angle)
    irradiance = 1000 * np.maximum(sun, 0) ** 1.2 * (1 - 0.75 * cloud)

    daily_swing = -(5.5 - 3.5 * cloud) * np.cos(day_angle - 0.8)
    temperature = 16 - 8 * np.cos(year_angle - 0.35) + daily_swing + 2.8 * _wander(hours, 90, seed, 1)
    humidity = np.clip(58 + 25 * cloud - 3 * daily_swing + 5 * _wander(hours, 12, seed, 2), 10, 100)
    wind_speed = 3.5 * np.exp(0.45 * _wander(hours, 15, seed, 3))
    return np.column_stack([temperature, humidity, irradiance, wind_speed])


def _load(
    kind: Kind, hour_of_day: np.ndarray, day_kind: np.ndarray, weather: np.ndarray, seed: int, noise: float
) -> np.ndarray:
    character, hours = _CHARACTERS[kind], len(hour_of_day)
    working_day, saturday, sunday = (
        np.interp(hour_of_day, np.arange(0, 24, 2), shape, period=24)
        for shape in (character.working_day, character.saturday, character.sunday)
    )
    shape = np.select([day_kind == WORKING_DAY, day_kind == SATURDAY], [working_day, saturday], sunday)

    temperature, irradiance = weather[:, 0], weather[:, 2]
    felt = temperature[0] + lfilter([0.15], [1, -0.85], temperature - temperature[0])  # buildings lag the air
    climate = 1 + character.heating * np.maximum(15 - felt, 0) + character.cooling * np.maximum(felt - 22, 0)

    stream = 10 * (1 + KINDS.index(kind))
    habits = 0.7 * _wander(hours, 200, seed, stream) + _wander(hours, 6, seed, stream + 1)
    unexplained = 1 + noise * character.noise * (habits + 0.6 * _wander(hours, 0.5, seed, stream + 2))
    return character.peak * shape * climate * unexplained - character.rooftop_solar * irradiance / 1000


def _wander(hours: int, memory_hours: float, seed: int, stream: int) -> np.ndarray:
    """Autocorrelated noise of unit variance."""
    shocks = np.random.default_rng([seed, stream]).standard_normal(hours)
    keep = np.exp(-1 / memory_hours)
    shocks[1:] *= np.sqrt(1 - keep**2)
    return lfilter([1], [1, -keep], shocks)
