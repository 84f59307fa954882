"""A column's loads, in one unit for each series."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from stream_stlf.errors import InputError
from stream_stlf.files.cells import words
from stream_stlf.files.cells.column import Column, Kind
from stream_stlf.files.cells.units import in_unit, is_convertible, is_only_a_unit, load_unit, stated_unit
from stream_stlf.files.notes import Notes, listed, quoted
from stream_stlf.files.tables.numbers import read_numbers, units_of_cells
from stream_stlf.files.tables.table import Table
from stream_stlf.files.values import ReadOptions
from stream_stlf.ranges import MAX_LOAD

_MISSING_MARKERS = [-999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999, -9999999]
_THOUSAND = "k"  # as in 1.2k beside 950


@dataclass(frozen=True)
class SeriesLoad:
    values: np.ndarray
    unit: str | None
    unit_varies: bool = False  # from row to row, so that `unit` is our choice


@dataclass(frozen=True)
class LoadColumn:
    table: Table
    column: Column
    values: np.ndarray  # (rows,) each in its own cell's unit
    lost: np.ndarray  # (rows,) true where the cell says that the value could not be had
    typed_units: Column | None  # beside the numbers
    unit_column: Column | None

    def of_series(self, rows: np.ndarray, notes: Notes) -> SeriesLoad:
        load = SeriesLoad(self.values[rows], load_unit(self.column.caption) or stated_unit(self.table.title))
        if self.unit_column is not None:
            load = self._by_unit_column(self.unit_column, load, rows, notes)
        if self.typed_units is not None:
            load = self._by_typed_units(self.typed_units, load, rows, notes)
        return load

    def _by_unit_column(self, column: Column, load: SeriesLoad, rows: np.ndarray, notes: Notes) -> SeriesLoad:
        units = column.take(rows)
        units = units.with_texts(load_unit(text) or "" for text in units.texts)
        counts = _count_units(units, load.values)
        del counts[""]
        if not counts:
            return load
        usual = counts.most_common(1)[0][0]
        if not all(is_convertible(unit, usual) for unit in counts):
            raise InputError(
                f"{self.table.label}: one series has values in {listed(sorted(counts))};"
                f" convert them to one unit, or part them with --series-column {quoted(column.name)}"
            )
        return self._converted(load.values, units, usual, usual if len(counts) == 1 else None, rows, notes)

    def _by_typed_units(self, typed: Column, load: SeriesLoad, rows: np.ndarray, notes: Notes) -> SeriesLoad:
        """In the heading's unit, or else the commonest. A number with none is taken only if it leaves no doubt."""
        units = typed.take(rows)
        counts = _count_units(units, load.values)
        bare = counts.pop("", 0)
        if not counts:
            return load
        usual = counts.most_common(1)[0][0]
        if set(counts) == {_THOUSAND} and bare:
            return replace(load, values=load.values * np.where(units.texts == _THOUSAND, 1000, 1)[units.codes])
        if bare > counts.total() or (load.unit and is_convertible(usual, load.unit)):
            return self._converted(load.values, units, load.unit or "", load.unit or "", rows, notes)
        is_alone = sum(is_convertible(unit, usual) for unit in counts) == 1
        converted = self._converted(load.values, units, usual, usual if is_alone else None, rows, notes)
        return converted if load_unit(usual) else replace(converted, unit=load.unit)

    def _converted(
        self, values: np.ndarray, units: Column, target: str, of_bare: str | None, rows: np.ndarray, notes: Notes
    ) -> SeriesLoad:
        """`of_bare` is the unit of the numbers that have none, if that is known."""
        converted = np.where(values == 0, 0.0, np.nan)
        others = []
        for code, written in enumerate(units.texts):
            unit, own = written or of_bare, units.codes == code
            if unit is not None and is_convertible(unit, target):
                converted[own] = in_unit(values[own], unit, target)
                others += [unit] * (unit != target)
        label, name = self.table.label, self.column.name
        if others:
            notes.describe(label, f"values of {name!r} in {listed(sorted(others))} are turned into {target}")
        skipped = rows[np.isnan(converted) & np.isfinite(values)]
        if len(skipped):
            fault = f"that cannot be turned into {target}" if target else "that have a unit where most have none"
            example = quoted(self.column.text(skipped[0]))
            if len(skipped) > max(len(values) / 4, 3):
                raise InputError(
                    f"{label}: line {self.table.lines[skipped[0]]}: {name!r} has many values {fault}, like {example};"
                    " give them all one kind of unit, and put it in the heading"
                )
            notes.warn_of_lines(
                f"{label}: skipped values in {name!r} {fault}, like {example}", self.table.lines[skipped]
            )
        return SeriesLoad(converted, target or None, unit_varies=bool(others))


def read_load(
    table: Table, column: Column, unit_column: Column | None, readable: np.ndarray, options: ReadOptions, notes: Notes
) -> LoadColumn:
    values = np.full(len(readable), np.nan)
    typed_units = units_of_cells(column)
    rows = replace(table, lines=table.lines[readable])
    values[readable] = read_numbers(rows, column.take(readable), options, notes, MAX_LOAD, typed_units is not None)
    missing = _stands_for_missing(values)
    notes.warn_of_lines(f"{table.label}: took values like -9999 in {column.name!r} for missing", table.lines[missing])
    values[missing] = np.nan
    return LoadColumn(table, column, values, missing | _says_lost(table, column, values), typed_units, unit_column)


def holds_units(column: Column) -> bool:
    """Headed as units, or saying so itself, as "Active import (kWh)" does."""
    if column.kind is not Kind.TEXT or words.SERIES.are_in(column.heading):
        return False
    if words.UNIT.are_all_of(column.heading):
        return any(map(load_unit, column.texts[:20]))
    usual = column.text(len(column.codes) // 2)
    return len(column.texts) < 20 and bool(
        stated_unit(usual) or (len(usual) > 1 and is_only_a_unit(usual) and load_unit(usual))
    )


def _stands_for_missing(load: np.ndarray) -> np.ndarray:
    """-9999 and its kin do, but only where they are far from every other value."""
    is_nines = np.isin(load, _MISSING_MARKERS)
    others = load[np.isfinite(load) & ~is_nines]
    return is_nines & (load < 5 * min(others.min(), 0)) if len(others) else np.zeros(len(load), dtype=bool)


def _says_lost(table: Table, column: Column, values: np.ndarray) -> np.ndarray:
    """Such as "I/O Timeout". So does a blank, unless the row may be there for another column's value."""
    lost = np.isnan(values)
    others = (other for other in table.columns if other is not column and other.kind is Kind.NUMBER)
    if not lost.any() or not any(not words.QUALITY.are_in(other.heading) for other in others):
        return lost
    codes = np.unique(column.codes[lost])
    return np.isin(column.codes, [code for code in codes if words.LOST.are_in(column.texts[code])])


def _count_units(units: Column, values: np.ndarray) -> Counter[str]:
    counts = np.bincount(units.codes[np.isfinite(values)], minlength=len(units.texts))
    return +Counter(dict(zip(units.texts, counts.tolist(), strict=True)))
