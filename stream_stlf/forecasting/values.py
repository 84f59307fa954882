"""The values that go into a forecaster and come out of it. Hours are numbered as in `calendar`."""

import math
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np

from stream_stlf.forecasting.state import stored

HORIZONS = 48
WEEK = 168  # hours
WEEK_PREDICTOR = "week"  # the name of what forecasts the hours beyond HORIZONS, where `horizon_hours` asks for them
LEVELS = (0.025, 0.05, 0.1, 0.3, 0.5, 0.7, 0.9, 0.95, 0.975)
MEDIAN, LOWER_90, UPPER_90 = LEVELS.index(0.5), LEVELS.index(0.05), LEVELS.index(0.95)
WEATHER = ("temperature", "humidity", "irradiance", "wind_speed")
TEMPERATURE, HUMIDITY, IRRADIANCE, WIND_SPEED = range(len(WEATHER))

Status = Literal["ok", "warming_up", "degraded", "stale"]
EventKind = Literal["switching", "exclude", "outage"]
# Why a status is not `ok`. `wording.REASONS` says what each means.
Reason = Literal[
    "silent",
    "implausible",
    "outage",
    "dead",
    "missing_readings",
    "partial_readings",
    "suspect_readings",
    "excluded_readings",
    "estimated_members",
    "mixed_units",
    "weather_stopped",
    "no_weather_forecast",
    "weather_frozen",
    "weather_too_cold",
    "weather_in_fahrenheit",
    "weather_in_kelvin",
    "predictor_down",
    "short_history",
    "rebuilding",
]
FindingKind = Literal["gap", "partial", "spike", "zero", "stuck", "shift", "dead", "unit", "sign"]


@dataclass(frozen=True, slots=True)
class HourlySeries:
    """Consecutive hours from `start`. NaN is missing."""

    start: int
    load: np.ndarray  # (hours,)
    partial: np.ndarray  # (hours,) true where some of the hour's readings were missing or bad
    weather: np.ndarray  # (hours, 4) in the order of WEATHER
    quarters: np.ndarray | None = None  # (hours, 4) each quarter-hour's mean, NaN where the readings are not that fine
    held: np.ndarray | None = None  # (hours,) true where readings stand until the next, so that a repeat is no fault
    steps: np.ndarray | None = None  # (hours, steps an hour) their loads, for a series with a `step`

    def __len__(self) -> int:
        return len(self.load)

    def between(self, start: int, stop: int) -> "HourlySeries":
        """The part that lies in the hours [start, stop)."""
        part = slice(max(start - self.start, 0), max(stop - self.start, 0))
        optional = (None if values is None else values[part] for values in (self.quarters, self.held, self.steps))
        return HourlySeries(max(start, self.start), self.load[part], self.partial[part], self.weather[part], *optional)

    def quarters_at(self, position: int) -> np.ndarray | None:
        """One hour's quarters, as `Forecaster.observe` takes them."""
        return None if self.quarters is None else self.quarters[position]

    def steps_at(self, position: int) -> np.ndarray | None:
        return None if self.steps is None else self.steps[position]

    def held_at(self, position: int) -> bool:
        return self.held is not None and bool(self.held[position])


@stored
@dataclass(frozen=True, slots=True)
class OperatorEvent:
    """What the control room tells us.

    `switching`: load was switched in `hour`. `exclude`: [hour, until) is not to be learned. `outage`: the series
    carries no load in [hour, until), and `until` is None while the end is not known.
    """

    kind: EventKind
    hour: int
    until: int | None = None


@stored
@dataclass(frozen=True, slots=True)
class Finding:
    """Something detected in the hours [hour, until). A later one of the same kind and hour replaces it."""

    kind: FindingKind
    hour: int
    until: int
    # A shift's change of level, the factor of a `unit` or `sign`, or else the first load.
    size: float | None = None


@stored
@dataclass(frozen=True, slots=True)
class Day:
    """A local day that a forecast reaches, with the hours that have passed taken from the readings."""

    date: date
    peak: float
    peak_hour: int
    energy: float
    minimum: float = math.nan  # unknown only in a day that the first release made
    minimum_hour: int | None = None


@stored
@dataclass(frozen=True, slots=True)
class Forecast:
    """The hours origin + 1 to origin + 48, or to origin + `horizon_hours`, which then stands for 48 below."""

    origin: int
    status: Status
    load: np.ndarray  # (48,)
    quantiles: np.ndarray  # (9, 48) at LEVELS
    names: tuple[str, ...]  # the predictors that took part
    predictions: np.ndarray  # (len(names), 48)
    weights: np.ndarray  # (len(names), 48)
    above_limit: np.ndarray | None = None  # (48,) probabilities
    below_limit: np.ndarray | None = None
    days: tuple[Day, ...] = ()
    reasons: tuple[Reason, ...] = ()  # why the status is not `ok`, the gravest first


@dataclass(frozen=True, slots=True)
class Accuracy:
    """Rolling scores of the forecasts really made, one value per horizon, NaN until one has been scored."""

    mae: np.ndarray
    bias: np.ndarray
    coverage: np.ndarray  # of the 90% interval, 0 to 1
    skill: np.ndarray  # 1 - MAE / the naive forecast's MAE
    scored_hours: int
    drift_score: float
    drifting: bool
