"""All the edge nodes that we hear. Times are seconds since 1970 by the caller's clock."""

import logging
from collections import defaultdict
from dataclasses import replace

from stream_stlf.config import Config
from stream_stlf.config.sparkplug import EVERY_GROUP
from stream_stlf.forecasting.hourly.metering import DEFAULT_HOLD
from stream_stlf.messages.intake import Intake
from stream_stlf.messages.values import Decoded, Refusal
from stream_stlf.service.sparkplug.catalogue import Catalogue
from stream_stlf.service.sparkplug.device import Life, owner_size
from stream_stlf.service.sparkplug.message import Message
from stream_stlf.service.sparkplug.node import Node, Shared
from stream_stlf.service.sparkplug.rebirths import RebirthLimit
from stream_stlf.service.sparkplug.report import NodeStatus, SparkplugReport
from stream_stlf.service.sparkplug.topics import NAMESPACE, group_filters, group_of, parse_topic
from stream_stlf.service.sparkplug.wire import decode_payload

log = logging.getLogger(__name__)

_NAMED_NODES = 50  # in one line of the log


def subscriptions_of(config: Config) -> list[str]:
    """Empty if this daemon has no use for Sparkplug."""
    return group_filters(_groups(config))


class Host:
    """Whatever the bytes, it never raises, and its memory is bounded. What it returns is to be stored in order."""

    def __init__(self, config: Config, catalogue: Catalogue) -> None:
        self.config = config
        self._shared = Shared(self._hold, catalogue)
        self._wanted: dict[str, Node] = {}  # the nodes that have a series of this shard
        self._others: dict[str, Node] = {}  # followed while there is room
        self._rebirths = RebirthLimit()
        self._logged: dict[str, NodeStatus] = {}
        self.configure(config, 0.0)

    @property
    def room_left(self) -> int:
        """In bytes, for the births of what no series wants."""
        return self._shared.room.left

    def configure(self, config: Config, now: float) -> Decoded:
        series, groups = _series_by_node(config), _groups(config)
        intake = Intake(NAMESPACE, b"", now)
        known = {name: Node(name, self._shared) for name in series} | self._others | self._wanted
        self._shared.room.release(sum(map(owner_size, self._others)))
        self._wanted, self._others = {}, {}
        for name, node in known.items():
            node.configure(series.get(name, {}), intake)
            if name in series:
                self._wanted[name] = node
            elif (EVERY_GROUP in groups or group_of(name) in groups) and self._shared.room.take(owner_size(name)):
                self._others[name] = node
            else:
                node.lose_track(intake)
        self.config = config
        if names := [name for name in self._wanted if not self._can_reach(name)]:
            log.error(
                "Sparkplug: the embedded broker takes no space in a topic, so use another for %s.", _listed(names)
            )
        return intake.finish()

    def receive(self, topic: str, payload: bytes, now: float, retained: bool = False) -> Decoded:
        intake = Intake(topic, payload, now)
        address = parse_topic(topic)
        # Sparkplug forbids retained messages. One would be of any age, and a birth's aliases may since have changed.
        if address is None or retained:
            return intake.finish()
        self._shared.counts.messages += 1
        node = self._wanted.get(address.node) or self._other(address.node)
        try:
            decoded = decode_payload(payload, self.config.limits.payload_bytes)
        except Refusal as refusal:
            node.refuse(address, refusal, intake)
        else:
            node.take(Message(address.kind, address.device, decoded, now), intake)
        if not node.series and (node.life is Life.DEAD or node.name not in self._others):
            self._drop_other(node, intake)
        return intake.finish()

    def refuse(self, topic: str, refusal: Refusal, now: float) -> Decoded:
        """For a message that could not be followed to its end."""
        intake = Intake(topic, b"", now)
        address = parse_topic(topic)
        if address is not None and (node := self._wanted.get(address.node) or self._others.get(address.node)):
            node.refuse(address, refusal, intake)
        return intake.finish()

    def tick(self, now: float) -> Decoded:
        """Call it at least once a second."""
        intake = Intake(NAMESPACE, b"", now)
        for node in self._wanted.values():
            node.tick(intake)
        return intake.finish()

    def lose_track(self, now: float) -> Decoded:
        """The connection has ended, and with it all that we knew of the nodes."""
        intake = Intake(NAMESPACE, b"", now)
        for node in self._wanted.values():
            node.lose_track(intake)
        for node in list(self._others.values()):
            self._drop_other(node, intake)
        return intake.finish()

    def nodes_to_ask(self, now: float) -> list[str]:
        """The nodes to which the caller is to send a rebirth request now."""
        if not self.config.sparkplug.rebirth:
            return []
        in_need = (name for name, node in self._wanted.items() if node.needs_birth and self._can_reach(name))
        names = self._rebirths.grant(in_need, now)
        for name in names:
            self._wanted[name].note_rebirth_request()
        self._shared.counts.rebirth_requests += len(names)
        return names

    def report(self, connected: bool) -> SparkplugReport:
        missing = sum(len(node.missing) for node in self._wanted.values())
        return SparkplugReport(connected, replace(self._shared.counts), self._statuses(), missing)

    def log_changes(self) -> None:
        """One line for all the nodes that have come to each status since the last call."""
        statuses = self._statuses()
        changed: dict[NodeStatus, list[str]] = defaultdict(list)
        for name, status in statuses.items():
            if self._logged.get(name) is not status:
                changed[status].append(name)
        self._logged = statuses
        if names := changed[NodeStatus.ONLINE]:
            log.info("Sparkplug: reading %s.", _listed(names))
        if names := changed[NodeStatus.DEAD]:
            log.warning("Sparkplug: these nodes have died: %s.", _listed(names))
        if names := changed[NodeStatus.AWAITING_BIRTH]:
            remedy = "Restart them, have your SCADA host ask them for a rebirth, or set sparkplug.rebirth = true."
            if self.config.sparkplug.rebirth:
                remedy = "They are being asked for one."
            log.warning("Sparkplug: these nodes cannot be read until their next birth: %s. %s", _listed(names), remedy)

    def _can_reach(self, node: str) -> bool:
        return self.config.mqtt.broker is not None or " " not in node

    def _statuses(self) -> dict[str, NodeStatus]:
        return {name: node.status for name, node in self._wanted.items()}

    def _hold(self, series: str) -> int:
        """0 where readings are not held: a counter's, and those of a series that is set to be regular."""
        settings = self.config.for_series(series)
        if settings.counter or (settings.interval and not settings.hold):
            return 0
        return settings.hold_seconds or DEFAULT_HOLD

    def _other(self, name: str) -> Node:
        """Where there is no room for it, the node lasts for one message."""
        node = self._others.get(name)
        if node is None:
            node = Node(name, self._shared)
            if self._shared.room.take(owner_size(name)):
                self._others[name] = node
        return node

    def _drop_other(self, node: Node, intake: Intake) -> None:
        node.lose_track(intake)
        if self._others.pop(node.name, None):
            self._shared.room.release(owner_size(node.name))


def _series_by_node(config: Config) -> dict[str, dict[str, str]]:
    series: dict[str, dict[str, str]] = defaultdict(dict)
    for path, name in config.sparkplug.series.items():
        if config.shard.owns(name):
            series["/".join(path.split("/")[:2])][path] = name
    return series


def _groups(config: Config) -> set[str]:
    return {*config.sparkplug.groups, *map(group_of, _series_by_node(config))}


def _listed(names: list[str]) -> str:
    more = len(names) - _NAMED_NODES
    return ", ".join(map(repr, sorted(names)[:_NAMED_NODES])) + (f" and {more} more" if more > 0 else "")
