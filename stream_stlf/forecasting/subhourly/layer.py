"""The layer that makes forecasts of steps from a series' hourly ones.

    once a day       the `StepProfile`: each step of the day's usual shape and noise, and the past days as analogues
    after each hour  the `StepPlan`: the hourly forecast as a smooth curve plus that shape, with quantiles
    after each step  the `nowcast`: the plan, corrected by the steps that have been read since
    every six hours  the errors so far teach the correction and the quantiles, and are scored

Only a closed hour changes the layer. A step's forecast is a function of it and of the open hour's steps, so a step that
is late, missing or corrected needs no care, and none is learned from before the cleaner has checked its hour.
"""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from stream_stlf.forecasting.history import CAPACITY, REPLACED, History, plausible_load
from stream_stlf.forecasting.settings import ForecastSettings
from stream_stlf.forecasting.state import stored
from stream_stlf.forecasting.status import HOURS_RELIED_ON
from stream_stlf.forecasting.subhourly.calibration import StepCalibration, in_bounds
from stream_stlf.forecasting.subhourly.history import StepHistory
from stream_stlf.forecasting.subhourly.leads import leads_for
from stream_stlf.forecasting.subhourly.ledger import StepEntries, StepOrigins, joined, only
from stream_stlf.forecasting.subhourly.nowcast import StepRegression, nowcast
from stream_stlf.forecasting.subhourly.plain import issued, repeated
from stream_stlf.forecasting.subhourly.plan import DISTANCES, FREE, HIGH, LAGS, LOAD, LOW, NOISE, StepPlan, within
from stream_stlf.forecasting.subhourly.profile import StepProfile
from stream_stlf.forecasting.subhourly.scorecard import StepScorecard
from stream_stlf.forecasting.subhourly.values import STEP_HOURS, StepForecast
from stream_stlf.forecasting.values import HORIZONS, Forecast, OperatorEvent, Reason

SPARE_HOURS = HORIZONS - STEP_HOURS  # for which an hourly forecast still reaches far enough

_HOURS_BETWEEN_LESSONS = 6
_LARGEST_GAIN = 3  # the last check: a correction is within reach, or at most that many times the errors behind it


@stored
@dataclass
class StepLayer:
    """All but the `history` is on the scale of the latest readings, or has no scale."""

    parts: int  # steps an hour
    history: StepHistory
    regression: StepRegression
    calibration: StepCalibration
    scorecard: StepScorecard
    profile: StepProfile | None = None
    plan: StepPlan | None = None  # None while the hourly forecast is not the models': it is then only repeated
    first_plan: StepPlan | None = None  # only once the plan has been made again. It is the first that is learned from
    waiting: list[StepOrigins] = field(default_factory=list)  # since the last lesson
    ledger: StepEntries | None = None
    learned_until: int = 0  # the hour after the last lesson's
    regime: int | None = None  # the name of the one that the ledger is in

    @classmethod
    def start(cls, parts: int) -> Self:
        learners = StepRegression.start(parts), StepCalibration.start(parts), StepScorecard.start(parts)
        return cls(parts, StepHistory.start(parts), *learners)

    def close_hour(
        self,
        loads: np.ndarray | None,
        hourly: Forecast,
        history: History,
        events: tuple[OperatorEvent, ...],
        settings: ForecastSettings,
    ) -> None:
        """Take the steps of the hour that the history has just taken, and the forecast from it."""
        hour, regime, plan = hourly.origin, history.regimes.current, self.first_plan or self.plan
        self.history.record(hour, loads)
        is_sound = not history.flags.item(hour % CAPACITY) & REPLACED
        if regime.hour != self.regime:  # what was forecast in another regime is no measure of the layer
            self.waiting, self.ledger, self.regime = [], None, regime.hour
        elif plan and plan.origin == hour - 1 and loads is not None and is_sound:
            believed, _ = _believed(plan, plausible_load(np.asarray(loads, float)))
            self.waiting.append(StepOrigins.under(plan, believed))
        self.scorecard.follow(regime.scale)

        is_due = settings.calendar.clock_hour(hour + 1) % _HOURS_BETWEEN_LESSONS == 0
        if self.profile and (is_due or not self.profile.is_current(history, settings.calendar)):
            self._learn(self.profile, history)
        self.first_plan, self.plan = None, self._plan(hourly, history, events, settings)

    def plan_again(
        self, hourly: Forecast, history: History, events: tuple[OperatorEvent, ...], settings: ForecastSettings
    ) -> None:
        """For a new forecast from the same hour."""
        self.first_plan, self.plan = self.first_plan or self.plan, self._plan(hourly, history, events, settings)

    def started_over(self) -> Self:
        """With the same steps and scores, and all else to be learned anew."""
        return replace(self.start(self.parts), history=self.history, scorecard=self.scorecard)

    def forecast(self, hourly: Forecast, settings: ForecastSettings, loads: np.ndarray, silent: bool) -> StepForecast:
        """`loads` are those of the steps since the hourly forecast's origin, for at most SPARE_HOURS."""
        plan, elapsed, loads = self.plan, len(loads), plausible_load(loads)
        reasons: list[Reason] = ["silent"] if silent else []
        relied_on = slice(-HOURS_RELIED_ON * self.parts, None)
        if np.count_nonzero(np.isnan(loads[relied_on])):
            reasons.append("missing_readings")
        if plan is None or plan.origin != hourly.origin:
            return issued(repeated(hourly, self.parts, elapsed), hourly, settings, elapsed, reasons)

        loads, doubted = _believed(plan, loads)
        reasons += [reason for reason, steps in doubted.items() if np.count_nonzero(steps[relied_on])]
        quantiles = self._corrected(plan, loads)
        if quantiles is None:
            quantiles = self._as_planned(plan, elapsed)
            reasons.insert(silent, "implausible")
        return issued(quantiles, hourly, settings, elapsed, reasons)

    def _plan(
        self, hourly: Forecast, history: History, events: tuple[OperatorEvent, ...], settings: ForecastSettings
    ) -> StepPlan | None:
        if history.regimes.current.idle or "implausible" in hourly.reasons:
            return None
        if self.profile is None or not self.profile.is_current(history, settings.calendar):
            self.profile = StepProfile.of(self.history, history, settings.calendar, hourly)
        return StepPlan.of(hourly, self.history, self.profile, history, events, settings)

    def _corrected(self, plan: StepPlan, loads: np.ndarray) -> np.ndarray | None:
        """The quantiles, from the latest step that is believed. None if they fail the last check."""
        profile, elapsed = self.profile, len(loads)
        assert profile is not None
        loads = np.concatenate([plan.past_loads, loads])
        if not len(known := np.flatnonzero(~np.isnan(loads[LAGS - 1 :]))):
            return self._as_planned(plan, elapsed)
        read = known.item(-1)  # steps since the hour, up to that one
        ahead = plan.table[:, None, read : elapsed + STEP_HOURS * self.parts]
        interpolation = leads_for(self.parts).everywhere.at(slice(ahead.shape[-1]))
        loads, curve = loads[read:][:LAGS], np.concatenate([plan.past_curve, plan.table[LOAD, :read]])[-LAGS:]

        phase = np.array([min(read / self.parts, 1)])
        inputs, scale = nowcast(profile, loads[None], curve[None], ahead[..., 0], phase)
        at_leads = profile.usual_noise * (inputs @ self.regression.coefficients.T)
        largest = profile.reach + profile.usual_noise + _LARGEST_GAIN * np.fmax.reduce(np.abs(loads - curve))
        if not np.abs(at_leads).max() <= largest:
            return None
        correction = (
            at_leads @ (interpolation.correction if read else interpolation.correction_on_the_hour) * ahead[FREE]
        )
        if plan.bounded and not read:
            correction = within(ahead[LOAD], correction, ahead[LOW], ahead[HIGH])
        quantiles = self.calibration.quantiles(
            ahead[LOAD] + correction, ahead, profile.usual_noise * scale, interpolation
        )
        return (in_bounds(quantiles, ahead) if plan.bounded else quantiles)[:, 0, elapsed - read :]

    def _as_planned(self, plan: StepPlan, elapsed: int) -> np.ndarray:
        ahead = plan.table[:, elapsed : elapsed + STEP_HOURS * self.parts]
        return in_bounds(ahead[LOAD] + ahead[DISTANCES], ahead)

    def _learn(self, profile: StepProfile, history: History) -> None:
        """From the steps that have closed since the last lesson."""
        parts, leads, stop = self.parts, leads_for(self.parts), history.stop
        hours, self.learned_until = min(stop - self.learned_until, HORIZONS), stop
        entries = [self.ledger] if self.ledger else []
        if self.waiting:
            entries.append(self._forecast_again(profile, joined(self.waiting)))
        if not entries:
            return
        ledger = joined(entries)
        self.waiting, self.ledger = [], only(ledger, ledger.steps + leads.steps[-1] >= stop * parts)

        new = np.concatenate([[np.nan], self.history.believed(history, hours).ravel(), [np.nan]])
        actual = new.take(ledger.steps[:, None] + leads.steps - (stop - hours) * parts + 1, mode="clip")
        quantiles = ledger.quantiles.transpose(2, 0, 1)
        self.scorecard.update(actual, quantiles, ledger.latest)
        self.calibration.learn(quantiles, np.where(np.isnan(ledger.planned), np.nan, actual), parts)
        errors = ((actual - ledger.planned) / ledger.unit[:, None])[:, : leads.corrected]
        self.regression.learn(ledger.inputs, errors, ledger.noise[:, : leads.corrected], hours)

    def _forecast_again(self, profile: StepProfile, origins: StepOrigins) -> StepEntries:
        """What `_corrected` gave at the leads. Nothing that it rests on has changed since."""
        origins = only(origins, ~np.isnan(origins.loads[:, -1]))
        interpolation, unit = leads_for(self.parts).at_leads, profile.usual_noise
        ahead, phase = origins.ahead.transpose(2, 0, 1), (origins.steps + 1) % self.parts / self.parts
        inputs, scale = nowcast(profile, origins.loads, origins.curve, ahead[..., 0], phase)
        at_leads = unit * (inputs @ self.regression.coefficients.T)
        correction = np.where(
            phase[:, None] > 0, at_leads @ interpolation.correction, at_leads @ interpolation.correction_on_the_hour
        )
        quantiles = self.calibration.quantiles(
            ahead[LOAD] + correction * ahead[FREE], ahead, unit * scale, interpolation
        )
        return StepEntries(
            origins.steps,
            origins.loads[:, -1],
            np.ascontiguousarray(inputs),  # as a checkpoint gives it back, so that sums over it round alike
            np.full(len(inputs), unit),
            np.where(ahead[FREE] > 0, ahead[LOAD], np.nan),
            ahead[NOISE] / unit,
            in_bounds(quantiles, ahead).transpose(1, 2, 0).astype(np.float32),
        )


def _believed(plan: StepPlan, loads: np.ndarray) -> tuple[np.ndarray, dict[Reason, np.ndarray]]:
    """The first steps of a plan with NaN for those that are not to be followed, and which are doubted for what."""
    certain = plan.table[FREE, : len(loads)] == 0
    doubted: dict[Reason, np.ndarray] = {"suspect_readings": plan.is_suspect(loads)}
    unused = certain | doubted["suspect_readings"]
    if plan.excluded:
        doubted["excluded_readings"] = plan.is_excluded(len(loads))
        unused |= doubted["excluded_readings"]
    return np.where(unused, np.nan, loads), doubted
