"""All that a forecaster has learned, how an hour's errors add to it, and how wrong hours are unlearned."""

import copy
import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from stream_stlf.forecasting.blending.blender import Blend, Blender
from stream_stlf.forecasting.blending.scorecard import Scorecard
from stream_stlf.forecasting.calendar import Calendar
from stream_stlf.forecasting.cleaning import Cleaner, WrongHours
from stream_stlf.forecasting.drift import DRIFT_HOURS, Drift
from stream_stlf.forecasting.history import CAPACITY, DEAD, EXCLUDED, REPLACED, History
from stream_stlf.forecasting.inputs.curve import PastCurve
from stream_stlf.forecasting.issued_weather import WeatherForecast
from stream_stlf.forecasting.refit import RefitResult
from stream_stlf.forecasting.regimes import REMEMBERED_HOURS
from stream_stlf.forecasting.schedule import RefitSchedule
from stream_stlf.forecasting.snapshots import Calibration, Snapshots
from stream_stlf.forecasting.state import stored
from stream_stlf.forecasting.subhourly import StepLayer
from stream_stlf.forecasting.values import HORIZONS, WEEK, Forecast
from stream_stlf.forecasting.weather.intake import WeatherIntake
from stream_stlf.forecasting.week.intervals import LaterIntervals
from stream_stlf.forecasting.week.layer import Extended, WeekLayer
from stream_stlf.forecasting.window import Window

# The errors of wrong hours are summed, in units of the noise.
_WORTH_REPAIRING = 24  # less is lost among the ordinary errors
_WORTH_STARTING_OVER = 120  # where no snapshot is old enough
_GROSS = 10  # in one hour
_HALF_LIFE = 2 * WEEK  # of what an hour teaches the weights and the intervals
_FEW_HOURS = 12  # the correction takes little from any one hour, so it is not spoiled by these
_LONG_FAULT_HOURS = 6
_FORESIGHT_HOURS = 48
_BLIND_HOURS = 3  # after that many stand-ins a forecast's errors say nothing of the predictors
# Forecasts that keep failing the last check point to spoiled models. Starting over is costly, so it is done seldom.
_REPLACED_BEFORE_REBUILD, _HOURS_BETWEEN_REBUILDS = 6, 24


@stored
@dataclass
class Memory:
    """What a checkpoint holds. All but the readings and the scorecard is on the models' scale."""

    blender: Blender
    history: History = field(default_factory=History)
    cleaner: Cleaner = field(default_factory=Cleaner)
    drift: Drift = field(default_factory=Drift)
    snapshots: Snapshots = field(default_factory=Snapshots)
    models: RefitResult = field(default_factory=RefitResult)
    past_curve: PastCurve = field(default_factory=PastCurve)
    next_models: RefitResult | None = None  # delivered, and in use from the next hour
    refit_window: Window | None = None  # of the refit that is under way
    schedule: RefitSchedule = field(default_factory=RefitSchedule)
    weather_foresight: float = 1.0  # the share of recent hours that came with a weather forecast
    weather_ahead: np.ndarray | None = None  # that the latest hour came with
    weather_intake: WeatherIntake = field(default_factory=WeatherIntake)
    latest: Forecast | None = None
    next_load: float | None = None  # what was first forecast for the hour after the latest
    regime_scored: int | None = None  # the name of the regime in which an hour was last scored
    replaced_forecasts: int = 0  # by the last check
    replaced_in_a_row: int = 0
    last_rebuild: int | None = None
    week: WeekLayer | None = None  # where `horizon_hours` is over 48
    steps: StepLayer | None = None  # only for a series with a `step`

    def scratch_copy(self) -> Self:
        """One that can be reviewed, repaired and forecast from without changing this one. The models are shared."""
        changing = ("blender", "history", "cleaner", "drift", "past_curve", "schedule", "weather_intake", "week")
        parts = {name: copy.deepcopy(getattr(self, name)) for name in changing}
        return replace(self, snapshots=Snapshots(list(self.snapshots.kept)), **parts)

    def take_up_delivered_models(self) -> None:
        if self.next_models is not None:
            self.models, self.next_models = self.next_models, None

    def take_weather(self, weather: np.ndarray | None, forecast: WeatherForecast | None) -> None:
        """What came with the latest hour, as `Forecaster.observe` takes it."""
        taken = self.weather_intake.take(self.history, weather, forecast)
        if self.weather_intake.rewrote_history:
            self.schedule.bring_forward(from_scratch=True)
        self.weather_ahead = None if taken is None else taken[1:]
        if taken is not None:
            self.history.weather[(self.history.stop - 1) % CAPACITY] = taken[0]
        self._follow_weather_forecasts()
        if self.week:
            self.week.weather.take(self.history, self.weather_intake, weather, forecast)

    @property
    def weather_foreseen(self) -> bool:
        """Whether the series gets weather forecasts, so that its models may lean on them."""
        return self.weather_foresight > 0.5

    def _follow_weather_forecasts(self) -> None:
        """Forecasts that begin to come, as after an import, are used at once. Ones that stop are given up slowly."""
        ahead, had_none = self.weather_ahead, not self.weather_foreseen
        foreseen = ahead is not None and bool(np.count_nonzero(np.isfinite(ahead[1:])))
        self.weather_foresight += (foreseen - self.weather_foresight) / _FORESIGHT_HOURS
        if had_none and ahead is not None and np.isfinite(ahead[24:]).any():  # a few hours' worth shows too little
            self.weather_foresight = 1.0
        if had_none and self.weather_foreseen:
            self.schedule.bring_forward()

    def settle(self, calendar: Calendar) -> None:
        """Once a day. Where the models' load is moved to a level that has lasted, earlier work is out of step."""
        if self.cleaner.settle(self.history, calendar):
            self.blender.ledger.clear()
            self._forget_later_hours()
            self.next_load = None
            self.schedule.bring_forward()

    def keep_for_scoring(self, blend: Blend, extended: Extended | None) -> None:
        """The forecast from the latest hour, which has passed the last check."""
        history = self.history
        self.next_load, self.replaced_in_a_row = blend.load.item(0), 0
        if not all(flags & REPLACED for flags in history.latest_flags(_BLIND_HOURS)):
            self.blender.keep(history.stop - 1, blend)
            if self.week and extended:
                self.week.keep(history, extended)

    def count_replaced(self) -> None:
        """The last check has replaced the latest hour's forecast."""
        self.next_load = None
        self.replaced_forecasts += 1
        self.replaced_in_a_row += 1

    def needs_rebuild(self) -> bool:
        """Whether the last check has gone on replacing forecasts."""
        hour = self.history.stop - 1
        too_soon = self.last_rebuild is not None and hour - self.last_rebuild < _HOURS_BETWEEN_REBUILDS
        return self.replaced_in_a_row >= _REPLACED_BEFORE_REBUILD and not too_soon

    def rebuild(self, calendar: Calendar, screening: bool) -> None:
        """Check every reading again, and learn all else anew."""
        self.last_rebuild = self.history.stop - 1
        self.cleaner.review_later(self.history.start)
        self.cleaner.review(self.history, calendar, screening)
        self.start_over()

    def score(self, previous: int, hour_of_day: int) -> None:
        """Learn from what was forecast for the latest hour. `previous` is the hour that closed before it."""
        history, hour = self.history, self.history.stop - 1
        regime, flags = history.regimes.current, history.flags.item(hour % CAPACITY)
        load = regime.to_load(history.as_read.item(hour % CAPACITY))
        self.blender.score(hour, previous, hour_of_day, np.nan if flags else load, regime)
        if self.week:
            self.week.score(history, previous, np.nan if flags else load, regime, self.blender)
        if (
            self.next_load is not None
            and hour == previous + 1
            and not math.isnan(load)
            and not flags & (EXCLUDED | DEAD)
        ):
            error = (load - self.next_load) / self.cleaner.magnitude
            self.drift.update(hour_of_day, error, not flags, hour - regime.start)
        self.drift.excuse(self._hours_explained(previous))
        self.regime_scored = regime.hour
        if self.snapshots.is_due(hour):
            self.take_snapshot()

    def _hours_explained(self, previous: int) -> int:
        """For how many of the latest hours the errors have just found their cause, and so are no drift."""
        history, hour, regime = self.history, self.history.stop - 1, self.history.regimes.current
        if regime.hour != self.regime_scored and (regime.idle or hour - regime.start <= DRIFT_HOURS):
            return hour + 2 - regime.start  # with the hour in which it began
        fault_is_over = history.flags.item((hour - 1) % CAPACITY) & REPLACED and not history.flags.item(hour % CAPACITY)
        if not fault_is_over or hour > previous + 1:
            return 0
        sound = history.flags[history.slots(hour - WEEK, hour)][::-1] & REPLACED == 0
        fault_hours = int(sound.argmax()) or len(sound)
        return fault_hours + 1 if fault_hours >= _LONG_FAULT_HOURS else 0

    def take_snapshot(self) -> None:
        hour, regimes, blender = self.history.stop - 1, self.history.regimes, self.blender
        open_levels = [  # those whose hours would become a gap if the load returned
            regime.hour
            for regime in regimes.sequence[1:]
            if hour - regime.start < REMEMBERED_HOURS and regime.lineage[-1] == regime.hour
            if not (regime.idle or regime.exact or regimes.has_ended(regime))
        ]
        later = self.week.intervals if self.week else None
        calibration = Calibration(blender.combiner, blender.intervals, blender.scorecard, self.drift, later)
        self.snapshots.take(hour, calibration, min(open_levels, default=None))

    def repair(self, wrong: WrongHours) -> None:
        """Unlearn hours that have turned out to be wrong, and call for a refit if the models were fitted on them."""
        hours, errors, told = wrong
        if np.count_nonzero(errors > _GROSS) > len(self.history) / 2:
            self.start_over()
            return
        if self.schedule.last is not None and (fitted := errors[hours <= self.schedule.last]).sum() > _WORTH_REPAIRING:
            self.schedule.bring_forward(from_scratch=bool(np.count_nonzero(fitted > _GROSS) > _FEW_HOURS))

        if told and errors.sum() > _WORTH_REPAIRING and self.history.stop - hours[-1] <= DRIFT_HOURS:
            self.drift.excuse(self.history.stop - int(hours[0]))

        remembered = np.cumsum(errors * 0.5 ** ((self.history.stop - hours) / _HALF_LIFE))
        if remembered[-1] < _WORTH_REPAIRING:
            return
        first = int(hours[np.searchsorted(remembered, _WORTH_REPAIRING / 4)])
        if (kept := self.snapshots.before(first)) is not None:
            combiner, intervals, scorecard, drift, later = kept.calibration()
            self.blender.go_back_to(combiner, intervals, scorecard)
            self.drift.go_back_to(drift)
            if self.week:
                self.week.intervals = later or LaterIntervals()
        elif remembered[-1] > _WORTH_STARTING_OVER:
            self.blender.start_over()
            if self.week:
                self.week.intervals = LaterIntervals()
        else:
            return
        self.snapshots.forget_from(first)
        self.blender.forget_latest(all_hours=len(hours) > _FEW_HOURS)
        if len(hours) > _FEW_HOURS:  # the later hours rest on weeks of readings, and a few cannot spoil them
            self._forget_later_hours()

    def start_over(self) -> None:
        """Keep the history, and learn all else anew. The naive forecast serves until the refit."""
        self.models, self.next_models, self.next_load, self.snapshots = RefitResult(), None, None, Snapshots()
        self.blender.start_over()
        self.blender.forget_latest(all_hours=True)
        self.schedule.bring_forward(from_scratch=True)
        if self.week:
            self.week = WeekLayer(self.week.weather)
        if self.steps:
            self.steps = self.steps.started_over()

    def inherit(self, scorecard: Scorecard | None, drift: Drift | None) -> None:
        """Take these in place of its own, also in the snapshots that a repair would go back to."""
        if scorecard is not None:
            scorecard.scale = self.blender.scorecard.scale  # its sums are in the latest readings' unit
        self.blender.scorecard, self.drift = scorecard or self.blender.scorecard, drift or self.drift
        self.snapshots.kept.clear()
        self.take_snapshot()

    def reach(self, horizon_hours: int) -> None:
        """Keep what forecasts of this length need, and no more."""
        if horizon_hours > HORIZONS:
            self.week = self.week or WeekLayer()
        elif self.week:
            self.week, self.models = None, replace(self.models, week=None)
            self.blender.scorecard.forget_after(HORIZONS)

    def _forget_later_hours(self) -> None:
        if self.week:
            self.week.ledger.clear()
