"""Each series' newest reading. It is looked up when a page or a scrape asks, so it costs a forecast nothing."""

import sqlite3
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from stream_stlf.config import Config
from stream_stlf.forecasting.hourly.metering import DEFAULT_HOLD, HOUR, JITTER
from stream_stlf.service.engine.loop import Engine
from stream_stlf.service.monitoring.view import Latest, SeriesSnapshot
from stream_stlf.service.recording.hours import metering_of
from stream_stlf.service.recording.loads import latest_load
from stream_stlf.service.store import SeriesRecord, Store

_WAIT_SECONDS = 2.0  # for a busy engine; then the series that are left show the reading that was found before
_SLICE_SECONDS = 0.02  # of the engine's time in one go


def snapshots_with_latest(engine: Engine, store: Store, now: float) -> list[SeriesSnapshot]:
    """Of every series. Not for the engine's own thread."""
    deadline, fleet = time.monotonic() + _WAIT_SECONDS, engine.fleet.series.copy()
    outdated = [
        name
        for name, snapshot in engine.publisher.snapshots.copy().items()
        if name in fleet and snapshot.latest_as_of != _progress(fleet[name].record)
    ]
    with suppress(TimeoutError, sqlite3.Error):  # the metrics matter most when the store is failing
        while outdated and not engine.ended.is_set() and (left := deadline - time.monotonic()) > 0:
            engine.call(partial(_look_up_some, engine, store, outdated, now), left)
    snapshots = engine.publisher.snapshots.copy()
    for name in engine.config.sums.keys() & snapshots.keys():
        snapshots[name] = _with_members_latest(snapshots[name], snapshots, engine.config)
    return list(snapshots.values())


def snapshot_with_latest(engine: Engine, store: Store, name: str, now: float) -> SeriesSnapshot | None:
    """On the engine's thread."""
    for each in (name, *engine.config.sums.get(name, ())):
        _look_up(engine, store, each, now)
    snapshots = engine.publisher.snapshots
    return _with_members_latest(snapshots[name], snapshots, engine.config) if name in snapshots else None


def _look_up_some(engine: Engine, store: Store, names: list[str], now: float) -> None:
    """Takes those that it has done off the list."""
    until = time.monotonic() + _SLICE_SECONDS
    while names and time.monotonic() < until:
        _look_up(engine, store, names.pop(), now)


def _look_up(engine: Engine, store: Store, name: str, now: float) -> None:
    series, snapshot = engine.fleet.series.get(name), engine.publisher.snapshots.get(name)
    if series is None or snapshot is None or snapshot.latest_as_of == (progress := _progress(series.record)):
        return
    record, metering, before = series.record, metering_of(series.settings), snapshot.latest_as_of
    if before is not None and before[1:] == progress[1:]:
        # Only newer readings have come. A meter that has sent bad ones for weeks is not searched all over again.
        latest = latest_load(store, record, metering, now, after=before[0]) or snapshot.latest
    else:
        latest = latest_load(store, record, metering, now)
    engine.publisher.snapshots[name] = replace(snapshot, latest=latest, latest_as_of=progress)


def _progress(record: SeriesRecord) -> tuple[Any, ...]:
    """The newest stamp, and then what changes when the readings up to that do, or the way to read them."""
    return record.last_reading, record.disorder, record.generation, record.metering


def _with_members_latest(
    series: SeriesSnapshot, snapshots: Mapping[str, SeriesSnapshot], config: Config
) -> SeriesSnapshot:
    """A sum's own readings wait for its hour or step to close, and its members' newest need not.

    They are added up if each still stands at the time of the newest. So hourly members must be of the same hour.
    """
    terms = []
    for name, sign in config.sums.get(series.name, {}).items():
        if (member := snapshots.get(name)) is None or member.latest is None:
            return series
        stands_until = member.latest.time + (config.for_series(name).hold_seconds or DEFAULT_HOLD) - 2 * JITTER
        terms.append((member.latest.time, stands_until, sign * member.latest.load))
    if not terms:
        return series
    times, stand_until, loads = zip(*terms, strict=True)
    if max(times) > min(stand_until):
        return series
    if series.latest is not None and series.latest.time >= max(times) + HOUR:  # their readings are being held
        return series
    return replace(series, latest=Latest(max(times), sum(loads)))
