"""What earlier days of the same kind say of an hour's load."""

import numpy as np

from stream_stlf.forecasting.calendar import END_OF_WEEK, HOLIDAY, WORKING_DAY, Calendar
from stream_stlf.forecasting.history import REPLACED, History
from stream_stlf.forecasting.values import WEEK

_DAY_STARTS = 3  # o'clock: a Friday evening runs on past midnight

_HALF_LIFE_DAYS = 7
_STAND_IN_WEIGHT = 0.01
# Of two days with different weekdays, by whether each is a working day.
_LIKENESS = np.array([[0.15, 0.005], [0.005, 0.5]])


def on_like_days(calendar: Calendar, clock: np.ndarray, past: np.ndarray, known: np.ndarray) -> np.ndarray:
    """For each of the `clock` hours, the mean of `past` at that time on earlier days, by how like and recent they are.

    `past` is (..., hours) and starts with `clock`. The same weekday is likest, and a holiday counts as a Sunday.
    NaN where there is no earlier day.
    """
    hours = clock - _DAY_STARTS
    first_day, last_day = int(hours.min()) // 24, int(hours.max()) // 24
    cells = hours - 24 * first_day  # in a grid of days by hours
    held_cells = cells[: len(known)]
    weights = _weights(calendar, first_day, last_day + 1, int(held_cells.max()) // 24 + 1)

    # A cell that no hour falls in counts for nothing.
    position, counts = np.zeros(24 * weights.shape[1], np.intp), np.zeros(24 * weights.shape[1])
    position[held_cells], counts[held_cells] = np.arange(len(known)), np.where(known, 1, _STAND_IN_WEIGHT)
    totals = (counts * past.take(position, axis=-1)).reshape(*past.shape[:-1], -1, 24)
    with np.errstate(invalid="ignore"):
        means = weights @ totals / (weights @ counts.reshape(-1, 24))
    return means.reshape(*past.shape[:-1], -1).take(cells, axis=-1)


def _weights(calendar: Calendar, start: int, stop: int, held_days: int) -> np.ndarray:
    """(days, held days): how much each of the first days of [start, stop) says of each later one."""
    kinds, days = calendar.day_kinds(start, stop), np.arange(stop - start)
    weekday = np.where(kinds == HOLIDAY, END_OF_WEEK, calendar.weekdays(start, stop))
    working = (kinds == WORKING_DAY).astype(np.intp)
    likeness = _LIKENESS.take(working, axis=0).take(working[:held_days], axis=1)
    likeness[weekday[:, None] == weekday[:held_days]] = 1
    return likeness * (days[:, None] > days[:held_days]) * np.exp2(days[:held_days] / _HALF_LIFE_DAYS)


def like_days(history: History, calendar: Calendar, start: int, stop: int, before: int) -> np.ndarray:
    """The load of like days for the hours [start, stop), from the four weeks that end at `before`."""
    first = max(history.start, min(start, before - 4 * WEEK))
    if first >= before:
        return np.full(stop - start, np.nan)
    slots = history.slots(first, before)
    known = history.flags[slots] & REPLACED == 0
    return on_like_days(calendar, calendar.clock_hours(first, stop), history.load[slots], known)[start - first :]
