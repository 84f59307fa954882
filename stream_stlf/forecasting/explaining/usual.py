"""What counts as usual: an ordinary such weekday of the last four weeks, in their mean weather."""

from typing import get_args

import numpy as np
from msgspec.structs import replace

from stream_stlf.forecasting.calendar import END_OF_WEEK, HOLIDAY, SATURDAY, SUNDAY, WORKING_DAY, DayName, date_of
from stream_stlf.forecasting.settings import ForecastSettings
from stream_stlf.forecasting.values import WEEK
from stream_stlf.forecasting.window import Window, mean_by_hour

_USUAL_HOURS = 4 * WEEK
_RECENT_HOURS = 48  # what has begun within them is not yet usual at all
_OTHER_WORKING_DAY = 0.3  # how much a Tuesday says of a Monday
_LAST_RESORT = 1e-3  # the weight of an hour that counts only where there is no better


def without_holidays(settings: ForecastSettings, window: Window) -> ForecastSettings:
    """With the same weekend, which may have come from the holidays' country."""
    calendar = settings.calendar
    today = calendar.clock_hour(window.start + window.origin) // 24
    days = range(today - _USUAL_HOURS // 24, today + 1)
    kinds = calendar.day_kinds(days.start, days.stop)
    weekend = {date_of(day).weekday() for day, kind in zip(days, kinds, strict=True) if kind in (SATURDAY, SUNDAY)}
    names = tuple(get_args(DayName)[day] for day in sorted(weekend))
    return replace(settings, holidays=None, special_days=(), weekend=names)


def usual_weather(window: Window, variable: int, otherwise: float, hours: int) -> np.ndarray:
    """For so many `hours` from the window's start: the mean at that time of day. The sun ignores clock changes."""
    values = window.complete_weather(variable, otherwise)[: window.origin + 1]
    counted = np.flatnonzero(_in_usual_weeks(window))
    if len(counted) < WEEK:
        counted = np.arange(len(values))
    return mean_by_hour(counted % 24, values[counted])[np.arange(hours) % 24].astype(np.float32)


def hours_of_week(window: Window) -> np.ndarray:
    """Of the hours up to the origin. A holiday counts as the weekend's last day, as it does for the predictors."""
    past, times = slice(window.origin + 1), window.times
    weekday = np.where(times.kind[past] == HOLIDAY, END_OF_WEEK, times.weekdays[times.day[past]].astype(int))
    return np.asarray(24 * weekday + times.hour_of_day[past])


def usual_by_hour_of_week(window: Window, values: np.ndarray) -> np.ndarray:
    """(168,) from `values` over the hours up to the origin: their mean at that time, on that weekday and like days."""
    past, cell = slice(window.origin + 1), hours_of_week(window)
    kind = window.times.kind[past]
    weights = np.ones(len(values))
    for counts in (_in_usual_weeks(window), window.trusted[past], kind != HOLIDAY):
        weights[~counts] *= _LAST_RESORT
    sums, totals = (np.bincount(cell, each, WEEK).reshape(7, 24) for each in (weights * values, weights))

    working = np.isin(np.arange(7), cell[kind == WORKING_DAY] // 24)
    likeness = np.where(np.outer(working, working), _OTHER_WORKING_DAY, _LAST_RESORT**2)
    np.fill_diagonal(likeness, 1)
    return np.ravel((likeness @ sums) / (likeness @ totals))


def _in_usual_weeks(window: Window) -> np.ndarray:
    age = window.origin - np.arange(window.origin + 1)
    return (age >= _RECENT_HOURS) & (age < _RECENT_HOURS + _USUAL_HOURS)
