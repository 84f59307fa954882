"""Placing a part in time: its zone, its intervals, and energy as power."""

from dataclasses import dataclass, replace
from datetime import UTC, tzinfo

import numpy as np

from stream_stlf.errors import InputError
from stream_stlf.files.cells import words
from stream_stlf.files.cells.units import is_energy
from stream_stlf.files.notes import Notes, duration
from stream_stlf.files.series.parts import Part
from stream_stlf.files.times.intervals import interval_lengths, is_change_log, usual_step
from stream_stlf.files.times.local import LocalRows, find_offsets
from stream_stlf.files.times.zones import is_fixed, offset_named, place_named, zone_named
from stream_stlf.files.values import ReadOptions, SeriesDefaults
from stream_stlf.forecasting.calendar import calendar_for
from stream_stlf.forecasting.hourly import uneven_share
from stream_stlf.forecasting.hourly.metering import DAY, HOUR, Stamp

OFTEN_UNEVEN = 0.1  # of the hours; a regular series is uneven for a moment after some gaps
_FEW_READINGS = 12  # no more than this say little of a series' spacing


@dataclass(frozen=True)
class Placed:
    """The rows of a part that have a value, in the order of the file."""

    part: Part
    rows: np.ndarray
    starts: np.ndarray  # seconds since 1970 UTC
    lengths: np.ndarray  # 0 for the reading of an instant
    load: np.ndarray  # power, or a counter's total
    unit: str | None


def place(part: Part, options: ReadOptions, defaults: SeriesDefaults, notes: Notes) -> Placed:
    """A row is an interval, which its stamp starts or ends. In a change log or a running total, it is an instant."""
    times = part.times
    is_reading = np.isfinite(part.load) | part.bad
    zone, offsets = _zone(part, options, defaults, notes)
    instants = times.seconds if np.isnan(offsets).any() else times.seconds - offsets
    is_counter = bool(defaults.counter and part.heading)
    is_held = defaults.hold is not None and bool(part.heading)
    shows_intervals = times.is_range or times.numbered
    is_log = not shows_intervals and defaults.interval is None and is_change_log(instants[is_reading])
    part = _with_losses_as_bad(part, instants, defaults)

    if is_log or (is_counter and not shows_intervals):
        lengths = lead = np.zeros(len(instants), dtype=np.int64)
    else:
        stamp = _stamp(part, options, None if is_held else defaults.stamp, notes)
        lengths = _lengths(part, instants, is_reading, stamp, defaults, notes)
        lead = lengths * (stamp == "end")
    starts = _starts(part, lead, zone, offsets, notes)
    if is_counter:  # a total that is written for an interval is that at its end
        starts += lengths if times.is_range else lead

    has_value = np.isfinite(part.load) | part.bad | np.isfinite(part.weather).any(axis=1)
    rows = np.flatnonzero(has_value & np.isfinite(starts))
    load, unit = part.load[rows], part.unit
    if is_counter:
        notes.describe(part.source.label, "values are a running total, and the load is how fast it rises")
    elif part.heading:
        load, unit = _as_power(part, load, lengths[rows], options, notes)
    lengths = np.zeros_like(rows) if is_counter or is_held else lengths[rows]
    return Placed(part, rows, starts[rows].astype(np.int64), lengths, load, unit)


def _with_losses_as_bad(part: Part, instants: np.ndarray, defaults: SeriesDefaults) -> Part:
    """Where values are held, one must not stand on past a row that says "I/O Timeout". Elsewhere that is just a gap."""
    if not part.lost.any() or not np.isfinite(part.load).any():
        return part
    times = np.unique(instants[np.isfinite(part.load) | part.bad | part.lost]).astype(np.int64)
    is_uneven = uneven_share(times, defaults.metering(calendar_for("UTC"))) > OFTEN_UNEVEN
    return replace(part, bad=part.bad | part.lost) if is_uneven else part


def _starts(part: Part, lead: np.ndarray, zone: tzinfo, offsets: np.ndarray, notes: Notes) -> np.ndarray:
    """In UTC, `lead` before each row's time. NaN for a time that the zone does not have."""
    label = part.source.label
    starts = part.times.seconds - lead - offsets
    if not np.isnan(offsets).any():
        return starts
    local, found = find_offsets(LocalRows(part.times, lead, part.load), zone)
    starts = np.where(np.isnan(offsets), local - found, starts)
    if np.nanmax(found, initial=-np.inf) > np.nanmin(found, initial=np.inf):
        notes.describe(label, "where the clock shows a time twice, the order of the rows tells which is which")
    advice = "give --timezone" if zone is UTC else "if the file keeps standard time all year, see --file-timezone"
    nowhere = np.isnan(starts) & np.isfinite(part.load)
    notes.warn_of_lines(f"{label}: skipped readings at times that {zone} does not have ({advice})", part.lines[nowhere])
    return starts


def _as_power(
    part: Part, load: np.ndarray, lengths: np.ndarray, options: ReadOptions, notes: Notes
) -> tuple[np.ndarray, str | None]:
    label, unit = part.source.label, part.unit
    if is_energy(unit) if options.energy is None else options.energy:
        if not lengths.all():
            raise InputError(
                f"{label}: {part.heading!r} is energy at uneven times, so its intervals cannot be told; give --counter"
                " if it is a running total, --power if it is power, or else set the series' interval"
            )
        said = f" ({unit})" if unit else ""
        notes.describe(label, f"values are energy per interval{said}, turned into mean power")
        return load * (HOUR / lengths), unit and unit.removesuffix("h")
    if options.energy is None and unit is None and ((lengths > 0) & (lengths < HOUR)).any():
        doubt = "values are taken as power; if they are energy per interval, give --energy"
        if words.ENERGY.are_in(part.heading):
            notes.warn(f"{label}: {doubt}")
        else:
            notes.describe(label, doubt)
    return load, unit


def _stamp(part: Part, options: ReadOptions, configured: Stamp | None, notes: Notes) -> Stamp:
    times, label = part.times, part.source.label
    if times.is_range:
        return "start"
    for stamp, why in (
        (options.stamp, "--stamp says"),
        (times.stamp, "the file shows"),
        (configured, "configured"),
    ):
        if stamp is not None:
            notes.describe(label, f"a time is the {stamp} of its interval, as {why}")
            return stamp
    if times.numbered:
        raise InputError(
            f"{label}: its hours have neither a 0 nor a 24, so hour 1 may start or end at 01:00;"
            " say which with --stamp start or --stamp end"
        )
    notes.describe(label, "a time is taken as the start of its interval; see --stamp")
    seconds = times.seconds
    step = usual_step(seconds[:1000])[0]
    if seconds.max() % DAY == 0 and seconds.min() % DAY == step:
        notes.warn(
            f"{label}: times run from one interval past midnight to midnight; if they are ends, give --stamp end"
        )
    elif len(seconds) > 1 and (seconds % 60 == 59).all():
        notes.warn(
            f"{label}: each time is a second before a whole minute, and is taken to start an interval there;"
            " if they are ends, give --stamp end"
        )
    return "start"


def _zone(part: Part, options: ReadOptions, defaults: SeriesDefaults, notes: Notes) -> tuple[tzinfo, np.ndarray]:
    """The clock of the rows that have no offset, and the offsets of those that do, by number or by abbreviation."""
    times, label = part.times, part.source.label
    given = options.file_timezone or defaults.timezone
    own = calendar_for(given).zone if given else None
    offsets = times.offset
    if times.zone_names is not None:
        names = times.zone_names.take(slice(None))
        if len(names.texts) == 1 and (stated := place_named(names.texts[0])) and options.file_timezone is None:
            notes.describe(label, f"times are on the clock of {stated}, as the file says; see --file-timezone")
            return stated, offsets
        named = np.array([offset_named(name, own, set(names.texts)) for name in names.texts], dtype=float)
        offsets = np.where(np.isnan(offsets), named[names.codes], offsets)
        unknown = [name for name in names.texts[np.isnan(named)] if name not in ("", "dst")]
        if unknown and own is None:
            raise InputError(
                f"{label}: the zone {unknown[0].upper()!r} is unknown or has several meanings; give --timezone"
            )
    bare = np.isnan(offsets)
    if not bare.any():
        notes.describe(label, "times carry their own offsets from UTC")
        return UTC, offsets
    if times.zone is not None and options.file_timezone is None and (own is None or is_fixed(times.zone)):
        zone = zone_named(times.zone)
        notes.describe(label, f"times are on the clock of {zone}, as the file says; see --file-timezone")
        return zone, offsets
    if own is not None:
        notes.describe(label, f"times are on the clock of {own}")
        if times.zone is not None and options.file_timezone is None:
            notes.describe(
                label, f"the file calls its clock {times.zone.upper()}; if that is another, give --file-timezone"
            )
        return own, offsets
    if np.nanmax(np.abs(offsets), initial=0) > 0:
        raise InputError(
            f"{label}: line {part.lines[bare][0]} has no offset from UTC, though others do; give --timezone"
        )
    notes.warn(f"{label}: times have no zone and are taken as UTC; if they are local, give --timezone")
    return UTC, offsets


def _lengths(
    part: Part, instants: np.ndarray, is_reading: np.ndarray, stamp: Stamp, defaults: SeriesDefaults, notes: Notes
) -> np.ndarray:
    times, label = part.times, part.source.label
    if times.numbered and times.length:
        return np.full(len(instants), times.length)
    # Rows with no load may be finer weather, or a finer grid that this series does not fill.
    counted = is_reading if is_reading.sum() > _FEW_READINGS else np.ones(len(instants), dtype=bool)
    lengths = np.empty(len(instants), dtype=np.int64)
    lengths[counted] = interval_lengths(instants[counted], stamp, times.length or defaults.interval)
    lengths[~counted] = lengths[counted].min()
    step, share = usual_step(instants[counted])
    if part.heading and counted.sum() > _FEW_READINGS:
        if step >= DAY and share > 0.5:
            raise InputError(f"{label}: readings are {duration(step)} apart, and must be at most an hour apart")
        if step > HOUR and share > 0.5:
            notes.warn(f"{label}: readings are {duration(step)} apart; each stands for one hour, with gaps between")
    return lengths
