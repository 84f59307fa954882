"""Taking readings from files into the store, a few thousand in each request."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import msgspec
import numpy as np

from stream_stlf.config import Config, SeriesSettings
from stream_stlf.errors import InputError
from stream_stlf.forecasting.hourly import Row
from stream_stlf.forecasting.hourly.metering import HOUR
from stream_stlf.messages.intake import READING_LEAD
from stream_stlf.names import check_name
from stream_stlf.service.maintenance.access import Access
from stream_stlf.service.maintenance.request import Context, Request
from stream_stlf.service.recording.recorder import BULK_HOURS
from stream_stlf.service.store import SeriesRecord
from stream_stlf.service.store.weather import WeatherRow

if TYPE_CHECKING:  # the daemon has no other use for the file readers
    from stream_stlf.files.values import Readings

PART_ROWS = 4000  # about as long a wait for forecasts as one batch of messages


@dataclass
class Imported:
    """What became of a series' readings."""

    changed: int = 0  # new or different
    known: int = 0  # the store already had them
    early: int = 0  # ahead of the clock, and so in the quarantine
    to_learn: bool = False
    stays_retired: bool = False

    def add(self, part: "Imported") -> None:
        self.changed += part.changed
        self.known += part.known
        self.early += part.early
        self.to_learn |= part.to_learn
        self.stays_retired = part.stays_retired


class Plan(msgspec.Struct):
    owned: set[str]  # by this shard
    without_timezone: set[str]
    sums: set[str]  # left out of `owned`: they take no readings


class PlanImport(Request[Plan], frozen=True):
    """Refuse what can be foreseen, before the first reading is stored."""

    answer_type = Plan
    meanings: dict[str, str]  # of each series' readings, by the command's configuration

    def run(self, context: Context) -> Plan:
        config, table = context.config, context.store.series
        if len(sums := self.meanings.keys() & config.sums.keys()) == len(self.meanings):
            raise InputError(f"{min(sums)!r} is a sum, and is made from its members' readings alone: import those")
        owned = [name for name in self.meanings if config.shard.owns(name) and name not in sums]
        for name in owned:
            if (in_force := meaning_of(config.for_series(name))) != self.meanings[name]:
                raise InputError(
                    f"the daemon has {in_force} for {name!r}, and this command has {self.meanings[name]}: "
                    "give it the daemon's configuration with --config"
                )
        _check_room(context, sum(table.find(name) is None for name in owned))
        return Plan(set(owned), {name for name in owned if not config.is_set("timezone", name)}, sums)

    def log_line(self, answer: Plan) -> str:
        return f"an import of {len(answer.owned):,} series begins"


class ImportWeather(Request[None], frozen=True):
    """For the area of the series `name`."""

    name: str
    rows: list[WeatherRow]

    def run(self, context: Context) -> None:
        weather, area = context.store.weather, context.config.area_of(check_name(self.name))
        context.recorder.put_weather(area, weather.find_area(area) or weather.create_area(area), self.rows)

    def changes(self) -> None:
        return None


class ImportReadings(Request[Imported], frozen=True):
    """One part of a series' readings."""

    answer_type = Imported
    name: str
    rows: list[Row]
    newest: int  # the time of the last reading in any part
    to_learn: bool  # an earlier part has asked for a rebuild, which will cover this one

    def run(self, context: Context) -> Imported:
        store, recorder, now = context.store, context.recorder, context.now
        rows = [row for row in self.rows if row[0] <= now + READING_LEAD]
        early = [row for row in self.rows if row[0] > now + READING_LEAD]
        store.quarantine.release(self.name, [row[0] for row in rows])
        if store.quarantine.put(self.name, early, context.config.limits.quarantined_readings):
            raise InputError(f"{self.name!r} has more readings in the future than the quarantine holds")

        record = store.series.find(self.name)
        if record is not None and record.retired and not store.readings.would_change(record.id, rows):
            return Imported(known=len(rows), early=len(early), stays_retired=True)
        generation = record.generation if record else 0
        record = self._admit(context, record)
        bulk = self.to_learn or record.last_reading is None or self._is_long_after(record.last_reading, now)
        before = replace(record)
        changed = recorder.put_readings(record, rows, now, now, bulk=bulk) if rows else 0
        context.sums.follow(before, record, [row[0] for row in rows if changed], now, now)
        return Imported(changed, len(rows) - changed, len(early), record.generation != generation)

    def changes(self) -> tuple[str, ...]:
        return (self.name,)

    def _admit(self, context: Context, record: SeriesRecord | None) -> SeriesRecord:
        _check_room(context, record is None or record.retired)
        if record is None:
            return context.recorder.create(check_name(self.name))
        if record.retired or not context.recorder.is_metered_as_configured(record):
            record.retired = False
            context.recorder.count_hours_again(record, context.now)
        return record

    def _is_long_after(self, last_reading: int, now: float) -> bool:
        """The recorder sees one part at a time, and would have each of a year's hours forecast in turn."""
        return min(self.newest, now) - last_reading > BULK_HOURS * HOUR


def meaning_of(settings: SeriesSettings) -> str:
    """The settings by which a file's rows become the readings that a gateway would have sent."""
    return f'stamp = "{settings.stamp}" and counter = {str(settings.counter).lower()}'


def import_series(folder: Access, config: Config, readings: "Readings", advance: Callable[[int], None]) -> Imported:
    """`advance` is told how many of the rows each request has dealt with."""
    name, imported = readings.name, Imported()
    is_reading = readings.is_reading
    only_weather = ~is_reading & ~np.isnan(readings.weather).all(axis=1)
    advance(int((~is_reading & ~only_weather).sum()))

    for part in _parts(np.flatnonzero(only_weather)):
        weather: list = list(zip(readings.times[part].tolist(), *_columns(readings.weather[part]), strict=True))
        folder.ask(ImportWeather(name, weather))
        advance(len(part))

    times = readings.stamped(config.for_series(name).stamp)
    newest = int(times[is_reading].max(initial=0))
    for part in _parts(np.flatnonzero(is_reading)):
        load, *weather = _columns(np.column_stack([readings.load[part], readings.weather[part]]))
        rows: list = list(zip(times[part].tolist(), load, readings.bad[part].tolist(), *weather, strict=True))
        imported.add(folder.ask(ImportReadings(name, rows, newest, imported.to_learn)))
        advance(len(part))
    return imported


def _check_room(context: Context, more: int) -> None:
    limit = context.config.limits.series
    if more and (count := context.store.series.count_active() + more) > limit:
        raise InputError(f"that would make {count} series, more than limits.series = {limit}")


def _parts(places: np.ndarray) -> Iterator[np.ndarray]:
    return (places[first : first + PART_ROWS] for first in range(0, len(places), PART_ROWS))


def _columns(values: np.ndarray) -> list[list[float | None]]:
    return np.where(np.isnan(values), np.array(None), values).T.tolist()
