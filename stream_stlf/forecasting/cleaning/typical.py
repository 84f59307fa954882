"""What a series usually does, as a few numbers that make checking an hour cheap.

They are worked out once a day from the history alone, so hours that are checked again meet the same figures.
"""

from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from stream_stlf.forecasting.calendar import Calendar
from stream_stlf.forecasting.cleaning.like_days import on_like_days
from stream_stlf.forecasting.cleaning.zero_spells import ZeroHabit, zero_habits_of
from stream_stlf.forecasting.history import REPLACED, History
from stream_stlf.forecasting.regimes import Load
from stream_stlf.forecasting.state import stored
from stream_stlf.forecasting.values import WEEK

YOUNG_HOURS = 72  # of believed readings, before which a series has not shown what it does
SUDDEN_SCORE = 4  # of a surprise

_SETTLED_HOURS = 48  # before which there is no noise to judge by
_RANGE_HOURS, _SHAPE_HOURS = 8 * WEEK, 4 * WEEK
_LARGEST_MISS = 4  # times the mean miss, so that one fault teaches little
_ERRATIC = 0.5  # the spread, as a share of the mean absolute load
_RECENCY = np.exp(-np.arange(_SHAPE_HOURS)[::-1] / WEEK)


class Surprise(NamedTuple):
    """How far an hour's change of load lies from the usual one."""

    size: float = 0.0  # on the models' scale
    score: float = 0.0  # in units of the noise; 0 while too little is known
    share: float = 0.0  # of the mean absolute load


NO_SURPRISE = Surprise()


@stored
@dataclass(frozen=True)
class Typical:
    """For the hours [first, stop), a day at most, on the models' scale. Arrays are indexed by hour % 24."""

    first: int = 0
    stop: int = 0
    known_hours: int = 0  # believed, of the last eight weeks
    low: float = 0.0  # the range of those
    high: float = 0.0
    magnitude: float = 0.0  # the mean absolute load of about the last week
    usual: np.ndarray = field(default_factory=lambda: np.zeros(24))  # the load of like days
    spread: np.ndarray = field(default_factory=lambda: np.ones(24))  # the mean departure from it
    change: np.ndarray = field(default_factory=lambda: np.zeros(24))  # of like days, since the hour before
    noise: np.ndarray = field(default_factory=lambda: np.ones(24))  # the mean error of expecting that change
    zero_habits: tuple[ZeroHabit, ...] = ()
    # Whether like days say little, as on a wind farm. Its range and its noise then change with the weather.
    erratic: bool = False

    @classmethod
    def of(cls, history: History, calendar: Calendar, hour: int) -> Self:
        """What `hour` is held against: the hours up to the start of its day, or for a young series up to itself."""
        believed = history.flags[history.slots(history.start, hour)] & REPLACED == 0
        young = np.count_nonzero(believed) < YOUNG_HOURS + 24
        first, stop = (hour, hour + 1) if young else (hour // 24 * 24, hour // 24 * 24 + 24)
        believed = believed[: max(first - history.start, 0)]
        if not believed.any():
            return cls(first, stop)
        # After a long outage they are the hours from before it.
        end = first - int(believed[::-1].argmax())
        known = believed[: end - history.start][-_RANGE_HOURS:]
        load = history.load[history.slots(end - len(known), end)].astype(float)
        values = load[known]
        low, high, magnitude = float(values.min()), float(values.max()), float(np.abs(values[-WEEK:]).mean())
        if len(values) < _SETTLED_HOURS or low == high == 0:
            return cls(first, stop, len(values) if magnitude else 0, low, high, magnitude)
        magnitude = max(magnitude, 0.01 * max(high, -low))  # a week at rest leaves something to measure against
        load, known = load[-_SHAPE_HOURS:], known[-_SHAPE_HOURS:]
        usual, spread, change, noise = _shapes(calendar, load, known, end, first, magnitude)
        zero_habits = zero_habits_of(history, end, first, low, high)
        erratic = bool(spread.mean() > _ERRATIC * magnitude)
        return cls(first, stop, len(values), low, high, magnitude, usual, spread, change, noise, zero_habits, erratic)

    @property
    def settled(self) -> bool:
        return self.known_hours >= _SETTLED_HOURS

    @property
    def young(self) -> bool:
        return self.known_hours < YOUNG_HOURS

    @property
    def residue(self) -> float:
        """The largest reading that is taken for no load."""
        return self.zero_habits[-1].band if self.zero_habits else 0.0

    def zero_is_usual_at(self, hour: int) -> bool:
        """Whether the series is known to read next to nothing at this time."""
        return bool(self.zero_habits) and self.zero_habits[-1].times[hour % 24]

    @property
    def width(self) -> float:
        """Of the range. A steady load, or a short history, has not shown all of it."""
        return max(self.high - self.low, max(self.high, -self.low) * (0.3 if self.known_hours >= WEEK else 1)) + 1e-30

    def excess(self, load: Load) -> Load:
        """How far outside the range, in widths of it. Negative inside."""
        return (abs(load - (self.low + self.high) / 2) - (self.high - self.low) / 2) / self.width

    def surprise(self, hour: int, change: float) -> Surprise:
        if not self.settled:
            return Surprise(change)
        size = change - self.change.item(hour % 24)
        return Surprise(size, abs(size) / self.noise.item(hour % 24), abs(size) / self.magnitude)


def _shapes(
    calendar: Calendar, load: np.ndarray, known: np.ndarray, end: int, first: int, magnitude: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """`usual`, `spread`, `change` and `noise` for the day from `first`, out of the load of the hours before `end`."""
    past = np.array([load[1:], load[1:] - load[:-1]])
    known = known[1:] & known[:-1]
    start = end - len(known)
    clock = np.concatenate([calendar.clock_hours(start, end), calendar.clock_hours(first, first + 24)])
    expected = on_like_days(calendar, clock, past, known)
    misses = np.abs(past - expected[:, :-24])
    counted = np.flatnonzero(known & np.isfinite(misses[0]))
    spread, noise = (_by_hour(row[counted], (start + counted) % 24, _RECENCY[counted - len(known)]) for row in misses)

    steps = np.abs(past[1, known][-WEEK:])
    steps = steps[steps > 1e-6 * magnitude]
    resolution = steps.min() if len(steps) else 0.0  # on a coarse meter it is noise too
    noise = np.maximum(noise, 0.3 * resolution) + 1e-3 * magnitude
    day = expected[:, -24:].take((np.arange(24) - first) % 24, axis=1)
    usual, change = np.where(np.isnan(day), 0, day)
    return usual, np.maximum(spread, noise), change, noise


def _by_hour(misses: np.ndarray, hours_of_day: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A robust mean for each hour of the day, drawn toward that of all hours."""
    if not len(misses):
        return np.zeros(24)
    misses = np.minimum(misses, _LARGEST_MISS * (misses @ weights) / weights.sum())
    mean, slow = misses @ weights / weights.sum(), np.sqrt(weights)
    totals, counts = np.bincount(hours_of_day, misses * slow, 24), np.bincount(hours_of_day, slow, 24)
    return 0.3 * mean + 0.7 * (totals + 2 * mean) / (counts + 2)
