"""A date or a time of day that is spread over columns of numbers: year, month and day; hour, minute or period."""

import re
from dataclasses import replace

import numpy as np

from stream_stlf.errors import InputError
from stream_stlf.files.cells import words
from stream_stlf.files.cells.column import Column, Kind, plain_text
from stream_stlf.files.cells.moments import days_since_1970
from stream_stlf.files.tables.table import Table
from stream_stlf.files.times.single import stamp_in_heading, to_whole_clock
from stream_stlf.files.times.values import Times, most_common
from stream_stlf.files.times.zones import zone_in_heading
from stream_stlf.forecasting.hourly.metering import DAY, HOUR

_LABELLED_NUMBER = re.compile(r"[^\d-]{0,12}(\d{1,4}(?:[.,]\d+)?(?:e-\d+)?)\D{0,5}")  # 7, HE07, 2A, 02X, 2*


def date_from_parts(columns: list[Column], in_order: bool) -> Times | None:
    """With `in_order`, columns that the user has chosen are year, month and day whatever their headings."""
    year, month, day = (_named(columns, names) for names in (words.YEAR, words.MONTH, words.DAY_OF_MONTH))
    if year is None and in_order and len(columns) >= 3:
        year, month, day = columns[:3]
    if year is None:
        return None
    used = [year, *([month, day] if month and day else [month] if month else [])]
    values = [_numbers(column) for column in used] + [np.ones(len(year.codes))] * (3 - len(used))
    days = days_since_1970(*values)
    return Times(days, np.zeros(len(days)), np.full(len(days), np.nan), tuple(used), has_clock=False)


def clock_from_numbers(table: Table, columns: list[Column], days: np.ndarray, in_order: bool) -> Times | None:
    """`days` are the rows' dates. Unless a heading says so, a column counts only if it runs through each day."""
    columns = [column for column in columns if column.kind is not Kind.EMPTY and _is_mostly_numbers(column)]
    named = [
        column
        for names in (words.HOUR, words.PERIOD, words.TIME)
        for column in columns
        if names.are_in(column.caption) and not words.LOAD.are_in(column.caption) and _may_be_clock(column, days)
    ]
    whole = [column for column in named if _runs_through_days(column, days)]
    unnamed = (column for column in columns if in_order or _runs_through_days(column, days))
    main = next(iter(whole or named), None) or next(unnamed, None)
    if main is None:
        return None
    values = _numbers(main)
    times = _clock_from(table, main, values, days)
    others = [column for column in columns if column is not main]
    finer = _named([one for one in others if _may_be_minutes(one)], words.MINUTE)
    finer = finer or next((one for one in others if in_order or _counts_within_hour(one)), None)
    if finer is not None and times.length == HOUR:
        times = _with_finer(times, values, finer)
    heading = stamp_in_heading(main.caption) if len(times.columns) == 1 else None
    return replace(times, stamp=heading or times.stamp, zone=zone_in_heading(main.caption))


def period_length(highest: float) -> int | None:
    """From the number of a day's last period, allowing for a short or long day and for counting from 0."""
    for length in (3600, 1800, 900, 600, 300, 60):
        if (DAY - HOUR) // length <= highest <= (DAY + HOUR) // length:
            return length
    return None


def _clock_from(table: Table, column: Column, values: np.ndarray, days: np.ndarray) -> Times:
    known = values[np.isfinite(values)]
    highest = _usual_highest(values, days)
    times = Times(
        np.where(np.isnan(values), np.nan, 0.0), values, np.full(len(values), np.nan), (column,), has_date=False
    )
    if (known % 1).any():
        return replace(times, clock=np.nan_to_num(to_whole_clock(values * (DAY if highest <= 1 else HOUR))))
    if highest >= 100 and known.max() <= 2500 and (known % 100 < 60).all():
        return replace(times, clock=np.nan_to_num(values // 100 * HOUR + values % 100 * 60))
    is_hour = words.HOUR.are_in(column.caption) and highest <= 25
    length = HOUR if is_hour else period_length(highest)
    if length is None and 1380 <= highest <= 1440:
        length = 60
    if length is None:
        raise InputError(
            f"{table.label}: {column.name!r} runs to {highest:g}, which is no whole day of hours or periods;"
            " give the time's columns with --time-column"
        )
    from_one = known.min() >= 1 and known.max() * length >= DAY
    return replace(
        times,
        day=np.where(values * length > DAY + HOUR, np.nan, times.day),
        clock=np.nan_to_num(values) * length,
        length=None if length == 60 else length,
        stamp="start" if known.min() == 0 else "end" if from_one or not is_hour else None,
        numbered=length > 60,
    )


def _with_finer(times: Times, hours: np.ndarray, column: Column) -> Times:
    values = _numbers(column)
    highest = np.nanmax(values)
    is_minutes = words.MINUTE.are_in(column.caption) or highest > 12 or highest == 0
    length = 60 if is_minutes else int(HOUR // highest)
    # Hour 24 with minutes past it: then hour 1 is the one that ends at 01:00.
    ending = np.nanmin(hours) >= 1 and bool(((hours == 24) & (values > 0)).any() or not is_minutes)
    return replace(
        times,
        day=np.where(values * length <= HOUR, times.day, np.nan),
        clock=times.clock - HOUR * ending + np.nan_to_num(values) * length,
        columns=(*times.columns, column),
        length=None if is_minutes else length,
        stamp="end" if np.nanmin(values) > 0 and highest * length == HOUR else None,
        numbered=not is_minutes,
    )


def _named(columns: list[Column], names: words.Words) -> Column | None:
    found = [column for column in columns if names.are_in(column.heading) and _is_mostly_numbers(column)]
    found = [
        column for column in found if not words.LOAD.are_in(column.heading) and "week" not in column.heading.lower()
    ]
    return min(found, key=lambda column: len(names.left_of(column.heading)), default=None)


def _number(text: str) -> float:
    match = _LABELLED_NUMBER.fullmatch(plain_text(text))
    return float(match[1].replace(",", ".")) if match else words.month_number(text) or np.nan


def _numbers(column: Column) -> np.ndarray:
    return np.array([_number(text) for text in column.texts])[column.codes]


def _is_mostly_numbers(column: Column) -> bool:
    return len(column.texts) <= 3000 and np.isfinite(_numbers(column)).sum() > column.filled.sum() / 2


def _usual_highest(values: np.ndarray, days: np.ndarray) -> float:
    """The highest value of most days, so that neither a damaged row nor a half day at each end decides."""
    known = np.isfinite(values) & np.isfinite(days)
    distinct, day = np.unique(days[known], return_inverse=True)
    highest = np.zeros(len(distinct))
    np.maximum.at(highest, day, values[known])
    return float(np.quantile(highest, 0.75, method="higher")) if len(highest) else 0.0


def _may_be_clock(column: Column, days: np.ndarray) -> bool:
    """It changes within a day, which a day's own number or an interval's length does not."""
    values = _numbers(column)
    known = np.isfinite(values) & np.isfinite(days)
    return len(np.unique(days[known] * 10_000 + values[known])) > len(np.unique(days[known]))


def _runs_through_days(column: Column, days: np.ndarray) -> bool:
    values = _numbers(column)
    distinct = np.unique(values[np.isfinite(values)])
    highest = _usual_highest(values, days)
    step, share = most_common(np.diff(distinct))
    return (
        step == 1
        and share > 0.9
        and distinct[0] <= 1
        and period_length(highest) is not None
        and _may_be_clock(column, days)
    )


def _may_be_minutes(column: Column) -> bool:
    """Whatever its heading says, a column of other numbers is a load, such as that of Minute Street."""
    values = _numbers(column)
    return bool(np.isin(values, np.arange(61)).sum() > 0.9 * np.isfinite(values).sum())


def _counts_within_hour(column: Column) -> bool:
    values = _numbers(column)
    return words.PERIOD.are_in(column.caption) and np.nanmin(values) == 1 and np.nanmax(values) in (2, 4, 6, 12)
