"""A NEM12 file's readings. Each channel of each meter point is a series, such as "4102030405 E1".

A 200 record opens a channel. Each 300 record after it is one day: the date, a value for each interval, and the quality.
Where that quality is V, the 400 records that follow give it for runs of intervals.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from stream_stlf.errors import InputError
from stream_stlf.files.cells.column import Column, Kind, column_of
from stream_stlf.files.cells.moments import kind_of, read_written
from stream_stlf.files.cells.quality import code_in
from stream_stlf.files.cells.units import load_unit
from stream_stlf.files.notes import NoReadings, Notes, counted, listed, quoted
from stream_stlf.files.series.parts import Part
from stream_stlf.files.series.quality import is_bad_for_user
from stream_stlf.files.series.roles import wants_every_load
from stream_stlf.files.tables.nem12 import (
    CHANNEL_RECORD,
    DAY_RECORD,
    END_RECORD,
    EVENT_RECORD,
    HEADER_RECORD,
    TRANSACTION_RECORD,
    Nem12,
)
from stream_stlf.files.tables.numbers import read_numbers
from stream_stlf.files.times.dates import read_days
from stream_stlf.files.times.values import Times
from stream_stlf.files.values import ReadOptions
from stream_stlf.ranges import MAX_LOAD

_MARKET_TIME = "utc+10"  # all year and in every state of the market
_FIRST_VALUE = 2  # the place of a day's first interval in its record
_UPDATED = 3  # places from a day's quality to when it was last changed
_QUALITY = re.compile(r"([AEFNSV])\d{0,2}")  # a flag, and the method of an estimate
_FLAGS = {"A": "actual", "E": "estimated", "F": "final substitute", "S": "substituted", "N": "null", "V": "unstated"}
_BAD_FLAGS = ("N", "V")


@dataclass(frozen=True)
class _Channel:
    nmi: str
    suffix: str  # E1 is energy to the customer, B1 from the customer, Q1 and K1 are reactive
    unit: str
    minutes: int

    @property
    def name(self) -> str:
        return f"{self.nmi} {self.suffix}".strip()

    @property
    def is_real(self) -> bool:
        """Neither reactive nor apparent, nor a voltage or the like."""
        return re.fullmatch("[kmg]?wh?", self.unit) is not None

    @property
    def intervals(self) -> int:
        return 1440 // self.minutes


@dataclass
class _Days:
    rows: list[int] = field(default_factory=list)
    flags: list[np.ndarray] = field(default_factory=list)  # for each day, a letter for each interval
    updated: list[int] = field(default_factory=list)


def read_nem12(table: Nem12, options: ReadOptions, notes: Notes) -> list[Part]:
    channels = _read_records(table, notes)
    if not channels:
        raise NoReadings(f"{table.label} is NEM12 with no day of readings")
    chosen = _choose_channels(table, list(channels), options)
    notes.describe(table.label, "NEM12: each channel is a series; E is energy to the customer, and B from the customer")
    if unused := [channel.name for channel in channels if channel not in chosen]:
        notes.describe(table.label, f"not used: {listed(dict.fromkeys(unused))}; see --load-column")
    flags = Counter(b"".join(day.tobytes() for channel in chosen for day in channels[channel].flags).decode())
    for flag, count in flags.items():
        if flag != "A":
            verdict = "bad" if _is_bad(flag, options) else "good"
            notes.describe(
                table.label,
                f"{counted(count, 'reading')} flagged {flag}, {_FLAGS[flag]}: {verdict}; see --good-quality",
            )
    return [_part(table, channel, channels[channel], options, notes) for channel in chosen]


def _read_records(table: Nem12, notes: Notes) -> dict[_Channel, _Days]:
    channels: dict[_Channel, _Days] = defaultdict(_Days)
    channel, flags, unknown = None, None, []
    for row, record in _records(table):
        try:
            if record == CHANNEL_RECORD:
                channel, flags = _channel(table, row), None
            elif record == DAY_RECORD:
                if channel is None:
                    raise InputError("a 300 record has no 200 record before it to name its meter")
                flags = _add_day(table, row, channel, channels[channel])
            elif record == EVENT_RECORD:
                if flags is None:
                    raise InputError("a 400 record has no 300 record before it")
                _set_flags(table, row, flags)
            elif record in (HEADER_RECORD, END_RECORD):
                channel, flags = None, None
            elif record != TRANSACTION_RECORD:
                if kind_of(record) is Kind.NUMBER:  # it may be a damaged 200, and the next days another meter's
                    raise InputError(f"{quoted(record)} is no record of NEM12")
                unknown.append(row)
                channel = None if _cell(table, row, 8) else channel
        except InputError as fault:
            raise InputError(f"{table.label}: line {table.lines[row]}: {fault}") from None
    notes.warn_of_lines(f"{table.label}: skipped rows that are no records of NEM12", table.lines[unknown])
    return channels


def _records(table: Nem12) -> Iterator[tuple[int, str]]:
    """Each row that is not empty, with its first cell."""
    filled = np.any([column.filled for column in table.columns[:9]], axis=0)
    return ((row, table.columns[0].text(row).removesuffix(".0")) for row in np.flatnonzero(filled).tolist())


def _cell(table: Nem12, row: int, place: int) -> str:
    return table.columns[place].text(row) if place < len(table.columns) else ""


def _channel(table: Nem12, row: int) -> _Channel:
    nmi, suffix, unit, length = (_cell(table, row, place) for place in (1, 4, 7, 8))
    minutes = code_in(length)
    if not minutes or 60 % minutes:
        raise InputError(f"the interval length {quoted(length)} is not 5, 15 or 30 minutes, or the like")
    if not nmi or not unit:
        raise InputError("a 200 record lacks its NMI or its unit")
    return _Channel(nmi, (suffix or _cell(table, row, 3)).upper(), unit.lower(), minutes)


def _add_day(table: Nem12, row: int, channel: _Channel, days: _Days) -> np.ndarray:
    """The day's flags, for its 400 records to change."""
    place = _FIRST_VALUE + channel.intervals
    quality = _QUALITY.fullmatch(_cell(table, row, place).upper())
    has_only_values = _cell(table, row, place - 1) and not any(_cell(table, row, place + at) for at in range(3))
    if quality is None and not (has_only_values and kind_of(_cell(table, row, place - 1)) is Kind.NUMBER):
        raise InputError(
            f"a day of {channel.minutes}-minute intervals must have {channel.intervals} values and then its quality,"
            f" such as A, but cell {place + 1} is {quoted(_cell(table, row, place))}"
        )
    flags = np.full(channel.intervals, quality[1] if quality else "A", dtype="S1")
    updated = _cell(table, row, place + _UPDATED)
    days.rows.append(row)
    days.flags.append(flags)
    days.updated.append(int(updated) if re.fullmatch(r"\d{14}", updated) else 0)
    return flags


def _set_flags(table: Nem12, row: int, flags: np.ndarray) -> None:
    first, last = (code_in(_cell(table, row, place)) or 0 for place in (1, 2))
    quality = _QUALITY.fullmatch(_cell(table, row, 3).upper())
    if quality is None or not 1 <= first <= last <= len(flags):
        raise InputError(f"a 400 record must give a first and a last interval from 1 to {len(flags)}, and a quality")
    flags[first - 1 : last] = quality[1]


def _choose_channels(table: Nem12, channels: list[_Channel], options: ReadOptions) -> list[_Channel]:
    """Those of real power or energy, unless --load-column names suffixes, meter points or both."""
    names = listed(dict.fromkeys(channel.name for channel in channels))
    if not options.load_column or wants_every_load(options):
        real = [channel for channel in channels if channel.is_real]
        if not real:
            raise NoReadings(f"{table.label} has no channel of real energy; choose with --load-column from {names}")
        return real
    chosen = []
    for wanted in options.load_column:
        found = [one for one in channels if wanted.upper() in (one.suffix, one.name.upper())]
        found += [one for one in channels if wanted.upper() == one.nmi.upper() and one.is_real]
        if not found:
            raise NoReadings(f"--load-column: {table.label} has no channel {wanted!r}, only {names}")
        chosen += found
    return list(dict.fromkeys(chosen))


def _is_bad(flag: str, options: ReadOptions) -> bool:
    return is_bad_for_user(flag, options.good_quality) if options.good_quality else flag in _BAD_FLAGS


def _part(table: Nem12, channel: _Channel, days: _Days, options: ReadOptions, notes: Notes) -> Part:
    rows, width = np.array(days.rows), channel.intervals
    lines = np.repeat(table.lines[rows], width)
    cells = np.column_stack([one.texts[one.codes[rows]] for one in table.columns[_FIRST_VALUE:][:width]])
    column: Column = replace(column_of(cells.ravel().tolist()), heading=channel.name, kind=Kind.NUMBER)
    if options.decimal is None:  # the format has a point and no thousands, but a spreadsheet may have made it a comma
        options = replace(options, decimal="point")
        if table.source.separator != ",":
            column = column.with_texts(text if "." in text else text.replace(",", ".") for text in column.texts)
    load = read_numbers(replace(table, lines=lines), column, options, notes, MAX_LOAD)
    flags = np.concatenate(days.flags)
    bad = np.isin(flags, [flag.encode() for flag in _FLAGS if _is_bad(flag, options)])
    load[bad & (flags == b"N")] = np.nan  # its zero only fills the place
    notes.warn_of_lines(f"{table.label}: no 400 record gives the quality of some intervals", lines[flags == b"V"])

    length = channel.minutes * 60
    clock = np.tile(np.arange(width) * float(length), len(rows))
    times = Times(
        np.repeat(_dates(table, rows, options, notes), width),
        clock,
        np.full(len(load), np.nan),
        zone=_MARKET_TIME,
        length=length,
    )
    part = replace(
        Part.blank(table.source, replace(times, is_range=True), lines),
        load=load,
        bad=bad,
        name=channel.name,
        is_named=True,
        heading=channel.suffix or channel.nmi,
        unit=load_unit(channel.unit) or channel.unit,
        unit_varies=True,
    )
    return part.take(_latest_versions(part, np.repeat(days.updated, width), notes))


def _dates(table: Nem12, rows: np.ndarray, options: ReadOptions, notes: Notes) -> np.ndarray:
    """In days since 1970. A spreadsheet may have formatted them as numbers."""
    column, lines = table.columns[1].take(rows), table.lines[rows]
    column = column.with_texts(str(code_in(text) or text) for text in column.texts)
    days = read_days(replace(table, lines=lines), column, read_written(column), options.date_order, notes)[column.codes]
    if np.isnan(days).any():
        at = np.isnan(days).argmax()
        raise InputError(f"{table.label}: line {lines[at]}: {quoted(column.text(at))} is not a date such as 20250313")
    return days


def _latest_versions(part: Part, updated: np.ndarray, notes: Notes) -> np.ndarray:
    """A day may come again, revised, or in two halves from a meter and the one that replaced it."""
    seconds, usable = part.times.seconds, np.isfinite(part.load) & ~part.bad
    order = np.lexsort((updated, usable, seconds))
    is_last = np.diff(seconds[order], append=np.inf) > 0
    replaced = order[~is_last & usable[order]]
    notes.warn_of_lines(
        f"{part.source.label}: skipped readings that come again in a later version", part.lines[replaced]
    )
    return order[is_last]
