"""What a backtest leaves: every forecast that was made, beside what happened."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from stream_stlf.forecasting.settings import ForecastSettings
from stream_stlf.forecasting.values import Finding, HourlySeries, Reason
from stream_stlf.studies.backtest.steps.result import StepBacktest

WeatherMode = Literal["known", "observed", "none"]


@dataclass(frozen=True)
class Backtest:
    """One row per origin, and along the last axis the horizons 1 to `horizon_hours`."""

    name: str
    settings: ForecastSettings
    series: HourlySeries  # as read, history included
    weather: WeatherMode  # "none" too where the file had none
    first_hour: int  # forecasts for earlier hours are neither written nor scored
    origins: np.ndarray  # (n,) the hours that had a reading
    warming_up: np.ndarray  # (n,)
    load: np.ndarray  # (n, horizons)
    quantiles: np.ndarray  # (n, 9, horizons) at LEVELS
    names: tuple[str, ...]  # the predictors that could take part
    predictions: np.ndarray  # (n, len(names), horizons), NaN where one took no part
    weights: np.ndarray  # (n, len(names), horizons), likewise
    findings: tuple[Finding, ...]
    refits: int
    training_seconds: float  # CPU time of the refits, and of learning the history
    total_seconds: float  # CPU time of everything
    failures: dict[str, str]  # the latest failed refit of each predictor that had one
    replaced_forecasts: int = 0  # by the last check
    weather_issued: bool = False  # whether weather forecasts were replayed as they were issued
    weather_faults: dict[Reason, int] = field(default_factory=dict)  # how many forecasts gave each as a reason
    steps: StepBacktest | None = None  # for a series with a `step`
    above_limit: np.ndarray | None = None  # (n, horizons) the published probabilities, if the series has that limit
    below_limit: np.ndarray | None = None

    @property
    def horizons(self) -> int:
        return self.load.shape[1]

    @cached_property
    def hours(self) -> np.ndarray:
        """(n, horizons) the hour that each forecast is for."""
        return self.origins[:, None] + np.arange(1, self.horizons + 1)

    @cached_property
    def actual(self) -> np.ndarray:
        """(n, horizons) those hours' load as read, NaN where there is none."""
        return np.concatenate([self.series.load, np.full(self.horizons, np.nan)])[self.hours - self.series.start]

    @cached_property
    def hours_of_day(self) -> np.ndarray:
        """(n, horizons) those hours on the local clock, 0 to 23."""
        return self.clock_hours(self.hours) % 24

    def clock_hours(self, hours: np.ndarray) -> np.ndarray:
        """Any of its origins or forecast hours, as hours since 1970 on the local clock."""
        start = self.series.start
        return self.settings.calendar.clock_hours(start, start + len(self.series) + self.horizons)[hours - start]

    @cached_property
    def scored(self) -> np.ndarray:
        """(n, horizons) which forecasts count. Those made while warming up do only where there are no others."""
        known = (self.hours >= self.first_hour) & np.isfinite(self.actual)
        settled = known & ~self.warming_up[:, None]
        return settled if settled.any() else known
