"""Quantiles around the blend, calibrated on the series' own past errors.

An error is a scale times a standardised error. Each side of the forecast has its scale: the horizon's usual error
times what the `clues` say of how hard this hour is. The quantiles of the standardised error are tracked as the errors
come: one that is passed too often moves out, so coverage settles at its level whatever the errors' distribution.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from stream_stlf.forecasting.blending import clues
from stream_stlf.forecasting.blending.clues import ABOVE, BELOW, LARGEST_RATIO, SLOW
from stream_stlf.forecasting.blending.horizons import STEPS, near_to_far
from stream_stlf.forecasting.compiled import Doubles, Doubles2D, Indices, Singles3D, compiled
from stream_stlf.forecasting.learning.ridge import HOURS_APART
from stream_stlf.forecasting.state import stored
from stream_stlf.forecasting.values import HORIZONS, LEVELS, MEDIAN, WEEK, Forecast

RANGE_HOURS = 14 * 24  # whose load tells what is high and what is low

_LEVELS = np.array(LEVELS)[:, None]
SIDE_OF_LEVEL = np.array([ABOVE if level > 0.5 else BELOW for level in LEVELS])
_HOURS_TO_DOUBLE, _MOST_DOUBT = WEEK, 3  # the intervals' width, without a reading

_USUAL_HOURS = 2 * WEEK
_GUESSED_SHARE, _GUESSED_HOURS = 0.15, 2  # the first guess at the error, of the load, counts as that many errors
_LEAST_RATIO = 0.01  # to the usual error, at an hour of the day that never errs
_HOURLY_RATES = np.stack([0.02 * 0.3**HOURS_APART, 0.12 * 0.5**HOURS_APART], axis=-1)  # of the slow and quick means
_RECENT_RATE = 0.4
_LEAST_GAIN = 0.5  # so that a long time without errors is not paid for with another of misses
_START = np.array([-2.7, -2.12, -1.5, -0.57, 0, 0.57, 1.5, 2.12, 2.7])[:, None]  # the standardised quantiles
# Hours of faults and switching teach nothing, and most of them are misses. Nor do the misses of a quantile that
# `saturation` has drawn in. The tails aim a little wide to allow for both.
(_ALLOWANCE,) = near_to_far((0.0015, 0.0055))
AIMS = _LEVELS + _ALLOWANCE * np.array([-0.5, -1, -1, 0, 0, 0, 1, 1, 0.5])[:, None]

# How far an error moves each thing that is learned, and how much further in a young series.
_YOUNG_HOURS, _GROWN_HOURS = 300, 52 * WEEK - 1
_HOURLY_HASTE = 1.6
_GAIN_RATE, _GAIN_HASTE = 0.0008, 0.0025
# Errors come in runs, and a day late, so a quantile that moves fast is still wide when the hard days are over.
# Only the outer ones, which promise a coverage, keep some speed.
_PACES = np.array([0.006, 0.006, 0.0025, 0.0008, 0, 0.0008, 0.0025, 0.006, 0.006])
_PACE_HASTES = np.array([0.05, 0.05, 0.015, 0.002, 0, 0.002, 0.015, 0.05, 0.05])


class IntervalInputs(NamedTuple):
    """What is known about the 48 hours, besides the predictions."""

    hours_of_day: np.ndarray
    naive: np.ndarray  # the load at the same hour of the latest day
    deviation: np.ndarray | None  # the GP's own
    blind_hours: int  # since the latest trusted reading
    last_weeks: np.ndarray  # the load of up to RANGE_HOURS, ending at the origin
    odd_ending: float | None = None  # how far the latest hour's ending lay from its usual


@stored
@dataclass
class Intervals:
    usual: np.ndarray = field(default_factory=lambda: np.zeros(HORIZONS))  # mean absolute error
    # Errors as a ratio to the usual: slow and quick means by hour of the day, and recent ones net of the hour.
    by_hour: np.ndarray = field(default_factory=lambda: np.ones((24, 2, HORIZONS), np.float32))
    recent: float = 1.0
    gain: np.ndarray = field(default_factory=lambda: np.ones(HORIZONS))  # keeps the mean standardised error at 1
    offsets: np.ndarray = field(default_factory=lambda: np.tile(_START, HORIZONS))
    updates: np.ndarray = field(default_factory=lambda: np.zeros(HORIZONS, int))

    def scale(self, load: np.ndarray, predictions: np.ndarray, known: IntervalInputs) -> np.ndarray:
        """(2, 48): for the errors below the forecast, and for those above."""
        disagreement = clues.disagreement(predictions)
        scale = self._scale(load, disagreement, known, STEPS)
        if not known.blind_hours:
            return scale
        # From a stand-in, every hour is further off. The quiet of the hours before it promises little by now.
        further = self._scale(load, disagreement, known, np.minimum(STEPS + known.blind_hours, HORIZONS - 1))
        return _doubt(known.blind_hours) * np.maximum(scale, further)

    def scale_far_ahead(self, load: np.ndarray, hours_of_day: np.ndarray, known: IntervalInputs) -> np.ndarray:
        """(2, hours) for whole days beyond the first, as if each were the second, but with no latest hours."""
        steps = np.resize(STEPS[24:], len(load))
        plain = known._replace(hours_of_day=hours_of_day, odd_ending=None)
        disagreement = self.usual.take(steps) * self.by_hour[hours_of_day, SLOW, steps]  # an ordinary one
        return _doubt(known.blind_hours) * replace(self, recent=1.0)._scale(load, disagreement, plain, steps, steps)

    def distances(self, scale: np.ndarray) -> np.ndarray:
        """(levels, 48) from the forecast to its quantiles."""
        return scale.take(SIDE_OF_LEVEL, axis=0) * self.offsets

    def _scale(
        self,
        load: np.ndarray,
        disagreement: np.ndarray,
        known: IntervalInputs,
        steps: np.ndarray,
        clue_steps: np.ndarray = STEPS,
    ) -> np.ndarray:
        """The errors are those learned at `steps`, and the clues count as they do at `clue_steps`."""
        usual = _usual_errors(self.usual, self.updates, load, steps)
        last_weeks = known.last_weeks.astype(float)
        ending = math.nan if known.odd_ending is None else known.odd_ending
        found = clues.find(
            load, disagreement, usual, self.by_hour, self.recent, ending, last_weeks, known.hours_of_day, steps
        )
        return clues.scale(found, usual, self.gain, clue_steps)

    def update(self, hour_of_day: int, errors: np.ndarray, scale: np.ndarray) -> None:
        """`errors` is NaN for a horizon with nothing to learn from, and `scale` is what was given for each."""
        ratio = _learn_sizes(self.usual, self.by_hour, self.updates, hour_of_day, errors)
        if not math.isnan(ratio):
            self.recent += _RECENT_RATE * (ratio - self.recent)
        _learn_quantiles(self.gain, self.offsets, self.updates, errors, scale)


@compiled
def _usual_errors(usual: Doubles, updates: Indices, load: Doubles, steps: Indices) -> np.ndarray:
    """At `steps`, drawn toward a guess while few errors have been seen."""
    guess, errors = 1e-12, np.empty(len(steps))
    for each in load:
        guess += _GUESSED_SHARE * abs(each) / len(load)
    for at, step in enumerate(steps):
        errors[at] = (updates[step] * usual[step] + _GUESSED_HOURS * guess) / (updates[step] + _GUESSED_HOURS)
    return errors


@compiled
def _youth(updates: int) -> float:
    """From 1 in a new series to nearly 0."""
    return _YOUNG_HOURS / (_YOUNG_HOURS + min(updates, _GROWN_HOURS))


@compiled
def _learn_sizes(usual: Doubles, by_hour: Singles3D, updates: Indices, hour_of_day: int, errors: Doubles) -> float:
    """Returns the one-hour error over what is usual at this hour of the day, or NaN."""
    latest = np.nan
    for step in range(len(errors)):
        if not np.isfinite(errors[step]):
            continue
        size = max(abs(errors[step]), 1e-30)
        updates[step] += 1
        usual[step] += (size - usual[step]) / min(updates[step], _USUAL_HOURS)
        ratio = min(size / max(usual[step], 1e-30), LARGEST_RATIO)
        if step == 0:
            latest = ratio / by_hour[hour_of_day, SLOW, 0]
        haste = 1 + _HOURLY_HASTE * _youth(updates[step])
        for hour in range(24):
            for mean in range(by_hour.shape[1]):
                rate = haste * _HOURLY_RATES[hour_of_day, hour, mean]
                by_hour[hour, mean, step] += rate * (ratio + _LEAST_RATIO - by_hour[hour, mean, step])
    return latest


@compiled
def _learn_quantiles(gain: Doubles, offsets: Doubles2D, updates: Indices, errors: Doubles, scale: Doubles2D) -> None:
    for step, error in enumerate(errors):
        if not np.isfinite(error):
            continue
        youth = _youth(updates[step])
        standardised = min(abs(error) / (scale[BELOW if error < 0 else ABOVE, step] + 1e-30), LARGEST_RATIO)
        gain[step] = max(gain[step] * (1 + (_GAIN_RATE + _GAIN_HASTE * youth) * (standardised - 1)), _LEAST_GAIN)
        for level in range(len(offsets)):
            fell_below = error < scale[SIDE_OF_LEVEL[level], step] * offsets[level, step]
            offsets[level, step] += (_PACES[level] + _PACE_HASTES[level] * youth) * (AIMS[level, step] - fell_below)
        for outward in range(1, MEDIAN + 1):  # no quantile may cross the one inside it
            above, below = MEDIAN + outward, MEDIAN - outward
            offsets[above, step] = max(offsets[above, step], offsets[above - 1, step])
            offsets[below, step] = min(offsets[below, step], offsets[below + 1, step])


def no_surer_than(stale: Forecast, latest: Forecast) -> Forecast:
    """`stale`, wider at each time of day than the last forecast from a reading was on its first two days.

    Stand-ins are smooth, so the clues to a hard hour can make silence look safe.
    """
    silence = stale.origin - latest.origin
    widest = np.abs(latest.quantiles - latest.load)[:, :HORIZONS].reshape(len(LEVELS), -1, 24).max(axis=1)
    at_least = _doubt(silence) * widest[:, (np.arange(len(stale.load)) + silence) % 24]
    distances = np.maximum(np.abs(stale.quantiles - stale.load), at_least)
    return replace(stale, quantiles=stale.load + np.sign(_LEVELS - 0.5) * distances)


def _doubt(blind_hours: int) -> float:
    return min(1 + blind_hours / _HOURS_TO_DOUBLE, _MOST_DOUBT)
