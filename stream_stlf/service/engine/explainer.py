"""Explanations for the console, worked out on the asking thread when they are asked for.

The engine's thread only copies a forecaster's memory. But all threads share the interpreter, so the work is also paced.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import NamedTuple

from stream_stlf.forecasting.explaining import Explanation, Unexplainable, account_of
from stream_stlf.forecasting.values import Forecast
from stream_stlf.service.engine.loop import Engine
from stream_stlf.service.monitoring.view import Explained, SeriesSnapshot
from stream_stlf.service.recording.hours import StoredHours
from stream_stlf.service.store import Store

_KEPT_SERIES = 16  # each holds a copy of its forecaster's memory
_KEPT_CHANGES = 32  # of the temperature, for each
_SHARE_OF_TIME = 0.1  # that explanations may take of one processor, however many are asked for
_BURST_SECONDS = 1.0  # of work that needs no pause, so that a dispatcher can go through ten series without waiting
_ANSWER_COST_SECONDS = 0.002  # of reading a request and writing its JSON, which counts even if the answer was kept
_WAITING_AT_MOST = 16  # requests. The HTTP server has 40 threads, and the other routes need some.


class _Kept(NamedTuple):
    forecast: Forecast
    explain: Callable[[float], Explanation]


class Explainer:
    def __init__(self, engine: Engine, store: Store, timeout: float) -> None:
        """`timeout` is how many seconds a request may wait for its turn, and then for the engine."""
        self._engine, self._store, self._timeout = engine, store, timeout
        self._kept: dict[str, _Kept] = {}  # the one that was asked for last comes last
        self._pace = Pace(timeout)

    def explain(self, name: str, temperature_change: float) -> Explained | None:
        """As `DaemonView.explain`."""
        with self._pace.turn():
            if (snapshot := self._engine.publisher.snapshots.get(name)) is None:
                return None
            kept = self._kept.pop(name, None)
            if kept is None or kept.forecast is not snapshot.forecast:
                snapshot, kept = self._engine.call(lambda: self._copy(name), self._timeout)
            self._kept[name] = kept
            if len(self._kept) > _KEPT_SERIES:
                del self._kept[next(iter(self._kept))]
            return Explained(snapshot, kept.explain(temperature_change))

    def _copy(self, name: str) -> tuple[SeriesSnapshot, _Kept]:
        """On the engine's thread."""
        snapshot, series = self._engine.publisher.snapshots.get(name), self._engine.fleet.series.get(name)
        if snapshot is None or series is None or (published := snapshot.forecast) is None:
            raise Unexplainable("this series has no forecast at present")
        if series.forecaster is None:
            raise Unexplainable("this series is being rebuilt, so only its next forecast can be explained")
        weather, issued = None, None
        if "silent" in published.reasons:
            stored = StoredHours.of(self._store, series.record, self._engine.config)
            weather, issued = stored.weather_while_silent(published.origin)
        account = account_of(series.forecaster, published, weather, issued)
        return snapshot, _Kept(published, lru_cache(_KEPT_CHANGES)(account.explain))


class Pace:
    """Lets one thread work at a time, and all together for no more than a share of the time."""

    def __init__(self, timeout: float) -> None:
        self._timeout, self._lock = timeout, threading.Lock()
        self._places = threading.BoundedSemaphore(_WAITING_AT_MOST)
        self._within_share_after = 0.0  # when, by the monotonic clock, the work so far is within that share

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Raises TimeoutError if too many wait, or for too long."""
        with _held(self._places, 0), _held(self._lock, self._timeout):
            time.sleep(max(self._within_share_after - _BURST_SECONDS / _SHARE_OF_TIME - time.monotonic(), 0))
            began_at, worked_before = time.monotonic(), time.thread_time()
            try:
                yield
            finally:
                worked = time.thread_time() - worked_before + _ANSWER_COST_SECONDS
                self._within_share_after = max(self._within_share_after, began_at) + worked / _SHARE_OF_TIME


@contextmanager
def _held(lock: "threading.Lock | threading.Semaphore", timeout: float) -> Iterator[None]:
    if not lock.acquire(timeout=timeout):
        raise TimeoutError
    try:
        yield
    finally:
        lock.release()
