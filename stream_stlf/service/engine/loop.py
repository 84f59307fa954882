"""The engine's one thread: commit, acknowledge, forecast, and answer whoever asks.

A message is committed together with the entries that follow from it, such as "close this hour", and is then
acknowledged. The fleet feeds each series' entries to its forecaster, at its own pace.
"""

import logging
import queue
import threading
import time
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import Future
from contextlib import suppress
from typing import TypeVar

from stream_stlf.config import Config
from stream_stlf.service.engine.fleet import Fleet
from stream_stlf.service.engine.publisher import WRITE_RETRY_SECONDS, Publisher
from stream_stlf.service.engine.workers import Workers
from stream_stlf.service.monitoring.metrics import Metrics
from stream_stlf.service.monitoring.refused import RefusedLog
from stream_stlf.service.mqtt import Incoming
from stream_stlf.service.mqtt.daemon_link import DaemonLink
from stream_stlf.service.recording.admission import Admission, DecodedMessage, Receipt
from stream_stlf.service.recording.sweep import QUIET_SECONDS
from stream_stlf.service.store import Store, StoreError

log = logging.getLogger(__name__)

_BATCH_MESSAGES = 1000
_SLICE_SECONDS = 0.05  # of forecasting between two looks at the inbox
_SHORT_SLICE_SECONDS = 0.01  # while messages flow: a broker may send only 20 for each round of acknowledgements
_IDLE_SECONDS = 0.1
_BROKER_LOOK_SECONDS = 0.005  # while forecasting waits for the broker to take what is unsent
_WEATHER_LOOK_SECONDS = 2.0
_SAVE_SECONDS = 15.0  # for checkpoints on stopping; service managers wait 30 s or more

Answer = TypeVar("Answer")


class Engine:
    """The store and the forecasters belong to its thread. Other threads read snapshots, or go through `call`."""

    def __init__(
        self, store: Store, config: Config, clock: Callable[[], float], link: DaemonLink, metrics: Metrics
    ) -> None:
        self._store, self._clock, self._link, self._metrics = store, clock, link, metrics
        self.config, self._admission = config, Admission(store, config)
        records = self._admission.match_configuration(clock())
        self._workers = Workers(config, link.wake, metrics.refit_lost)
        self.publisher = Publisher(store, config, link, metrics)
        self.fleet = Fleet(store, config, clock, self.publisher, self._workers, metrics)
        self.fleet.recover(records)
        link.resubscribe(self._admission.subscriptions)

        self.held: list[Incoming] = []  # received, and not acknowledged because the store cannot take them
        self.heartbeat = time.monotonic()
        self.weather_issued = store.weather_forecasts.newest_issues()  # replaced whole, since other threads read it
        self.weather_received: float | None = None  # by the clock
        self.refused = RefusedLog()
        self.failure: Exception | None = None
        self.ended = threading.Event()
        self._retry_after = self._weather_look_after = 0.0
        self._republished = 0
        self._calls: queue.SimpleQueue[tuple[Future, Callable[[], object]]] = queue.SimpleQueue()
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="engine", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping = True
        self._link.wake()
        if self._thread.is_alive():
            self._thread.join()
        self._workers.stop()

    def call(self, function: Callable[[], Answer], timeout: float) -> Answer:
        """Run `function` on the engine's thread. After a TimeoutError it has not run, and will not."""
        future: Future[Answer] = Future()
        self._calls.put((future, function))
        self._link.wake()
        try:
            return future.result(timeout)
        except TimeoutError:
            if future.cancel():
                raise
            return future.result()

    def admit(self, messages: Sequence[DecodedMessage], timeout: float) -> None:
        """Commit messages of another protocol. After a StoreError or a TimeoutError nothing is stored."""
        self.call(lambda: self._take_up(self._admission.commit(messages, self._clock())), timeout)

    def maintain(
        self,
        function: Callable[[Store, Config], Answer],
        timeout: float,
        *,
        reload: Collection[str] = (),
        names: Collection[str] | None = None,
    ) -> Answer:
        """Like `call`, for a change to the series in `names`, or to any. Those in `reload` get another checkpoint."""

        def change_and_take_up() -> Answer:
            self.publisher.flush()
            answer = function(self._store, self.config)
            self.fleet.match_store(names and [*names, *self.config.sums_with(names)], reload)
            return answer

        return self.call(change_and_take_up, timeout)

    def configure(self, config: Config) -> None:
        """On the engine's thread. After a StoreError the old configuration is still in force."""
        admission = Admission(self._store, config)
        records = admission.match_configuration(self._clock())
        self.config, self._admission, self._workers.timeout = config, admission, config.refits.timeout_seconds
        self.fleet.configure(config, records)
        self._link.resubscribe(admission.subscriptions)

    def _run(self) -> None:
        try:
            busy = True
            while not self._stopping:
                self.heartbeat = time.monotonic()
                pause = _BROKER_LOOK_SECONDS if self.publisher.is_full else _IDLE_SECONDS
                taken = self._take_messages(0.0 if busy else pause)
                inbox_drained = taken < _BATCH_MESSAGES
                self._answer_calls()
                self._note_weather_issues()
                if self._link.ready and self._link.republish_requests != self._republished:
                    self._republished = self._link.republish_requests
                    self.fleet.publish_again()
                self._close_hours(inbox_drained=inbox_drained)
                seconds = _SHORT_SLICE_SECONDS if taken and inbox_drained else _SLICE_SECONDS
                busy = self.fleet.work(seconds, inbox_drained=inbox_drained) or not self._calls.empty()
            self.fleet.save(_SAVE_SECONDS)
        except Exception as error:
            log.exception("The engine has failed. Nothing that was acknowledged is lost.")
            self.failure = error
        finally:
            self.ended.set()

    def _take_messages(self, timeout: float) -> int:
        """Returns how many were committed."""
        if self.held and time.monotonic() < self._retry_after:
            time.sleep(timeout)
            return 0
        batch = self.held or self._link.receive(timeout, _BATCH_MESSAGES)
        if not batch:
            return 0
        try:
            receipt = self._admission.commit(batch, self._clock())
        except StoreError:
            self.held, self._retry_after = batch, time.monotonic() + WRITE_RETRY_SECONDS
            return 0
        self.held = []
        self._take_up(receipt)
        self._link.acknowledge(batch)
        return len(batch)

    def _close_hours(self, *, inbox_drained: bool) -> None:
        """Those that the clock closes, unless their readings may still be waiting for us."""
        if inbox_drained and not self.held and time.monotonic() - self.fleet.quiet_since >= QUIET_SECONDS:
            with suppress(StoreError):  # the store has noted it, and the next round tries again
                self._take_up(self._admission.close_due(self._clock()))

    def _note_weather_issues(self) -> None:
        if time.monotonic() >= self._weather_look_after:
            self._weather_look_after = time.monotonic() + _WEATHER_LOOK_SECONDS
            self.weather_issued = self._store.weather_forecasts.newest_issues()

    def _take_up(self, receipt: Receipt) -> None:
        for rejection in receipt.rejections:
            self.publisher.reject(rejection)
        if receipt.rejections:
            self.refused.add(receipt.rejections, self._clock())
        if receipt.messages["weather"]:
            self.weather_received = self._clock()
        self.fleet.update(receipt.records.values())
        self._metrics.readings_stored(receipt.readings)
        for kind in receipt.messages.elements():
            self._metrics.message_received(kind)

    def _answer_calls(self) -> None:
        """For one slice at most, so that however many pages ask, forecasting gets its turn."""
        deadline = time.monotonic() + _SLICE_SECONDS
        for _ in range(self._calls.qsize()):
            future, function = self._calls.get()
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(function())
                except Exception as error:
                    future.set_exception(error)
            if time.monotonic() >= deadline:
                return
