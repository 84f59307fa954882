"""What the latest errors say about the next: a pattern that is new since the last refit shows in them first."""

from dataclasses import dataclass, field

import numpy as np

from stream_stlf.forecasting.blending.horizons import near_to_far
from stream_stlf.forecasting.compiled import Doubles, Doubles2D, Indices, Singles2D, compiled
from stream_stlf.forecasting.state import stored
from stream_stlf.forecasting.values import HORIZONS

_LATEST, _QUICK, _SLOW = range(3)  # the rows of `Correction.recent`: the latest error, and two means
_QUICK_RATE, _SLOW_RATE, _HOURLY_RATE = 1 / 12, 1 / 144, 0.13
_LARGEST_ERROR = 2.0  # times the usual one

# The share of each mean that is expected again, one hour ahead and far ahead. The slow mean counts against the
# others: what has lasted a week has mostly been learned by a refit.
_LATEST_SHARE, _QUICK_SHARE = near_to_far((0.12, 0.04), (0.04, 0.22))  # of the errors one hour ahead
_SLOW_SHARE, _SAME_HOUR_SHARE = near_to_far((-0.1, -0.2), (0.08, 0.38))


@stored
@dataclass
class Correction:
    """Means of the errors before correction, by horizon, each error cut to twice the usual size."""

    recent: np.ndarray = field(default_factory=lambda: np.zeros((3, HORIZONS)))
    by_hour: np.ndarray = field(default_factory=lambda: np.zeros((24, HORIZONS), np.float32))

    def expected_error(self, hours_of_day: np.ndarray) -> np.ndarray:
        return _expected_error(self.recent, self.by_hour, hours_of_day)

    def forget_latest(self) -> None:
        """The latest error and the quick mean, which a few wrong hours can fill."""
        self.recent[:_SLOW] = 0

    def update(self, hour_of_day: int, errors: np.ndarray, usual: np.ndarray) -> None:
        """`errors` is NaN where nothing can be learned, and the means then fade as if there had been none."""
        _learn(self.recent, self.by_hour, hour_of_day, errors, usual)


@compiled
def _expected_error(recent: Doubles2D, by_hour: Singles2D, hours_of_day: Indices) -> np.ndarray:
    expected = np.empty(len(hours_of_day))
    for step in range(len(expected)):
        expected[step] = (
            _LATEST_SHARE[step] * recent[_LATEST, 0]
            + _QUICK_SHARE[step] * recent[_QUICK, 0]
            + _SLOW_SHARE[step] * recent[_SLOW, step]
            + _SAME_HOUR_SHARE[step] * by_hour[hours_of_day[step], step]
        )
    return expected


@compiled
def _learn(recent: Doubles2D, by_hour: Singles2D, hour_of_day: int, errors: Doubles, usual: Doubles) -> None:
    for step in range(len(errors)):
        largest = _LARGEST_ERROR * usual[step]
        error = 0.0 if np.isnan(errors[step]) else min(max(errors[step], -largest), largest)
        recent[_LATEST, step] = error
        recent[_QUICK, step] += _QUICK_RATE * (error - recent[_QUICK, step])
        recent[_SLOW, step] += _SLOW_RATE * (error - recent[_SLOW, step])
        by_hour[hour_of_day, step] += _HOURLY_RATE * (error - by_hour[hour_of_day, step])
