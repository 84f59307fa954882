"""What can be set about one series' forecaster."""

import math
from datetime import date
from typing import Annotated, Literal

import msgspec

from stream_stlf.errors import InputError
from stream_stlf.forecasting.calendar import Calendar, DayName, calendar_for
from stream_stlf.forecasting.values import HORIZONS, WEEK

_STEP_SECONDS = {f"{minutes}m": 60 * minutes for minutes in (5, 10, 15, 20, 30)}


class ForecastSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The defaults serve every series; only the place needs setting."""

    timezone: str = "UTC"
    holidays: str | None = None
    special_days: tuple[date, ...] = ()
    weekend: tuple[DayName, ...] | None = None  # None: that of the holidays' country, or Saturday and Sunday
    latitude: Annotated[float, msgspec.Meta(ge=-90, le=90)] | None = None
    longitude: Annotated[float, msgspec.Meta(ge=-180, le=180)] | None = None
    preset: Literal["default", "lourenco", "bakirtzis", "hu"] = "default"
    predictors: tuple[str, ...] | None = None  # None: those of the preset
    lags: tuple[Annotated[int, msgspec.Meta(ge=1, le=505)], ...] | None = None
    combiner: Literal["adaptive", "printed"] | None = None  # None: that of the preset
    priors: dict[str, Annotated[float, msgspec.Meta(gt=0)]] = {}  # relative; a predictor not named has 1
    refit_hours: Annotated[int, msgspec.Meta(ge=1, le=8760)] | None = None  # None: that of the preset
    horizon_hours: int = HORIZONS
    screening: bool = True
    upper_limit: float | None = None
    lower_limit: float | None = None
    min_load: float | None = None  # physical bounds, which no forecast or quantile passes
    max_load: float | None = None
    step: str | None = None  # such as "15m": also forecast at this step

    def __post_init__(self) -> None:
        if not HORIZONS <= self.horizon_hours <= WEEK:
            raise InputError(f"horizon_hours must be from {HORIZONS} to {WEEK}, not {self.horizon_hours}")
        if self.step is not None:  # one spelling, so that only another step counts as a change
            msgspec.structs.force_setattr(self, "step", _usual_spelling(self.step))
        if self.min_load is not None and self.max_load is not None and not self.min_load < self.max_load:
            raise InputError(f"min_load ({self.min_load:g}) must be below max_load ({self.max_load:g})")

    @property
    def calendar(self) -> Calendar:
        return calendar_for(self.timezone, self.holidays, self.special_days, self.weekend)

    @property
    def load_bounds(self) -> tuple[float, float]:
        """`min_load` and `max_load`, infinite where not set."""
        low, high = self.min_load, self.max_load
        return -math.inf if low is None else low, math.inf if high is None else high

    @property
    def step_seconds(self) -> int | None:
        return None if self.step is None else _STEP_SECONDS[self.step]

    @property
    def steps_an_hour(self) -> int:
        """0 without a `step`."""
        return 0 if self.step is None else 3600 // _STEP_SECONDS[self.step]


def _usual_spelling(step: str) -> str:
    if (spelled := step.replace(" ", "").replace("min", "m")) not in _STEP_SECONDS:
        raise InputError(f"step {step!r} must be one of {', '.join(_STEP_SECONDS)}")
    return spelled
