"""Which columns say whose load a row holds, and the rows of each series."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from stream_stlf.errors import InputError
from stream_stlf.files.cells import words
from stream_stlf.files.cells.column import Column, Kind, column_of, groups_of, plain_text
from stream_stlf.files.notes import Notes, listed
from stream_stlf.files.series.roles import is_label, varies
from stream_stlf.files.tables.table import Table
from stream_stlf.files.times.intervals import is_change_log, usual_step
from stream_stlf.files.times.values import Times
from stream_stlf.files.values import ReadOptions
from stream_stlf.files.writer import unguard_text
from stream_stlf.forecasting.hourly.metering import HOUR

_NEARLY_ALL = 0.9


def choose_series_columns(
    table: Table, taken: Sequence[Column], instants: np.ndarray, options: ReadOptions
) -> list[Column]:
    """Empty for a table of one series that it does not name. `instants` are the rows' times, NaN if unreadable."""
    if options.series_column:
        return [_merged_cells_filled(table.find(name, "--series-column")) for name in options.series_column]
    free = [column for column in table.columns if column not in taken and (column.texts != "").any()]
    if tidy := [column for column in free if column.heading.casefold() == "series"]:
        return [_merged_cells_filled(tidy[0])]
    known = np.isfinite(instants)
    distinct, time = np.unique(instants[known], return_inverse=True)
    labels = [_merged_cells_filled(column) for column in free if _may_name_series(column, int(known.sum()))]
    labels.sort(
        key=lambda column: (
            not words.SERIES.are_in(column.heading),
            column.kind is Kind.NUMBER,
            "name" not in column.heading.lower(),
        )
    )

    def count_pairs(columns: Sequence[Column]) -> int:
        key = time.astype(np.int64)
        for column in columns:
            key = np.unique(key, return_inverse=True)[1] * len(column.texts) + column.codes[known]
        return len(np.unique(key))

    varying = [column for column in labels if varies(column)][:8]
    most = count_pairs(varying) if len(distinct) < _NEARLY_ALL * len(time) else 0
    if len(distinct) >= _NEARLY_ALL * most:  # no column tells rows of one time apart
        if taking_turns := _tags_taking_turns(table, varying, instants, options):
            return taking_turns
        named = [column for column in labels if _names_one_at_a_time(column, known) and column.filled[known].any()]
        if not any(column.heading for column in table.columns):
            return [column for column in named if column.kind is Kind.TEXT and column.number == 1]
        return [column for column in named if words.SERIES.are_in(column.heading)][:1]
    for size in range(1, len(varying) + 1):
        enough = [list(columns) for columns in combinations(varying, size) if count_pairs(columns) >= 0.99 * most]
        if enough:
            return _plainest(table, enough, known)
    return varying


def _tags_taking_turns(table: Table, labels: list[Column], instants: np.ndarray, options: ReadOptions) -> list[Column]:
    """In a change log of several tags, each has times of its own, so that no two rows need share one."""
    if not labels or options.series_name is not None:
        return []
    order = np.argsort(instants, kind="stable")[: np.count_nonzero(np.isfinite(instants))]
    is_log = is_change_log(instants[order])
    # In evenly spaced rows, a tariff's name changes a few times a day, and two tags on every other row.
    least = max(len(order) * (0.1 if is_log else 0.45), 2)
    turning = [
        column
        for column in labels
        if not words.QUALITY.are_in(column.heading) and column.filled[order].all()
        if np.count_nonzero(np.diff(column.codes[order])) > least
        if is_log or usual_step(instants[order][column.codes[order] == column.codes[order[0]]])[0] <= HOUR
    ]
    named = [column for column in turning if words.SERIES.are_in(column.heading) or not column.heading]
    if turning and is_log and not named:
        raise InputError(
            f"{table.label}: {listed(column.name for column in turning)} may name several series; choose with"
            " --series-column, or say with --series-name that there is one"
        )
    chosen: list[Column] = []
    keys = np.zeros(len(order), dtype=np.int64)
    for column in named:
        finer = np.unique(keys * len(column.texts) + column.codes[order], return_inverse=True)[1]
        if finer.max() > keys.max():
            chosen, keys = [*chosen, column], finer
    return sorted(chosen, key=lambda column: column.number)


def _plainest(table: Table, choices: list[list[Column]], known: np.ndarray) -> list[Column]:
    """A name and its code divide the rows alike, and the name is nicer. Other rivals are for the user to settle."""
    first, *others = choices
    named = [columns for columns in others if _is_named(columns) >= _is_named(first)]
    for rival in named:
        pairs = np.unique(np.column_stack([column.codes[known] for column in (*first, *rival)]), axis=0)
        if any(len(np.unique(part, axis=0)) != len(pairs) for part in np.split(pairs, 2, axis=1)):
            names = listed(dict.fromkeys(column.name for column in (*first, *rival)))
            raise InputError(f"{table.label}: {names} could each name the series; choose with --series-column")
    if not _is_named(first) and any(words.QUALITY.are_in(column.heading) for column in first):
        return []
    return sorted(first, key=lambda column: column.number)


def _is_named(columns: list[Column]) -> bool:
    return all(words.SERIES.are_in(column.heading) for column in columns)


def _may_name_series(column: Column, rows: int) -> bool:
    if column.kind is Kind.TIME or len(column.texts) > max(rows / 2 + 2, 3) or words.CLOCK_FLAG.are_in(column.heading):
        return False
    if column.kind is not Kind.NUMBER:
        return True
    whole = all(re.fullmatch(r"\d+(\.0)?|\D*", text) for text in column.texts[:200])
    return whole and (is_label(column) or not column.heading) and not words.CALENDAR.are_in(column.heading)


def _names_one_at_a_time(column: Column, known: np.ndarray) -> bool:
    """Constant, or changing seldom: one series after another, perhaps with a misspelling."""
    codes = column.codes[known]
    return int(np.count_nonzero(np.diff(codes))) <= max(len(codes) / 10, 2)


def _merged_cells_filled(column: Column) -> Column:
    filled = column.filled
    return column.filled_down() if filled[0] and filled.mean() < 0.5 else column


def rows_by_series(
    table: Table, naming: list[Column], readable: np.ndarray, times: Times, notes: Notes
) -> dict[str, np.ndarray]:
    rows = np.flatnonzero(readable)
    if not naming:
        return {"": rows}
    names = _names(naming[0]).take(rows)
    for column in naming[1:]:
        more = _names(column)
        pairs, codes = np.unique(names.codes.astype(np.int64) * len(more.texts) + more.codes[rows], return_inverse=True)
        joined = column_of(
            f"{names.texts[pair // len(more.texts)]} {more.texts[pair % len(more.texts)]}".strip() for pair in pairs
        )
        names = Column(joined.codes[codes], joined.texts)
    found = {name: rows[places] for name, places in zip(names.texts, groups_of(names.codes), strict=True)}
    if "" in found and len(found) > 1:
        notes.warn_of_lines(f"{table.label}: skipped rows that name no series", table.lines[found.pop("")])
    return _with_misspellings_merged(table, found, times.instants, notes)


def _names(column: Column) -> Column:
    if column.kind is Kind.NUMBER and column.heading.casefold() != "series":
        return column.with_texts(text.removesuffix(".0") for text in column.texts)
    return column.with_texts(map(unguard_text, column.texts))


def _with_misspellings_merged(
    table: Table, found: dict[str, np.ndarray], instants: np.ndarray, notes: Notes
) -> dict[str, np.ndarray]:
    """NORTH among many rows of North is the same series, if it fills holes in it and has few rows of its own."""
    alike = defaultdict(list)
    for name in found:
        alike[" ".join(plain_text(name).replace("\u2019", "'").replace("\u2013", "-").rstrip(".").split())].append(name)
    for names in alike.values():
        usual, *others = sorted(names, key=lambda name: -len(found[name]))
        for other in others:
            if (
                len(found[other]) * 2 <= len(found[usual])
                and not np.isin(instants[found[other]], instants[found[usual]]).any()
            ):
                notes.warn_of_lines(f"{table.label}: took {other!r} for {usual!r}", table.lines[found[other]])
                found[usual] = np.union1d(found[usual], found.pop(other))
    return found
