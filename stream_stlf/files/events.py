"""Operators' events from a file, in the form that `export --what events` prints."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path
from typing import cast, get_args

import numpy as np

from stream_stlf.errors import InputError
from stream_stlf.files.cells.column import Column, column_of
from stream_stlf.files.cells.words import words_of
from stream_stlf.files.notes import Notes, counted, listed, quoted
from stream_stlf.files.records import read_instants, read_records
from stream_stlf.files.tables.table import Table
from stream_stlf.files.values import DateOrder, Report
from stream_stlf.files.writer import unguard_text
from stream_stlf.forecasting.values import EventKind
from stream_stlf.names import check_name

_REQUIRED = ("series", "time", "kind")
_TIMES = ("time", "until", "issued")
_KNOWN = (*_REQUIRED, *_TIMES, "source", "size")


@dataclass(frozen=True)
class EventRow:
    """Times are seconds since 1970 UTC."""

    series: str
    kind: EventKind
    time: int
    until: int | None  # exclusive; None for a switching, and for an outage whose end is not known
    issued: int  # when it became known: its `time`, unless the file says
    line: int


def read_events(
    path: Path,
    zone_of: Callable[[str], tzinfo],
    date_order: DateOrder | None = None,
    report: Report = lambda line: None,
) -> list[EventRow]:
    """In the order of the file. `zone_of` gives a series' clock, for the times that have no offset."""
    notes = Notes()
    events = [
        event
        for table in read_records(path, _REQUIRED, notes)
        for event in _events_in(_without_detected(table, notes), zone_of, date_order, notes)
    ]
    for line in notes.lines():
        report(line)
    return events


def _without_detected(table: Table, notes: Notes) -> Table:
    source = _column(table, "source")
    detected = np.array([words_of(text) == "detected" for text in source.texts], dtype=bool)[source.codes]
    if detected.any():
        notes.describe(table.label, f"skipped {counted(int(detected.sum()), 'row')} whose source is 'detected'")
    return table.take(~detected)


def _events_in(
    table: Table, zone_of: Callable[[str], tzinfo], date_order: DateOrder | None, notes: Notes
) -> list[EventRow]:
    notes.describe(table.label, counted(len(table.lines), "event"))
    if not len(table.lines):
        return []
    if unused := [column.name for column in table.columns if column.heading not in _KNOWN and column.filled.any()]:
        notes.warn(f"{table.label}: not used: {listed(unused)}")
    series, kinds = _column(table, "series"), _column(table, "kind")
    names = [unguard_text(text) for text in series.texts[series.codes]]
    zones = [zone_of(name) for name in names]
    times = read_instants(table, [_column(table, heading) for heading in _TIMES], zones, date_order, notes)
    events = []
    for line, *cells in zip(table.lines.tolist(), names, kinds.texts[kinds.codes], *times, strict=True):
        try:
            events.append(_event(line, *cells))
        except InputError as fault:
            raise InputError(f"{table.label}: line {line}: {fault}") from None
    return events


def _event(line: int, series: str, written: str, time: int | None, until: int | None, issued: int | None) -> EventRow:
    kind = words_of(written)
    if kind not in get_args(EventKind):
        raise InputError(f"the kind {quoted(written)} is none of {listed(get_args(EventKind))}")
    if time is None:
        raise InputError("the time is missing")
    if kind == "switching":
        until = None
    elif until is None and kind == "exclude":
        raise InputError("an exclusion needs an until")
    elif until is not None and until <= time:
        raise InputError("until must be later than time")
    return EventRow(check_name(series), cast(EventKind, kind), time, until, time if issued is None else issued, line)


def _column(table: Table, heading: str) -> Column:
    """All empty, if the file does not have it."""
    found = next((column for column in table.columns if column.heading == heading), None)
    return found or column_of([""] * len(table.lines))
