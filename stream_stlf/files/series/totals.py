"""Noticing that readings are a meter's running total when nobody has said so, and the reverse."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from stream_stlf.errors import InputError
from stream_stlf.files.cells import words
from stream_stlf.files.cells.units import is_energy
from stream_stlf.files.notes import Notes, duration
from stream_stlf.files.series.parts import Part
from stream_stlf.files.values import Readings, ReadOptions
from stream_stlf.forecasting.hourly.counters import LEAP
from stream_stlf.forecasting.hourly.metering import DAY, DEFAULT_HOLD, HOUR, JITTER

_FEWEST_STEPS = 8  # up or down
_MOST_OF_A_DAY = 20 * HOUR  # a load may rise all morning, but not for this long
_FALLS_OF_A_TOTAL = 0.1  # at most, of its steps: a daily reset of hourly totals makes 0.04
_FALLS_OF_A_LOAD = 0.3  # at least
_FEW_STEPS = 3
_ROLL_OVER = 100  # a fall by this many usual steps is no part of a daily shape


def without_opening_dropout(readings: Readings, notes: Notes) -> Readings:
    """A counter's first zeros are bad if it leaps from them. The rule for hours cannot look ahead to see that."""
    known = np.flatnonzero(np.isfinite(readings.load) & ~readings.bad)
    if not readings.settings.counter or not len(known):
        return readings
    totals, times = readings.load[known], readings.times[known]
    first = int(np.argmax(totals != 0))
    if not first:
        return readings
    loads = np.diff(totals[first - 1 :]) / np.abs(np.diff(times[first - 1 :]))
    later = loads[1:][loads[1:] > 0]
    if len(later) < _FEWEST_STEPS or loads[0] <= LEAP * np.quantile(later, 0.9):
        return readings
    notes.warn(
        f"series {readings.name!r}: the total leaps from 0 to {totals[first]:g} at the start, so 0 is taken as bad"
    )
    bad = readings.bad.copy()
    bad[known[:first]] = True
    return replace(readings, bad=bad)


def check_running_total(readings: Readings, parts: Sequence[Part], options: ReadOptions, notes: Notes) -> None:
    """Stops where a total would likely be taken for load, or load for a total. Warns where it only might."""
    known = np.isfinite(readings.load) & ~readings.bad & (readings.load != 0)  # a total's dropouts read as zero
    steps = np.diff(readings.load[known])
    rises, falls = steps[steps > 0], -steps[steps < 0]
    count = len(rises) + len(falls)
    if count < _FEWEST_STEPS or readings.settings.counter is False:
        return
    loads = [part for part in parts if part.heading]
    series = f"{loads[0].source.label}: series {readings.name!r}"
    if readings.settings.counter:
        step = np.median(np.diff(readings.times[known]))
        if step > (readings.settings.hold or DEFAULT_HOLD) + 2 * JITTER:
            notes.warn(f"{series} is read every {duration(step)}, which leaves gaps; --hold spreads its energy evenly")
        is_flicker = len(rises) and len(falls) and np.median(falls) < np.median(rises) / 5
        if count >= 3 * _FEWEST_STEPS and len(falls) > _FALLS_OF_A_LOAD * count and not is_flicker:
            raise InputError(
                f"{series} often falls, so it is no running total;"
                " read it with --no-counter, or choose another column with --load-column"
            )
    elif len(falls) <= _FALLS_OF_A_TOTAL * count and not _falls_short_of_zero(readings.load[known], rises):
        chance = _chance_of_a_total(loads, rises, falls, np.ptp(readings.times[known]))
        finding = (
            f"{series} only ever rises{', but for some resets' if len(falls) else ''}, like a meter's running total"
        )
        if chance == "likely" and options.energy is None:
            raise InputError(f"{finding}; give --counter if it is one, or else --no-counter")
        if chance != "unlikely":
            notes.warn(f"{finding}; if it is one, give --counter")


def _chance_of_a_total(
    loads: list[Part], rises: np.ndarray, falls: np.ndarray, span: int
) -> Literal["likely", "possible", "unlikely"]:
    """For values that nearly always rise."""
    if any(words.RUNNING_TOTAL.are_in(part.heading) for part in loads):
        return "likely"
    says_energy = any(is_energy(part.unit) for part in loads)
    says_power = not says_energy and any(part.unit or part.heading.casefold() == "load" for part in loads)
    if says_power or _is_ramp(rises):
        is_daily_shape = (falls < _ROLL_OVER * np.median(rises)).any()
        return "possible" if span > 2 * DAY and (says_energy or not is_daily_shape) else "unlikely"
    return "likely" if span >= _MOST_OF_A_DAY else "possible" if says_energy else "unlikely"


def _falls_short_of_zero(values: np.ndarray, rises: np.ndarray) -> bool:
    """Whether they fall far again and again, but never to near zero, where a total that is reset starts again."""
    step = np.median(rises)
    landings = values[1:][np.diff(values) < -_FEW_STEPS * step]
    is_in_a_band = len(landings) > 1 and np.ptp(landings) < _FEW_STEPS * step  # a total's glitches rise with it
    return bool(is_in_a_band and landings.min() > _FEW_STEPS * rises.max())


def _is_ramp(rises: np.ndarray) -> bool:
    """As the load of a trial file often is. A total's steps go up and down with the load."""
    sizes = np.round(rises / np.median(rises), 6)
    bends = np.diff(sizes)
    return bool((sizes == 1).mean() > 0.7 or (bends >= 0).all() or (bends <= 0).all())
