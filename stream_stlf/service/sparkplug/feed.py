"""The daemon's Sparkplug connection, and the thread that carries its messages through the host to the engine."""

import logging
import threading
import time
from collections.abc import Callable

from stream_stlf.config import Config, MqttSettings
from stream_stlf.errors import InputError
from stream_stlf.messages import Decoded
from stream_stlf.messages.intake import QUOTED_BYTES
from stream_stlf.messages.values import Refusal
from stream_stlf.service.mqtt import Incoming, MqttLink
from stream_stlf.service.recording.admission import ADMIT_SECONDS, Admit, DecodedMessage
from stream_stlf.service.sparkplug.catalogue import Catalogue
from stream_stlf.service.sparkplug.host import Host, subscriptions_of
from stream_stlf.service.sparkplug.listing import load_catalogue, open_link, save_catalogue
from stream_stlf.service.sparkplug.report import SparkplugReport
from stream_stlf.service.sparkplug.topics import NAMESPACE, command_topic
from stream_stlf.service.sparkplug.wire import encode_rebirth_request
from stream_stlf.service.store import StoreError

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.25
_SAVE_SECONDS = 5.0  # at least, between two writes of the catalogue
_RETRY_SECONDS = 1.0
_BATCH_READINGS = 10_000  # compressed payloads hold far more than the inbox's bound on bytes suggests


class _StoppedUnstored(Exception):
    """The daemon is stopping, and the store still refuses what we have."""


class SparkplugFeed:
    """It has no connection and no thread until the configuration names a group or a metric of this shard.

    Call `connect` as early as can be, since a birth is sent only once. Messages wait until `start`.
    """

    def __init__(self, config: Config, mqtt: MqttSettings, clock: Callable[[], float]) -> None:
        self._config, self._mqtt, self._clock = config, mqtt, clock
        self._catalogue = _load_or_begin_catalogue(config)
        self._host = Host(config, self._catalogue)
        self._link: MqttLink | None = None
        self._admit: Admit | None = None
        self._report = self._host.report(connected=False)
        self._unstored: list[DecodedMessage] = []
        self._unstored_readings = 0
        self._connection: int | None = None  # the one of which the host's knowledge is,
        self._followed_until = 0.0  # and when we last knew it to be up
        self._saved_version, self._save_after = 0, 0.0
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="sparkplug", daemon=True)

    def connect(self) -> None:
        if self._link is None and (subscriptions := subscriptions_of(self._config)):
            link = open_link(self._config, self._mqtt, subscriptions)
            link.start()
            self._link = link

    def start(self, admit: Admit) -> None:
        self._admit = admit
        self.connect()
        if self._link is not None and self._thread.ident is None:
            self._thread.start()

    def configure(self, config: Config) -> None:
        """It holds for every message that arrives from now on."""
        self._config = config
        if self._link is not None:
            self._link.resubscribe(subscriptions_of(config))
        if self._admit is not None:
            self.start(self._admit)

    def stop(self) -> None:
        """Store what has arrived, and end the values that are held. The engine must still be running."""
        if self._link is not None:
            self._link.stop()
            self._stopping.set()
            self._link.wake()
        if self._thread.is_alive():
            self._thread.join()

    def health_problems(self) -> list[str]:
        if self._link is None or self._thread.ident is None or (self._link.alive and self._thread.is_alive()):
            return []
        return ["the Sparkplug client is not running"]

    def readiness_problems(self) -> list[str]:
        if self._link is None or self._link.ready:
            return []
        return [f"Sparkplug: {self._link.problem or 'not connected'}"]

    def report(self) -> SparkplugReport | None:
        """None if Sparkplug is not in use."""
        return None if self._link is None else self._report

    def _run(self) -> None:
        link, next_tick = self._link, 0.0
        assert link is not None
        try:
            while True:
                is_last_round = self._stopping.is_set()
                connection = link.connections if link.connected else None
                batch = link.receive(0 if is_last_round else _TICK_SECONDS)
                self._take_up_configuration()
                for message in batch:
                    self._receive(message)
                if not batch:
                    if is_last_round:
                        break
                    self._follow(connection, self._clock())
                if time.monotonic() >= next_tick:
                    next_tick = time.monotonic() + _TICK_SECONDS
                    self._tick(link)
                self._store()
            self._follow(None, self._clock())
            self._store()
            self._save_catalogue()
        except _StoppedUnstored as cause:
            log.error("Sparkplug: the latest readings are lost on stopping: %s.", cause)
        except Exception:
            log.exception("The Sparkplug client has failed.")

    def _take_up_configuration(self) -> None:
        config = self._config
        if config is not self._host.config:
            self._keep(self._host.configure(config, self._clock()))

    def _follow(self, connection: int | None, now: float) -> None:
        """Note which connection, if any, was up at `now`."""
        if self._connection not in (None, connection):
            self._keep(self._host.lose_track(self._followed_until))
        self._connection, self._followed_until = connection, now

    def _receive(self, message: Incoming) -> None:
        arrived = message.arrived + round(self._clock() - time.time())  # by the daemon's clock, and in order
        self._follow(message.connection, arrived)
        try:
            decoded = self._host.receive(message.topic, message.payload, arrived, message.retained)
        except Exception as error:
            log.exception("A message on %r could not be handled, and is refused.", message.topic)
            decoded = self._host.refuse(message.topic, Refusal("internal_error", repr(error)), arrived)
        self._keep(decoded, message)

    def _tick(self, link: MqttLink) -> None:
        now = self._followed_until  # behind the clock while messages wait, among which an overdue one may be
        self._keep(self._host.tick(now))
        if link.ready and link.connections == self._connection:
            self._host.log_changes()
            for node in self._host.nodes_to_ask(now):
                log.info("Sparkplug: asking %r for a rebirth.", node)
                link.publish(command_topic(node), encode_rebirth_request(self._clock()), qos=0)
        self._report = self._host.report(link.ready)
        if self._catalogue.version != self._saved_version and time.monotonic() >= self._save_after:
            self._save_catalogue()

    def _keep(self, decoded: Decoded, message: Incoming | None = None) -> None:
        if not (decoded.readings or decoded.rejections):
            return
        if message is None:
            self._unstored.append(DecodedMessage(NAMESPACE, decoded, time.time()))
        else:
            quote = message.payload[:QUOTED_BYTES]
            self._unstored.append(DecodedMessage(message.topic, decoded, message.arrived, quote))
        self._unstored_readings += len(decoded.readings) + len(decoded.early)
        if self._unstored_readings >= _BATCH_READINGS:
            self._store()

    def _store(self) -> None:
        """Wait for as long as the store refuses. The inbox then fills, and what the broker drops shows as a gap."""
        assert self._admit is not None
        while self._unstored:
            try:
                self._admit(self._unstored, ADMIT_SECONDS)
            except (StoreError, TimeoutError) as error:
                if self._stopping.wait(_RETRY_SECONDS):
                    raise _StoppedUnstored(str(error) or "the engine does not answer") from None
            else:
                self._unstored, self._unstored_readings = [], 0

    def _save_catalogue(self) -> None:
        self._saved_version, self._save_after = self._catalogue.version, time.monotonic() + _SAVE_SECONDS
        try:
            save_catalogue(self._config.data_dir, self._catalogue)
        except OSError as error:
            log.warning("Sparkplug: the list of metrics cannot be saved: %s.", error.strerror)


def _load_or_begin_catalogue(config: Config) -> Catalogue:
    try:
        return load_catalogue(config.data_dir)
    except InputError as error:
        log.warning("Sparkplug: the list of metrics starts again, since we %s.", error)
        return Catalogue()
