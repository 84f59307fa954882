"""The store's contents as CSV.

Whoever reads the output may stall for days, and SQLite cannot fold a daemon's log in past a query that is still
open. So the store is read a page at a time, and no query is open while a page is written.
"""

import signal
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import tzinfo
from functools import partial
from itertools import groupby
from typing import TextIO, TypeVar

import numpy as np

from stream_stlf.config import Config
from stream_stlf.files.writer import CsvWriter
from stream_stlf.forecasting.hourly import Row
from stream_stlf.forecasting.hourly.metering import HOUR, JITTER, MINUTE
from stream_stlf.forecasting.values import WEATHER
from stream_stlf.messages import format_time
from stream_stlf.service.maintenance.area_weather import with_area_weather
from stream_stlf.service.recording.hours import metering_of
from stream_stlf.service.store import SeriesRecord, Store
from stream_stlf.service.store.archive import QUANTILE_COLUMNS, ArchivedForecast, ForecastTable
from stream_stlf.service.store.queries import EARLIEST, LATEST
from stream_stlf.service.store.readings import Quality
from stream_stlf.time_flags import parse_time

_TIDY = ("series", "time", "load", "quality", *WEATHER)
_QUALITY_WORDS: dict[int, str | None] = {
    Quality.GOOD: None,
    Quality.BAD: "bad",
    Quality.ESTIMATED: "estimated",
    Quality.ROUGH: "estimated",
}
_PAGE_READINGS = 50_000
_PAGE_ORIGINS = 1000

Item = TypeVar("Item")


@dataclass(frozen=True)
class Selection:
    """The rows whose time, or whose forecast's origin, is in [start, stop)."""

    series: str | None = None
    start: int = EARLIEST
    stop: int = LATEST
    area: str | None = None  # of `series`, if it is not the series' own name

    @classmethod
    def parse(cls, series: str | None, start: str | None, until: str | None, zone: tzinfo) -> "Selection":
        """A time without an offset is on the clock of `zone`."""
        first = EARLIEST if start is None else parse_time(start, zone, "--from")
        return cls(series, first, LATEST if until is None else parse_time(until, zone, "--until"))

    def records(self, store: Store) -> list[SeriesRecord]:
        return store.series.all() if self.series is None else [store.series.named(self.series)]


def export_readings(store: Store, selection: Selection, out: TextIO, areas_from: Config | None = None) -> None:
    """As they were sent, unless a configuration is given to say whose past weather they are to have."""
    records = selection.records(store)
    writer = CsvWriter(out, _TIDY)
    for record in records:
        rows = _in_pages(partial(store.readings.between, record.id), selection)
        if record.made_from:
            rows = _by_the_hour_if_level(store, record, selection, rows)
        rows = _repeats_in_order_of_arrival(store, record, rows)
        if areas_from is not None:
            weather = _read_page(partial(store.weather.between, areas_from.area_of(record.name)))
            rows = with_area_weather(rows, weather, metering_of(areas_from.for_series(record.name)))
        _write_tidy(writer, record.name, rows)


def export_quarantine(store: Store, selection: Selection, out: TextIO) -> None:
    writer = CsvWriter(out, _TIDY)
    for name in store.quarantine.names():
        if selection.series in (None, name):
            _write_tidy(writer, name, _in_pages(partial(store.quarantine.between, name), selection))


def export_events(store: Store, selection: Selection, out: TextIO) -> None:
    records = selection.records(store)
    writer = CsvWriter(out, ("series", "time", "until", "kind", "source", "size", "issued"))
    for record in records:
        writer.write_rows(
            (record.name, format_time(time), _time_if_any(until), kind, source, size, _time_if_any(issued))
            for time, until, kind, source, size, issued in store.events.timeline(
                record.id, selection.start, selection.stop
            )
        )


def export_forecasts(store: Store, selection: Selection, out: TextIO) -> None:
    _export_archive(store.archive, selection.records(store), selection, out)


def export_step_forecasts(store: Store, selection: Selection, out: TextIO) -> None:
    _export_archive(store.step_archive, selection.records(store), selection, out)


def _export_archive(archive: ForecastTable, records: list[SeriesRecord], selection: Selection, out: TextIO) -> None:
    """One row per forecast and horizon, in the columns of a backtest where the two have the same."""
    span = selection.start, selection.stop
    always = ["load", *QUANTILE_COLUMNS]
    present = set().union(*(archive.column_names(record.id, *span) for record in records)) - set(always)
    columns = always + sorted(present, key=lambda column: (column.endswith("_limit"), column))
    writer = CsvWriter(out, ("series", "origin", "issued", "status", "time", "horizon", *columns, "reasons"))
    for record in records:
        for forecast in _forecasts_in_pages(archive, record, selection):
            absent = np.full(len(forecast.columns["load"]), np.nan, np.float32)
            numbers = np.array([forecast.columns.get(column, absent) for column in columns])
            shortest = numbers.astype(str).astype(float)  # 12.4, not float32's 12.399999618530273
            head = record.name, format_time(forecast.origin), format_time(forecast.issued), forecast.status
            reasons = " ".join(forecast.reasons)
            writer.write_rows(
                (*head, format_time(forecast.origin + forecast.step_seconds * horizon), horizon, *values, reasons)
                for horizon, values in enumerate(shortest.T.tolist(), start=1)
            )


def export_weather(store: Store, selection: Selection, out: TextIO) -> None:
    """The forecasts that came with a time of issue."""
    heading, areas = _areas(store, selection)
    writer = CsvWriter(out, (heading, "issued", "time", *WEATHER))
    for name, area in areas.items():
        between = partial(store.weather_forecasts.between, area)
        time, issued = selection.start, EARLIEST
        while page := _read_page(between, time, selection.stop, _PAGE_READINGS, issued):
            writer.write_rows((name, format_time(row[1]), format_time(row[0]), *row[2:]) for row in page)
            time, issued = page[-1][:2]


def _areas(store: Store, selection: Selection) -> tuple[str, dict[str, str]]:
    """The first column's heading, and the area that each of its values stands for."""
    if selection.series is None:
        return "area", {area: area for area in sorted(store.weather.areas())}
    area = selection.area or selection.series
    if store.weather.find_area(area) is None:
        store.series.named(selection.series)  # refuses a misspelt name
    return "series", {selection.series: area}


def _in_pages(between: Callable[[int, int, int], Iterable[Row]], selection: Selection) -> Iterator[Row]:
    start = selection.start
    while page := _read_page(between, start, selection.stop, _PAGE_READINGS):
        yield from page
        start = page[-1][0] + 1


def _by_the_hour_if_level(
    store: Store, record: SeriesRecord, selection: Selection, rows: Iterator[Row]
) -> Iterator[Row]:
    """A sum of hourly members is stored by the quarter-hour too, but is not to look finer than it is."""
    first = store.readings.times_from(record.id, EARLIEST, 1)  # which begins an hour
    if not first or not store.readings.are_level(record.id, selection.start, selection.stop, first[0]):
        yield from rows
        return
    for _, group in groupby(rows, lambda row: (row[0] - first[0]) // HOUR):
        quarters = list(group)
        yield (quarters[0][0], *quarters[-1][1:])  # the last has the hour's weather


def _repeats_in_order_of_arrival(store: Store, record: SeriesRecord, rows: Iterable[Row]) -> Iterator[Row]:
    """Of stamps around one whole minute the later arrival may stand, and in a file that is the later row."""

    def point_of(row: Row) -> int:
        minute = (row[0] + JITTER) // MINUTE * MINUTE
        return minute if abs(row[0] - minute) <= JITTER else row[0]

    for _, group in groupby(rows, point_of):
        repeats = list(group)
        if len(repeats) > 1:
            times, *_, arrivals = _read_page(store.readings.table, record.id, repeats[0][0], repeats[-1][0] + 1)
            arrival = dict(zip(times.tolist(), arrivals.tolist(), strict=True))
            repeats.sort(key=lambda row: arrival.get(row[0], 0))
        yield from repeats


def _forecasts_in_pages(
    archive: ForecastTable, record: SeriesRecord, selection: Selection
) -> Iterator[ArchivedForecast]:
    origins = archive.origins(record.id, selection.start, selection.stop)
    for first in range(0, len(origins), _PAGE_ORIGINS):
        page = origins[first : first + _PAGE_ORIGINS]
        yield from _read_page(archive.between, record.id, page[0], page[-1] + 1)


def _read_page(query: Callable[..., Iterable[Item]], *arguments: int) -> list[Item]:
    """Ctrl-Z takes effect only once the query has ended."""
    if not hasattr(signal, "pthread_sigmask"):
        return list(query(*arguments))
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTSTP])
    try:
        return list(query(*arguments))
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _time_if_any(time: int | None) -> str | None:
    return None if time is None else format_time(time)


def _write_tidy(writer: CsvWriter, name: str, rows: Iterable[Row]) -> None:
    writer.write_rows(
        (name, format_time(time), load, _QUALITY_WORDS[bad], *weather) for time, load, bad, *weather in rows
    )


EXPORTS: dict[str, Callable[[Store, Selection, TextIO], None]] = {
    "readings": export_readings,
    "forecasts": export_forecasts,
    "subhourly": export_step_forecasts,
    "weather": export_weather,
    "events": export_events,
    "quarantine": export_quarantine,
}
