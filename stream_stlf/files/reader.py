"""From files to each series' readings: the one reader behind every command."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from stream_stlf.errors import InputError
from stream_stlf.files.notes import Notes, listed
from stream_stlf.files.series.merging import (
    merge,
    summarise,
    warn_of_early_stamps,
    warn_of_half_hours,
    warn_of_held_intervals,
)
from stream_stlf.files.series.naming import name_parts
from stream_stlf.files.series.nem12 import read_nem12
from stream_stlf.files.series.parts import Part, read_parts
from stream_stlf.files.series.placing import place
from stream_stlf.files.series.totals import check_running_total, without_opening_dropout
from stream_stlf.files.tables.nem12 import Nem12
from stream_stlf.files.tables.reading import each_usable, read_tables
from stream_stlf.files.tables.table import Table
from stream_stlf.files.times.dates import AmbiguousDates
from stream_stlf.files.values import Readings, ReadOptions, Report, SeriesDefaults
from stream_stlf.forecasting.calendar import calendar_for

_SERIES_DESCRIBED = 50


def read_files(
    paths: Sequence[Path | Table],
    options: ReadOptions | None = None,
    defaults: Callable[[str], SeriesDefaults] = lambda name: SeriesDefaults(),
    report: Report = lambda line: None,
) -> list[Readings]:
    """The series in order of name. `report` is told what was understood, unless it is refused.

    A table may stand for a path, for a caller that has had to look at it first and cannot read standard input twice.
    """
    options = options or ReadOptions()
    notes = Notes()
    series, empty = [], []
    for name, parts in sorted(name_parts(_read_all(paths, options, notes), options.series_name).items()):
        given = defaults(name)
        pieces = [place(part, options, given, notes) for part in parts]
        if not any(np.isfinite(piece.load).any() or piece.part.bad[piece.rows].any() for piece in pieces):
            empty.append(name)
            continue
        readings = without_opening_dropout(merge(name, pieces, given, notes), notes)
        check_running_total(readings, parts, options, notes)
        series.append(readings)
        if len(series) <= _SERIES_DESCRIBED:
            notes.say(summarise(readings))
        calendar = calendar_for(given.timezone or "UTC")
        warn_of_half_hours(readings, calendar, notes)
        warn_of_early_stamps(readings, calendar, notes)
        warn_of_held_intervals(readings, calendar, notes)
    if not series:
        label = paths[0].label if isinstance(paths[0], Table) else paths[0]
        raise InputError(f"{label} has no value for the load of {listed(empty)}; see --load-column")
    if len(series) > _SERIES_DESCRIBED:
        notes.say(f"and {len(series) - _SERIES_DESCRIBED:,} more series")
    if empty:
        notes.warn(f"left out, having no load: {listed(empty)}")
    for line in notes.lines():
        report(line)
    return series


def _read_all(paths: Sequence[Path | Table], options: ReadOptions, notes: Notes) -> list[Part]:
    """A table whose dates could go either way waits for the others, which may show the order."""

    def read_or_wait(table: Table, notes: Notes) -> list[Part] | Table:
        try:
            return _read(table, options, notes)
        except AmbiguousDates:
            return table

    found = []
    for path in paths:
        found += each_usable(
            [path] if isinstance(path, Table) else read_tables(path, options, notes), read_or_wait, notes
        )
    if len(notes.date_orders) == 1:
        options = replace(options, date_order=next(iter(notes.date_orders)))
    return [part for read in found for part in (_read(read, options, notes) if isinstance(read, Table) else read)]


def _read(table: Table, options: ReadOptions, notes: Notes) -> list[Part]:
    return read_nem12(table, options, notes) if isinstance(table, Nem12) else read_parts(table, options, notes)
