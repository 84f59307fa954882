"""Recognising temperatures that are not in degrees Celsius, or are a code for none."""

import math
from typing import NamedTuple, TypeVar

import numpy as np

from stream_stlf.forecasting.history import History
from stream_stlf.forecasting.values import TEMPERATURE, WEEK

_LOWEST_KELVIN, _ZERO_IN_KELVIN = 150.0, 273.15
_HOTTEST_HOUR = 65.0  # no air is this hot in Celsius, even at a sensor in the sun
HOTTEST_DAY = 48.0  # nor this hot for half of a day's hours
# A change to Fahrenheit is a rise of 32 degrees and more, unless it is freezing. Weather hardly ever rises this fast.
SUDDEN_RISE = 22.0
_SUDDEN_CHANGE = 10.0  # is enough to go back to Celsius, or to find where a known mistake began
_SUDDEN_FALL = 30.0  # of the values as sent: Fahrenheit has ended, or was a fault of the sensor
_ABOVE_THE_WEEK = 5.0  # so that the recovery from a wrongly low value is not taken for that rise
_COMPARABLE_HOURS = 24
_STRAY_HOURS = 2  # so few say nothing of a day, though it has no others
# Sensors and providers give -40 or -99 for no value. Real cold hardly ever comes this far below the week's coldest.
_IMPOSSIBLE_COLD = 35.0
_MILD = 20.0  # a warmer week counts as this, so that a real temperature is never doubted after wrongly high ones

Degrees = TypeVar("Degrees", float, np.ndarray)


class Converted(NamedTuple):
    celsius: np.ndarray
    starts_in_fahrenheit: bool  # and so the source is taken to be in Fahrenheit when it next sends
    any_fahrenheit: bool = False
    any_kelvin: bool = False


def from_fahrenheit(degrees: Degrees) -> Degrees:
    return (degrees - 32) / 1.8


def surely_celsius(lowest: float, highest: float, previous: float) -> bool:
    """A quick look at a range, which most hours pass. With no `previous` temperature, only an empty range does."""
    if math.isnan(previous):
        return highest < lowest
    return max(highest, previous) <= min(min(lowest, previous) + SUDDEN_RISE, _HOTTEST_HOUR)


def too_cold(degrees: np.ndarray, earlier: np.ndarray) -> np.ndarray:
    """Which values to drop. `earlier` is the week before. A provider may smooth its way into a code and out again."""
    coldest = np.minimum(np.fmin.reduce(earlier, initial=np.nan), _MILD)
    return (degrees < coldest) & (degrees < coldest - _IMPOSSIBLE_COLD).any()


def in_celsius(degrees: np.ndarray, fahrenheit: bool, earlier: np.ndarray) -> Converted:
    """Consecutive hours from a source that was last in `fahrenheit` or not. `earlier` is the week before, in Celsius.

    The unit changes where a value jumps, and would not have in the other unit.
    """
    lately = earlier[-_COMPARABLE_HOURS:]
    lately = lately[~np.isnan(lately)]
    previous = float(lately[-1]) if len(lately) else np.nan
    lowest, highest = np.fmin.reduce(degrees, initial=np.inf), np.fmax.reduce(degrees, initial=-np.inf)
    if not fahrenheit and surely_celsius(lowest, highest, previous):
        return Converted(degrees, False)

    warmest = np.fmax.reduce(earlier, initial=previous)
    celsius, units, known = degrees.astype(float), [], np.flatnonzero(~np.isnan(degrees))
    for at in known.tolist():
        value = celsius.item(at)
        if value > _LOWEST_KELVIN:
            value, fahrenheit = value - _ZERO_IN_KELVIN, False
        else:
            fahrenheit = _is_fahrenheit(value, fahrenheit, previous, warmest)
            value = from_fahrenheit(value) if fahrenheit else value
        if value > _HOTTEST_HOUR and not value < previous + SUDDEN_RISE:  # in no unit at all
            celsius[at] = np.nan
        else:
            celsius[at] = previous = value
        units.append(fahrenheit)
    return Converted(celsius, units[0] if units else fahrenheit, any(units), bool((degrees > _LOWEST_KELVIN).any()))


def _is_fahrenheit(value: float, was: bool, previous: float, warmest: float) -> bool:
    if math.isnan(previous):
        return was or value > _HOTTEST_HOUR
    change_as_celsius, change_as_fahrenheit = abs(value - previous), abs(from_fahrenheit(value) - previous)
    if was:
        fell = value < min(1.8 * previous + 32 - _SUDDEN_FALL, HOTTEST_DAY)
        return not (fell or change_as_fahrenheit > max(_SUDDEN_CHANGE, 2 * change_as_celsius))
    stands_out = value > previous + SUDDEN_RISE and not value < warmest + _ABOVE_THE_WEEK
    return stands_out and change_as_fahrenheit < SUDDEN_RISE / 2


def convert_history(history: History) -> bool:
    """If its last day was too hot for Celsius, convert it from where Fahrenheit began. Say whether it was.

    In cool weather Fahrenheit can pass for Celsius, so this may reach back months.
    """
    day = history.weather[history.slots(history.stop - 24, history.stop), TEMPERATURE]
    too_hot, others = int((day > HOTTEST_DAY).sum()), int((day <= HOTTEST_DAY).sum())
    if too_hot <= max(others, _STRAY_HOURS):
        return False
    slots = history.slots(history.start, history.stop)
    degrees = history.weather[slots, TEMPERATURE].astype(float)
    known = np.flatnonzero(~np.isnan(degrees))
    first = known[_start_of_fahrenheit(degrees[known])]
    degrees[first:] = from_fahrenheit(degrees[first:])
    history.weather[slots, TEMPERATURE] = degrees
    return True


def _start_of_fahrenheit(degrees: np.ndarray) -> int:
    """The last jump after which the values fit those before it better as Fahrenheit, or else the start."""
    for at in (np.flatnonzero(np.diff(degrees) > _SUDDEN_CHANGE) + 1)[::-1].tolist():
        before, after = np.median(degrees[max(at - WEEK, 0) : at]), np.median(degrees[at : at + 24])
        if after - before > SUDDEN_RISE and abs(from_fahrenheit(after) - before) < (after - before) / 2:
            return at
    return 0
