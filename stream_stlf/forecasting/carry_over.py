"""What outlives a series' models: its accuracy, its drift alarm, its findings and its latest forecast.

A checkpoint holds the track record beside the models, as plain values under fixed names. A release with other models
reads that part alone. Add names to it with a default, and never change the meaning of one.
"""

import copy
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from stream_stlf.forecasting.blending.scorecard import Scorecard
from stream_stlf.forecasting.drift import Drift
from stream_stlf.forecasting.forecaster import Forecaster
from stream_stlf.forecasting.history import CAPACITY
from stream_stlf.forecasting.state import flatten, unflatten
from stream_stlf.forecasting.subhourly.scorecard import StepScorecard
from stream_stlf.forecasting.values import HORIZONS, Accuracy, Finding, Forecast, HourlySeries, OperatorEvent

_PREFIX = "track_record/"
_SCORECARD = ("sums", "scored_hours")
_STEP_SCORECARD = ("parts", "sums", "scored_steps")
_DRIFT = ("usual", "by_hour", "lessons", "ratios", "waiting", "score", "drifting")
_EVENT = ("kind", "hour", "until")
_FORECAST = ("origin", "status", "load", "quantiles", "names", "predictions", "weights", "reasons")
_SAME_LOAD = 1e-5  # relative: a forecaster keeps its loads in single precision


@dataclass
class TrackRecord:
    """`as_read` and `events` are what the findings rest on, and tell which hours have changed since."""

    start: int = 0  # the hour of as_read[0]
    as_read: np.ndarray = field(default_factory=lambda: np.empty(0, np.float32))
    events: tuple[OperatorEvent, ...] = ()
    scored_through: int | None = None
    scorecard: Scorecard = field(default_factory=Scorecard)
    drift: Drift = field(default_factory=Drift)
    filled_hours: int = 0
    screened_hours: int = 0
    replaced_forecasts: int = 0
    latest: Forecast | None = None  # the newest that fitted models made
    step_scorecard: StepScorecard | None = None

    @classmethod
    def of(cls, forecaster: Forecaster) -> Self:
        """A copy, which the forecaster's later hours leave as it is."""
        return cls._from_values(copy.deepcopy(_values_of(forecaster)))

    @classmethod
    def from_checkpoint(cls, state: Mapping[str, np.ndarray]) -> Self:
        """Of any release."""
        own = {name.removeprefix(_PREFIX): array for name, array in state.items() if name.startswith(_PREFIX)}
        return cls._from_values(unflatten(own) if own else _values_of_first_release(state))

    @classmethod
    def _from_values(cls, values: dict[str, Any]) -> Self:
        parts: dict[str, Any] = {
            "events": tuple(OperatorEvent(**event) for event in values["events"]),
            "scorecard": Scorecard(**values["scorecard"]),
            "drift": Drift(**values["drift"]),
            "latest": values["latest"] and Forecast(**values["latest"]),
            "step_scorecard": values.get("step_scorecard") and StepScorecard(**values["step_scorecard"]),
        }
        return cls(**_pick(values, cls.__dataclass_fields__) | parts)

    def accuracy(self, horizons: int = HORIZONS) -> Accuracy:
        mae, bias, coverage, skill = self.scorecard.scores(horizons)
        drift = self.drift
        return Accuracy(mae, bias, coverage, skill, self.scorecard.scored_hours, float(drift.score), drift.drifting)

    def changed_hours(self, series: HourlySeries, events: Sequence[OperatorEvent]) -> np.ndarray:
        """For each hour of `series`: whether the record knows it with another load or under other events."""
        changed = np.zeros(len(series), bool)
        stop = self.start + len(self.as_read)
        both = series.between(self.start, stop)
        known = self.as_read[both.start - self.start :][: len(both)]
        changed[both.start - series.start :][: len(both)] = ~np.isclose(known, both.load, _SAME_LOAD, 0, equal_nan=True)
        for event in set(self.events) ^ set(events):
            first, until = span_of(event, stop)
            changed[max(first - series.start, 0) : max(min(until, stop) - series.start, 0)] = True
        return changed

    def hand_to(self, forecaster: Forecaster) -> None:
        """Where the record has no scores yet, those of the forecaster's rehearsal are better than none."""
        memory = forecaster.memory
        has_drift_score = bool(self.drift.ratios) or self.drift.lessons >= memory.drift.lessons
        forecaster.inherit(
            self.scorecard if self.scorecard.sums.any() else None, self.drift if has_drift_score else None
        )
        if memory.steps and self.step_scorecard:
            memory.steps.scorecard.go_on_from(self.step_scorecard)
        announced = [event.hour for event in set(forecaster.events) - set(self.events) if event.kind == "switching"]
        if any(hour <= memory.history.stop for hour in announced):
            memory.drift.accept_as_usual()
        if len(self.as_read):
            memory.cleaner.filled_hours, memory.cleaner.screened_hours = self.filled_hours, self.screened_hours
            memory.replaced_forecasts = self.replaced_forecasts


def checkpoint_of(forecaster: Forecaster) -> dict[str, np.ndarray]:
    """The models, and the track record. The arrays are not copies, so write them out before the next change."""
    return forecaster.state() | {_PREFIX + name: array for name, array in flatten(_values_of(forecaster)).items()}


def span_of(event: OperatorEvent, end_of_time: int) -> tuple[int, int]:
    """The hours [first, until) that an event is about."""
    if event.kind == "switching":
        return event.hour, event.hour + 1
    return event.hour, end_of_time if event.until is None else event.until


def merge_findings(
    reported: Iterable[Finding], learned: Iterable[Finding], start: int, changed: np.ndarray, known: tuple[int, int]
) -> list[Finding]:
    """What to withdraw of the findings `reported`, and what to add of those `learned` by a rebuild.

    `changed` marks hours from `start`. The findings of the others stand. Outside the hours `known` to the track record
    there is no telling, so there a finding is added where there is none.
    """

    def hours(finding: Finding) -> slice:
        return slice(max(finding.hour - start, 0), max(finding.until - start, 0))

    reported = list(reported)
    gone = [finding for finding in reported if changed[hours(finding)].any()]
    open_to_new = np.ones(len(changed), bool)
    open_to_new[max(known[0] - start, 0) : max(known[1] - start, 0)] = False
    for finding in reported:
        open_to_new[hours(finding)] = False
    for finding in gone:
        open_to_new[hours(finding)] = True
    open_to_new |= changed
    final = {(finding.kind, finding.hour): finding for finding in learned}  # a later one replaces an earlier
    withdrawals = [Finding(finding.kind, finding.hour, finding.hour) for finding in gone]
    return withdrawals + [finding for finding in final.values() if open_to_new[hours(finding)].any()]


def _values_of(forecaster: Forecaster) -> dict[str, Any]:
    memory, origin = forecaster.memory, forecaster.origin
    hours = min(len(memory.history), CAPACITY)
    return {
        "start": 0 if origin is None else origin + 1 - hours,
        "as_read": forecaster.recent_load(hours).astype(np.float32),
        "events": [_fields(event, _EVENT) for event in forecaster.events],
        "scored_through": origin,
        "scorecard": _fields(memory.blender.scorecard, _SCORECARD),
        "drift": _fields(memory.drift, _DRIFT),
        "filled_hours": forecaster.filled_hours,
        "screened_hours": forecaster.screened_hours,
        "replaced_forecasts": forecaster.replaced_forecasts,
        "latest": None if origin is None else _fields(forecaster.forecast(), _FORECAST),
        "step_scorecard": memory.steps and _fields(memory.steps.scorecard, _STEP_SCORECARD),
    }


def _values_of_first_release(state: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """Its checkpoints have the same values among the models' own."""
    memory = unflatten(state, as_dicts=True)
    history, cleaner, latest = memory["history"], memory["cleaner"], memory["latest"]
    return {
        "start": history["start"],
        "as_read": history["as_read"].take(np.arange(history["start"], history["stop"]), mode="wrap"),
        "events": cleaner["events"],
        "scored_through": latest and latest["origin"],
        "scorecard": memory["blender"]["scorecard"],
        "drift": memory["drift"],
        "filled_hours": cleaner["filled_hours"],
        "screened_hours": cleaner["screened_hours"],
        "latest": latest and _pick(latest, _FORECAST),
    }


def _fields(part: object, names: Iterable[str]) -> dict[str, Any]:
    return {name: getattr(part, name) for name in names}


def _pick(values: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if name in names}
