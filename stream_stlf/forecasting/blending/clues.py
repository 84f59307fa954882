"""Clues to how hard an hour is to forecast, and the scale that they give its errors on either side."""

from typing import NamedTuple

import numpy as np

from stream_stlf.forecasting.blending.horizons import near_to_far
from stream_stlf.forecasting.compiled import Doubles, Doubles2D, Indices, Singles3D, compiled

BELOW, ABOVE = range(2)  # the sides of a forecast
SLOW, QUICK = range(2)  # the means of `Intervals.by_hour`
LARGEST_RATIO = 8.0  # of an error to the usual one, that counts in full


class _Clue(NamedTuple):
    """It scales the errors by (floor + clue) ** power. A power is given for one hour ahead, and for far ahead."""

    floor: float  # a clue of zero promises no certainty
    below: tuple[float, float]
    above: tuple[float, float]
    ceiling: float = 40


def _either_side(floor: float, power: tuple[float, float]) -> _Clue:
    return _Clue(floor, power, power)


def _both_rooms(below: _Clue) -> tuple[_Clue, _Clue]:
    """The room below the forecast and that above it. They mirror each other, since generation has either sign."""
    return below, below._replace(below=below.above, above=below.below)


# The powers minimise the pinball loss over nine real series, five of them with solar or wind.
_CLUES = (
    _either_side(0, (0.88, 1.0)),  # errors at this hour of the day, over months
    _either_side(0, (0.29, 0.17)),  # and over the last days
    _either_side(0.3, (0.3, 0.11)),  # one-hour errors in the last few hours
    # How oddly the latest hour ended, as it does under broken cloud.
    _either_side(0.5, (0.17, 0.03))._replace(ceiling=LARGEST_RATIO),
    # These are in units of the error that is usual at this hour of the day.
    _either_side(0.5, (0.2, 0.24)),  # the predictors' disagreement
    _either_side(1, (0.14, 0.26)),  # how far the forecast lies outside the range of this hour of the day
    *_both_rooms(_Clue(1, (0.07, 0.14), (0.07, 0.14))),  # to the ends of that range: small at night or in clear sky
    *_both_rooms(_Clue(3, (-0.08, -0.17), (0.02, 0.33))),  # to those of all hours, such as calm and full output
    # The same as shares of that range. Together they lean away from a near end, the more so the noisier the series.
    *_both_rooms(_Clue(0.05, (0.27, 0.31), (0.07, -0.15), ceiling=1)),
)
_POWERS = np.array([near_to_far(*(clue.below for clue in _CLUES)), near_to_far(*(clue.above for clue in _CLUES))])
_FLOORS = np.array([clue.floor for clue in _CLUES], float)
_CEILINGS = np.array([clue.ceiling for clue in _CLUES], float)
(_LOG_FACTOR,) = near_to_far((-0.04, -0.85))  # brings the mean standardised error near 1
_ORDINARY_ENDING = 0.6  # in usual errors: stands in where readings are no finer than an hour


@compiled
def disagreement(predictions: Doubles2D) -> np.ndarray:
    """For each hour, the highest prediction less the lowest."""
    spans = np.empty(predictions.shape[1])
    for at in range(len(spans)):
        lowest, highest = np.inf, -np.inf
        for row in range(len(predictions)):
            lowest, highest = min(lowest, predictions[row, at]), max(highest, predictions[row, at])
        spans[at] = highest - lowest
    return spans


@compiled
def find(
    load: Doubles,
    disagreement: Doubles,
    usual: Doubles,
    by_hour: Singles3D,
    recent: float,
    odd_ending: float,
    last_weeks: Doubles,
    hours_of_day: Indices,
    steps: Indices,
) -> np.ndarray:
    """(hours, clues) for whole days that follow `last_weeks`. `odd_ending` is NaN where it is not known."""
    days = len(last_weeks) // 24
    counted = last_weeks[len(last_weeks) - 24 * days :] if days else last_weeks
    least, most = np.inf, -np.inf
    for each in counted:
        least, most = min(least, each), max(most, each)
    ending = odd_ending / (usual[0] * by_hour[hours_of_day[0], SLOW, steps[0]])

    clues = np.empty((len(load), len(_FLOORS)))
    for at, forecast in enumerate(load):
        low, high = (np.inf, -np.inf) if days else (least, most)  # the range of this time of day
        for day in range(days):
            low, high = min(low, counted[24 * day + at % 24]), max(high, counted[24 * day + at % 24])
        slow, quick = by_hour[hours_of_day[at], SLOW, steps[at]], by_hour[hours_of_day[at], QUICK, steps[at]]
        error, width = usual[at] * slow, most - least + 1e-30
        in_order = (
            np.float64(slow),
            np.float64(quick),
            recent,
            _ORDINARY_ENDING if np.isnan(odd_ending) else ending,
            disagreement[at] / error,
            max(low - forecast, forecast - high) / error,
            (forecast - low) / error,
            (high - forecast) / error,
            (forecast - least) / error,
            (most - forecast) / error,
            (forecast - least) / width,
            (most - forecast) / width,
        )
        for clue in range(len(in_order)):
            clues[at, clue] = in_order[clue]
    return clues


@compiled
def scale(clues: Doubles2D, usual: Doubles, gain: Doubles, steps: Indices) -> np.ndarray:
    """(2, hours), with the clues counted as they are at the horizons `steps` + 1."""
    scales = np.empty((2, len(clues)))
    for at, step in enumerate(steps):
        below = above = _LOG_FACTOR[step]
        for clue in range(clues.shape[1]):
            logarithm = np.log(_FLOORS[clue] + min(max(clues[at, clue], 0.0), _CEILINGS[clue]))
            below += _POWERS[BELOW, clue, step] * logarithm
            above += _POWERS[ABOVE, clue, step] * logarithm
        scales[BELOW, at] = usual[at] * gain[step] * np.exp(below)
        scales[ABOVE, at] = usual[at] * gain[step] * np.exp(above)
    return scales
