"""The forecasts of steps that a backtest leaves, beside what happened."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stream_stlf.forecasting.hourly.metering import HOUR
from stream_stlf.forecasting.settings import ForecastSettings
from stream_stlf.forecasting.subhourly import STEP_HOURS
from stream_stlf.forecasting.values import MEDIAN

_USUAL_HOURS_AHEAD = (1, 2, 6, 12, 24, STEP_HOURS)


def usual_horizons(parts: int) -> list[int]:
    """Those that are shown unless others are asked for, in steps."""
    return [1, *(hours * parts for hours in _USUAL_HOURS_AHEAD)]


@dataclass(frozen=True)
class StepBacktest:
    """One row per origin, and along the last axis only the `horizons` that were asked for: all would be gigabytes."""

    name: str
    settings: ForecastSettings
    start: int  # the step of as_read[0]
    as_read: np.ndarray  # history included
    first_step: int  # forecasts for earlier steps are neither written nor scored
    horizons: np.ndarray  # (h,) in steps, rising
    origins: np.ndarray  # (n,) the steps that had a load
    warming_up: np.ndarray  # (n,)
    quantiles: np.ndarray  # (n, 9, h) at LEVELS
    hourly: np.ndarray  # (n, h) what the latest hourly forecast gave for the step's hour, NaN beyond its end

    @property
    def parts(self) -> int:
        return self.settings.steps_an_hour

    @property
    def load(self) -> np.ndarray:
        return self.quantiles[:, MEDIAN]

    @cached_property
    def steps(self) -> np.ndarray:
        """(n, h) the step that each forecast is for."""
        return self.origins[:, None] + self.horizons

    @cached_property
    def actual(self) -> np.ndarray:
        return self.load_at(self.steps)

    @cached_property
    def scored(self) -> np.ndarray:
        """(n, h) which forecasts count. Those made while warming up do only where there are no others."""
        known = (self.steps >= self.first_step) & np.isfinite(self.actual)
        settled = known & ~self.warming_up[:, None]
        return settled if settled.any() else known

    def column_of(self, horizon: int) -> int:
        return int(self.horizons.searchsorted(horizon))

    def load_at(self, steps: np.ndarray) -> np.ndarray:
        """As read, and NaN where there is none."""
        return np.pad(self.as_read, 1, constant_values=np.nan).take(steps - self.start + 1, mode="clip")

    def start_of(self, steps: np.ndarray) -> np.ndarray:
        """In seconds since 1970 UTC."""
        return self.settings.calendar.start_of(0) + steps * (HOUR // self.parts)

    def label(self, horizon: int) -> str:
        """Such as "15 min" or "24 h"."""
        return f"{horizon * 60 // self.parts} min" if horizon % self.parts else f"{horizon // self.parts} h"
