"""Stand-ins for missing hours, after Lourenço and Santos: from their neighbours, and from earlier like days."""

import numpy as np

from stream_stlf.forecasting.calendar import Calendar
from stream_stlf.forecasting.cleaning.expectation import Stretch, departures
from stream_stlf.forecasting.cleaning.like_days import like_days
from stream_stlf.forecasting.history import CAPACITY, REPLACED, History, runs_of
from stream_stlf.forecasting.values import WEEK
from stream_stlf.forecasting.window import LONGEST_INTERPOLATED

_DEPARTURE_KEPT = 0.96  # per hour, of how far the gap's neighbours lay from their like days
_LEVEL_KEPT = 0.998  # the same for what moves with the seasons
_REACH = 96  # hours: further from an edit a stand-in would hardly change, and a run of them may be months long

# A long gap fills much of what the models take for usual. So once it has closed it is filled with more care, and
# again as the hours after it show where the load has got to.
_LONG_HOURS, _LONGEST_HOURS = 12, 6 * WEEK
_HOURS_BEFORE, _HOURS_AFTER = 24, 96
_REFILLED_AFTER = (2, 4, 8, 14, 24, 48, _HOURS_AFTER)
_PAST_HOURS = 6 * WEEK


def refill(history: History, calendar: Calendar, start: int, stop: int) -> None:
    """Fill anew each run of replaced hours that lies in [start, stop) or touches it."""
    far = max(start - _LONGEST_HOURS, history.start)
    for first, last in runs_of(history.flags[history.slots(far, stop + _LONGEST_HOURS)] & REPLACED, far):
        if first > stop or last < start:
            continue
        long_and_closed = last - first >= _LONG_HOURS and last in history
        if not (long_and_closed and _fill_long(history, calendar, first, last)):
            fill(history, calendar, max(first, start - _REACH), min(last, stop + _REACH))


def refill_lately_closed(history: History, calendar: Calendar) -> None:
    """To be called once for each new hour."""
    flags = history.flags
    for hours in _REFILLED_AFTER:
        after = history.stop - hours
        closed = flags.item((after - 1) % CAPACITY) & REPLACED and not flags.item(after % CAPACITY) & REPLACED
        if closed and np.count_nonzero(flags[history.slots(after - _LONG_HOURS, after)] & REPLACED) == _LONG_HOURS:
            refill(history, calendar, after - 1, after - 1)


def fill(history: History, calendar: Calendar, start: int, stop: int) -> None:
    """Replace the load of the hours [start, stop) with that of like days, bent to meet the hours on either side.

    So a short gap follows its neighbours, and the middle of a long one its like days.
    """
    start, stop = max(start, history.start), min(stop, history.stop)
    neighbours = np.array([hour for hour in (start - 1, stop) if hour in history])
    if start >= stop or not len(neighbours):
        return
    hours, loads = np.arange(start, stop), history.load[neighbours % CAPACITY]
    filled = np.interp(hours, neighbours, loads)
    if start - 24 > history.start:
        usual = like_days(history, calendar, start - 1, stop + 1, before=start)
        between, toward = (_DEPARTURE_KEPT ** np.abs(these[:, None] - neighbours) for these in (neighbours, hours))
        bent = usual[1:-1] + toward @ np.linalg.solve(between, loads - usual[neighbours - start + 1])
        filled = np.where(np.isnan(bent), filled, _keeping_sign_and_zeros(bent, usual[1:-1], history, start, loads))
    history.load[history.slots(start, stop)] = filled


def _fill_long(history: History, calendar: Calendar, start: int, stop: int) -> bool:
    """As `fill`, but with the weather's part, and bent by days on either side. False if too little is known."""
    begin = max(history.start, start - _PAST_HOURS)
    slots, first, last = history.slots(begin, stop + _HOURS_AFTER), start - begin, stop - begin
    load, known, weather = (
        history.load[slots].astype(float),
        history.flags[slots] & REPLACED == 0,
        history.weather[slots],
    )
    if np.count_nonzero(known[:first]) < WEEK:
        return False
    departure, explained = departures(calendar, Stretch(begin, load, known, weather), first - _HOURS_BEFORE)
    like = (load - departure)[first:last]
    has_weather = np.convolve(np.isfinite(weather).any(axis=1), np.ones(LONGEST_INTERPOLATED + 1), "same") > 0
    explained *= has_weather
    near = first - _HOURS_BEFORE + np.flatnonzero(known[first - _HOURS_BEFORE :])
    weights = np.linalg.solve(_covariance(near, near) + 0.05 * np.eye(len(near)), (departure - explained)[near])
    bent = like + explained[first:last] + _covariance(np.arange(first, last), near) @ weights
    filled = _keeping_sign_and_zeros(bent, like, history, start, load[near])
    seen = load[known]  # the response to the weather is a straight line, which must not be followed far
    margin = 0.1 * np.ptp(seen)
    history.load[history.slots(start, stop)] = filled.clip(seen.min() - margin, seen.max() + margin)
    return True


def _covariance(these: np.ndarray, those: np.ndarray) -> np.ndarray:
    """Of departures from like days: a part that passes in a day, and a level and a daily shape that drift for weeks."""
    apart = np.abs(these[:, None] - those)
    lags = np.arange(apart.max() + 1)
    same_time_of_day = np.exp(4 * (np.cos(lags * np.pi / 12) - 1))
    by_lag = _DEPARTURE_KEPT**lags * (0.7 + 0.3 * same_time_of_day) + _LEVEL_KEPT**lags * (0.4 + 0.3 * same_time_of_day)
    return by_lag[apart]


def _keeping_sign_and_zeros(
    bent: np.ndarray, like: np.ndarray, history: History, start: int, neighbours: np.ndarray
) -> np.ndarray:
    """A feeder that has kept to one side of zero, such as a solar park's, stays there, and its nights stay at zero."""
    earlier = np.append(history.load[history.slots(start - _REACH, start)], neighbours)
    bent = bent.clip(0 if earlier.min() >= 0 else -np.inf, 0 if earlier.max() <= 0 else np.inf)
    return np.where(np.abs(like) <= 1e-9 * np.abs(earlier).max(), 0, bent)
