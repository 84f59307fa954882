"""The latest refusals of input, for the console."""

from collections.abc import Iterable
from dataclasses import dataclass

from stream_stlf.messages import Rejection

_KEPT = 20
TOPIC_CHARACTERS, _DETAIL_CHARACTERS = 200, 400


@dataclass(frozen=True, slots=True)
class RefusedItems:
    """The items that were refused on one topic for one reason. The payload is not kept: it may hold anything."""

    time: float  # of the latest, as is the detail
    topic: str
    reason: str
    detail: str
    count: int


class RefusedLog:
    """One thread adds to it, and any may read it. A gateway that keeps failing takes one place, and hides no other."""

    def __init__(self) -> None:
        self.latest: tuple[RefusedItems, ...] = ()  # the newest first
        self.total = 0  # items, since the daemon started

    def add(self, rejections: Iterable[Rejection], now: float) -> None:
        kept = {(one.topic, one.reason): one for one in reversed(self.latest)}
        details: dict[tuple[str, str], str] = {}  # the first of each: a message's last only says how many more it had
        for rejection in rejections:
            key = shown_text(rejection.topic, TOPIC_CHARACTERS), rejection.reason
            count = rejection.count + (kept.pop(key).count if key in kept else 0)
            detail = details.setdefault(key, shown_text(rejection.detail))
            kept[key] = RefusedItems(now, *key, detail, count)
            self.total += rejection.count
        self.latest = tuple(reversed(kept.values()))[:_KEPT]


def shown_text(text: str, length: int = _DETAIL_CHARACTERS) -> str:
    """Cut to length, with escapes for control characters and for the lone surrogates that UTF-8 cannot carry."""
    shown = text[: length + 1]
    if not shown.isprintable():
        shown = "".join(character if character.isprintable() else ascii(character)[1:-1] for character in shown)
    return shown if len(shown) <= length else f"{shown[: length - 3]}..."
