"""The queue for the workers, and what a refit or a rebuild leaves when it ends."""

import logging
import time
from collections import OrderedDict
from collections.abc import Callable, Iterator
from functools import partial

from stream_stlf.config import Config
from stream_stlf.forecasting.forecaster import Forecaster
from stream_stlf.forecasting.refit import RefitJob, RefitResult, run_refit
from stream_stlf.service.engine.publisher import Publisher
from stream_stlf.service.engine.rebuilding import Rebuild, plan_rebuild
from stream_stlf.service.engine.series import Series
from stream_stlf.service.engine.states import Job, Owed, Priority, State
from stream_stlf.service.engine.upkeep import Upkeep
from stream_stlf.service.engine.workers import Task, Workers
from stream_stlf.service.monitoring.metrics import Metrics
from stream_stlf.service.store import Store

log = logging.getLogger(__name__)

LONG_QUEUE = 20  # rebuilds: about as many as one worker does while a live series can be left waiting
# How long a refit waits for the engine to be idle. Even at low priority it would slow the hour's forecasts.
_REFIT_WAIT_SECONDS = 120.0


class Trainer:
    def __init__(self, store: Store, workers: Workers, publisher: Publisher, upkeep: Upkeep, metrics: Metrics) -> None:
        self._store, self._workers, self._metrics = store, workers, metrics
        self._publisher, self._upkeep = publisher, upkeep
        # By priority, each series with the time since when it has stood there.
        self._queues: dict[Priority, OrderedDict[Series, float]] = {priority: OrderedDict() for priority in Priority}
        self._requests: dict[Series, tuple[Job, Priority]] = {}
        self._rebuilds = 0  # among the requests
        self._ended: list[tuple[Series, Callable[[Series], None]]] = []

    @property
    def queue_is_long(self) -> bool:
        return self._rebuilds > LONG_QUEUE

    def request(self, series: Series, job: Job | None, priority: Priority = Priority.OTHER) -> None:
        """In place of the series' earlier request. It keeps its place if nothing has changed."""
        before, wanted = self._requests.get(series), None if job is None else (job, priority)
        if before == wanted:
            return
        if before is not None:
            del self._requests[series], self._queues[before[1]][series]
            self._rebuilds -= before[0] is Job.REBUILD
        if wanted is not None:
            self._requests[series], self._queues[priority][series] = wanted, time.monotonic()
            self._rebuilds += job is Job.REBUILD

    def next_in_queue(self, *, idle: bool) -> Iterator[Series]:
        """Those that the workers have room for. Reading a history takes a while, so at most one is to be rebuilt."""
        for priority, queue in self._queues.items():
            while queue and self._workers.has_room:
                series, since = next(iter(queue.items()))
                if priority is Priority.REFIT and not idle and time.monotonic() - since < _REFIT_WAIT_SECONDS:
                    break
                job = self._requests[series][0]
                self.request(series, None)
                yield series
                if job is Job.REBUILD:
                    return

    def start(self, series: Series, job: Job, config: Config) -> None:
        if job is Job.REFIT:
            assert isinstance(series.forecaster, Forecaster) and series.forecaster.pending_refit is not None
            refit = series.forecaster.pending_refit
            return self._submit(series, job, run_refit, refit, partial(self._end_refit, refit))
        try:
            self._publisher.flush()  # the plan reads the archive and the findings
            rebuild = plan_rebuild(self._store, config, series)
        except Exception:
            log.exception("The history of series %r cannot be read.", series.name)
            return series.give_up_rebuild()
        self._submit(series, job, Rebuild.run, rebuild, partial(self._end_rebuild, rebuild, config))

    def ended(self) -> list[tuple[Series, Callable[[Series], None]]]:
        """The series whose jobs have ended, each with the call that takes up the result."""
        self._workers.collect()
        ended, self._ended = self._ended, []
        return ended

    def _submit(self, series: Series, job: Job, function: Callable, argument: object, end: Callable) -> None:
        def on_end(result: object, seconds: float) -> None:
            def take_result(series: Series) -> None:
                series.running = None
                end(series, result, seconds)
                if series.state is State.READY:
                    series.waiting_since = None

            self._ended.append((series, take_result))

        self._workers.submit(Task(f"{job.name.lower()} of series {series.name!r}", function, argument, on_end))
        series.running = job

    def _end_refit(self, refit: RefitJob, series: Series, result: RefitResult | None, seconds: float) -> None:
        if result is not None:
            self._metrics.refit_finished(seconds, result.failures)
            for predictor, cause in result.failures.items():
                log.warning("The predictor %s of series %r could not be fitted: %s.", predictor, series.name, cause)
        forecaster = series.forecaster
        if isinstance(forecaster, Forecaster) and forecaster.pending_refit is refit:
            forecaster.abandon_refit() if result is None else forecaster.deliver(result)
            self._upkeep.request(series)

    def _end_rebuild(
        self, rebuild: Rebuild, config: Config, series: Series, forecaster: Forecaster | None, seconds: float
    ) -> None:
        if forecaster is None:
            return series.give_up_rebuild()
        hours = len(rebuild.history[0]) if rebuild.history else 0
        log.info("Series %r was learned from %d hours of readings in %.1f s.", series.name, hours, seconds)
        findings = forecaster.take_findings()
        self._publisher.write(series, partial(rebuild.store_findings, self._store, series.record.id, findings))
        series.adopt(forecaster, rebuild.provenance)
        series.owe(Owed.FORECAST)
        self._upkeep.request(series)
        self._upkeep.save(series, config)  # at once: a rebuild done again after a crash would see other readings
