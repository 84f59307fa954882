"""Whether a series is regular, and at which interval.

A judgement is made as of some moment, from the stamps before it alone. So the daemon, which has no later ones, and a
backtest, which has, come to the same hours.
"""

import operator
from bisect import bisect_right
from itertools import compress
from typing import NamedTuple

import numpy as np

from stream_stlf.forecasting.hourly.means import ranges
from stream_stlf.forecasting.hourly.metering import HOUR, JITTER, MINUTE, Metering

# The interval is the one that most of this many latest spacings have. Neither a few lost readings nor a stray one
# changes it, while a new meter's does within a few readings.
INTERVAL_SPACINGS = 9
_INTERVALS_UNDER_A_MINUTE = (5, 10, 15, 20, 30)

# The recent spacings are at least this many, and take at least this long, so that one burst cannot fill them.
# A gap counts as an hour at most, so that one long gap cannot either.
_RECENT_SPACINGS, _RECENT_SECONDS = 24, 3 * HOUR
_SHARE_ON_TIME = 0.75  # of the recent spacings, in a regular series
_SHARE_COVERED = 0.5  # of the recent time. A burst is on time too, but leaves most of the time without readings
_NEW_INTERVAL_SPACINGS = 5  # in a row, that take an hour or more, show that a meter has changed its interval

LEAD_IN_READINGS = _RECENT_SPACINGS + 2
_JUDGED_AT_ONCE = 500  # bounds the memory


class Spacing(NamedTuple):
    """One judgement for each moment asked about."""

    interval: np.ndarray  # seconds, at most an hour
    regular: np.ndarray
    lately_uneven: np.ndarray  # also where a steady run has only just begun, as a change log's heartbeats do


def judge_spacing(times: np.ndarray, moments: np.ndarray, metering: Metering) -> Spacing:
    """`times` are the readings' stamps, and both they and `moments` rise."""
    count = len(moments)
    if metering.hold:
        return Spacing(np.full(count, HOUR), np.zeros(count, bool), np.ones(count, bool))
    spacings = times[1:] - times[:-1]
    if plain_interval := _plain_interval(times, spacings, moments[0]):
        return Spacing(np.array([plain_interval] * count), np.ones(count, bool), np.zeros(count, bool))

    counted = ~_share_a_minute(times)
    spacings = spacings[counted]
    known, place = np.unique(times[1:][counted].searchsorted(moments), return_inverse=True)
    interval, regular, steady = np.full(len(known), HOUR), np.ones(len(known), bool), np.ones(len(known), bool)
    elapsed = _elapsed(spacings)
    is_plain = _ends_plain_run(spacings, known)
    interval[is_plain] = spacings[known[is_plain] - 1]
    to_weigh = np.flatnonzero(~is_plain & (known > 0))  # a first reading is taken to be hourly
    for first in range(0, len(to_weigh), _JUDGED_AT_ONCE):
        part = to_weigh[first : first + _JUDGED_AT_ONCE]
        interval[part] = _likeliest_interval(spacings, known[part])
        steady[part], has_new_interval = _keeps_interval(spacings, elapsed, known[part], interval[part], metering)
        regular[part] = steady[part] | has_new_interval
    if metering.interval:  # the readings may still show another interval, as a history from an older meter does
        interval = np.where(regular & (known > 1), interval, metering.interval)
        return Spacing(interval[place], np.ones(count, bool), np.zeros(count, bool))
    return Spacing(interval[place], regular[place], ~steady[place])


def is_enough_lead_in(times: list[int]) -> bool:
    """Whether stamps before these could change no judgement as of the last of them, or as of a later moment."""
    # The last may share a point with one that an earlier hour judges.
    times = times[: bisect_right(times, times[-1] - 3 * JITTER)]
    spacings = list(map(operator.sub, times[1:], times))
    if min(spacings, default=0) <= 2 * JITTER:
        spacings = list(compress(spacings, ~_share_a_minute(np.array(times, np.int64))))
    if len(spacings) < _RECENT_SPACINGS:
        return False
    return sum(spacing if spacing < HOUR else HOUR for spacing in spacings) >= _RECENT_SECONDS


def plain_run_seconds(interval: int) -> int:
    """After readings at exactly this interval for so long, the series is regular whatever came before them."""
    return max(LEAD_IN_READINGS * interval, _RECENT_SECONDS + interval)


def farthest_reach(times: list[int]) -> int:
    """A quick bound on where the last reading's interval ends, from the latest INTERVAL_SPACINGS + 1 stamps."""
    longest = max(map(operator.sub, times[1:], times), default=HOUR)
    return times[-1] + longest + min(longest - 1, 3 * JITTER)


def tolerance(interval: np.ndarray) -> np.ndarray:
    """How many seconds a stamp can be off its point. A spacing can be off by twice that."""
    return np.minimum(interval // 5, JITTER)


def nearest_points(times: np.ndarray, interval: np.ndarray) -> np.ndarray:
    """Stamps that are a few seconds off the grid, moved onto it. A meter's grid may start at any whole minute."""
    grid = np.gcd(interval, MINUTE)
    if not np.count_nonzero(times % grid):
        return times
    points = (times + grid // 2) // grid * grid
    return np.where(np.abs(points - times) <= tolerance(grid), points, times)


def _plain_interval(times: np.ndarray, spacings: np.ndarray, first_moment: int) -> int | None:
    """The commonest case needs no weighing: a full set of recent spacings, all within jitter of one round interval."""
    if len(spacings) < _RECENT_SPACINGS or times[_RECENT_SPACINGS] >= first_moment:
        return None
    shortest, longest = int(spacings.min()), int(spacings.max())
    if shortest == longest and shortest in _INTERVALS_UNDER_A_MINUTE:
        return shortest
    interval = round(shortest / MINUTE) * MINUTE
    all_fit = interval - 2 * JITTER <= shortest and longest <= interval + 2 * JITTER
    return interval if all_fit and 0 < interval <= HOUR else None


def _ends_plain_run(spacings: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Nor does most of a long history: whether all the recent ones of so many spacings are the same whole minutes."""
    if not len(spacings):
        return np.zeros(len(known), bool)
    run_starts = np.concatenate([[0], np.flatnonzero(spacings[1:] != spacings[:-1]) + 1])
    latest = np.maximum(known - 1, 0)
    run, interval = known - run_starts[run_starts.searchsorted(latest, "right") - 1], spacings[latest]
    is_long = (run >= _RECENT_SPACINGS) & (run * interval >= _RECENT_SECONDS)
    return is_long & (interval % MINUTE == 0) & (interval <= HOUR)


def _share_a_minute(times: np.ndarray) -> np.ndarray:
    """For each spacing, whether both its stamps are within jitter of one whole minute, and so may be one reading."""
    minute, seconds = np.divmod(times + JITTER, MINUTE)
    return (minute[1:] == minute[:-1]) & (seconds[1:] <= 2 * JITTER)


def _elapsed(spacings: np.ndarray) -> np.ndarray:
    """The time that the first 0, 1, 2 ... spacings take."""
    return np.concatenate([[0], np.minimum(spacings, HOUR).cumsum()])


def _likeliest_interval(spacings: np.ndarray, known: np.ndarray) -> np.ndarray:
    """After each of these numbers of spacings."""
    rows = np.arange(len(known))
    places = known[:, None] - np.arange(1, INTERVAL_SPACINGS + 1)
    absent = 2 * HOUR  # sorts last, and fits no interval
    latest = np.sort(np.where(places >= 0, np.minimum(spacings[np.maximum(places, 0)], HOUR), absent))
    median = latest[rows, (np.minimum(known, INTERVAL_SPACINGS) - 1) // 2]

    intervals = np.empty((len(known), len(_INTERVALS_UNDER_A_MINUTE) + 2), np.int64)
    intervals[:, :-2] = _INTERVALS_UNDER_A_MINUTE
    intervals[:, -2] = np.maximum((median + MINUTE // 2) // MINUTE, 1) * MINUTE
    intervals[:, -1] = median
    errors = latest[:, None, :] - intervals[:, :, None]  # (known, intervals, spacings)
    fits = np.abs(errors) <= 2 * tolerance(intervals)[:, :, None]
    # Among intervals that fit as many, the nearest wins: jitter cancels out in a sum. The median itself is an odd
    # interval, and has to fit more than any round one.
    distance = np.abs((errors * fits).sum(axis=2))
    distance[:, -1] = HOUR - 1
    return intervals[rows, (fits.sum(axis=2) * HOUR - distance).argmax(axis=1)]


def _keeps_interval(
    spacings: np.ndarray, elapsed: np.ndarray, known: np.ndarray, interval: np.ndarray, metering: Metering
) -> tuple[np.ndarray, np.ndarray]:
    """Whether nearly all the recent spacings are one interval, and whether all of the very latest are."""
    by_time = elapsed.searchsorted(elapsed[known] - _RECENT_SECONDS, "right") - 1
    first = np.maximum(np.minimum(known - _RECENT_SPACINGS, by_time), 0)
    which, places = ranges(first, known)
    recent, own_interval, slack = spacings[places], interval[which], 2 * tolerance(interval)[which]
    multiple = np.maximum((recent + own_interval // 2) // own_interval, 1)
    # Hourly readings, and means that are stamped at their end, gain nothing by being held: any gap is on time.
    may_skip = (own_interval == HOUR) | (metering.lead > 0)
    on_time = (np.abs(recent - multiple * own_interval) <= slack) & ((multiple == 1) | may_skip)

    starts = which.searchsorted(np.arange(len(known)))
    share = np.add.reduceat(on_time, starts, dtype=np.int64) / (known - first)
    covered = np.add.reduceat(np.minimum(recent, own_interval), starts) / (elapsed[known] - elapsed[first])
    is_credible = (HOUR % interval == 0) | (known >= _NEW_INTERVAL_SPACINGS)  # any two stamps are some interval apart
    steady = (share >= _SHARE_ON_TIME) & (covered >= _SHARE_COVERED) & is_credible

    is_one_interval = on_time & ((multiple == 1) | (own_interval == HOUR))
    run_from = np.maximum(np.maximum.reduceat(np.where(is_one_interval, 0, places + 1), starts), first)
    run, run_seconds = known - run_from, elapsed[known] - elapsed[run_from]
    return steady, (run >= _NEW_INTERVAL_SPACINGS) & (run_seconds >= HOUR - 2 * JITTER)
