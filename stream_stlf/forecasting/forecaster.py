"""One series' forecaster. `Forecaster.observe` is the story of an hour."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from stream_stlf.forecasting.blending.blender import Blender
from stream_stlf.forecasting.blending.intervals import no_surer_than
from stream_stlf.forecasting.blending.limits import with_limits
from stream_stlf.forecasting.blending.members import MEMBERS
from stream_stlf.forecasting.blending.scorecard import Scorecard
from stream_stlf.forecasting.bounds import bounded, within_natural_bounds
from stream_stlf.forecasting.calendar import Calendar
from stream_stlf.forecasting.compatibility import FREE_SETTINGS, REFIT_SETTINGS, OutdatedState, fingerprint
from stream_stlf.forecasting.drift import Drift
from stream_stlf.forecasting.history import CAPACITY, History, plausible_weather
from stream_stlf.forecasting.inputs.table import LOOKBACK
from stream_stlf.forecasting.issued_weather import WeatherForecast
from stream_stlf.forecasting.issuing import Modelled, issue, model, summarised
from stream_stlf.forecasting.memory import Memory
from stream_stlf.forecasting.presets import blended_names, check_settings, recipe_for
from stream_stlf.forecasting.refit import RefitJob, RefitResult, run_refit
from stream_stlf.forecasting.scratch import pass_silent_hours, reviewed
from stream_stlf.forecasting.settings import ForecastSettings
from stream_stlf.forecasting.state import flatten, unflatten
from stream_stlf.forecasting.subhourly import SPARE_HOURS, StepAccuracy, StepForecast, StepLayer, plain_steps
from stream_stlf.forecasting.values import (
    HORIZONS,
    WEATHER,
    WEEK,
    Accuracy,
    Finding,
    Forecast,
    OperatorEvent,
)
from stream_stlf.forecasting.window import Window

_NO_WEATHER = np.full((HORIZONS, len(WEATHER)), np.nan, np.float16)


class Forecaster:
    """Takes a series' hours in order, and forecasts the next 48 after each. docs/python.md has an example."""

    def __init__(self, settings: ForecastSettings, name: str, memory: Memory | None = None) -> None:
        check_settings(settings)
        self.settings, self.name = settings, name
        self._recipe, self._names = recipe_for(settings), blended_names(settings)
        self.memory = memory or Memory(self._new_blender())
        if settings.step and self.memory.steps is None:
            self.memory.steps = StepLayer.start(settings.steps_an_hour)
        self.memory.reach(settings.horizon_hours)
        self.pending_refit: RefitJob | None = None
        self._open_refit(self.memory.refit_window)

    @property
    def calendar(self) -> Calendar:
        return self.settings.calendar

    @property
    def origin(self) -> int | None:
        """The latest closed hour."""
        return self.memory.history.stop - 1 if len(self.memory.history) else None

    def observe(
        self,
        hour: int,
        load: float,
        weather: np.ndarray | None = None,
        partial: bool = False,
        quarters: np.ndarray | None = None,
        held: bool = False,
        forecast: WeatherForecast | None = None,
        steps: np.ndarray | None = None,
        members: np.ndarray | None = None,
    ) -> Forecast:
        """Close `hour` and forecast from it.

        load      the hour's mean
        weather   (49, 4): this hour and the next 48, as known now
        partial   whether some of the hour's readings were missing or bad
        quarters  (4,) the means of its quarters
        held      whether its readings stood until the next, so that a repeated load is no fault
        forecast  the weather as issued for the same hours. Corrected by its past errors, it stands before `weather[1:]`
        steps     the loads of the hour's steps, for a series with a `step`
        members   (48,) for a sum: its members' forecasts from this hour, added up

        With a longer `horizon_hours`, `weather` and `forecast` may reach that far.
        """
        memory, history, settings, previous = self.memory, self.memory.history, self.settings, self.origin
        if previous is not None and hour <= previous:
            raise ValueError(f"hour {hour} is not after the origin {previous}: revise it instead")
        memory.take_up_delivered_models()

        # 1. Take the hour in. It may show that earlier ones were not to be trusted.
        calendar = settings.calendar
        if wrong := memory.cleaner.accept(history, calendar, hour, load, partial, settings.screening, held):
            memory.repair(wrong)
        history.record_ending(hour, quarters)
        memory.take_weather(weather, forecast)
        if previous is None or hour // 24 > previous // 24:
            memory.settle(calendar)

        # 2. Learn from what had been forecast for it.
        if previous is not None:
            memory.score(previous, calendar.clock_hour(hour) % 24)

        # 3. Forecast the next hours, and keep that to learn from, unless the last check has had to replace it.
        modelled, blend, extended = self._model(memory, self._window(history, memory.weather_ahead), members)
        memory.latest = issue(modelled, memory, settings)
        if "implausible" not in memory.latest.reasons:
            memory.keep_for_scoring(blend, extended)
        else:
            memory.count_replaced()
            if memory.needs_rebuild():
                self._rebuild()
        if memory.steps:
            memory.steps.close_hour(steps, memory.latest, history, self.events, settings)

        # 4. Ask for a refit if one is due. The caller runs it, and delivers the result.
        if self.pending_refit is None and memory.schedule.is_due(history, self._recipe, self.name):
            self.start_refit()
        return memory.latest

    def forecast(self) -> Forecast:
        """The latest forecast again, against the limits and bounds as they are now."""
        return with_limits(self._latest(), self.settings.upper_limit, self.settings.lower_limit)

    def forecast_again(self, weather: np.ndarray | None = None) -> Forecast:
        """Forecast anew from the latest hour, after a correction or an event.

        `weather` is as for `observe`, and by default what that had. The result becomes the latest forecast, but the
        first one is what is scored, so later numbers are not changed by it.
        """
        self._latest()  # refuses if there is none
        scratch = reviewed(self.memory, self.settings)
        ahead = scratch.weather_ahead if weather is None else plausible_weather(weather[1 : 1 + HORIZONS])
        if scratch.week and weather is not None:
            scratch.week.weather.take(scratch.history, scratch.weather_intake, weather, None)
        forecast = self._model(scratch, self._window(scratch.history, ahead)).forecast
        self.memory.latest = issue(forecast, scratch, self.settings)
        self._plan_steps_again(scratch.history)
        return self.memory.latest

    def forecast_stale(
        self, hour: int, weather: np.ndarray | None = None, forecast: WeatherForecast | None = None
    ) -> Forecast:
        """A forecast from a later hour that has had no reading. It changes nothing."""
        self._latest()  # refuses if there is none
        scratch = reviewed(self.memory, self.settings)
        history = scratch.history
        latest, blend, _ = self._model(scratch, self._window(history, scratch.weather_ahead))
        pass_silent_hours(scratch, self.calendar, blend.load, hour, weather, forecast)
        window = self._window(history, scratch.weather_ahead)
        stale = no_surer_than(self._model(scratch, window).forecast, latest)
        return issue(within_natural_bounds(stale, history, self.settings), scratch, self.settings, "silent")

    def forecast_steps(self, loads: Sequence[float] | np.ndarray = (), silent: bool = False) -> StepForecast:
        """For a series with a `step`: forecast from the latest closed step. It changes nothing.

        `loads` are those of the steps that have closed since the latest hour, NaN where missing. `silent` says that
        it is the clock which has closed them, so that the forecast is stale.
        """
        layer, hourly, loads = self._step_layer(), self._latest(), np.asarray(loads, float)
        if len(loads) <= SPARE_HOURS * layer.parts:
            return layer.forecast(hourly, self.settings, loads, silent)
        hours, elapsed = divmod(len(loads), layer.parts)
        after_gap = self.forecast_stale(hourly.origin + hours)
        after_gap = replace(after_gap, reasons=tuple(reason for reason in after_gap.reasons if reason != "silent"))
        return plain_steps(after_gap, self.settings, elapsed, silent)

    def revise(
        self,
        hour: int,
        load: float,
        partial: bool = False,
        quarters: np.ndarray | None = None,
        held: bool = False,
        steps: np.ndarray | None = None,
    ) -> None:
        """Take a late reading or a correction into the history. No hour is scored twice."""
        self.memory.cleaner.revise(self.memory.history, hour, load, partial, held)
        self.memory.history.record_ending(hour, quarters)
        if self.memory.steps and hour in self.memory.history:
            self.memory.steps.history.record(hour, steps)

    def revise_weather(self, start: int, values: np.ndarray) -> None:
        """Take late weather, (hours, 4), for hours that have closed. NaN leaves a value as it is.

        A week or more of it brings the next refit forward.
        """
        self.memory.history.record_weather(start, self.memory.weather_intake.take_late(values))
        self.memory.schedule.late_weather_hours += int(np.isfinite(values).any(axis=1).sum())
        if self.memory.schedule.late_weather_hours >= WEEK:
            self._request_refit()

    def set_events(self, events: Sequence[OperatorEvent]) -> None:
        """Replace the operator's events with these."""
        if self.memory.cleaner.set_events(self.memory.history, events):
            self.memory.drift.accept_as_usual()

    def inherit(self, scorecard: Scorecard | None, drift: Drift | None) -> None:
        """Go on with the accuracy and the drift state of the forecaster that this one replaces, where given."""
        self.memory.inherit(scorecard, drift)

    def take_findings(self) -> list[Finding]:
        """What has been detected since the last call."""
        findings, self.memory.cleaner.findings = self.memory.cleaner.findings, []
        return findings

    @property
    def events(self) -> tuple[OperatorEvent, ...]:
        return self.memory.cleaner.events

    @property
    def filled_hours(self) -> int:
        return self.memory.cleaner.filled_hours

    @property
    def screened_hours(self) -> int:
        return self.memory.cleaner.screened_hours

    @property
    def replaced_forecasts(self) -> int:
        """How many hours' forecasts the last check has replaced."""
        return self.memory.replaced_forecasts

    def accuracy(self) -> Accuracy:
        scorecard, drift = self.memory.blender.scorecard, self.memory.drift
        mae, bias, coverage, skill = scorecard.scores(self.settings.horizon_hours)
        return Accuracy(mae, bias, coverage, skill, scorecard.scored_hours, float(drift.score), drift.drifting)

    def step_accuracy(self) -> StepAccuracy:
        return self._step_layer().scorecard.accuracy()

    def recent_load(self, hours: int) -> np.ndarray:
        """The `hours` up to the origin as they were read, NaN where missing."""
        history = self.memory.history
        held = history.as_read[history.slots(history.stop - hours, history.stop)]
        return np.concatenate([np.full(hours - len(held), np.nan), held])

    def weights_by_hour(self, horizon: int) -> tuple[tuple[str, ...], np.ndarray]:
        """The predictors in use, and their weights (24, predictors) by local hour.

        A sum's `members` have no learned weight, so at every hour they have that of the latest forecast.
        """
        latest = self._latest()
        names = tuple(name for name in latest.names if name in self._names)
        combiner = self.memory.blender.combiner
        present = np.array([self._names.index(name) for name in names])
        weights = combiner.weights(np.arange(24), present, np.full(24, horizon - 1)).T
        if MEMBERS not in latest.names:
            return names, weights
        share = latest.weights[latest.names.index(MEMBERS), horizon - 1]
        return (*names, MEMBERS), np.column_stack([(1 - share) * weights, np.full(24, share)])

    def start_refit(self) -> None:
        """Make `pending_refit` a job on the history as it stands."""
        memory = self.memory
        memory.schedule.note_start(memory.history.stop - 1)
        window = Window.of(memory.history, self.calendar, CAPACITY)
        self._open_refit(replace(window, weather_foreseen=memory.weather_foreseen))

    def deliver(self, result: RefitResult) -> None:
        """Take the result of `pending_refit`, to use from the next hour on."""
        self.memory.next_models = result if result.predictors or not self.memory.models.predictors else None
        self._open_refit(None)

    def abandon_refit(self) -> None:
        """Go on with the old models until the next refit is due."""
        self._open_refit(None)

    def refit_now(self) -> RefitResult | None:
        """Run and deliver `pending_refit` here, if there is one."""
        if self.pending_refit is None:
            return None
        result = run_refit(self.pending_refit)
        self.deliver(result)
        return result

    def reconfigure(self, settings: ForecastSettings) -> bool:
        """Take other limits, bounds or horizon at once, and another calendar with a refit. False if that won't do."""
        changed = {key for key in settings.__struct_fields__ if getattr(settings, key) != getattr(self.settings, key)}
        if changed - FREE_SETTINGS - REFIT_SETTINGS:
            return False
        self.settings, self._recipe = settings, recipe_for(settings)
        if self.memory.latest is not None and changed & {"min_load", "max_load"}:
            self.memory.latest = summarised(bounded(self.memory.latest, settings), self.memory, settings)
            self._plan_steps_again(self.memory.history)
        if "horizon_hours" in changed:
            self.memory.reach(settings.horizon_hours)
            if self.memory.latest is not None:
                self.forecast_again()
        lacks_regression = "horizon_hours" in changed and self.memory.week and not self.memory.models.week
        if changed & REFIT_SETTINGS or lacks_regression:
            self._request_refit()
        return True

    def state(self) -> dict[str, np.ndarray]:
        """A checkpoint. The arrays are not copies, so write them out before the next change."""
        return {"made_for": np.frombuffer(fingerprint(self.settings), np.uint8), **flatten(self.memory)}

    @classmethod
    def restore(cls, settings: ForecastSettings, name: str, state: Mapping[str, np.ndarray]) -> Self:
        if "made_for" not in state or state["made_for"].tobytes() != fingerprint(settings):
            raise OutdatedState("the checkpoint was made by another version or with other settings")
        try:
            return cls(settings, name, unflatten(state))
        except (KeyError, TypeError, ValueError) as error:
            raise OutdatedState(f"the checkpoint cannot be read: {error!r}") from error

    def _new_blender(self) -> Blender:
        recipe, priors = self._recipe, np.array([self.settings.priors.get(name, 1.0) for name in self._names])
        return Blender.start(
            priors, recipe.combiner == "printed", self.settings.preset == "default", recipe.own_intervals
        )

    def _latest(self) -> Forecast:
        if self.memory.latest is None:
            raise ValueError("there is no forecast before the first reading")
        return self.memory.latest

    def _step_layer(self) -> StepLayer:
        if self.memory.steps is None:
            raise ValueError("the settings have no step")
        return self.memory.steps

    def _plan_steps_again(self, history: History) -> None:
        if self.memory.steps:
            self.memory.steps.plan_again(self._latest(), history, self.events, self.settings)

    def _window(self, history: History, weather_ahead: np.ndarray | None) -> Window:
        return Window.of(history, self.calendar, LOOKBACK, _NO_WEATHER if weather_ahead is None else weather_ahead)

    def _model(self, memory: Memory, window: Window, members: np.ndarray | None = None) -> Modelled:
        return model(memory, self.settings, window, self._recipe.predictors, self._names, members)

    def _rebuild(self) -> None:
        """Learn the series anew from its readings. The refit that is under way, if any, is dropped."""
        self.memory.rebuild(self.calendar, self.settings.screening)
        self._open_refit(None)

    def _request_refit(self) -> None:
        """Refit now, or after the refit that is under way. A series with no models yet has its first one to come."""
        if self.memory.schedule.last is not None:
            self.memory.schedule.bring_forward()
            if self.pending_refit is None:
                self.start_refit()

    def _open_refit(self, window: Window | None) -> None:
        memory = self.memory
        memory.refit_window = window
        previous = RefitResult() if memory.schedule.from_scratch else memory.next_models or memory.models
        self.pending_refit = None if window is None else RefitJob(self.settings, window, previous)
