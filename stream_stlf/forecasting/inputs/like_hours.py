"""What the last weeks say about an hour, with no model: signals that are not linear in the load.

Days are counted as 24 hours, so after a clock change the earlier ones are an hour off.
"""

import numpy as np

from stream_stlf.forecasting.compiled import Indices, Singles, Singles2D, compiled
from stream_stlf.forecasting.values import HORIZONS

_DAYS = 28
# The candidates: the same hour on each earlier day, and the hours on either side, which count less.
_HOURS_AGO = (24 * np.arange(1, _DAYS + 1)[:, None] + [-1, 0, 1]).ravel()
_RELEVANCE = np.tile(np.array([0.4, 1, 0.4], np.float32), _DAYS)
_CLOSE = 0.2  # in mean squared distances: nearer candidates count about alike
_SMALLEST_SQUARE = 1e-4  # of an aspect that hardly varies, such as a solar park's step by night
_MEDIAN_DAYS = 11


@compiled
def outcome_of_like_hours(states: Singles2D, outcomes: Singles, positions: Indices) -> Singles:
    """For each position, the mean of `outcomes` (hours,) over earlier hours, weighted by how like it they were.

    `states` (aspects, hours) is what they are compared in. This finds what a regression cannot, such as that a battery
    which has begun to charge will go on, or that a load at its ceiling can only fall.
    """
    candidates = len(_HOURS_AGO)
    found, squares = np.empty(len(positions), np.float32), np.empty(candidates)
    for number, position in enumerate(positions):
        distances = np.zeros(candidates)
        for aspect in range(len(states)):
            mean_square = _SMALLEST_SQUARE
            for each in range(candidates):
                squares[each] = (states[aspect, max(position - _HOURS_AGO[each], 0)] - states[aspect, position]) ** 2
                mean_square += squares[each] * (1 / candidates)
            for each in range(candidates):
                distances[each] += squares[each] / mean_square
        total, weights = 0.0, 1e-9
        for each in range(candidates):
            if position >= _HOURS_AGO[each]:
                weight = _RELEVANCE[each] / (distances[each] + _CLOSE) ** 2
                total += weight * outcomes[position - _HOURS_AGO[each]]
                weights += weight
        found[number] = total / weights
    return found


@compiled
def median_day(values: Singles, positions: Indices) -> Singles:
    """For each position, the median at its hour on earlier days. A few odd days bend a mean, and not this."""
    medians, in_order = np.empty(len(positions), np.float32), np.empty(_MEDIAN_DAYS, np.float32)
    for number, position in enumerate(positions):
        for day in range(_MEDIAN_DAYS):
            value = values[max(position - HORIZONS - 24 * day, 0)]  # known at every horizon
            for place in range(day):  # it takes its place, and the larger ones move up
                in_order[place], value = min(in_order[place], value), max(in_order[place], value)
            in_order[day] = value
        medians[number] = in_order[_MEDIAN_DAYS // 2]
    return medians
