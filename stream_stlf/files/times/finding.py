"""Which columns tell the time, and putting a date and a time of day together."""

from dataclasses import replace

import numpy as np

from stream_stlf.errors import InputError
from stream_stlf.files.cells import words
from stream_stlf.files.cells.column import Column, Kind, plain_text
from stream_stlf.files.cells.units import load_unit
from stream_stlf.files.notes import NoReadings, Notes, listed
from stream_stlf.files.tables.table import Table
from stream_stlf.files.times.dates import AmbiguousDates
from stream_stlf.files.times.parts import clock_from_numbers, date_from_parts
from stream_stlf.files.times.single import read_time_column
from stream_stlf.files.times.values import Times, most_common
from stream_stlf.files.times.zones import is_fixed, zone_in_title
from stream_stlf.files.values import ReadOptions
from stream_stlf.forecasting.hourly.metering import DAY, HOUR


def find_times(table: Table, options: ReadOptions, notes: Notes) -> Times:
    """The result may lack a time of day, as in a row per day, or a date, as in a column per day."""
    chosen = [table.find(name, "--time-column") for name in options.time_column or ()]
    free = [column for column in table.columns if not _has_other_role(column, options)]
    found = _candidates(table, chosen or free, bool(chosen), options, notes)
    if len(chosen) == 1 and not any(map(_is_full, found)):  # the user has named half of the time; find the other
        rest = [column for column in free if column not in chosen]
        others = _candidates(table, rest, False, options, notes)
        found += [times for times in others if not found or times.has_date != found[0].has_date]
        chosen, free = [], chosen + rest
    times = _put_together(table, chosen or free, found, bool(chosen))
    zone_column = next((column for column in table.columns if _names_zones(column)), None)
    if zone_column is not None and times.zone_names is None and not is_fixed(times.zone):
        times = replace(times, zone_names=zone_column.with_texts(map(plain_text, zone_column.texts)))
    notes.describe(table.label, f"time from {listed(column.name for column in times.columns)}")
    if times.is_range:
        notes.describe(table.label, "each interval is written with its start and its end")
    unused = [column for other in found for column in other.columns] + ([zone_column] if zone_column else [])
    times = replace(times, columns=(*times.columns, *unused), zone=times.zone or zone_in_title(table.title))
    return _with_day_ends(times) if times.has_date and times.has_clock else times


def _is_full(times: Times) -> bool:
    return times.has_date and _varies_within_days(times)


def _put_together(table: Table, columns: list[Column], found: list[Times], chosen: bool) -> Times:
    dated = [times for times in found if times.has_date]
    dated = [times for times in dated if not words.RECORD_KEEPING.are_in(times.columns[0].heading)] or dated
    if full := [times for times in dated if _is_full(times)]:
        return _choose(table, full)
    return _date_and_clock(table, columns, dated, [times for times in found if not times.has_date], chosen)


def _has_other_role(column: Column, options: ReadOptions) -> bool:
    named = [*(options.load_column or ()), *(options.series_column or ())]
    return column.heading.casefold() == "series" or column.name in named


def _candidates(table: Table, columns: list[Column], chosen: bool, options: ReadOptions, notes: Notes) -> list[Times]:
    """Numbers count as times where the heading says so, or where nothing else does and they step evenly."""
    found, doubts = [], []
    for column in columns:
        if chosen or column.kind is Kind.TIME or (column.kind is Kind.NUMBER and is_headed_as_time(column)):
            try:
                if times := read_time_column(table, column, options, said := Notes()):
                    found.append((times, said))
            except AmbiguousDates as doubt:
                doubts.append(doubt)
    if not chosen and len(found) > 1:  # a load of 40,000 under "Data" or "Day total" is no serial date
        sure = [(times, said) for times, said in found if times.columns[0].kind is Kind.TIME or _is_surely_time(times)]
        found = sure if any(times.has_date for times, _ in sure) else found
    for _, said in found:
        notes.add(said)
    usable = [times for times, _ in found]
    if doubts and not any(map(_is_full, usable)):
        raise doubts[0]
    if not any(times.has_date for times in usable) and date_from_parts(columns, False) is None:
        for column in [column for column in columns if column.kind is Kind.NUMBER][:4]:
            trial = Notes()
            times = read_time_column(table, column, options, trial)
            if times is not None and _steps_evenly(times):
                notes.add(trial)
                return [*usable, times]
    return usable


def is_headed_as_time(column: Column) -> bool:
    return words.TIME.are_in(column.heading) and not words.LOAD.are_in(column.heading) and not load_unit(column.caption)


def _is_surely_time(times: Times) -> bool:
    return _steps_evenly(times) or bool(np.isfinite(times.offset).any()) or _count_distinct(times.seconds) == 1


def _steps_evenly(times: Times) -> bool:
    steps = np.diff(np.unique(times.seconds[np.isfinite(times.day)]))
    step, share = most_common(steps)
    return share >= 0.7 and step >= 60 and (DAY % step == 0 or step == 7 * DAY)


def _varies_within_days(times: Times) -> bool:
    clock = times.clock[np.isfinite(times.day)]
    return len(clock) > 0 and clock.min() < clock.max()


def _names_zones(column: Column) -> bool:
    return words.ZONE.are_all_of(column.heading) and len(column.texts) < 50


def _date_and_clock(
    table: Table, columns: list[Column], dated: list[Times], clocks: list[Times], chosen: bool
) -> Times:
    date = date_from_parts(columns, chosen and not dated)
    if dated:
        best = max(dated, key=lambda times: (_count_distinct(times.day), times.stamp != "end"))
        if date is None or len(date.columns) < 3 or _count_distinct(best.day) >= _count_distinct(date.day):
            date = best
    if date is None and not clocks:
        flag = "--time-column: no dates" if chosen else "found no time column (see --time-column)"
        raise NoReadings(f"{table.label}: {flag} among {listed(column.name for column in columns)}")
    if date is None:
        return _choose(table, clocks)

    if not dated and len(date.columns) < 3:  # years or months
        return date
    days = _filled_down(date)
    others = [column for column in columns if column not in date.columns and column.kind is not Kind.TIME]
    if len(clocks) > 1:
        clocks = [times for times in clocks if _varies_within_days(times)] or clocks
    clock = _choose(table, clocks) if clocks else clock_from_numbers(table, others, days, chosen)
    if clock is None:
        # One time of day throughout is a date, unless there is just one reading or day to judge by.
        return replace(date, has_clock=date.has_clock and (_count_distinct(date.day) < 3 or bool(date.clock.any())))
    return replace(
        clock,
        day=days + clock.day,
        columns=date.columns + clock.columns,
        has_date=True,
        zone=clock.zone or date.zone,
    )


def _filled_down(date: Times) -> np.ndarray:
    """A date is often written only on its day's first row, or in a merged cell."""
    blank = ~np.any([column.filled for column in date.columns], axis=0)
    if blank.mean() < 0.5:
        return date.day
    return date.day[np.maximum.accumulate(np.where(blank, 0, np.arange(len(blank))))]


def _count_distinct(values: np.ndarray) -> int:
    return len(np.unique(values[np.isfinite(values)]))


def _choose(table: Table, candidates: list[Times]) -> Times:
    """UTC rather than local time, and the start rather than the end."""
    if len(candidates) == 1:
        return candidates[0]
    counts = [_count_distinct(times.seconds) for times in candidates]
    left = [times for times, count in zip(candidates, counts, strict=True) if count >= 0.9 * max(counts) - 1]
    left = [times for times in left if _says_its_zone(times)] or left
    first, *others = left
    for other in others:
        lead, share = most_common((other.instants - first.instants + DAY / 2) % DAY - DAY / 2)
        if share > 0.8 and lead == 0 and most_common(other.day - first.day)[0] in (0, 1, -1):
            continue
        start = first if lead > 0 else other
        step, _ = most_common(np.diff(np.unique(start.instants)))
        length = np.ceil(abs(lead) / 60) * 60
        is_pair = other.stamp != first.stamp or (length == step and not first.columns[0].heading) or length < HOUR
        if share > 0.5 and 0 < length <= HOUR and is_pair:
            first = replace(start, stamp="start", length=int(length), is_range=True)
        elif first.stamp == "start" and other.stamp == "end":
            first = replace(first, is_range=True)
        else:
            names = listed(times.columns[0].name for times in left)
            raise InputError(f"{table.label}: {names} could each be the time; choose with --time-column")
    return first


def _says_its_zone(times: Times) -> bool:
    return bool(np.isfinite(times.offset).any()) or times.zone_names is not None or is_fixed(times.zone)


def _with_day_ends(times: Times) -> Times:
    """24:00 shows that times are ends. So does a 00:00 that closes each day under that day's own date."""
    day, clock = times.day, times.clock
    midnights = (clock == 0) & np.isfinite(day)
    closes_day = np.zeros(len(day), dtype=bool)
    closes_day[1:] = midnights[1:] & (day[1:] == day[:-1]) & (clock[:-1] >= DAY - HOUR)
    closes_day[:-1] &= (day[1:] != day[:-1]) | (clock[1:] <= HOUR)
    closes_day[2:] &= clock[:-2] < clock[1:-1]
    if closes_day.sum() > 0.8 * midnights.sum() and not times.is_range and not times.numbered:
        clock = np.where(midnights, DAY, clock)
    ends = (clock == DAY).sum() > (clock[np.isfinite(day)] == 0).sum()
    return replace(times, clock=clock, stamp=times.stamp or ("end" if ends else None))
