"""What the broker will not take from us.

Under MQTT 5 a broker can say so. Under 3.1.1 it can only hang up, which has to be told from a network fault, and
must not cost a connection for each series of a fleet whose forecasts are all too large.
"""

import logging
import time
from collections import Counter
from typing import NamedTuple

from stream_stlf.service.mqtt.queues import Outgoing

log = logging.getLogger(__name__)

RETRY_SECONDS = 120.0
_HANG_UPS_TO_BLAME = 2  # at one topic, each time with nothing else under way
_TOPICS_TO_GENERALISE = 3  # blamed under one parent, before its other topics are not tried either
_SIMILAR_SIZE = 0.9  # forecasts differ by a few percent
_HUNG_UP = "it hangs up at such a message, so it is over its maximum packet size or forbidden by its access rules"


class RefusedMessage(NamedTuple):
    message: Outgoing
    why: str


class _HangUps(NamedTuple):
    times: int
    size: int


class Refusals:
    """Only the link's thread changes it. Other threads may read `counts` and `standing`."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()  # by parent topic, such as stlf/forecasts
        self._standing: dict[str, RefusedMessage] = {}  # the retained topics whose newest message was refused
        self._hang_ups: dict[str, _HangUps] = {}  # by topic
        self._largest_taken: dict[str, int] = {}  # by parent topic
        self._to_send_alone = 0
        self._retry_at = 0.0

    @property
    def is_searching(self) -> bool:
        """Whether messages must go one at a time, so that another hang-up shows which is to blame."""
        return self._to_send_alone > 0

    def standing(self, parent: str) -> list[RefusedMessage]:
        return [refusal for topic, refusal in self._standing.copy().items() if _parent(topic) == parent]

    def note_taken(self, message: Outgoing) -> None:
        parent = _parent(message.topic)
        self._largest_taken[parent] = max(self._largest_taken.get(parent, 0), len(message.payload))
        self._to_send_alone = max(self._to_send_alone - 1, 0)
        self._hang_ups.pop(message.topic, None)
        self._standing.pop(message.topic, None)

    def note_refused(self, message: Outgoing, why: str) -> None:
        topic = message.topic
        self.counts[_parent(topic)] += 1
        if topic not in self._standing:
            log.error("The broker did not take a message of %d bytes for %r: %s", len(message.payload), topic, why)
        if not self._standing:
            self._retry_at = time.monotonic() + RETRY_SECONDS
        if message.retain:
            self._standing[topic] = RefusedMessage(message, why)

    def note_hang_up(self, unconfirmed: list[Outgoing]) -> None:
        """The connection has ended, with these messages under way."""
        if not unconfirmed:  # not our doing, so the broker may be restarting
            self.forget_hang_ups()
            return
        self._to_send_alone = max(self._to_send_alone, 2 * len(unconfirmed))  # with room for newer ones among them
        self._retry_at = time.monotonic() + RETRY_SECONDS
        if len(unconfirmed) == 1:
            (message,) = unconfirmed
            earlier = self._hang_ups.get(message.topic, _HangUps(0, 0))
            self._hang_ups[message.topic] = _HangUps(earlier.times + 1, len(message.payload))

    def forget_hang_ups(self) -> None:
        """The broker's settings may have changed."""
        self._hang_ups.clear()
        self._largest_taken.clear()

    def foresee(self, message: Outgoing) -> str | None:
        """Why the message is not worth trying, if the broker is known to hang up at its like."""
        if not self._hang_ups:
            return None
        size, parent = len(message.payload), _parent(message.topic)
        largest_taken = self._largest_taken.get(parent, -1)
        blamed = {
            topic: hang_ups.size
            for topic, hang_ups in self._hang_ups.items()
            if hang_ups.times >= _HANG_UPS_TO_BLAME and size >= _SIMILAR_SIZE * hang_ups.size
        }
        alike = sum(_parent(topic) == parent and blamed[topic] > largest_taken for topic in blamed)
        if message.topic in blamed or (size > largest_taken and alike >= _TOPICS_TO_GENERALISE):
            return _HUNG_UP
        return None

    def due_for_retry(self) -> list[Outgoing]:
        """Call it only while nothing is waiting or under way, since that might be newer than these."""
        if time.monotonic() < self._retry_at:
            return []
        self._retry_at = time.monotonic() + RETRY_SECONDS
        self.forget_hang_ups()
        return [refusal.message for refusal in self._standing.values()]


def _parent(topic: str) -> str:
    return topic.rpartition("/")[0]
