"""Load by the week or by the year, with a driver: from a table of such rows, or as the weekly means of finer ones."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from stream_stlf.errors import InputError
from stream_stlf.files.cells import words
from stream_stlf.files.cells.column import Column, Kind
from stream_stlf.files.notes import NoReadings, Notes, listed
from stream_stlf.files.series.keys import choose_series_columns
from stream_stlf.files.series.roles import choose_loads, is_generic
from stream_stlf.files.series.unpivot import unpivot
from stream_stlf.files.tables.nem12 import Nem12
from stream_stlf.files.tables.numbers import read_numbers
from stream_stlf.files.tables.table import Table
from stream_stlf.files.times.finding import find_times
from stream_stlf.files.times.values import Times
from stream_stlf.files.values import Readings, ReadOptions
from stream_stlf.files.writer import unguard_text
from stream_stlf.forecasting.calendar import Calendar, calendar_for
from stream_stlf.forecasting.hourly import hourly_means
from stream_stlf.forecasting.hourly.metering import DAY
from stream_stlf.forecasting.values import WEEK

Period = Literal["week", "year"]

DAYS_A_YEAR = 365.2425
_LEAST_PRESENT = 0.9  # of a week's hours or days: a mean without its weekend would mislead
_MONDAY = 4  # the first since 1970, in days
_MEAN = words.Words(r"mean|average|avg")


@dataclass(frozen=True)
class Periods:
    """Consecutive weeks or years. NaN is missing."""

    period: Period
    first_day: int  # since 1970
    load: np.ndarray
    driver: np.ndarray | None
    calendar: Calendar  # whose midnights they start at

    def days(self, positions: np.ndarray) -> np.ndarray:
        """The first day of the periods at these positions, which may lie beyond the arrays."""
        if self.period == "week":
            return self.first_day + 7 * positions
        first = np.datetime64(self.first_day, "D")
        month = first.astype("datetime64[M]")
        return ((month + 12 * positions).astype("datetime64[D]") + (first - month)).astype(np.int64)

    def times(self, positions: np.ndarray) -> np.ndarray:
        """When they start, in seconds since 1970 UTC."""
        midnights = self.days(positions).astype("datetime64[D]").astype("datetime64[s]").tolist()
        return np.array([int(midnight.replace(tzinfo=self.calendar.zone).timestamp()) for midnight in midnights])


def coarse_times(table: Table, options: ReadOptions, notes: Notes) -> Times | None:
    """The rows' times if they are a day or more apart. None for a table of hours or less, in any layout."""
    if isinstance(table, Nem12):
        return None
    said = Notes()
    try:
        times = find_times(table, options, said)
    except NoReadings:
        return None
    seconds = np.unique(times.seconds[np.isfinite(times.day)])
    step = np.median(np.diff(seconds)) if len(seconds) > 1 else 0
    if not times.has_date or step < 0.9 * DAY or (step < 6 * DAY and unpivot(table, times.columns, Notes())):
        return None
    notes.add(said)
    return times


def periods_in(
    table: Table, times: Times, driver: str | None, options: ReadOptions, notes: Notes
) -> dict[str, Periods]:
    """Each series of a table whose rows are days, weeks or years. Its dates stay as written, whatever the zone."""
    driver_column = None if driver is None else table.find(driver, "--driver")
    taken = [*times.columns, *filter(None, [driver_column])]
    loads = _load_columns(table, taken, options, notes)
    naming = choose_series_columns(table, [*taken, *loads], times.instants, options)
    notes.describe(table.label, f"load from {listed(column.name for column in loads)}, in its own unit")
    if driver_column is not None:
        notes.describe(table.label, f"driver from {driver_column.name!r}")
    readable = np.isfinite(times.day)
    notes.warn_of_lines(f"{table.label}: skipped rows with no readable time", table.lines[~readable])
    days = np.ceil(times.seconds / DAY - 0.5)  # a local midnight written in UTC may fall on the evening before
    drivers = (
        np.full(len(days), np.nan) if driver_column is None else read_numbers(table, driver_column, options, notes)
    )
    names = np.array([" ".join(unguard_text(column.text(row)) for column in naming) for row in range(len(days))])
    found = {}
    for column in loads:
        values = np.column_stack([read_numbers(table, column, options, notes), drivers])
        for name in np.unique(names[readable]).tolist():
            rows = readable & (names == name)
            _check_repeats(table, rows, days, notes)
            periods = _on_a_grid(table.label, days[rows].astype(np.int64), values[rows], options)
            own = f"{name} {column.name}" if name and len(loads) > 1 else name or _name_of(table, column, loads)
            found[own] = periods if driver_column else replace(periods, driver=None)
    return found


def weekly_means(readings: Readings, driver: Readings | None, calendar: Calendar) -> Periods:
    """Over local weeks from Monday."""
    weeks, values = [], []
    for column, source in enumerate(filter(None, [readings, driver])):
        hours = source.hourly(calendar)
        weeks.append((calendar.clock_hours(hours.start, hours.start + len(hours)) // 24 - _MONDAY) // 7)
        values.append(np.where(np.arange(2) == column, hours.load[:, None], np.nan))
    periods = _weeks_of(np.concatenate(weeks), np.concatenate(values), WEEK, calendar)
    return periods if driver else replace(periods, driver=None)


def _load_columns(table: Table, taken: list[Column], options: ReadOptions, notes: Notes) -> list[Column]:
    """A table of weeks often has the peak and the energy beside the mean."""
    means = [
        column
        for column in table.columns
        if column not in taken
        and column.kind is Kind.NUMBER
        and _MEAN.are_in(column.heading)
        and words.LOAD.are_in(column.heading)
    ]
    loads = means if len(means) == 1 and not options.load_column else choose_loads(table, taken, options, notes)
    if any(column in taken for column in loads):
        raise InputError("--load-column names the same column as the time or --driver")
    return loads


def _name_of(table: Table, column: Column, loads: list[Column]) -> str:
    says_whose = column.heading and not is_generic(_MEAN.left_of(column.heading))
    return column.name if says_whose or len(loads) > 1 else table.source.stem


def _check_repeats(table: Table, rows: np.ndarray, days: np.ndarray, notes: Notes) -> None:
    """Many rows for one date are finer periods that we cannot date, such as a year's weeks by number."""
    repeats = np.delete(table.lines[rows], np.unique(days[rows], return_index=True)[1])
    if len(repeats) > rows.sum() / 3:
        raise InputError(
            f"{table.label}: line {repeats[0]} and {len(repeats) - 1:,} more repeat an earlier row's date;"
            " give each week its first day as a date, or name the series with --series-column"
        )
    notes.warn_of_lines(f"{table.label}: of rows for one date, the later stands", repeats)


def _on_a_grid(label: str, days: np.ndarray, values: np.ndarray, options: ReadOptions) -> Periods:
    """`values` are the load and the driver. Of two rows for one date, the later stands."""
    days, latest = np.unique(days[::-1], return_index=True)
    values, utc = values[::-1][latest], calendar_for("UTC")
    step = int(np.quantile(np.diff(days), 0.25, method="lower")) if len(days) > 1 else 365
    if options.stamp == "end":
        days = days - step
    if step == 1:
        return _weeks_of((days - _MONDAY) // 7, values, 7, utc)
    if step not in (6, 7, 8, 364, 365, 366):
        raise InputError(f"{label}: its rows are {step} days apart; an outlook takes hours, days, weeks or years")
    period: Period = "week" if step < 9 else "year"
    slots = np.round((days - days[0]) / (7 if period == "week" else DAYS_A_YEAR)).astype(np.intp)
    load, driver = hourly_means(slots, values, slots[-1] + 1).T
    # Weeks that start afresh each January drift, and it is the latest that the forecast must follow on from.
    return Periods(period, int(days[-1] - 7 * slots[-1] if period == "week" else days[0]), load, driver, utc)


def _weeks_of(weeks: np.ndarray, values: np.ndarray, full: int, calendar: Calendar) -> Periods:
    first = int(weeks.min())
    slots = weeks - first
    load, driver = hourly_means(slots, values, slots.max() + 1).T
    present = np.bincount(slots, np.isfinite(values[:, 0]))
    return Periods(
        "week", _MONDAY + 7 * first, np.where(present >= _LEAST_PRESENT * full, load, np.nan), driver, calendar
    )
