"""Which series the clock may close hours for at this moment."""

import math
import time

from stream_stlf.config.schema import Shard
from stream_stlf.service.store import SeriesRecord, Store

# Of real time, before a series counts as silent. While its readings pour in from a backlog, its hours are past their
# grace but not complete.
QUIET_SECONDS = 2.0
HISTORY_QUIET_SECONDS = 5.0  # a replay takes its series in turn, so none of them may have been heard for this long
_SWEEP_SECONDS = 0.2
_SERIES_AT_ONCE = 50


class Sweep:
    def __init__(self, store: Store, shard: Shard) -> None:
        self._store, self._shard = store, shard
        self._heard: dict[int, float] = {}
        self._history_heard = self._next_sweep = -math.inf

    def note_heard(self, record: SeriesRecord) -> None:
        if record.live:
            self._heard[record.id] = time.monotonic()
        else:
            self._history_heard = time.monotonic()

    def note_catching_up(self, total: SeriesRecord) -> None:
        """A sum is not held back by its members' readings as such: among many, one has always just been heard."""
        self._heard[total.id] = time.monotonic()

    def due(self, now: float) -> list[SeriesRecord]:
        """A few at a time, so that other work goes on. If more are due, the next call gives them at once."""
        moment = time.monotonic()
        if moment < self._next_sweep:
            return []
        self._heard = {series: heard for series, heard in self._heard.items() if moment - heard < QUIET_SECONDS}
        history_is_quiet = moment - self._history_heard >= HISTORY_QUIET_SECONDS
        due = [
            record
            for record in self._store.series.due(now)
            if record.id not in self._heard and (record.live or history_is_quiet) and self._shard.owns(record.name)
        ]
        self._next_sweep = moment + (0 if len(due) > _SERIES_AT_ONCE else _SWEEP_SECONDS)
        return due[:_SERIES_AT_ONCE]
