"""The series that the configuration names, and that have never sent a reading."""

import sqlite3
import time
from contextlib import suppress

from stream_stlf.config import Config
from stream_stlf.service.engine.loop import Engine
from stream_stlf.service.store import Store

_WAIT_SECONDS = 1.0
_LOOK_SECONDS = 10.0  # between two looks at the store, while the same series are missing


class NeverReported:
    """For any thread but the engine's."""

    def __init__(self, engine: Engine, store: Store) -> None:
        self._engine, self._store = engine, store
        self._expected: tuple[Config | None, set[str]] = None, set()
        self._missing: set[str] = set()
        self._retired: set[str] = set()
        self._look_after = 0.0

    def names(self) -> list[str]:
        if self._expected[0] is not (config := self._engine.config):
            self._expected = config, _expected_names(config)
        missing = self._expected[1].difference(self._engine.publisher.snapshots.copy())
        if missing and (not missing <= self._missing or time.monotonic() >= self._look_after):
            with suppress(TimeoutError, sqlite3.Error):  # the metrics matter most when the store is failing
                self._retired = self._engine.call(self._retired_names, _WAIT_SECONDS)
                self._look_after = time.monotonic() + _LOOK_SECONDS
        self._missing = missing
        return sorted(missing - self._retired)

    def _retired_names(self) -> set[str]:
        return {record.name for record in self._store.series.all() if record.retired}


def _expected_names(config: Config) -> set[str]:
    """Of this shard. A sum sends nothing, and is silent only for want of a member."""
    names = {*config.series, *config.sparkplug.series.values()}
    for mapping in config.mappings:
        if mapping.series is not None:
            names.update(mapping.names.values() if mapping.names or "{" in mapping.series else [mapping.series])
    return set(filter(config.shard.owns, names - config.sums.keys()))
