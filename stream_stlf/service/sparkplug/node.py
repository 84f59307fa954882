"""One edge node and its devices, through their births, data and deaths.

A birth declares names, aliases and datatypes, and gives every value. Data give the values that changed. What a birth
declared is dropped when another has likely been missed, since an alias could then stand for another metric. A gap
alone does not show that, and would leave a node that we may not ask for a birth unread for months.
"""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import accumulate, islice

from stream_stlf.messages.intake import Intake
from stream_stlf.messages.values import Refusal
from stream_stlf.names import nearest
from stream_stlf.service.sparkplug.catalogue import Catalogue
from stream_stlf.service.sparkplug.device import Device, Life, Room, owner_size
from stream_stlf.service.sparkplug.held import HeldValues
from stream_stlf.service.sparkplug.message import Message
from stream_stlf.service.sparkplug.metrics import UNDECLARED, Metric
from stream_stlf.service.sparkplug.report import Counts, NodeStatus
from stream_stlf.service.sparkplug.sequence import Order, Sequence
from stream_stlf.service.sparkplug.topics import OWN, Address, Kind

log = logging.getLogger(__name__)

BIRTHS_SECONDS = 10.0  # after a node's birth, for those of its devices to follow
_WARNED_MISSING = 3  # so many missing metrics are named at a time,
_COMPARED_PATHS = 1000  # each with the nearest of so many


@dataclass(slots=True)
class Shared:
    """What all the nodes of a host have in common."""

    hold: Callable[[str], int]
    catalogue: Catalogue
    room: Room = field(default_factory=Room)
    counts: Counts = field(default_factory=Counts)


@dataclass(slots=True)
class _Session:
    """What we know of a node since its latest birth or death, or since we lost track of it."""

    life: Life
    lacks_values: bool  # which a birth would bring
    devices: dict[str, Device] = field(default_factory=dict)
    bd_seq: int | None = None
    born_at: float | None = None  # set while its devices' births may still follow
    latest_stamp: int = 0
    has_been_read: bool = False  # metrics that come with their names need no birth
    unreadable: set[str] = field(default_factory=set)  # the paths of wanted devices whose data could not be read


class Node:
    """Readings, and the ends of values, go to the `intake` that a method is given, whose `now` is our clock."""

    def __init__(self, name: str, shared: Shared) -> None:
        self.name = name  # "Group/Node"
        self.series: Mapping[str, str] = {}  # by path
        self.missing: set[str] = set()  # the paths in `series` that its latest births left out
        self._shared = shared
        self._wanted: set[str] = set()  # the paths in `series`, and the devices and templates on the way to them
        self._held = HeldValues(shared.hold)
        self._sequence = Sequence()
        self._has_been_heard = False
        self._session = _Session(Life.UNBORN, lacks_values=True)

    @property
    def life(self) -> Life:
        return self._session.life

    @property
    def status(self) -> NodeStatus:
        if self._session.unreadable or (self.life is Life.UNBORN and not self._session.has_been_read):
            return NodeStatus.AWAITING_BIRTH
        return NodeStatus.DEAD if self.life is Life.DEAD else NodeStatus.ONLINE

    @property
    def needs_birth(self) -> bool:
        return self._session.lacks_values or bool(self._session.unreadable)

    def note_rebirth_request(self) -> None:
        """One request makes up for missed values. Unreadable data call for more, until a birth comes."""
        self._session.lacks_values = False

    def configure(self, series: Mapping[str, str], intake: Intake) -> None:
        for _, dropped in self.series.items() - series.items():
            self._held.end(intake, [dropped], intake.now)
            self._held.forget(dropped)
        has_new = bool(series.items() - self.series.items())
        self.series = series
        self._wanted = {start for path in series for start in accumulate(path.split("/"), "{}/{}".format)}
        self._session.unreadable &= self._wanted
        self.missing &= series.keys()
        if has_new and self.life is not Life.DEAD:
            self._session.lacks_values = True
        if has_new and self.life is Life.BORN and self._session.born_at is None:
            self._find_missing()

    def take(self, message: Message, intake: Intake) -> None:
        self._has_been_heard = True
        if message.kind is Kind.NDEATH:
            return self._take_node_death(message, intake)
        if message.kind is Kind.NBIRTH:
            self._begin_anew(Life.BORN)
            self._session.bd_seq, self._session.born_at = message.bd_seq, intake.now
            self._sequence = Sequence()

        order = self._sequence.follow(message.seq, message.stamp, intake.now)
        message.is_late = order is Order.LATE
        if not self.series:
            self._sequence.forget_skipped()  # none of our values can have been in them
        if order is Order.AFTER_UNSEEN_BIRTH:
            self._begin_anew(Life.UNBORN)
        elif order is Order.AFTER_GAP:
            for device in self._session.devices.values():
                device.may_have_been_reborn = True
        self._session.latest_stamp = max(self._session.latest_stamp, message.stamp)

        if message.kind in (Kind.NBIRTH, Kind.DBIRTH):
            self._take_birth(message, intake)
        elif message.kind is Kind.DDEATH:
            self._take_device_death(message, intake)
        else:
            self._take_data(message, intake)

    def tick(self, intake: Intake) -> None:
        """Act on what has not come in time: skipped messages, and the births of devices."""
        if (since := self._sequence.give_up_waiting(intake.now)) is not None:
            log.warning("Sparkplug: messages of %r were lost, and may have changed its values.", self.name)
            self._shared.counts.gaps += 1
            self._held.end_unless_heard_since(intake, since)
            self._session.lacks_values = self.life is not Life.DEAD
        if self._session.born_at is not None and abs(intake.now - self._session.born_at) >= BIRTHS_SECONDS:
            self._held.end_unless_heard_since(intake, self._session.born_at)
            self._session.born_at = None
            self._find_missing()

    def lose_track(self, intake: Intake) -> None:
        """Anything may have happened unseen, as while we are not connected."""
        # A node that has never spoken is asked only once. If that request is what made the broker hang up, asking on
        # each new connection would cut off all other nodes again and again.
        if self._has_been_heard:
            self._held.end_all(intake, intake.now)
            self._sequence = Sequence()
            self._begin_anew(Life.UNBORN)

    def refuse(self, address: Address, refusal: Refusal, intake: Intake) -> None:
        """A message cannot be read. A birth still voids the one before it, and any other will show as a gap."""
        self._has_been_heard = True
        if address.kind is Kind.NBIRTH:
            self.lose_track(intake)
        elif address.kind is Kind.DBIRTH:
            self._held.end_device(intake, address.device, intake.now)
            self._replace_device(address.device, Life.UNBORN)
        if self.series:
            intake.refuse(refusal)

    def _begin_anew(self, life: Life) -> None:
        self._shared.room.release(sum(device.size for device in self._session.devices.values()))
        self._session = _Session(life, lacks_values=life is Life.UNBORN)

    def _take_birth(self, message: Message, intake: Intake) -> None:
        if self.life is Life.DEAD:  # a device is born, so the node's own birth was missed
            self._begin_anew(Life.UNBORN)
        device = self._replace_device(message.device, Life.BORN)
        if message.device in self._session.devices:
            device.declare(message.metrics(), self._wanted, self._shared.room)
        for path, metric in device.walk(message.metrics()):
            if path is not None:
                self._shared.catalogue.note(path, metric, intake.now)
                self._take_metric(device, path, metric, message, intake)
        declared = self.series.keys() & device.datatypes.keys()
        self._held.end_device(intake, message.device, intake.now, but={self.series[path] for path in declared})
        self.missing -= declared

    def _take_data(self, message: Message, intake: Intake) -> None:
        device = self._session.devices.get(message.device) or Device(self.name, message.device, Life.UNBORN)
        if Life.DEAD in (self.life, device.life):
            return None if message.is_late else self._note_unreadable(device)
        if device.life is Life.BORN and device.path not in self._wanted:
            return
        if device.shows_unseen_birth(message.metrics()):
            self._held.end_device(intake, message.device, intake.now)
            device = self._replace_device(message.device, Life.UNBORN)
        is_readable = True
        for path, metric in device.walk(message.metrics()):
            if path is None and device.life is Life.BORN:
                self._refuse_alias(device, metric, intake)
            elif path is None or self._lacks_datatype(device, path, metric):
                is_readable = False
            else:
                if device.life is Life.UNBORN and path not in self._shared.catalogue:
                    self._shared.catalogue.note(path, metric, intake.now)
                self._take_metric(device, path, metric, message, intake)
        if not is_readable:
            self._note_unreadable(device)

    def _take_node_death(self, message: Message, intake: Intake) -> None:
        if self._session.bd_seq is not None and message.bd_seq not in (None, self._session.bd_seq):
            return  # the broker has only now noticed the end of an earlier connection
        # A last will is stamped when the node connects. Only a death that is stamped later tells its own time.
        tells_time = 0 < self._session.latest_stamp < message.stamp
        self._held.end_all(intake, min(message.sent, intake.now) if tells_time else intake.now)
        self._begin_anew(Life.DEAD)

    def _take_device_death(self, message: Message, intake: Intake) -> None:
        self._held.end_device(intake, message.device, min(message.sent, intake.now))
        device = self._replace_device(message.device, Life.DEAD)
        if device.path in self._wanted:
            log.warning("Sparkplug: the device %r has died.", device.path)

    def _take_metric(self, device: Device, path: str, metric: Metric, message: Message, intake: Intake) -> None:
        is_current = not (metric.is_historical or message.is_late)
        series = self.series.get(path)
        if series is None:
            if path in self._wanted and is_current and not metric.is_good and not any(metric.members()):
                members = (one for member, one in self.series.items() if member.startswith(f"{path}/"))
                self._held.end(intake, members, intake.now)  # a template that is null or bad as a whole
            return
        if message.device == OWN and self._is_also_a_devices(path):
            return intake.refuse(Refusal("bad_name", f"{path!r} is also a metric of a device, and that one is taken"))
        try:
            if value := message.value_of(metric, device.datatype_of(path, metric)):
                take = self._held.take_current if is_current else self._held.take_past
                take(intake, series, value, message)
                self._session.has_been_read = True
        except Refusal as refusal:
            intake.refuse(Refusal(refusal.reason, f"{path!r}: {refusal.detail}"))
            if is_current:  # whatever the new value is, the old one is over
                self._held.end(intake, [series], min(message.sent, intake.now))

    def _lacks_datatype(self, device: Device, path: str, metric: Metric) -> bool:
        """An integer's bits do not say whether it is signed."""
        return path in self.series and metric.has_integer and device.datatype_of(path, metric) == UNDECLARED

    def _is_also_a_devices(self, path: str) -> bool:
        """A path does not show whether its third level is a device, or a folder of the node's own metrics."""
        level = path.split("/")[2]
        device = None if level == OWN else self._session.devices.get(level)
        return device is not None and path in device.datatypes

    def _refuse_alias(self, device: Device, metric: Metric, intake: Intake) -> None:
        if device.is_complete:  # otherwise it is likely one for which there was no room, and which no series wants
            what = "a metric has no name or alias" if metric.alias is None else f"the alias {metric.alias} is unknown"
            intake.refuse(Refusal("bad_name", f"{what}: the birth must give each alias, and to one metric only"))
            self._session.lacks_values = True
            device.sends_undeclared = True

    def _note_unreadable(self, device: Device) -> None:
        if device.path in self._wanted:
            self._session.unreadable.add(device.path)
            self._shared.counts.unreadable_messages += 1

    def _replace_device(self, name: str, life: Life) -> Device:
        """A device that no series wants is remembered only if there is room."""
        if former := self._session.devices.pop(name, None):
            self._shared.room.release(former.size)
        device = Device(self.name, name, life)
        device.size = 0 if device.path in self._wanted else owner_size(device.path)
        if self._shared.room.take(device.size):
            self._session.devices[name] = device
        self._session.unreadable.discard(device.path)
        return device

    def _find_missing(self) -> None:
        declared = [path for device in self._session.devices.values() for path in device.datatypes]
        missing = self.series.keys() - declared
        for path in sorted(missing - self.missing)[:_WARNED_MISSING]:
            near = nearest(path, islice(declared, _COMPARED_PATHS), cutoff=0.6)
            hint = f"Is it {near!r}, or is its device offline?" if near else "Is its device offline?"
            log.warning("Sparkplug: no birth of its node has the metric %r. %s", path, hint)
        self.missing = missing
