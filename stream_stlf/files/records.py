"""Tables whose headings we lay down, such as a list of events. Every row counts, so a bad one stops the command."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta, tzinfo
from pathlib import Path

import numpy as np

from stream_stlf.errors import InputError
from stream_stlf.files.cells.column import Column, Kind, column_of
from stream_stlf.files.cells.moments import kind_of, read_written
from stream_stlf.files.cells.words import words_of
from stream_stlf.files.notes import NoReadings, Notes, listed, quoted
from stream_stlf.files.tables.containers import read_grids
from stream_stlf.files.tables.grid import Grid
from stream_stlf.files.tables.layout import TOP_ROWS
from stream_stlf.files.tables.reading import each_usable
from stream_stlf.files.tables.table import Table
from stream_stlf.files.times.dates import read_days
from stream_stlf.files.times.single import read_time_column
from stream_stlf.files.times.zones import offset_named, place_named
from stream_stlf.files.values import DateOrder, ReadOptions
from stream_stlf.forecasting.hourly.metering import DAY


def read_records(path: Path, required: Sequence[str], notes: Notes) -> list[Table]:
    """Each table in the file that has the `required` headings. Its headings are in lower case."""
    tables = each_usable(read_grids(path, ReadOptions(), notes), lambda grid, _: _find_records(grid, required), notes)
    if not tables:
        raise NoReadings(f"{path} holds nothing to read")
    return tables


def _find_records(grid: Grid, required: Sequence[str]) -> Table:
    label = grid.source.label
    rows = grid.filled_rows()
    if not len(rows):
        raise NoReadings(f"{label} is empty")
    top = [[words_of(text) for text in grid.row(row)] for row in rows[:TOP_ROWS]]
    header = max(range(len(top)), key=lambda at: len(set(required) & set(top[at])))
    headings, line = top[header], grid.lines[rows[header]]
    if lacking := [name for name in required if name not in headings]:
        found = listed(filter(None, grid.row(rows[header])))
        raise NoReadings(f"{label}: line {line}: the header lacks {listed(lacking)}; it has {found}")
    if doubled := [name for name in headings if name and headings.count(name) > 1]:
        raise InputError(f"{label}: line {line}: the header has {quoted(doubled[0])} twice")
    columns = [
        replace(column, number=place + 1, heading=heading)
        for place, (column, heading) in enumerate(zip(grid.columns, headings, strict=True))
    ]
    table = Table(grid.source, columns, grid.lines).take(rows[header + 1 :])
    marker = table.columns[headings.index(required[-1])]  # files joined end to end repeat their header
    return table.take(np.array([words_of(text) != marker.heading for text in marker.texts], dtype=bool)[marker.codes])


def read_instants(
    table: Table, columns: Sequence[Column], zones: Sequence[tzinfo], order: DateOrder | None, notes: Notes
) -> list[list[int | None]]:
    """For each column, seconds since 1970 UTC, or None for a cell without a value. `zones` are the rows' clocks."""
    # As one column, so that a 25th in `until` also shows the order of day and month in `time`.
    cells = column_of(column.text(row) for column in columns for row in range(len(table.lines)))
    seconds, offsets, names = _read_cells(replace(table, lines=np.tile(table.lines, len(columns))), cells, order, notes)
    found: list[list[int | None]] = []
    for column, codes in zip(columns, np.split(cells.codes, len(columns)), strict=True):
        found.append([])
        for line, zone, code in zip(table.lines, zones, codes, strict=True):
            text = cells.texts[code]
            is_blank = kind_of(text) is Kind.EMPTY and not text.startswith("#")  # #### is a time that did not fit
            try:
                found[-1].append(None if is_blank else _instant(seconds[code], offsets[code], names[code], zone))
            except InputError as fault:
                raise InputError(f"{table.label}: line {line}: {column.name} {quoted(text)} {fault}") from None
    return found


def _read_cells(
    table: Table, cells: Column, order: DateOrder | None, notes: Notes
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each distinct cell: seconds since 1970 on its own clock, its offset, and the name of its zone."""
    written = read_written(cells, ranges=False)
    days = read_days(table, cells, written, order, notes, consecutive=False)
    seconds, offsets = days * DAY + np.where(np.isnan(written.clock), 0, written.clock), written.offset
    seconds[np.isfinite(written.until)] = np.nan
    numbers = np.flatnonzero([kind_of(text) is Kind.NUMBER for text in cells.texts])
    column = Column(np.arange(len(numbers)), cells.texts[numbers], heading="time", kind=Kind.NUMBER)
    first_rows = np.unique(cells.codes, return_index=True)[1][numbers]
    of_numbers = replace(table, lines=table.lines[first_rows])
    if len(numbers) and (times := read_time_column(of_numbers, column, ReadOptions(), notes)):
        seconds[numbers], offsets[numbers] = times.seconds, times.offset
    return seconds, offsets, written.zone


def _instant(seconds: float, offset: float, zone_name: str, zone: tzinfo) -> int:
    if not np.isfinite(seconds):
        raise InputError("is not a time such as 2026-01-05T13:00:00Z")
    if np.isfinite(offset):
        return int(seconds - offset)
    if place := place_named(zone_name):
        zone = place
    elif zone_name:
        named = offset_named(zone_name, zone, set())
        if named is None:
            raise InputError("has a zone that is unknown or has several meanings; write its offset, such as +01:00")
        return int(seconds - named)
    clock = (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds)).replace(tzinfo=zone)
    first, second = clock.timestamp(), clock.replace(fold=1).timestamp()
    if first != second:
        fault = "comes twice" if first < second else "does not exist"
        raise InputError(f"{fault} on the clock of {zone}; write its offset, such as +01:00")
    return int(first)
