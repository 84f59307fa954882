"""One connection to the broker, from CONNECT to its end. Only the link's own thread touches it."""

import logging
import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from stream_stlf.config import MqttSettings
from stream_stlf.service.mqtt.queues import Incoming, Outbox, Outgoing
from stream_stlf.service.mqtt.redelivery import Redeliveries
from stream_stlf.service.mqtt.refusals import Refusals
from stream_stlf.service.mqtt.transport import CONNECT_SECONDS, Transport

log = logging.getLogger(__name__)

_WINDOW = 200  # messages sent and not yet confirmed
_FILTERS_A_REQUEST = 8  # AWS IoT takes no more
_LONGEST_PING_SECONDS = 5.0  # a standby's election must soon know of a connection that has gone silent
_PUBLISH_OVERHEAD = 10  # bytes of a packet besides its topic and payload, at most
_RESUBSCRIBE_SECONDS = 3.0
_PING = b"\xc0\x00"
_ADVICE = {
    "Bad user name or password": "wrong user name or password",
    "Not authorized": "not authorized, so the user name, password or client certificate is wrong or missing",
    "Unsupported protocol version": "it does not speak this version of MQTT (mqtt.version)",
}


class Refused(ConnectionError):
    """The broker answered, and said no."""


@dataclass(frozen=True, slots=True)
class Identity:
    client_id: str
    persistent: bool  # whether the broker queues messages for us while we are away
    qos: int  # of the subscriptions
    last_will: Callable[[], Outgoing] | None


class _Client(paho.Client):
    """paho as the protocol alone, on a transport that we drive."""

    link_transport: Transport

    def _create_socket(self) -> Any:
        return self.link_transport


class Connection:
    """A paho client is never reused, so nothing that it numbered or queued can reach a later connection."""

    def __init__(
        self,
        transport: Transport,
        number: int,
        outbox: Outbox,
        refusals: Refusals,
        deliver: Callable[[Incoming], None],
    ) -> None:
        self.transport = transport
        self.number = number
        self.accepted = False
        self.session_present = False
        self.granted: set[str] = set()
        self.refused: dict[str, str] = {}  # filter: why
        self._outbox = outbox
        self._refusals = refusals
        self._deliver = deliver
        self._redeliveries = Redeliveries()
        self._asked: dict[int, list[str]] = {}
        self._in_flight: dict[int, Outgoing] = {}
        self._window = _WINDOW
        self._largest_packet = math.inf
        self._keepalive = CONNECT_SECONDS
        self.heard = self._pinged = self._subscribed = time.monotonic()
        self._failure: ConnectionError | None = None

    def open(self, settings: MqttSettings, identity: Identity) -> None:
        self._qos = identity.qos
        self._session_seconds = settings.session_expiry_days * 86400 * identity.persistent
        version_5 = settings.version == "5"
        client = self._client = _Client(
            CallbackAPIVersion.VERSION2,
            identity.client_id,
            clean_session=None if version_5 else not identity.persistent,
            protocol=paho.MQTTv5 if version_5 else paho.MQTTv311,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.link_transport = self.transport
        client.max_inflight_messages = 0  # we keep the window: paho's own costs a scan for each confirmation
        client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
        client.on_message, client.on_publish = self._on_message, self._on_publish
        client.on_subscribe = self._on_subscribe
        if settings.username:
            client.username_pw_set(settings.username, settings.read_password())
        if identity.last_will:
            will = identity.last_will()
            client.will_set(will.topic, will.payload, will.qos, will.retain)
        options: dict[str, Any] = {}
        if version_5:
            properties = Properties(PacketTypes.CONNECT)
            properties.SessionExpiryInterval = self._session_seconds
            properties.ReceiveMaximum = 1000
            options = {"clean_start": not identity.persistent, "properties": properties}
        self._keepalive = settings.keepalive_seconds
        client.connect("broker", keepalive=settings.keepalive_seconds, **options)

    def read(self, paused: Callable[[], bool], readable: bool) -> None:
        """Handle the packets that have come, for as long as there is room. Raises OSError if the connection ends."""
        self._handle_packets(paused)
        if paused():
            self.heard = time.monotonic()  # the silence is of our own making
        elif readable and self.transport.fill():
            self.heard = time.monotonic()
            self._handle_packets(paused)

    def keep_alive(self) -> None:
        """Ours and not paho's, which would give up on a ping's answer that waits behind unread messages."""
        now = time.monotonic()
        patience = 1.5 * self._keepalive if self.accepted else 2 * CONNECT_SECONDS
        if now - self.heard > patience:
            raise TimeoutError(f"no answer for {patience:g} s")
        if self.accepted and now - self._pinged > min(self._keepalive / 3, _LONGEST_PING_SECONDS):
            self._pinged = now
            if not self.transport.has_output:
                self.transport.send(_PING)

    def follow(self, wanted: frozenset[str]) -> None:
        """Bring the subscriptions into line with those wanted, and ask again now and then for the refused."""
        if self._asked:
            return
        if surplus := self.granted - wanted:
            for filters in _in_requests(sorted(surplus)):
                self._client.unsubscribe(filters)
            self.granted -= surplus
        self.refused = {topic: why for topic, why in self.refused.items() if topic in wanted}
        retry = time.monotonic() - self._subscribed > _RESUBSCRIBE_SECONDS
        if missing := sorted(topic for topic in wanted - self.granted if retry or topic not in self.refused):
            for filters in _in_requests(missing):
                _, request = self._client.subscribe([(topic, self._qos) for topic in filters])
                self._asked[request or 0] = filters
            self._subscribed = time.monotonic()

    def acknowledge(self, messages: Iterable[Incoming]) -> None:
        for message in messages:
            if message.connection == self.number:
                self._client.ack(message.message_id, message.qos)
                self._redeliveries.acknowledged(message.message_id)

    def send_waiting(self, gate: Callable[[Outgoing], Sequence[Outgoing]]) -> None:
        """`gate` gives what to send for each message: nothing, or the message itself after any others at QoS 0."""
        if not self._outbox:
            self._outbox.put_first(self._refusals.due_for_retry())
        window = 1 if self._refusals.is_searching else self._window
        while len(self._in_flight) < window and (message := self._outbox.take()):
            if not (passed := gate(message)):
                self._outbox.settle()
            elif why := self._check_size(message) or self._refusals.foresee(message):
                self._drop(message, why)
            else:
                self._send(message, before=passed[:-1])

    def say_goodbye(self) -> None:
        self._client.disconnect()
        self.transport.shut_down(patience=1.0)

    def close(self, by_us: bool) -> None:
        """Return what was not confirmed to the outbox."""
        self.transport.shut_down()
        unconfirmed = list(self._in_flight.values())
        self._in_flight.clear()
        if not by_us:
            self._refusals.note_hang_up(unconfirmed)
        self._outbox.requeue(unconfirmed)

    def _check_size(self, message: Outgoing) -> str | None:
        if len(message.topic.encode()) + len(message.payload) + _PUBLISH_OVERHEAD > self._largest_packet:
            return f"it is over the broker's maximum packet size, {self._largest_packet} bytes"
        return None

    def _send(self, message: Outgoing, before: Sequence[Outgoing]) -> None:
        try:
            for each in (*before, message):
                message_id = self._client.publish(each.topic, each.payload, each.qos, each.retain).mid
        except ValueError as error:
            self._drop(message, str(error))
            return
        if message.qos:
            self._in_flight[message_id] = message
        else:
            self._outbox.settle()

    def _handle_packets(self, paused: Callable[[], bool]) -> None:
        while not paused() and self.transport.next_packet():
            code = self._client.loop_read()
            if self._failure is not None:
                raise self._failure
            if code != paho.MQTT_ERR_SUCCESS:
                if self.accepted:
                    raise ConnectionError("it sent a packet that breaks the protocol")
                raise ConnectionError("it does not speak this version of MQTT (mqtt.version)")

    def _drop(self, message: Outgoing, why: str) -> None:
        self._refusals.note_refused(message, why)
        self._outbox.settle(dropped=True)

    def _on_connect(
        self, _client: Any, _user: Any, flags: paho.ConnectFlags, code: ReasonCode, properties: Any
    ) -> None:
        if code.is_failure:
            self._failure = Refused(_ADVICE.get(str(code), str(code).lower()))
            return
        self.accepted = True
        self.session_present = flags.session_present
        self._largest_packet = getattr(properties, "MaximumPacketSize", math.inf)
        if (kept := getattr(properties, "SessionExpiryInterval", math.inf)) < self._session_seconds:
            log.warning("The broker keeps our session for only %d s: a longer stop loses readings.", kept)
        self._window = min(_WINDOW, getattr(properties, "ReceiveMaximum", _WINDOW))
        self._keepalive = getattr(properties, "ServerKeepAlive", 0) or self._keepalive

    def _on_disconnect(self, _client: Any, _user: Any, flags: paho.DisconnectFlags, code: ReasonCode, _: Any) -> None:
        if flags.is_disconnect_packet_from_server:
            self._failure = ConnectionResetError(f"it closed the connection: {str(code).lower()}")

    def _on_subscribe(self, _client: Any, _user: Any, request: int, codes: list[ReasonCode], _: Any) -> None:
        for topic, code in zip(self._asked.pop(request, []), codes, strict=False):
            if code.is_failure:
                self.refused[topic] = "check its access rules for our user, and its limit on subscriptions"
            elif code.value < self._qos:
                self.refused[topic] = "it grants only QoS 0, at which readings can be lost"
            else:
                self.granted.add(topic)
                self.refused.pop(topic, None)

    def _on_message(self, _client: Any, _user: Any, message: paho.MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError as error:
            topic = bytes(error.object).decode(errors="backslashreplace")
        payload = bytes(message.payload)
        if message.qos and self._redeliveries.is_copy(message.mid, topic, payload, message.dup):
            return
        self._deliver(Incoming(topic, payload, message.retain, time.time(), self.number, message.mid, message.qos))

    def _on_publish(self, _client: Any, _user: Any, message_id: int, code: ReasonCode, _: Any) -> None:
        message = self._in_flight.pop(message_id, None)
        if message is None:  # paho reports those at QoS 0 too
            return
        if code.is_failure:
            self._drop(message, str(code).lower())
        else:
            self._refusals.note_taken(message)
            self._outbox.settle()


def _in_requests(filters: list[str]) -> list[list[str]]:
    return [filters[start : start + _FILTERS_A_REQUEST] for start in range(0, len(filters), _FILTERS_A_REQUEST)]
