"""Each local day's peak, minimum and energy."""

from datetime import date
from functools import lru_cache
from itertools import pairwise

import numpy as np

from stream_stlf.forecasting.calendar import Calendar, date_of
from stream_stlf.forecasting.values import WEEK, Day


def summarise_days(calendar: Calendar, origin: int, past: np.ndarray, ahead: np.ndarray) -> tuple[Day, ...]:
    """The days that end within the forecast `ahead`. Today's earlier hours come from `past`, which ends at the origin.

    A day that is only partly covered is left out: its peak and energy would mislead.
    """
    first, load = origin + 1 - len(past), past.tolist() + ahead.tolist()  # for so few, lists are the quicker
    summaries = []
    for day, start, stop in _days_around(calendar, origin // 24):
        if first <= start and origin + 1 < stop <= first + len(load):
            hours = load[start - first : stop - first]
            peak, low = max(hours), min(hours)
            summaries.append(Day(day, peak, start + hours.index(peak), sum(hours), low, start + hours.index(low)))
    return tuple(summaries)


@lru_cache(maxsize=64)
def _days_around(calendar: Calendar, utc_day: int) -> list[tuple[date, int, int]]:
    """Each local day that a forecast from this one can cover, with its first hour and the hour after its last."""
    first = 24 * (utc_day - 2)
    days = calendar.clock_hours(first, 24 * (utc_day + 2) + WEEK) // 24
    starts = (np.flatnonzero(days[1:] != days[:-1]) + 1).tolist()
    return [(date_of(days.item(start)), first + start, first + stop) for start, stop in pairwise(starts)]
