"""What births declare: the names, aliases and datatypes of each device's metrics, and of the node's own."""

import sys
from collections.abc import Container, Iterable, Iterator
from enum import Enum, auto

from stream_stlf.config.sparkplug import LONGEST_PATH
from stream_stlf.service.sparkplug.metrics import UNDECLARED, Metric
from stream_stlf.service.sparkplug.topics import OWN

ROOM_BYTES = 32 << 20  # about 100,000 metrics
_METRIC_BYTES = 200  # that a metric takes beside its path,
_OWNER_BYTES = 2000  # and a node or a device beside its name


class Life(Enum):
    UNBORN = auto()  # as far as we know: no birth has come, or a later one may have been missed
    BORN = auto()
    DEAD = auto()


class Room:
    """Bounds the memory for what no series wants. That is kept so that a reload can add a series with no new birth."""

    def __init__(self) -> None:
        self.left = ROOM_BYTES

    def take(self, size: int) -> bool:
        if size > self.left:
            return False
        self.left -= size
        return True

    def release(self, size: int) -> None:
        self.left += size


def owner_size(name: str) -> int:
    """The room that a node or a device takes, without its metrics."""
    return 2 * sys.getsizeof(name) + _OWNER_BYTES


class Device:
    """Aliases are kept by device. They should be unique in the node, but some gateways count afresh in each device."""

    def __init__(self, node: str, name: str, life: Life) -> None:
        self.path = node if name == OWN else f"{node}/{name}"
        self.life = life
        self.size = 0  # taken from the room
        self.datatypes: dict[str, int] = {}  # by path
        self.is_complete = True  # whether there was room for all that its birth declared
        self.may_have_been_reborn = False  # messages were skipped since its birth
        self.sends_undeclared = False  # it has used an alias that its birth did not explain, with no message skipped
        self._paths: dict[int, str | None] = {}  # by alias; None where the birth gave it to two metrics

    def declare(self, metrics: Iterable[Metric], wanted: Container[str], room: Room) -> None:
        """Remember a birth's metrics: the wanted ones always, and others while there is room."""
        claims: dict[int, int] = {}  # alias: the hash of its path, so that a clash shows even where there is no room
        for path, metric in self.walk(metrics):
            if path is None:
                continue
            alias = metric.alias
            if alias is not None and claims.setdefault(alias, hash(path)) != hash(path):
                if alias in self._paths:
                    self._paths[alias] = None
                alias = None
            is_known = path in self.datatypes
            if is_known and (alias is None or alias in self._paths):
                continue
            if is_known or path not in wanted:
                size = sys.getsizeof(path) + _METRIC_BYTES
                if not room.take(size):
                    self.is_complete = False
                    continue
                self.size += size
            self.datatypes.setdefault(path, metric.datatype())
            if alias is not None:
                self._paths[alias] = path

    def walk(self, metrics: Iterable[Metric], folder: str | None = None) -> Iterator[tuple[str | None, Metric]]:
        """Each metric with its path, or with None if nothing explains its alias. A template's members follow it."""
        for metric in metrics:
            if metric.is_template_definition:
                continue
            if name := metric.name:
                path: str | None = f"{folder or self.path}/{name}"
            else:
                path = None if metric.alias is None else self._paths.get(metric.alias)
            yield path, metric
            if metric.is_template and path is not None and len(path) < LONGEST_PATH:
                yield from self.walk(metric.members(), path)

    def shows_unseen_birth(self, metrics: Iterable[Metric]) -> bool:
        """Whether these data, sent after a gap, have an alias that is unknown, or that was another metric's."""
        if self.life is not Life.BORN or not self.may_have_been_reborn or self.sends_undeclared or not self.is_complete:
            return False
        for metric in metrics:
            if metric.alias is None:
                continue
            if not metric.name and metric.alias not in self._paths:
                return True
            if metric.name and self._paths.get(metric.alias) not in (None, f"{self.path}/{metric.name}"):
                return True
        return False

    def datatype_of(self, path: str, metric: Metric) -> int:
        return metric.datatype(self.datatypes.get(path, UNDECLARED))
