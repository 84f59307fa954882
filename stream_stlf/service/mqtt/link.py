"""A link to the broker that outlives its connections."""

import contextlib
import logging
import math
import random
import socket
import ssl
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from typing import Self

from stream_stlf.config import Limits, MqttSettings
from stream_stlf.errors import InputError
from stream_stlf.service.mqtt.connection import Connection, Identity, Refused
from stream_stlf.service.mqtt.queues import Inbox, Incoming, Outbox, Outgoing
from stream_stlf.service.mqtt.refusals import Refusals
from stream_stlf.service.mqtt.tls import explain_distrust, tls_context
from stream_stlf.service.mqtt.transport import Transport, open_transport, wait_for
from stream_stlf.service.mqtt.websocket import NoWebSocket

log = logging.getLogger(__name__)

FIRST_RETRY_SECONDS = 0.2
LONGEST_RETRY_SECONDS = 10.0
_STEADY_SECONDS = 2.0  # a connection that ends sooner does not reset the back-off
_GOODBYE_SECONDS = 3.0
_TICK_SECONDS = 0.2
_OTHER_SCHEME = {
    "mqtt": "mqtts:// or ws://",
    "mqtts": "a client certificate, or mqtt://",
    "ws": "wss:// or mqtt://",
    "wss": "a client certificate, or ws://",
}


class _Reconnect(Exception):
    """We end the connection ourselves."""


class MqttLink:
    """Receives and publishes, on a thread of its own. Any thread may call it.

    A message is confirmed to the broker only by `acknowledge`; until then the broker sends it again on each new
    connection. `qos` is that of the subscriptions, and `last_will` is asked anew for each connection. `label`
    tells a daemon's links apart in its log.
    """

    def __init__(
        self,
        settings: MqttSettings,
        client_id: str,
        subscriptions: Iterable[str] = (),
        *,
        limits: Limits | None = None,
        persistent: bool = True,
        qos: int = 1,
        last_will: Callable[[], Outgoing] | None = None,
        label: str = "MQTT",
    ) -> None:
        if settings.broker is None:
            raise InputError("no broker is set: give --broker mqtt://host:port")
        settings.read_password()  # unreadable files are the caller's error now, not a failure to connect later
        tls_context(settings)
        self.connected = False
        self.connections = 0
        self.heard_at = -math.inf  # when the broker was last heard on a ready connection, by the monotonic clock
        self.problem: str | None = f"not yet connected to the broker at {settings.broker}"
        self._settings = settings
        self._label = label
        self._identity = Identity(client_id, persistent, qos, last_will)
        self._limits = limits or Limits()
        self._wanted = frozenset(subscriptions)
        self._inbox = Inbox(self._limits.queue_bytes)
        self._outbox = Outbox()
        self._refusals = Refusals()
        self._reason_to_reconnect: str | None = None
        self._to_acknowledge: deque[list[Incoming]] = deque()
        self._ready = threading.Event()
        self._stopping = threading.Event()
        self._wakeup_reader, self._wakeup_writer = socket.socketpair()
        self._wakeup_pending = False
        self._thread = threading.Thread(target=self._run, name="mqtt", daemon=True)

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Send the last acknowledgements and, for a few seconds, what is waiting; then the last will, and leave."""
        self._stopping.set()
        self._wake_thread()
        if self._thread.is_alive():
            self._thread.join(_GOODBYE_SECONDS + 2)
        self._inbox.wake()

    @property
    def ready(self) -> bool:
        """Connected, with every subscription granted. Otherwise `problem` says why not."""
        return self._ready.is_set()

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    @property
    def queue_depth(self) -> int:
        return len(self._inbox)

    @property
    def unsent(self) -> int:
        return len(self._outbox)

    @property
    def dropped(self) -> int:
        return self._outbox.dropped

    def wait_ready(self, timeout: float) -> bool:
        return self._ready.wait(timeout)

    def receive(self, timeout: float, max_messages: int = 2000) -> list[Incoming]:
        batch = self._inbox.take(timeout, max_messages)
        if batch:
            self._wake_thread()  # there may be room to read again
        return batch

    def wake(self) -> None:
        """Make a waiting `receive` return."""
        self._inbox.wake()

    def acknowledge(self, messages: Iterable[Incoming]) -> None:
        """Confirm messages that are safely stored. Those of an earlier connection are left to come again."""
        if batch := list(messages):
            self._to_acknowledge.append(batch)
            self._wake_thread()

    def publish(self, topic: str, payload: bytes, retain: bool = False, qos: int = 1) -> None:
        """Never blocks. An empty retained payload clears its topic. At QoS 0, it is for this connection only."""
        self.publish_all([Outgoing(topic, payload, retain, qos)])

    def publish_all(self, messages: Iterable[Outgoing]) -> None:
        """The link's thread is woken once. Woken for each, it would take turns with the caller at every message."""
        for message in messages:
            self._outbox.put(message)
        self._wake_thread()

    def flush(self, timeout: float, leaving: int = 0) -> bool:
        """Wait until the broker has confirmed what was published, all but `leaving` messages."""
        return self._outbox.wait_until_at_most(leaving, timeout)

    def resubscribe(self, subscriptions: Iterable[str]) -> None:
        self._wanted = frozenset(subscriptions)
        self._wake_thread()

    def reconnect(self, reason: str) -> None:
        """Drop the connection, with whatever is not yet written to it, and make another."""
        self._reason_to_reconnect = reason
        self._wake_thread()

    # What a subclass may add. These run on the link's thread.

    def _before_connecting(self) -> None:
        pass

    def _on_accepted(self, session_present: bool) -> None:
        pass

    def _on_ready(self) -> None:
        pass

    def _gate(self, message: Outgoing) -> Sequence[Outgoing]:
        """See `Connection.send_waiting`."""
        return (message,)

    def _before_writing(self, has_output: bool) -> None:
        pass

    def _wake_thread(self) -> None:
        if not self._wakeup_pending:
            self._wakeup_pending = True
            with contextlib.suppress(OSError):  # the link has stopped
                self._wakeup_writer.send(b"!")

    def _run(self) -> None:
        delay = FIRST_RETRY_SECONDS
        with self._wakeup_reader, self._wakeup_writer:
            while True:
                began = time.monotonic()
                try:
                    self._connect_and_serve()
                except _Reconnect as reason:
                    self._report(str(reason))
                except (OSError, InputError) as error:
                    self._report(self._explain(error))
                except Exception as error:
                    log.exception("The MQTT client failed, and will connect again")
                    self._report(f"the MQTT client failed: {error!r}")
                if self.connected and time.monotonic() - began > _STEADY_SECONDS:
                    delay = FIRST_RETRY_SECONDS
                self.connected = False
                self._ready.clear()
                if self._stopping.wait(delay * random.uniform(0.5, 1.0)):
                    return
                self._to_acknowledge.clear()
                delay = min(2 * delay, LONGEST_RETRY_SECONDS)

    def _connect_and_serve(self) -> None:
        self._before_connecting()
        if self._stopping.is_set():
            return
        self._reason_to_reconnect = None
        transport = open_transport(self._settings, self._limits.payload_bytes)
        connection = Connection(transport, self.connections + 1, self._outbox, self._refusals, self._deliver)
        try:
            self._serve(connection)
        finally:
            connection.close(by_us=self._reason_to_reconnect is not None)

    def _serve(self, connection: Connection) -> None:
        connection.open(self._settings, self._identity)
        while not connection.accepted:
            if self._stopping.is_set():
                return
            self._exchange(connection)
        self._outbox.prepare_for_connection()
        self.connections += 1
        self.connected = True
        self.problem = f"the broker at {self._settings.broker} has not yet granted our subscriptions"
        self._on_accepted(connection.session_present)
        while not self._stopping.is_set():
            self._keep_subscribed(connection)
            self._exchange(connection)
            if self.ready:
                self.heard_at = connection.heard
        self._leave(connection)

    def _exchange(self, connection: Connection) -> None:
        """Write what there is to write, wait for the broker or for another thread, and read what has come."""

        def paused() -> bool:
            return connection.accepted and self._inbox.full and not self._stopping.is_set()

        if connection.accepted:
            while self._to_acknowledge:
                connection.acknowledge(self._to_acknowledge.popleft())
            connection.send_waiting(self._gate)
        connection.keep_alive()
        self._before_writing(connection.transport.has_output)
        if self._reason_to_reconnect is not None:
            raise _Reconnect(self._reason_to_reconnect)
        transport = connection.transport
        transport.flush()
        listening = not paused()
        timeout = 0 if listening and transport.next_packet() else _TICK_SECONDS
        readers: list[Transport | socket.socket] = [self._wakeup_reader, *([transport] if listening else [])]
        ready = wait_for(readers, [transport] if transport.has_output else [], timeout)
        if self._wakeup_reader.fileno() in ready:
            self._wakeup_reader.recv(256)
            self._wakeup_pending = False
        connection.read(paused, readable=transport.fileno() in ready)

    def _keep_subscribed(self, connection: Connection) -> None:
        wanted = self._wanted
        connection.follow(wanted)
        if connection.refused:
            topic, why = min(connection.refused.items())
            self._report(f"the broker at {self._settings.broker} refused the subscription to {topic}: {why}")
        elif not self.ready and wanted <= connection.granted:
            broker, version = self._settings.broker, self._settings.version
            log.info("%s: Connected to the broker at %s (MQTT %s)", self._label, broker, version)
            self._on_ready()
            self.problem = None
            self._ready.set()

    def _leave(self, connection: Connection) -> None:
        if self._identity.last_will:  # the broker discards it at an orderly end
            self._outbox.put(self._identity.last_will())
        deadline = time.monotonic() + _GOODBYE_SECONDS
        while (self._to_acknowledge or self.unsent) and time.monotonic() < deadline:
            self._exchange(connection)
        self.problem = "stopped"
        if not self.unsent:  # otherwise just hang up, so that the broker publishes the last will
            connection.say_goodbye()

    def _deliver(self, message: Incoming) -> None:
        if not self._stopping.is_set():
            self._inbox.put(message)

    def _report(self, problem: str) -> None:
        self._ready.clear()
        if problem != self.problem and not self._stopping.is_set():
            log.warning("%s: %s; trying again", self._label, problem)
        self.problem = problem

    def _explain(self, error: Exception) -> str:
        broker = f"the broker at {self._settings.broker}"
        if isinstance(error, InputError):
            return str(error)
        if isinstance(error, Refused):
            return f"{broker} refused the connection: {error}"
        if isinstance(error, ssl.SSLCertVerificationError):
            return explain_distrust(error, self._settings)
        if isinstance(error, NoWebSocket):
            return f"{broker} did not open a WebSocket ({error}): check the URL's scheme, port and path"
        if isinstance(error, ssl.SSLError):
            cause = (error.reason or "the connection was closed").replace("_", " ").lower()
        else:
            cause = str(getattr(error, "strerror", None) or error).lower()
        if self.connected:
            return f"lost {broker}: {cause}"
        if isinstance(error, ssl.SSLError | ConnectionResetError | BrokenPipeError):
            other = _OTHER_SCHEME[str(self._settings.broker).partition(":")[0]]
            return f"{broker} hung up before accepting us ({cause}); does it want {other}?"
        return f"cannot reach {broker}: {cause}"
