"""Running jobs on an executor, and replacing workers that die or hang."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from stream_stlf.config import Config
from stream_stlf.executors import available_cores, open_executor

log = logging.getLogger(__name__)

_ATTEMPTS = 3  # a job is also lost when another brings its pool down
_MOST_WORKERS = 8  # unless `refits.workers` asks for more
_JOBS_PER_WORKER = 2  # one that runs, and one that is ready for it


@dataclass(slots=True)
class Task:
    """`function(argument)` runs in a worker. `on_end` then runs on the thread that collects."""

    title: str
    function: Callable[[Any], Any]
    argument: Any
    on_end: Callable[[Any, float], None]  # with the result and the seconds that it took, or None if it is given up
    attempts: int = 0
    began: float = 0.0


class Workers:
    def __init__(self, config: Config, wake: Callable[[], None], on_lost: Callable[[], None]) -> None:
        spare_cores = max(available_cores() - 1, 1)  # one is left to the forecasts
        local = config.refits.workers or min(spare_cores, _MOST_WORKERS)
        self._executor = open_executor(local, config.refits.dask_scheduler)
        self._wake, self._on_lost = wake, on_lost
        self._running: dict[Future, Task] = {}
        self.timeout = config.refits.timeout_seconds

    @property
    def has_room(self) -> bool:
        """Few jobs are handed over at a time: each holds a copy of a history, and an urgent one should not queue."""
        return len(self._running) < _JOBS_PER_WORKER * self._executor.workers

    def submit(self, task: Task) -> None:
        task.attempts += 1
        task.began = time.monotonic()
        try:
            future = self._executor.submit(_timed, task.function, task.argument)
        except (OSError, RuntimeError) as error:  # no process could be started
            future = Future()
            future.set_exception(error)
        self._running[future] = task
        future.add_done_callback(lambda _: self._wake())

    def collect(self) -> None:
        too_early = time.monotonic() - self.timeout
        if overdue := [
            future for future, task in self._running.items() if task.began < too_early and not future.done()
        ]:
            self._executor.restart()
        for future in [future for future in self._running if future.done() or future in overdue]:
            task = self._running.pop(future)
            if future in overdue:
                self._lose(task, f"it took more than {self.timeout:g} s")
            elif future.cancelled() or future.exception() is not None:
                self._lose(task, "it was cancelled" if future.cancelled() else repr(future.exception()))
            else:
                task.on_end(*future.result())

    def stop(self) -> None:
        """Nothing that is running is worth waiting for: it is started again after a restart."""
        self._executor.restart()
        self._executor.shutdown(wait=True, cancel_futures=True)

    def _lose(self, task: Task, cause: str) -> None:
        self._on_lost()
        if task.attempts < _ATTEMPTS:
            log.warning("The %s is tried again: %s.", task.title, cause)
            self.submit(task)
        else:
            log.error("The %s is given up after %d attempts: %s.", task.title, task.attempts, cause)
            task.on_end(None, 0.0)


def _timed(function: Callable[[Any], Any], argument: Any) -> tuple[Any, float]:
    began = time.perf_counter()
    return function(argument), time.perf_counter() - began
