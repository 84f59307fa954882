"""Issuing a forecast from the predictors' numbers, and learning from it when its hours come."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from stream_stlf.forecasting.blending.combiner import Combiner
from stream_stlf.forecasting.blending.correction import Correction
from stream_stlf.forecasting.blending.intervals import IntervalInputs, Intervals
from stream_stlf.forecasting.blending.ledger import Ledger
from stream_stlf.forecasting.blending.limits import NORMAL_QUANTILES
from stream_stlf.forecasting.blending.members import weight_of_members
from stream_stlf.forecasting.blending.scorecard import Scorecard
from stream_stlf.forecasting.regimes import Regime
from stream_stlf.forecasting.saturation import LoadRange, adding_up_to_median
from stream_stlf.forecasting.state import stored
from stream_stlf.forecasting.values import HORIZONS, LOWER_90, MEDIAN, UPPER_90

_NOT_SAID = np.full(HORIZONS, np.nan)
# The values in the ledger.
_BLEND, _LOWER, _UPPER, _NAIVE, _CORRECTION, _SCALE_BELOW, _SCALE_ABOVE, _PREDICTIONS = range(8)
_SCORED, _SCALE = slice(_BLEND, _NAIVE + 1), slice(_SCALE_BELOW, _SCALE_ABOVE + 1)


class Blend(NamedTuple):
    load: np.ndarray
    quantiles: np.ndarray
    predictions: np.ndarray
    weights: np.ndarray
    entry: np.ndarray  # for the ledger

    def with_members(self, added_up: np.ndarray, bounds: tuple[np.ndarray, np.ndarray] | None) -> "Blend":
        """For a sum, with its members' forecasts as one more predictor. The result is what is scored."""
        added_up = added_up if bounds is None else added_up.clip(*bounds)
        weight = weight_of_members(added_up - self.load, self.quantiles[UPPER_90] - self.quantiles[LOWER_90])
        predictions, weights = np.vstack([self.predictions, added_up]), np.vstack([(1 - weight) * self.weights, weight])
        load = (weights * predictions).sum(axis=0)
        quantiles = load + (self.quantiles - self.load)
        quantiles = quantiles if bounds is None else quantiles.clip(*bounds)
        entry = self.entry.copy()
        entry[_BLEND], entry[_LOWER], entry[_UPPER] = load, quantiles[LOWER_90], quantiles[UPPER_90]
        return Blend(load, quantiles, predictions, weights, entry)

    def held_to(self, load_range: LoadRange) -> "Blend":
        """It replaces this blend and takes over its entry, where the load stays unheld, to be learned from."""
        load, quantiles, predictions = self.load, load_range.hold(self.quantiles), self.predictions
        if quantiles[MEDIAN].tobytes() != self.quantiles[MEDIAN].tobytes():
            predictions = adding_up_to_median(quantiles, predictions, self.weights)
            load = quantiles[MEDIAN].copy()
        self.entry[_LOWER], self.entry[_UPPER] = quantiles[LOWER_90], quantiles[UPPER_90]
        return Blend(load, quantiles, predictions, self.weights, self.entry)


@stored
@dataclass
class Blender:
    combiner: Combiner
    ledger: Ledger
    correction: Correction | None
    own_intervals: bool  # a lone predictor's own normal intervals, rather than calibrated ones
    intervals: Intervals = field(default_factory=Intervals)
    scorecard: Scorecard = field(default_factory=Scorecard)

    @classmethod
    def start(cls, priors: np.ndarray, printed: bool, corrected: bool, own_intervals: bool) -> Self:
        ledger = Ledger.empty(_PREDICTIONS + len(priors))
        return cls(Combiner.start(priors, printed), ledger, Correction() if corrected else None, own_intervals)

    def blend(
        self,
        present: np.ndarray,
        predictions: np.ndarray,
        known: IntervalInputs,
        fitted: bool,
        bounds: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> Blend:
        """Combine `predictions` (predictors, 48), made by the predictors at the indices `present`.

        Where none is `fitted` the naive forecast stands as it is, and its errors teach the correction nothing.
        `bounds` are the least and the most that each hour can be.
        """
        hours_of_day = known.hours_of_day
        correction = self.correction.expected_error(hours_of_day) if self.correction and fitted else None
        if correction is not None:
            predictions = predictions + correction
        if bounds is not None:
            predictions = predictions.clip(*bounds)
        weights = self.combiner.weights(hours_of_day, present)
        load = (weights * predictions).sum(axis=0)
        if self.own_intervals and known.deviation is not None:
            scale = np.tile(known.deviation, (2, 1))
            quantiles = load + known.deviation * NORMAL_QUANTILES
        else:
            scale = self.intervals.scale(load, predictions, known)
            quantiles = load + self.intervals.distances(scale)
        if bounds is not None:
            quantiles, scale = quantiles.clip(*bounds), np.where(bounds[0] < bounds[1], scale, np.nan)

        of_each = [_NOT_SAID] * len(self.combiner.priors)
        for row, predictor in enumerate(present.tolist()):
            of_each[predictor] = predictions[row]
        scored = load, quantiles[LOWER_90], quantiles[UPPER_90], known.naive
        entry = np.array([*scored, _NOT_SAID if correction is None else correction, scale[0], scale[1], *of_each])
        return Blend(load, quantiles, predictions, weights, entry)

    def keep(self, origin: int, blend: Blend) -> None:
        self.ledger.write(origin, blend.entry)

    def score(self, hour: int, previous: int, hour_of_day: int, truth: float, regime: Regime) -> None:
        """Learn from what was forecast for `hour`. `truth` is NaN for an hour that must not be learned."""
        said = self.ledger.take(hour, previous)
        blend = said[_BLEND] + 0.0 * said[_SCALE_BELOW]  # NaN too where a bound left no doubt, and so nothing to learn
        errors = truth - blend
        self.scorecard.follow(regime.scale)
        if math.isfinite(truth):
            load, lower, upper, naive = said[_SCORED] if regime.is_plain else regime.to_reading(said[_SCORED])
            lower, upper = (lower, upper) if regime.scale > 0 else (upper, lower)
            self.scorecard.update(regime.to_reading(truth), load, lower, upper, naive)
            self.combiner.update(hour_of_day, truth, said[_PREDICTIONS:], blend)
            self.intervals.update(hour_of_day, errors, said[_SCALE])
        if self.correction:
            self.correction.update(hour_of_day, errors + said[_CORRECTION], self.intervals.usual)

    def go_back_to(self, combiner: Combiner, intervals: Intervals, scorecard: Scorecard) -> None:
        """Take up these parts as they were at an earlier time. The count of scored hours only rises."""
        scorecard.scored_hours = self.scorecard.scored_hours
        scorecard.follow(self.scorecard.scale)
        self.combiner, self.intervals, self.scorecard = combiner, intervals, scorecard

    def start_over(self) -> None:
        self.go_back_to(Combiner.start(self.combiner.priors, self.combiner.printed), Intervals(), Scorecard())

    def forget_latest(self, all_hours: bool) -> None:
        """Drop the forecasts that wait to be scored, and the correction's last errors, or all of them."""
        self.ledger.clear()
        if self.correction and all_hours:
            self.correction = Correction()
        elif self.correction:
            self.correction.forget_latest()
