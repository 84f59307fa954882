"""Work for idle moments: checkpoints, and dropping what has outlived its retention."""

import logging
import time
import zlib
from collections import OrderedDict
from contextlib import suppress

from stream_stlf.config import Config
from stream_stlf.config.schema import Retention
from stream_stlf.forecasting.hourly.metering import DAY
from stream_stlf.service.engine.publisher import WRITE_RETRY_SECONDS, Publisher
from stream_stlf.service.engine.series import Series
from stream_stlf.service.engine.states import WITH_MODEL, may_checkpoint
from stream_stlf.service.store import Housekeeping, Store, StoreError
from stream_stlf.service.store.queries import EARLIEST

log = logging.getLogger(__name__)

# A checkpoint costs about as much as three entries, and a restart replays half a period's entries for each series.
CHECKPOINT_HOURS = 12
_CHECKPOINT_ENTRIES = 200  # for a series that is mostly revised
DELAY_SECONDS = 5.0  # lets the hour's burst pass, and spares the disk while a series catches up
_OVERDUE_SECONDS = 60.0  # then idle or not
_EXPIRE_AT_ONCE = 500
_EXPIRE_EVERY_SECONDS = 1.0


class Upkeep:
    def __init__(self, store: Store, publisher: Publisher) -> None:
        self._store, self._publisher, self._housekeeping = store, publisher, Housekeeping(store)
        self._saved: dict[Series, tuple[int, int | None]] = {}  # the entry and the period of each checkpoint
        self._due: OrderedDict[Series, float] = OrderedDict()  # since when, oldest first
        self._save_after = self._expire_after = 0.0

    def mark_saved(self, series: Series) -> None:
        self._saved[series] = series.entry, _period(series)

    def consider(self, series: Series) -> None:
        if series.state in WITH_MODEL:
            entry, period = self._saved.get(series, (0, None))
            if _period(series) != period or series.entry - entry >= _CHECKPOINT_ENTRIES:
                self.request(series)

    def request(self, series: Series) -> None:
        self._due.setdefault(series, time.monotonic())

    def forget(self, series: Series) -> None:
        self._saved.pop(series, None)
        self._due.pop(series, None)

    def advance(self, config: Config, now: float, deadline: float, *, idle: bool) -> None:
        moment = time.monotonic()
        while self._due and moment >= self._save_after:
            series, since = next(iter(self._due.items()))
            if moment - since < (DELAY_SECONDS if idle else _OVERDUE_SECONDS) or not self.save(series, config):
                break
            if time.monotonic() > deadline:
                break
        self._expire_forecasts(config.retention, now)
        self._housekeeping.advance(config, now)

    def save_all(self, config: Config, deadline: float) -> None:
        """Before stopping, those first that would take longest to recover. The journal covers whatever is left."""
        self._publisher.flush()
        behind = {series: series.entry - entry for series, (entry, _) in self._saved.items() if series.entry != entry}
        for series in dict.fromkeys([*self._due, *sorted(behind, key=behind.__getitem__, reverse=True)]):
            if time.monotonic() > deadline or not self.save(series, config):
                return

    def save(self, series: Series, config: Config) -> bool:
        """False if the store cannot be written."""
        if not self._publisher.flush():  # a checkpoint must not pass findings that only a replay would find again
            return False
        if may_checkpoint(series.state, series.running):
            try:
                with self._store.transaction("checkpoints", durable=False):
                    series.save(self._store)
                    self._expire_history(series, config)
            except StoreError:
                self._save_after = time.monotonic() + WRITE_RETRY_SECONDS
                return False
            except Exception:  # its journal still holds all that a restart needs
                log.exception("The checkpoint of series %r cannot be made.", series.name)
            self.mark_saved(series)
        self._due.pop(series, None)
        return True

    def _expire_forecasts(self, retention: Retention, now: float) -> None:
        if time.monotonic() < self._expire_after:
            return
        self._expire_after = time.monotonic() + _EXPIRE_EVERY_SECONDS
        kept = {self._store.archive: retention.forecast_days, self._store.step_archive: retention.step_archive_days}
        for archive, days in kept.items():
            if archive.has_any_issued(before := now - days * DAY):
                with suppress(StoreError), self._store.transaction("the archive's retention", durable=False):
                    archive.expire(before, _EXPIRE_AT_ONCE)

    def _expire_history(self, series: Series, config: Config) -> None:
        """Counted back from the series' own last hour, so that a replay of old data is not wiped as it arrives."""
        days, store = config.retention.reading_days, self._store
        if days is None or series.origin is None:
            return
        before = series.settings.calendar.start_of(series.origin) - days * DAY
        store.readings.expire(series.record.id, before)
        store.events.forget_findings(series.record.id, EARLIEST, before)
        if (area := store.weather.find_area(config.area_of(series.name))) is not None:
            store.weather.expire(area, before)


def _period(series: Series) -> int | None:
    """Each series' periods begin at an hour of their own, which spreads the writing over the day."""
    origin = series.origin
    return None if origin is None else (origin + zlib.crc32(series.name.encode())) // CHECKPOINT_HOURS
