"""One series out of its parts, and the account of it that the user gets."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stream_stlf.errors import InputError
from stream_stlf.files.cells.units import in_unit, is_convertible, load_unit
from stream_stlf.files.notes import Notes, counted, duration, listed
from stream_stlf.files.series.placing import OFTEN_UNEVEN, Placed
from stream_stlf.files.values import Readings, SeriesDefaults
from stream_stlf.files.writer import iso_times
from stream_stlf.forecasting.calendar import Calendar
from stream_stlf.forecasting.hourly import uneven_share
from stream_stlf.forecasting.hourly.metering import DEFAULT_HOLD, HOUR, JITTER, MINUTE
from stream_stlf.forecasting.values import WEATHER


def merge(name: str, pieces: Sequence[Placed], settings: SeriesDefaults, notes: Notes) -> Readings:
    """Of two values for one time the later stands, but nothing is replaced by a blank."""
    unit = _one_unit(name, pieces, settings)
    pieces = [replace(one, load=in_unit(one.load, one.unit, unit)) if one.unit and unit else one for one in pieces]
    for piece in pieces:
        _check_repeats(piece, notes)
    starts = np.concatenate([piece.starts for piece in pieces])
    lengths = np.concatenate([piece.lengths for piece in pieces])
    load = np.concatenate([piece.load for piece in pieces])
    bad = np.concatenate([piece.part.bad[piece.rows] for piece in pieces])
    weather = np.concatenate([piece.part.weather[piece.rows] for piece in pieces])
    is_reading = (np.isfinite(load) | bad) & ~_covered_by_finer(pieces)
    times, place = _in_order_of_arrival(*np.unique(starts, return_inverse=True))

    def last_of(values: np.ndarray, known: np.ndarray, blank: float) -> np.ndarray:
        rows = np.full(len(times), -1)
        np.maximum.at(rows, place[known], np.flatnonzero(known))
        return np.where(rows >= 0, values[rows], blank).astype(values.dtype)

    merged = last_of(load, is_reading, np.nan)
    if len(pieces) > 1 and (revised := int((np.abs(merged[place] - load) > 0).sum())):
        if revised > len(load) / 4 and all(piece.part.source.is_block for piece in pieces):
            raise InputError(
                f"{pieces[1].part.source.label} gives series {name!r} other loads for the times of an earlier block;"
                " choose one with --load-column, or give each a heading that names it"
            )
        notes.warn(f"series {name!r}: {counted(revised, 'reading')} gave way to a later or finer one for the same time")
    distinct = np.unique(lengths[is_reading])
    return Readings(
        name=name,
        times=times,
        load=merged,
        bad=last_of(bad, is_reading, False),
        weather=np.column_stack([last_of(values, np.isfinite(values), np.nan) for values in weather.T]),
        interval=int(distinct[0]) if len(distinct) == 1 else last_of(lengths, is_reading, HOUR),
        settings=settings,
        unit=unit,
    )


def _in_order_of_arrival(times: np.ndarray, place: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct `times` and each row's `place` among them, with those that may be one reading in the rows' order."""
    is_apart = np.diff(times) > 2 * JITTER
    if is_apart.all():
        return times, place
    cluster = np.concatenate([[0], np.cumsum(is_apart)])
    last_row = np.zeros(len(times), dtype=np.int64)
    np.maximum.at(last_row, place, np.arange(len(place)))
    first, last = times[np.searchsorted(cluster, cluster)], times[np.searchsorted(cluster, cluster, "right") - 1]
    order = np.lexsort((np.where(last - first <= 2 * JITTER, last_row, 0), cluster))
    return times[order], np.argsort(order)[place]


def _one_unit(name: str, pieces: Sequence[Placed], settings: SeriesDefaults) -> str | None:
    """What changes its unit as it goes follows the rest, or else the configured unit."""
    units = list(dict.fromkeys(piece.unit for piece in pieces if piece.unit))
    firm = list(dict.fromkeys(piece.unit for piece in pieces if piece.unit and not piece.part.unit_varies))
    if len(firm) > 1 or not all(is_convertible(unit, units[0]) for unit in units):
        raise InputError(
            f"series {name!r} is in {listed(sorted(units))} in different files or blocks; convert them to one unit"
        )
    configured = load_unit(settings.unit or "")
    if configured and settings.counter:
        configured = configured.removesuffix("h") + "h"
    if configured and units and is_convertible(configured, units[0]):
        firm.append(configured)
    return next(iter(firm + units), None)


def _check_repeats(piece: Placed, notes: Notes) -> None:
    known = np.flatnonzero(np.isfinite(piece.load))
    order = known[np.argsort(piece.starts[known], kind="stable")]
    again = np.diff(piece.starts[order]) == 0
    differs = again & (np.diff(piece.load[order]) != 0)
    label, lines = piece.part.source.label, piece.part.lines[piece.rows[order]]
    if differs.sum() > max(len(order) / 4, 5):
        first = np.argmax(differs)
        raise InputError(
            f"{label}: lines {lines[first]} and {lines[first + 1]} give different loads for one time, as do many more;"
            " name the column that tells series apart with --series-column, or all of the time's with --time-column"
        )
    notes.warn_of_lines(f"{label}: skipped repeats of earlier rows", lines[1:][again & ~differs])
    notes.warn_of_lines(f"{label}: skipped readings whose time comes again with another load", lines[:-1][differs])


def _covered_by_finer(pieces: Sequence[Placed]) -> np.ndarray:
    """For each row. Where an hourly file overlaps one of quarters, a mean over both would count the hour twice.

    Within one piece nothing is covered: there a row's length is only a guess, and messages would keep them all.
    """

    def count_within(finer: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
        return np.searchsorted(finer, starts + length) - np.searchsorted(finer, starts)

    covered = [np.zeros(len(piece.starts), dtype=bool) for piece in pieces]
    lengths = np.unique(np.concatenate([piece.lengths for piece in pieces])) if len(pieces) > 1 else ()
    for length in lengths[1:]:
        own = [np.sort(piece.starts[np.isfinite(piece.load) & (piece.lengths < length)]) for piece in pieces]
        every = np.sort(np.concatenate(own))
        for piece, finer, rows in zip(pieces, own, covered, strict=True):
            coarse = piece.lengths == length
            starts = piece.starts[coarse]
            rows[coarse] = count_within(every, starts, length) > count_within(finer, starts, length)
    return np.concatenate(covered)


def summarise(readings: Readings) -> str:
    is_reading = readings.is_reading
    times = readings.times[is_reading]
    lengths = np.broadcast_to(readings.interval, is_reading.shape)[is_reading]
    first, last = iso_times(times[[0, -1]])
    kinds = [f"of {duration(length)}" for length in np.unique(lengths)[::-1] if length]
    hold = readings.settings.hold or DEFAULT_HOLD
    if readings.settings.counter:
        kinds = ["of a running total"]
    elif not lengths.all():
        kinds.append(f"at uneven times, each held for up to {duration(hold)} (see --hold)")
    count = f"{counted(len(times), 'reading')} {' and '.join(kinds)}"
    facts = [count + (f" in {readings.unit}" if readings.unit else ""), f"{first} to {last}"]
    shortest_gap = np.where(lengths > 0, 0.9 * lengths, 2 * JITTER + 1)[:-1]
    lengths = np.where(lengths > 0, lengths, hold)
    holes = np.diff(times) - lengths[:-1]
    if (is_gap := holes >= shortest_gap).any():
        at = holes.argmax()
        longest = f"the longest {duration(holes[at])} from {iso_times(times[at : at + 1] + lengths[at])[0]}"
        facts.append(f"{counted(int(is_gap.sum()), 'gap')} of {duration(holes[is_gap].sum())} in all, {longest}")
    else:
        facts.append("no gaps")
    if readings.bad.any():
        facts.append(f"{readings.bad.sum():,} marked bad")
    if variables := np.array(WEATHER)[np.isfinite(readings.weather).any(axis=0)].tolist():
        facts.append("with " + ", ".join(variables))
    return f"series {readings.name!r}: " + "; ".join(facts)


def warn_of_half_hours(readings: Readings, calendar: Calendar, notes: Notes) -> None:
    times = readings.times[np.isfinite(readings.load)]
    into_hour = np.unique(times - calendar.start_of(calendar.hour_of(times)))
    if np.all(readings.interval == HOUR) and len(into_hour) == 1 and 900 <= into_hour[0] <= 2700:
        notes.warn(
            f"hourly readings start {duration(into_hour[0])} into the hours of {calendar.zone}, and count for the hour"
            " they start in; if the series' zone is on the half hour, give --timezone"
        )


def warn_of_held_intervals(readings: Readings, calendar: Calendar, notes: Notes) -> None:
    """The summary speaks of intervals and gaps, which misleads where the rule for hours finds the spacing uneven."""
    if not np.all(readings.interval):
        return
    times = np.unique(readings.stamped(readings.settings.stamp or "start")[readings.is_reading])
    share = uneven_share(times, readings.settings.metering(calendar))
    if share > OFTEN_UNEVEN:
        notes.warn(
            f"series {readings.name!r}: in {share:.0%} of its hours so many readings are missing or off their step that"
            " each is held until the next, as in a change log; if they are only missing, set the series' interval"
        )


def warn_of_early_stamps(readings: Readings, calendar: Calendar, notes: Notes) -> None:
    """An hourly stamp that is too early to be moved onto the grid can leave its hour empty, with no gap in the file."""
    times = readings.times[np.isfinite(readings.load) & (readings.interval == HOUR)]
    meant = calendar.hour_of(times + MINUTE - 1)
    meant = meant[calendar.start_of(meant) - times > JITTER]
    if not len(meant):
        return
    hours = readings.hourly(calendar)
    if empty := int(np.isin(meant, hours.start + np.flatnonzero(np.isnan(hours.load))).sum()):
        notes.warn(
            f"series {readings.name!r}: {counted(empty, 'hour')} with no load, since a stamp over {JITTER} s early"
            " counts for the hour before; round the times, or give --hold 2h"
        )
