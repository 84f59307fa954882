"""Tables whose headings are times: a row per day, a column per day, or a row per series. Each cell becomes a row."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from stream_stlf.errors import InputError
from stream_stlf.files.cells import words
from stream_stlf.files.cells.column import Column, Kind, column_of, plain_text
from stream_stlf.files.cells.moments import FEWEST_HOURS_A_DAY, kind_of, read_written
from stream_stlf.files.cells.quantities import names_other_quantity
from stream_stlf.files.cells.units import load_unit
from stream_stlf.files.notes import Notes, listed
from stream_stlf.files.tables.table import Table
from stream_stlf.files.times.parts import period_length
from stream_stlf.files.times.single import stamp_in_heading

_NUMBERED = re.compile(r"(\D*)(\d{1,2}:\d\d(?::\d\d)?(?: ?- ?\d\d?:\d\d)?|\d{1,4})(?:\.0)?(\D*)")
_SECOND_COMING = re.compile(r" ?(?:[*abx]|dst|\(dst\))$")


@dataclass(frozen=True)
class _Run:
    """Columns that follow each other through time."""

    columns: list[Column]
    times: list[str]  # what each one's heading says of the time
    rest: str  # what all their headings say besides
    kind: Kind


def unpivot(table: Table, time_columns: tuple[Column, ...], notes: Notes) -> tuple[Table, Column, Column] | None:
    """The long table with its new columns of times and of values, or None if the headings are no times."""
    free = [
        column for column in table.columns if column not in time_columns and column.kind in (Kind.NUMBER, Kind.EMPTY)
    ]
    runs = _timed(free) or (_numbered(free) or _unheaded(table, free, time_columns[0]) if time_columns else [])
    runs = [run for run in runs if not (names_other_quantity(run.rest) or words.QUALITY.are_in(run.rest))] or runs
    if not runs:
        return None
    if len(runs) > 1:
        names = listed(run.columns[0].name for run in runs)
        raise InputError(f"{table.label}: {names} each begin a day's values; keep the columns of one only")
    run = runs[0]
    notes.describe(
        table.label, f"{len(run.columns)} values a row, in {run.columns[0].name!r} to {run.columns[-1].name!r}"
    )

    rows, width = len(table.lines), len(run.columns)
    unit = load_unit(run.rest) or load_unit(run.columns[0].subheading) or ""
    values = replace(_interleaved(run.columns), heading="load", subheading=unit, kind=Kind.NUMBER)
    flags = _quality_of_each(table, run)
    quality = [replace(_interleaved(flags), heading="quality")] if flags else []

    labels = column_of(run.times)
    heading = "the headings" + {"start": " (start)", "end": " (end)", None: ""}[stamp_in_heading(run.rest)]
    times = Column(np.tile(labels.codes, rows), labels.texts, 0, heading, "period", run.kind)
    # Numbers beside a day's values are its total, its peak and the like; only labels are of use.
    kept = [
        column
        for column in table.columns
        if column in time_columns
        or (
            column not in run.columns
            and column not in flags
            and (
                column.kind is not Kind.NUMBER
                or column.number < run.columns[0].number
                or words.SERIES.are_in(column.heading)
            )
        )
    ]
    repeated = [replace(column, codes=np.repeat(column.codes, width)) for column in kept]
    return (
        replace(table, columns=[*repeated, *quality, times, values], lines=np.repeat(table.lines, width)),
        times,
        values,
    )


def _interleaved(columns: list[Column]) -> Column:
    """Their cells row by row."""
    firsts = np.cumsum([0, *(len(column.texts) for column in columns)])
    codes = np.column_stack([column.codes + first for column, first in zip(columns, firsts, strict=False)])
    texts = column_of(text for column in columns for text in column.texts)
    kind = next((column.kind for column in columns if column.kind is not Kind.EMPTY), Kind.EMPTY)
    return Column(texts.codes[codes.ravel()], texts.texts, columns[0].number, kind=kind)


def _quality_of_each(table: Table, run: _Run) -> list[Column]:
    """Where the table has as many quality columns as values in a row, they take turns or follow in the same order."""
    flags = [one for one in table.columns if words.QUALITY.are_in(one.heading) and one.number > run.columns[0].number]
    return flags if len(flags) == len(run.columns) else []


def _timed(columns: list[Column]) -> list[_Run]:
    timed = [column for column in columns if kind_of(column.heading) is Kind.TIME]
    headings = [column.heading for column in timed]
    if len(timed) < 2 or (len(timed) < FEWEST_HOURS_A_DAY and np.isnan(read_written(column_of(headings)).year).any()):
        return []
    return [_Run(timed, headings, "", Kind.TIME)]


def _numbered(columns: list[Column]) -> list[_Run]:
    """h1 to h24, HE01, "kWh 00:30", P1 to P48: the same words around a number that runs through the day."""
    groups: dict[tuple[str, str], list[tuple[Column, str]]] = defaultdict(list)
    for column in columns:
        if match := _NUMBERED.fullmatch(_SECOND_COMING.sub("", plain_text(column.heading))):
            groups[match[1], match[3]].append((column, match[2]))
    runs = []
    for around, members in groups.items():
        labels = [label for _, label in members]
        is_clock = all(":" in label for label in labels)
        if len(set(labels)) >= FEWEST_HOURS_A_DAY and (is_clock or _counts_a_day(labels)):
            kind = Kind.TIME if is_clock else Kind.NUMBER
            runs.append(_Run([column for column, _ in members], labels, " ".join(around), kind))
    return runs


def _counts_a_day(labels: list[str]) -> bool:
    if not all(label.isdigit() for label in labels):
        return False
    numbers = sorted({int(label) for label in labels})
    is_hhmm = 2300 <= numbers[-1] <= 2400 and all(number % 100 < 60 for number in numbers)
    return is_hhmm or (numbers[0] <= 1 and numbers[-1] <= len(numbers) and period_length(numbers[-1]) is not None)


def _unheaded(table: Table, columns: list[Column], date: Column) -> list[_Run]:
    """With no header, a date is followed by its day's values."""
    if any(column.heading for column in table.columns):
        return []
    after = [column for column in columns if column.number > date.number]
    run = [column for at, column in enumerate(after) if column.number == after[0].number + at]
    # One or two more may be a total, so only a whole day will do.
    return (
        [_Run(run, [str(at + 1) for at in range(len(run))], "", Kind.NUMBER)] if len(run) in (24, 48, 96, 288) else []
    )
