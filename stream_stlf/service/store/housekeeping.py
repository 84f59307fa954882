"""Deleting what no series' own retention reaches: superseded or unused weather, and the names of withdrawn series.

Weather may come before its series' first reading, and may be of any age. So it is not judged by its own time: a row
that no series needs is noted, and deleted if it is still not needed some weeks later.
"""

import time
from collections import deque
from contextlib import suppress
from typing import NamedTuple

from stream_stlf.config import Config
from stream_stlf.forecasting.hourly.metering import DAY
from stream_stlf.service.store.database import Store, StoreError
from stream_stlf.service.store.queries import EARLIEST, LATEST

UNUSED_DAYS = 35

_WEATHER_AHEAD = 7 * DAY  # of its last reading, a series has used no more than this
_SLICE_SECONDS = 0.01


class _Need(NamedTuple):
    """What an area's series need of its weather."""

    through: int = EARLIEST  # the rows up to this time
    days: int = UNUSED_DAYS  # how long each later row waits for a reading


class Housekeeping:
    """A round each day, in short slices."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._config: Config | None = None
        self._began = 0.0
        self._areas: deque[tuple[str, _Need]] = deque()

    def advance(self, config: Config, now: float) -> None:
        """Call it often. It costs nothing between rounds, and a round that cannot write is left for the next."""
        with suppress(StoreError):
            if config is not self._config or abs(now - self._began) >= DAY:
                self._config, self._began = config, now
                self._begin_round(config, int(now))
            if self._areas:
                self._expire_weather(config, int(now))

    def _begin_round(self, config: Config, now: int) -> None:
        store, needs = self._store, _needs(self._store, config)
        noted = {*store.weather.areas_with_unused_rows(), *store.weather_forecasts.newest_issues()}
        areas = ((area, needs.get(area, _Need())) for area in store.weather.areas())
        self._areas = deque((area, need) for area, need in areas if need.through < LATEST or area in noted)
        with store.transaction("housekeeping", durable=False, retried=False):
            store.series.expire_withdrawn(now, now - UNUSED_DAYS * DAY)
            stepped = {one.name for one in store.series.all() if not one.retired and config.for_series(one.name).step}
            store.step_archive.expire_names(stepped, now, now - UNUSED_DAYS * DAY)

    def _expire_weather(self, config: Config, now: int) -> None:
        deadline, weather = time.monotonic() + _SLICE_SECONDS, self._store.weather
        with self._store.transaction("housekeeping", durable=False, retried=False):
            while self._areas and time.monotonic() < deadline:
                name, need = self._areas.popleft()
                if (area := weather.find_area(name)) is not None:
                    self._store.weather_forecasts.thin(area, config.retention.weather_forecast_days * DAY)
                    weather.expire_unused(area, need.through, now, now - need.days * DAY)


def _needs(store: Store, config: Config) -> dict[str, _Need]:
    """By area. A series that is configured counts before its first reading, and a retired one up to its last."""
    records = {record.name: record for record in store.series.all()}
    retention = config.retention.reading_days
    waiting = _Need(LATEST) if retention is None else _Need(days=max(retention, UNUSED_DAYS))
    needs = {} if config.defaults.area is None else {config.defaults.area: waiting}
    for name in records.keys() | config.series.keys():
        record, area = records.get(name), config.area_of(name)
        own = _Need() if record and record.retired else waiting
        read = record.last_reading + _WEATHER_AHEAD if record and record.last_reading is not None else EARLIEST
        others = needs.get(area, _Need())
        needs[area] = _Need(max(own.through, read, others.through), max(own.days, others.days))
    return needs
