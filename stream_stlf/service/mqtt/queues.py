"""The two queues between the network's thread and the daemon's. Both are bounded and thread-safe."""

import threading
from collections import deque
from dataclasses import dataclass

_MESSAGE_OVERHEAD = 300  # bytes that a queued message takes besides its topic and payload
_BACKLOG = 2000  # unsent messages, before superseded ones are dropped


@dataclass(frozen=True, slots=True)
class Incoming:
    topic: str
    payload: bytes
    retained: bool
    arrived: float
    connection: int = 0  # message ids mean something only on the connection that gave them
    message_id: int = 0
    qos: int = 0

    @property
    def size(self) -> int:
        return len(self.topic) + len(self.payload) + _MESSAGE_OVERHEAD


@dataclass(frozen=True, slots=True)
class Outgoing:
    topic: str
    payload: bytes
    retain: bool
    qos: int = 1


class Inbox:
    """Refuses nothing. While it is `full` the network's thread stops reading, and the broker holds the rest."""

    def __init__(self, capacity_bytes: int) -> None:
        self._capacity = capacity_bytes
        self._messages: deque[Incoming] = deque()
        self._bytes = 0
        self._changed = threading.Condition()
        self._woken = False

    def __len__(self) -> int:
        return len(self._messages)

    @property
    def full(self) -> bool:
        return self._bytes >= self._capacity

    def put(self, message: Incoming) -> None:
        with self._changed:
            self._messages.append(message)
            self._bytes += message.size
            self._changed.notify()

    def take(self, timeout: float, most: int) -> list[Incoming]:
        """Up to `most` messages, and few enough bytes that decoding them at once takes little memory."""
        batch: list[Incoming] = []
        with self._changed:
            self._changed.wait_for(lambda: self._messages or self._woken, timeout)
            self._woken = False
            floor = self._bytes - self._capacity / 8
            while self._messages and len(batch) < most and self._bytes > floor:
                batch.append(self._messages.popleft())
                self._bytes -= batch[-1].size
        return batch

    def wake(self) -> None:
        with self._changed:
            self._woken = True
            self._changed.notify_all()


class Outbox:
    """First in, first out. Under a backlog it keeps the newest of each retained topic, and the newest others."""

    def __init__(self) -> None:
        self.dropped = 0  # not counting those that a newer one of their topic superseded
        self._waiting: deque[Outgoing] = deque()
        self._in_flight = 0
        self._thin_at = _BACKLOG
        self._changed = threading.Condition()

    def __len__(self) -> int:
        """How many the broker has yet to confirm."""
        with self._changed:
            return len(self._waiting) + self._in_flight

    def put(self, message: Outgoing) -> None:
        with self._changed:
            self._waiting.append(message)
            if len(self._waiting) > self._thin_at:
                self._thin_out()

    def take(self) -> Outgoing | None:
        """The next to send. It counts as unsent until `settle` or `requeue`."""
        with self._changed:
            if not self._waiting:
                self._thin_at = _BACKLOG
                return None
            self._in_flight += 1
            return self._waiting.popleft()

    def settle(self, dropped: bool = False) -> None:
        with self._changed:
            self._in_flight -= 1
            self.dropped += dropped
            self._changed.notify_all()

    def requeue(self, messages: list[Outgoing]) -> None:
        with self._changed:
            self._in_flight -= len(messages)
            self.put_first(messages)

    def put_first(self, messages: list[Outgoing]) -> None:
        with self._changed:
            self._waiting.extendleft(reversed(messages))

    def prepare_for_connection(self) -> None:
        with self._changed:
            self._waiting = deque(message for message in self._waiting if message.qos)
            self._thin_out()

    def _thin_out(self) -> None:
        with self._changed:
            kept: deque[Outgoing] = deque()
            topics: set[str] = set()
            for message in reversed(self._waiting):
                if message.retain:
                    if message.topic not in topics:
                        topics.add(message.topic)
                        kept.appendleft(message)
                elif len(kept) - len(topics) < _BACKLOG // 2:
                    kept.appendleft(message)
                else:
                    self.dropped += 1
            self._waiting = kept
            self._thin_at = max(_BACKLOG, len(kept) * 5 // 4)

    def wait_until_at_most(self, count: int, timeout: float) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: len(self) <= count, timeout)
