"""Never an old forecast over a newer one.

Before each forecast, the active daemon retains a *mark* that says how new it is. The others follow the marks, which
are a hundredth the size of the forecasts. One that takes over while it is behind holds back a series until it has
caught up with its mark. A series' steps have a mark of their own, since they move on within the hour.
"""

import contextlib
import threading
from collections.abc import Callable, Sequence

import msgspec

from stream_stlf.forecasting.hourly.metering import HOUR
from stream_stlf.forecasting.values import HORIZONS
from stream_stlf.messages import Topics, format_time
from stream_stlf.service.mqtt.queues import Incoming, Outgoing

_CLOCK_SLACK_SECONDS = 2 * HOUR  # a mark further ahead came from a wrong clock, and must not silence its series
_CURRENT_SECONDS = HORIZONS * HOUR  # as far as every forecast reaches


class Mark(msgspec.Struct, frozen=True):
    """The times are a forecast's own fields. Being UTC, they sort as text."""

    origin: str
    last_reading: str = ""  # a forecast of steps names none
    status: str = "ok"
    process: str = ""
    instance: str = ""
    schema: int = 1

    def is_older_than(self, other: "Mark") -> bool:
        if self.origin != other.origin:
            return self.origin < other.origin
        # Two that have closed the hour are equals, whatever came after it: a correction or an event must get through.
        return self.status == "stale" and (other.status != "stale" or self.last_reading < other.last_reading)


_decode = msgspec.json.Decoder(Mark).decode


class Marks:
    """Thread-safe. Series go by their names as spelt in a topic, and their steps by `<name>/subhourly`."""

    def __init__(self, topics: Topics, group: str, process: str, clock: Callable[[], float]) -> None:
        self._topics, self._process, self._clock = topics, process, clock
        self._parent = topics.marks(group)
        self.subscription = f"{self._parent}/#"
        self._ours: dict[str, Mark] = {}
        self._theirs: dict[str, Mark] = {}  # of the series that another process published last
        self._held_back: set[str] = set()
        self._lock = threading.Lock()

    def hear(self, message: Incoming) -> bool:
        """Take note of a mark. True if another daemon has just put an older forecast over ours."""
        series = message.topic.removeprefix(f"{self._parent}/")
        with self._lock, contextlib.suppress(ValueError, RecursionError):  # not a mark
            if not message.payload:
                self._theirs.pop(series, None)
            elif (mark := _decode(message.payload)).process != self._process:
                self._theirs[series] = mark
                ours = self._ours.pop(series, None)
                return ours is not None and mark.is_older_than(ours)
        return False

    def gate(self, message: Outgoing, instance: str) -> Sequence[Outgoing]:
        """What the active daemon sends for a message: a forecast goes after its mark, or not at all."""
        kind, series = self._topics.split(message.topic) or ("", "")
        with self._lock:
            if kind == "subhourly" and series not in self._held_back:
                series = f"{series}/subhourly"
            elif kind != "forecasts":
                return () if series in self._held_back else (message,)
            mark = None
            if message.payload:
                mark = msgspec.structs.replace(_decode(message.payload), process=self._process, instance=instance)
            if self._would_set_back(series, mark, instance):
                self._held_back.add(series)
                return ()
            self._held_back.discard(series)
            self._theirs.pop(series, None)
            if mark is None:
                self._ours.pop(series, None)
            else:
                self._ours[series] = mark
        payload = b"" if mark is None else msgspec.json.encode(mark)
        return Outgoing(f"{self._parent}/{series}", payload, retain=True, qos=0), message

    def _would_set_back(self, series: str, mark: Mark | None, instance: str) -> bool:
        theirs, now = self._theirs.get(series), self._clock()
        if theirs is None or theirs.origin > format_time(now + _CLOCK_SLACK_SECONDS):
            return False
        if mark is None:  # a daemon that was away for a week takes its series for silent, and would clear them
            return theirs.instance != instance and theirs.last_reading > format_time(now - _CURRENT_SECONDS)
        return mark.is_older_than(theirs)
