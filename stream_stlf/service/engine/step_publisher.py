"""The forecasts of a series with a `step`: one after each step, on top of its latest hourly forecast.

Such a forecast changes nothing in the forecaster, and follows from the loads of the steps since its origin. While a
series catches up those are in the journal's next hour, and after that in the store. Here a step goes by its *count*:
how many steps it lies after the forecaster's origin, whose own last step has the count 0.
"""

import logging
import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from stream_stlf.forecasting.forecaster import Forecaster
from stream_stlf.forecasting.hourly.metering import HOUR, JITTER
from stream_stlf.forecasting.subhourly import StepForecast, plain_steps
from stream_stlf.messages import encode_step_forecast
from stream_stlf.service.engine.members import with_members_reasons
from stream_stlf.service.engine.publisher import Publisher
from stream_stlf.service.engine.series import Series
from stream_stlf.service.engine.states import Owed
from stream_stlf.service.engine.step_progress import StepProgress
from stream_stlf.service.monitoring.view import StepSnapshot
from stream_stlf.service.recording.hours import StoredHours
from stream_stlf.service.recording.steps import ClosedSteps, closed_steps
from stream_stlf.service.store import Store
from stream_stlf.service.store.journal import Observe
from stream_stlf.service.store.queries import EARLIEST, LATEST
from stream_stlf.service.store.step_archive import PublishedStep

log = logging.getLogger(__name__)

_READINGS_TO_JUDGE = 4  # before their spacing is held against the step: a first reading is taken to be hourly


def publish_steps(store: Store, publisher: Publisher, series: Series, now: float, *, by_the_clock: bool) -> None:
    """Those that have closed since the last call, or else whatever is owed."""
    progress = series.steps
    assert progress is not None
    if series.origin is None or series.withdrawn:  # they start with its next hourly forecast
        progress.look_at = progress.runs_out_at = math.inf
    else:
        _StepPublisher(store, publisher, series, now).publish_closed(by_the_clock)
    progress.owed = Owed.NOTHING


def publish_steps_before(store: Store, publisher: Publisher, series: Series, now: float, entry: Observe) -> None:
    """Those of an hour that is about to close. Its last step follows the hour's own forecast."""
    if series.steps is None:
        return
    is_new = entry.arrived is not None and series.entry >= series.published_entry
    if is_new and series.origin is not None and entry.hour > series.origin:
        _StepPublisher(store, publisher, series, now).publish_before(entry)


def publish_last_step(store: Store, publisher: Publisher, series: Series, now: float, entry: Observe) -> None:
    """That of an hour whose forecast has just been published."""
    if series.steps is not None:
        _StepPublisher(store, publisher, series, now).publish_last(entry)


class _StepPublisher:
    """For one series at one moment. The series must have a `step` and a forecaster with an origin."""

    def __init__(self, store: Store, publisher: Publisher, series: Series, now: float) -> None:
        assert series.steps is not None and series.origin is not None
        self._store, self._publisher, self._series, self._now = store, publisher, series, now
        self._progress: StepProgress = series.steps
        self._origin, self._parts = series.origin, series.settings.steps_an_hour
        self._seconds = HOUR // self._parts
        self._origin_ends = series.settings.calendar.start_of(series.origin + 1)

    def publish_before(self, entry: Observe) -> None:
        if entry.steps is None or len(entry.steps) != self._parts:  # journalled under another `step`
            return
        gap = np.full((entry.hour - self._origin - 1) * self._parts, np.nan)
        loads = np.concatenate([gap, entry.steps[:-1]])[: max(self._count_at(self._now), 0)]
        self._issue_new(loads, np.flatnonzero(~np.isnan(loads)) + 1)

    def publish_last(self, entry: Observe) -> None:
        if entry.steps is not None and not math.isnan(entry.steps[-1]) and self._count_at(self._now) >= 0:
            self._issue_new(np.empty(0), [0])

    def publish_closed(self, by_the_clock: bool) -> None:
        series, progress = self._series, self._progress
        stored = StoredHours.of(self._store, series.record, self._publisher.config)
        # What the clock has once closed stays closed.
        overdue: float = EARLIEST if progress.published is None else progress.published.origin + self._seconds
        if by_the_clock:
            overdue = max(overdue, self._now - series.grace_seconds)
        closed = closed_steps(stored, self._origin, self._now, overdue)
        self._plan_next_look(closed)
        if closed.interval > self._seconds:
            return self._refuse(stored, closed.interval)

        loads = closed.loads[self._parts :]
        if len(closed.loads) >= self._parts:  # not so in a series' first hour, which closes early
            with_load = np.flatnonzero(~np.isnan(closed.loads[self._parts - 1 : -1]))
            if not self._issue_new(loads, [*with_load, len(loads)]):  # the newest also if its reading is bad
                self._publish_owed(loads)
        if by_the_clock:
            self._issue_stale(loads)

    def _issue_new(self, loads: np.ndarray, counts: Iterable[int]) -> bool:
        """From those of these steps that are later than the one published. False if none is."""
        published = self._progress.published
        new = [count for count in counts if published is None or count > self._count_at(published.origin)]
        for count in new:
            self._issue(loads[:count])
        return bool(new)

    def _publish_owed(self, loads: np.ndarray) -> None:
        series, progress, shown = self._series, self._progress, self._shown()
        assert progress.published is not None
        is_corrected = bool(series.record.live) and progress.open_loads not in (None, self._open_loads(loads))
        is_as_published = not is_corrected and self._count_at(progress.published.origin) == len(loads)
        if progress.owed >= Owed.REVISION or not is_as_published:
            if shown.forecast is not None and shown.forecast.status == "stale" and self._overdue_count() > len(loads):
                progress.open_loads = self._open_loads(loads)
                self._issue_stale(loads)  # the subscribers are not taken back to an earlier step
            else:
                self._issue(loads)
        elif progress.owed is Owed.REPEAT:
            if shown.forecast is None:  # after a restart
                progress.open_loads = self._open_loads(loads)
                self._show(self._snapshot(self._forecast(loads), progress.published.issued))
            about_to_be_replaced = series.record.live and min(progress.runs_out_at, series.expires_at) <= self._now
            if self._publisher.can_repeat and not about_to_be_replaced:
                self._send(self._shown())

    def _issue(self, loads: np.ndarray) -> None:
        series, progress = self._series, self._progress
        forecast = self._forecast(loads)
        self._publish(forecast)
        progress.published = PublishedStep(forecast.origin_time, int(self._now))
        progress.open_loads, progress.owed = self._open_loads(loads), Owed.NOTHING
        self._publisher.write(series, partial(self._store.step_archive.mark_published, series.name, progress.published))

    def _issue_stale(self, loads: np.ndarray) -> None:
        """From the latest step whose grace period is over, if that is not closed."""
        count = self._overdue_count()
        if count > len(loads):
            self._publish(self._forecast(np.append(loads, np.full(count - len(loads), np.nan)), silent=True))
        next_runs_out_at = self._start_of(count + 2) + self._series.grace_seconds
        self._progress.runs_out_at = max(self._progress.runs_out_at, next_runs_out_at)

    def _forecast(self, loads: np.ndarray, *, silent: bool = False) -> StepForecast:
        forecast = self._modelled(loads, silent)
        until = forecast.origin_time + self._seconds
        return with_members_reasons(self._store, self._publisher.config, self._series, forecast, until)

    def _modelled(self, loads: np.ndarray, silent: bool) -> StepForecast:
        series = self._series
        if series.corrected:
            series.latest_forecast()
        if (model := self._model()) is not None:
            return model.forecast_steps(loads, silent=silent)
        plain = plain_steps(series.latest_forecast(), series.settings.forecast, len(loads), silent=silent)
        reasons = plain.reasons if "rebuilding" in plain.reasons else (*plain.reasons, "rebuilding")
        return replace(plain, status="stale" if silent else "warming_up", reasons=reasons)

    def _model(self) -> Forecaster | None:
        """None until a rebuild, if the forecaster is an interim one or has learned another step."""
        forecaster = self._series.forecaster
        if isinstance(forecaster, Forecaster) and forecaster.settings.step == self._series.settings.step:
            return forecaster
        return None

    def _publish(self, forecast: StepForecast) -> None:
        """It is encoded first, so that one which cannot be sent is neither shown nor archived."""
        series, issued = self._series, int(self._now)
        snapshot = self._snapshot(forecast, issued)
        self._send(snapshot)
        self._show(snapshot)
        if self._publisher.config.retention.step_archive_days:
            self._publisher.write(series, partial(self._store.step_archive.add, series.record.id, issued, forecast))

    def _send(self, snapshot: StepSnapshot) -> None:
        assert snapshot.forecast is not None and snapshot.issued is not None
        series, digits = self._series, self._publisher.config.mqtt.significant_digits
        payload = encode_step_forecast(series.name, series.settings, snapshot.forecast, snapshot.issued, digits)
        self._publisher.send_steps(series, payload)

    def _snapshot(self, forecast: StepForecast, issued: int) -> StepSnapshot:
        model = self._model()
        return StepSnapshot(forecast, issued, None if model is None else model.step_accuracy())

    def _show(self, snapshot: StepSnapshot) -> None:
        assert snapshot.forecast is not None
        self._publisher.show(self._series, steps=snapshot)
        self._progress.runs_out_at = snapshot.forecast.origin_time + 2 * self._seconds + self._series.grace_seconds

    def _shown(self) -> StepSnapshot:
        return self._publisher.snapshots[self._series.name].steps or StepSnapshot()

    def _refuse(self, stored: StoredHours, interval: int) -> None:
        """Readings that are coarser than the step say nothing of it, so none is forecast."""
        series, problem = self._series, None
        if len(stored.latest_times(_READINGS_TO_JUDGE, LATEST)) == _READINGS_TO_JUDGE:
            problem = (
                f'step = "{series.settings.step}" is finer than the readings, which come every {interval / 60:g} '
                "minutes, so no steps are forecast: send finer readings, or change or remove `step`"
            )
        if problem is not None and problem != self._shown().problem:
            log.warning("Series %r: %s.", series.name, problem)
        if self._progress.published is not None:
            self._publisher.withdraw_steps(series)
        self._publisher.show(series, steps=StepSnapshot(problem=problem))

    def _plan_next_look(self, closed: ClosedSteps) -> None:
        progress, last_reading = self._progress, self._series.record.last_reading or 0
        next_begins = self._start_of(self._count_at(self._now) + 1)
        progress.look_at = next_begins if last_reading + JITTER >= next_begins else math.inf
        closed_until = self._start_of(len(closed.loads) - self._parts + 1)
        if closed.read_until < closed_until:  # by the clock, so any reading may still change it
            progress.closing_stamp = -math.inf
        else:
            progress.closing_stamp = closed_until + self._seconds - closed.interval - JITTER

    def _open_loads(self, loads: np.ndarray) -> bytes:
        return loads[-self._parts :].tobytes()

    def _overdue_count(self) -> int:
        return self._count_at(self._now - self._series.grace_seconds) - 1

    def _count_at(self, time: float) -> int:
        return int((time - self._origin_ends) // self._seconds) + 1

    def _start_of(self, count: int) -> int:
        return self._origin_ends + (count - 1) * self._seconds
