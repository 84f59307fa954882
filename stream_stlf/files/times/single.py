"""The time in one column, written out or as a number."""

from dataclasses import replace

import numpy as np

from stream_stlf.files.cells import words
from stream_stlf.files.cells.column import Column, Kind, column_of
from stream_stlf.files.cells.moments import read_written
from stream_stlf.files.notes import Notes
from stream_stlf.files.tables.numbers import read_numbers
from stream_stlf.files.tables.table import Table
from stream_stlf.files.times.dates import read_days
from stream_stlf.files.times.values import Times, most_common
from stream_stlf.files.times.zones import zone_in_heading
from stream_stlf.files.values import ReadOptions
from stream_stlf.forecasting.hourly.metering import DAY, Stamp

_SERIAL_OF_1970 = 25569
_SERIALS = (18264, 73051)  # 1950 to 2100
_EPOCH_SECONDS = (3e8, 4.2e9)  # 1979 to 2103
_EPOCH_UNITS = {"seconds": 1, "milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}


def read_time_column(table: Table, column: Column, options: ReadOptions, notes: Notes) -> Times | None:
    """None if the column holds neither dates nor times of day."""
    if column.kind is Kind.NUMBER:
        times = _from_numbers(table, column, options, notes)
    else:
        times = _from_text(table, column, options, notes)
    if times is None:
        return None
    stamp = times.stamp or stamp_in_heading(column.caption)
    return replace(times, columns=(column,), stamp=stamp, zone=zone_in_heading(column.caption))


def stamp_in_heading(heading: str) -> Stamp | None:
    starts, ends = words.START.are_in(heading), words.END.are_in(heading)
    return None if starts == ends else "start" if starts else "end"


def _from_text(table: Table, column: Column, options: ReadOptions, notes: Notes) -> Times | None:
    written = read_written(column)
    rows = column.codes
    dated, clocked = np.isfinite(written.year)[rows].sum(), np.isfinite(written.clock)[rows].sum()
    if not dated and not clocked:
        return None
    has_date = bool(dated * 2 >= clocked)
    if has_date:
        days = read_days(table, column, written, options.date_order, notes)
    else:
        days = np.where(np.isnan(written.year) & np.isfinite(written.clock), 0.0, np.nan)
    days[np.isinf(written.clock)] = np.nan
    clock = np.nan_to_num(written.clock, posinf=0)  # a spreadsheet leaves out the time at midnight
    length, _ = most_common(
        np.ceil((np.where(np.isinf(written.until), np.nan, written.until) - clock) % DAY / 60)[rows] * 60
    )
    is_range = bool(0 < length <= 3600)
    names = column_of(written.zone) if (written.zone != "").any() else None
    return Times(
        day=days[rows],
        clock=clock[rows],
        offset=written.offset[rows],
        has_date=has_date,
        has_clock=bool(clocked),
        zone_names=names and replace(names, codes=names.codes[rows]),
        stamp="start" if is_range else "end" if (written.ending == 1).any() else None,
        length=int(length) if is_range else None,
        is_range=is_range,
    )


def _from_numbers(table: Table, column: Column, options: ReadOptions, notes: Notes) -> Times | None:
    values = read_numbers(table, column, replace(options, decimal=None), Notes())
    if not np.isfinite(values).any():
        return None
    middle = np.nanmedian(values)
    for digits in (8, 10, 12, 14):
        if 1950 <= middle / 10 ** (digits - 4) < 2100:
            compact = _from_text(
                table, column.with_texts(text.removesuffix(".0") for text in column.texts), options, notes
            )
            if compact is not None and np.isfinite(compact.day).sum() >= 0.9 * np.isfinite(values).sum():
                return compact
    if _SERIALS[0] <= middle <= _SERIALS[1]:
        notes.describe(table.label, f"{column.name!r} holds spreadsheet serial dates, counted from 1900")
        seconds = np.where((values >= _SERIALS[0]) & (values <= _SERIALS[1]), (values - _SERIAL_OF_1970) * DAY, np.nan)
        seconds = to_whole_clock(seconds)
        return replace(_from_seconds(seconds, np.nan), has_clock=bool((seconds % DAY > 0).any()))
    for name, per_second in _EPOCH_UNITS.items():
        seconds = np.round(values / per_second)
        if _EPOCH_SECONDS[0] <= middle / per_second <= _EPOCH_SECONDS[1]:
            notes.describe(table.label, f"{column.name!r} holds {name} since 1970 UTC")
            return _from_seconds(
                np.where((seconds >= _EPOCH_SECONDS[0]) & (seconds <= _EPOCH_SECONDS[1]), seconds, np.nan), 0
            )
    return None


def to_whole_clock(seconds: np.ndarray) -> np.ndarray:
    """Fractions of a day are often cut to two, three or four decimals, which leaves them just off the grid."""
    for step, tolerance in ((60, 5), (300, 44), (1800, 433)):
        rounded = np.round(seconds / step) * step
        if not (np.abs(rounded - seconds) > tolerance).any():
            return rounded
    return np.round(seconds)


def _from_seconds(seconds: np.ndarray, offset: float) -> Times:
    return Times(seconds // DAY, np.nan_to_num(seconds % DAY), np.full(len(seconds), offset))
