"""All the series of one daemon. They take turns, and in its turn each does what `states.decide` says."""

import logging
import math
import time
from collections import OrderedDict
from collections.abc import Callable, Collection, Iterable
from functools import partial

import numpy as np

from stream_stlf.config import Config
from stream_stlf.forecasting.values import Forecast
from stream_stlf.service.engine.members import members_forecast
from stream_stlf.service.engine.publisher import Publisher
from stream_stlf.service.engine.rebuilding import start_interim
from stream_stlf.service.engine.series import Series
from stream_stlf.service.engine.states import Action, Backlog, Owed, Plan, decide
from stream_stlf.service.engine.step_publisher import publish_last_step, publish_steps, publish_steps_before
from stream_stlf.service.engine.trainer import Trainer
from stream_stlf.service.engine.upkeep import Upkeep
from stream_stlf.service.engine.workers import Workers
from stream_stlf.service.monitoring.metrics import Metrics
from stream_stlf.service.recording.hours import StoredHours
from stream_stlf.service.store import SeriesRecord, Store
from stream_stlf.service.store.checkpoints import DamagedCheckpoint
from stream_stlf.service.store.journal import BrokenJournal, Observe

log = logging.getLogger(__name__)

_ACTIONS_PER_TURN = 16  # so that a series that is catching up does not hold up the others
_WAKE_SECONDS = 0.2  # between two looks for series whose time has come


class Fleet:
    def __init__(
        self,
        store: Store,
        config: Config,
        clock: Callable[[], float],
        publisher: Publisher,
        workers: Workers,
        metrics: Metrics,
    ) -> None:
        self._store, self._config, self._clock = store, config, clock
        self._publisher, self._metrics = publisher, metrics
        self._upkeep = Upkeep(store, publisher)
        self._trainer = Trainer(store, workers, publisher, self._upkeep, metrics)
        self.series: dict[str, Series] = {}
        self.recovering: set[str] = set()  # stored series that are not yet back where they were
        self.quiet_since = time.monotonic()  # when readings last seemed to be on their way from the broker
        self._turns: OrderedDict[Series, None] = OrderedDict()
        self._to_issue: dict[Series, Callable[[Series], None]] = {}  # empty outside `work`
        self._queue_is_long = False
        self._look_after = 0.0

    def work(self, seconds: float, *, inbox_drained: bool) -> bool:
        """Work for about this long. Returns whether there is more that could be done at once."""
        deadline = time.monotonic() + seconds
        if not inbox_drained:
            self.quiet_since = time.monotonic()
        self._wake_those_due()
        for series, take_result in self._trainer.ended():
            if self.series.get(series.name) is series:
                self._guarded(take_result, series)
                self._queue(series)
        while self._turns and not self._publisher.is_full and time.monotonic() < deadline:
            series = next(iter(self._turns))
            if self._to_issue and self._publisher.has_unsent_accuracy(series):
                break  # the hour's last forecasts are not to wait for the first ones' accuracy
            del self._turns[series]
            self._guarded(self._take_turn, series)
        self._issue_forecasts()
        self._publisher.flush()

        idle = inbox_drained and not self._turns
        self._store.in_a_hurry = not idle
        for series in self._trainer.next_in_queue(idle=idle):
            self._guarded(self._start_job, series)
        self._upkeep.advance(self._config, self._clock(), deadline, idle=idle)
        return not self._publisher.is_full and (bool(self._turns) or time.monotonic() > deadline)

    def _take_turn(self, series: Series) -> None:
        for _ in range(_ACTIONS_PER_TURN):
            self._publisher.send_accuracy(series)
            now = self._clock()
            plan = self._decide(series, now)
            if plan.action in (Action.WAIT, Action.REST):
                self._pause(series, plan, now)
                break
            self._act(series, plan.action)
            if series in self._to_issue:  # the rest waits for its next turn, behind the others' forecasts
                return
        else:
            self._queue(series)
        self._trainer.request(series, plan.job, plan.priority)
        self._upkeep.consider(series)
        if series not in self._turns or series.owed is Owed.NOTHING:
            self.recovering.discard(series.name)

    def _decide(self, series: Series, now: float) -> Plan:
        facts = series.facts(self._store, now, self.quiet_since, self._queue_is_long)
        if facts.backlog is Backlog.NEW and series.settings.is_sum:
            facts = facts._replace(awaits_members=self._awaits_members(series))
        return decide(series.state, facts)

    def _awaits_members(self, series: Series) -> bool:
        entry = series.next_entry(self._store)
        if not isinstance(entry, Observe) or entry.estimated:
            return False
        members = filter(None, map(self.series.get, self._config.sums[series.name]))
        return any(member in self._to_issue or member.has_yet_to_forecast(entry.hour) for member in members)

    def _act(self, series: Series, action: Action) -> None:
        match action:
            case Action.LOAD:
                series.load(self._store)
                self._upkeep.mark_saved(series)
            case Action.START_INTERIM:
                start_interim(self._store, self._config, series)
                self._publisher.show_scores(series)
            case Action.TAKE_ENTRY:
                self._take_entry(series)
            case Action.PUBLISH:
                self._publish_latest(series)
            case Action.REPEAT:
                self._publisher.repeat(series, self._clock())
            case Action.PUBLISH_STALE:
                self._publish_stale(series)
            case Action.PUBLISH_STEPS | Action.PUBLISH_OVERDUE_STEPS:
                by_the_clock = action is Action.PUBLISH_OVERDUE_STEPS
                publish_steps(self._store, self._publisher, series, self._clock(), by_the_clock=by_the_clock)
            case Action.WITHDRAW:
                self._publisher.withdraw(series)

    def _take_entry(self, series: Series) -> None:
        entry = series.next_entry(self._store)
        if isinstance(entry, Observe):
            return self._close_hour(series, entry)
        series.apply(entry)
        self._publisher.record_findings(series, series.take_findings())

    def _close_hour(self, series: Series, entry: Observe) -> None:
        publish_steps_before(self._store, self._publisher, series, self._clock(), entry)
        forecast = series.apply(entry, self._members_forecast(series, entry))
        self._publisher.record_findings(series, series.take_findings())
        if forecast is None:
            return
        issue = partial(self._issue, forecast=forecast, entry=entry, now=self._clock())
        if series.has_backlog:
            issue(series)
        else:
            self._to_issue[series] = issue

    def _members_forecast(self, series: Series, entry: Observe) -> np.ndarray | None:
        if not series.settings.is_sum:
            return None
        self._publisher.flush()  # they are read from the archive
        return members_forecast(self._store, self._config, series, entry)

    def _issue(self, series: Series, forecast: Forecast, entry: Observe, now: float) -> None:
        self._publisher.issue(series, forecast, now, entry.arrived)
        publish_last_step(self._store, self._publisher, series, now, entry)

    def _issue_forecasts(self) -> None:
        """Together, which takes half the time: each forecaster pushes all other code out of the processor's cache."""
        to_issue, self._to_issue = self._to_issue, {}
        for series, issue in to_issue.items():
            self._guarded(issue, series)
            self._queue(series)

    def _publish_latest(self, series: Series) -> None:
        if series.origin is None:
            series.owed = Owed.NOTHING
            return
        forecast, shown = series.latest_forecast(), self._publisher.shown(series)
        if shown is not None and shown.status == "stale" and shown.origin > forecast.origin:
            self._publish_stale(series)  # the subscribers are not taken back to an earlier hour
        else:
            self._publisher.issue(series, forecast, self._clock())

    def _publish_stale(self, series: Series) -> None:
        """From the latest hour whose grace period is over."""
        assert series.forecaster is not None
        now = self._clock()
        hour = series.settings.calendar.hour_of(int(now - series.grace_seconds)) - 1
        if series.origin is None or hour <= series.origin:  # it has been made anew since its last forecast
            series.next_hour_ends_at, series.owed = math.inf, Owed.NOTHING
            if series.origin is not None:
                self._publisher.issue(series, series.latest_forecast(), now)
            return
        stored = StoredHours.of(self._store, series.record, self._config)
        weather, issued = stored.weather_while_silent(hour)
        self._publisher.issue(series, series.forecaster.forecast_stale(hour, weather, issued), now)

    def _pause(self, series: Series, plan: Plan, now: float) -> None:
        """Note when to ask again, if nothing happens to the series before."""
        moment = time.monotonic()
        if plan.action is Action.REST:
            series.waiting_since = None
        elif series.waiting_since is None:
            series.waiting_since = moment
        series.wake_after = moment + plan.ask_again_in
        deadlines = [series.runs_out_at, series.expires_at] if series.record.live else []
        if series.steps is not None and series.record.live:
            deadlines += [series.steps.look_at, series.steps.runs_out_at]
        series.wake_at = min((at for at in deadlines if at > now), default=math.inf)

    def _start_job(self, series: Series) -> None:
        """Asks again, since the facts may have changed while it stood in the queue."""
        if (job := self._decide(series, self._clock()).job) is not None:
            self._trainer.start(series, job, self._config)
        if series.running is None:
            self._queue(series)

    def _guarded(self, action: Callable[[Series], None], series: Series) -> None:
        """Whatever goes wrong with one series, the others go on."""
        try:
            return action(series)
        except (BrokenJournal, DamagedCheckpoint) as error:
            log.warning("Series %r will be rebuilt from its readings: %s.", series.name, error)
            series.lose_model(bypass=True)
        except Exception:
            log.exception("Series %r has failed, and will be rebuilt from its readings.", series.name)
            self._metrics.series_fault()
            series.fail()
        self._queue(series)

    def _queue(self, series: Series) -> None:
        self._turns[series] = None
        series.wake_at = series.wake_after = math.inf

    def _wake_those_due(self) -> None:
        if (moment := time.monotonic()) < self._look_after:
            return
        self._look_after, now = moment + _WAKE_SECONDS, self._clock()
        due = [series for series in self.series.values() if series.wake_after <= moment or series.wake_at <= now]
        if self._queue_is_long != self._trainer.queue_is_long:
            self._queue_is_long = not self._queue_is_long
            due += [series for series in self.series.values() if series.waiting_since is not None]
        for series in due:
            self._queue(series)

    # What the loop tells it -------------------------------------------------------------------------------------

    def recover(self, records: Iterable[SeriesRecord]) -> None:
        """Take up the stored series. Each is restored when its turn comes."""
        self.recovering = {self._add(record).name for record in records}
        if in_utc := [name for name in self.series if not self._config.is_set("timezone", name)]:
            log.warning("No timezone is set for %d series, such as %r: UTC is used.", len(in_utc), in_utc[0])

    def update(self, records: Iterable[SeriesRecord]) -> None:
        """These series have changed in the store."""
        for record in records:
            if record.name not in self.series:
                self._add(record)
                log.info("New series %r.", record.name)
                if not self._config.is_set("timezone", record.name):
                    log.warning("No timezone is set for series %r: UTC is used.", record.name)
            self.series[record.name].heard_since = time.monotonic()
            self._refresh(record)

    def configure(self, config: Config, records: Iterable[SeriesRecord]) -> None:
        self._config = self._publisher.config = config
        for record in records:
            if record.name not in self.series:  # a new sum
                self._add(record)
            if self.series[record.name].steps is not None and config.for_series(record.name).step is None:
                self._publisher.clear_steps(record.name)
            self._refresh(record)

    def match_store(self, names: Collection[str] | None, reload: Collection[str]) -> None:
        """Take up what maintenance has done to these series, or to any. Those to `reload` have another checkpoint."""
        table = self._store.series
        for name in {*self.series, *(record.name for record in table.all())} if names is None else {*names, *reload}:
            record, series = table.find(name), self.series.get(name)
            ours = record is not None and not record.retired and self._config.shard.owns(name)
            if series is not None and (record is None or not ours or record.id != series.record.id or name in reload):
                self._drop(series)
                if not ours:
                    self._publisher.clear_topics(name)
            if record is not None and ours and (name not in self.series or record != self.series[name].record):
                self.update([record])

    def publish_again(self) -> None:
        """The broker may have forgotten the forecasts, and may be about to deliver the readings that it kept."""
        self.quiet_since = time.monotonic()
        for name in filter(self._config.shard.owns, self._store.series.withdrawn()):
            self._publisher.clear_topics(name)
        for name in filter(self._config.shard.owns, self._store.step_archive.published_names()):
            if name not in self.series or self.series[name].steps is None:
                self._publisher.clear_steps(name)
        self._publisher.drop_unsent_accuracy()
        for series in self.series.values():
            series.owe(Owed.REPEAT)
            self._queue(series)

    def save(self, seconds: float) -> None:
        for series in self.series.values():
            self._guarded(self._publisher.send_accuracy, series)
        self._upkeep.save_all(self._config, time.monotonic() + seconds)

    def _add(self, record: SeriesRecord) -> Series:
        series = self.series[record.name] = Series(record, self._config)
        self._publisher.show(series)
        self._queue(series)
        return series

    def _refresh(self, record: SeriesRecord) -> None:
        series = self.series[record.name]

        def take_up(series: Series) -> None:
            series.update(record, self._config)
            self._publisher.show(series)
            if series.has_backlog:  # read now, a batch's entries cost a fraction of what they would between forecasts
                series.next_entry(self._store)

        self._guarded(take_up, series)
        self._queue(series)

    def _drop(self, series: Series) -> None:
        del self.series[series.name]
        self.recovering.discard(series.name)
        self._turns.pop(series, None)
        self._trainer.request(series, None)
        self._upkeep.forget(series)
        self._publisher.forget(series)
