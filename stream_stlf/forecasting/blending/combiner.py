"""The Bayesian Combined Predictor of Bakirtzis, Kiartzis, Petridis and Kehagias (1997).

A posterior over the predictors for each hour of the day and horizon, kept as log evidence. Arrays are
(predictors, horizons), with NaN for a predictor that took no part.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stream_stlf.forecasting.blending.horizons import STEPS
from stream_stlf.forecasting.compiled import Doubles, Doubles2D, Indices, Singles2D, Singles3D, compiled, vectorised
from stream_stlf.forecasting.learning.ridge import HOURS_APART
from stream_stlf.forecasting.state import stored
from stream_stlf.forecasting.values import HORIZONS, WEEK

_SHARING = (0.005 + 0.06 * 0.6**HOURS_APART).astype(np.float32)  # how far an hour's evidence counts at each other
_KEPT = np.float32(0.5 ** (1 / (24 * 30)))  # of the evidence, per hour
_LEAST_EVIDENCE, _MOST_EVIDENCE = np.float32(-3.5), np.float32(2)  # so that a predictor that mends is soon believed
_LARGEST_GAIN, _LARGEST_EXCESS, _LARGEST_AS_PRINTED = 3.0, 5.0, 1e6  # that one hour can show
_RECORD_WEIGHT, _WORST_RECORD = 10.0, 0.5  # a record counts as that many hours' likelihood
_MEMORY_HOURS = 2 * WEEK  # means are plain at first, and from then on forget
_RECORD_START = 24  # a record starts as if from that many hours at the blend's
_FLOOR = 0.005  # of the weight, shared out by the priors, so that no predictor dies for good


@stored
@dataclass
class Combiner:
    printed: bool  # the paper's rule, which in time puts all weight on one predictor
    priors: np.ndarray  # (predictors,)
    evidence: np.ndarray  # (24, predictors, 48)
    record: np.ndarray  # (predictors, 48) each one's own mean absolute error over the blend's, less 1
    error_scale: np.ndarray  # (48,) mean square error of the blend for the printed rule, else mean absolute
    updates: np.ndarray  # (48,)

    @classmethod
    def start(cls, priors: np.ndarray, printed: bool) -> Self:
        evidence = np.zeros((24, len(priors), HORIZONS), np.float32)
        return cls(
            printed,
            priors / priors.sum(),
            evidence,
            np.zeros(evidence.shape[1:]),
            np.zeros(HORIZONS),
            np.zeros(HORIZONS, int),
        )

    def weights(self, hours_of_day: np.ndarray, present: np.ndarray, steps: np.ndarray = STEPS) -> np.ndarray:
        """The posterior over the predictors at the indices `present`, for the horizons `steps` + 1."""
        floor = 0.0 if self.printed else _FLOOR
        return _posterior(self.evidence, self.record, self.priors, floor, present, hours_of_day, steps)

    def update(self, hour_of_day: int, actual: float, predictions: np.ndarray, blend: np.ndarray) -> None:
        """Apply Bayes' rule to what was forecast for one hour. `blend` is NaN for a horizon with nothing to learn."""
        if self.printed:
            self._update_as_printed(hour_of_day, actual - predictions, actual - blend)
        else:
            gains = _judge(self.record, self.error_scale, self.updates, actual, predictions, blend)
            _add_evidence(self.evidence, hour_of_day, gains)

    def _update_as_printed(self, hour_of_day: int, errors: np.ndarray, of_blend: np.ndarray) -> None:
        scored = np.isfinite(of_blend)
        self.updates += scored
        self.error_scale[scored] += (of_blend**2 - self.error_scale)[scored] / self.updates[scored].clip(
            1, _MEMORY_HOURS
        )
        evidence = 0.5 * (of_blend**2 - errors**2) / (self.error_scale + 1e-30)  # equations (7) and (8)
        self.evidence[hour_of_day] += np.nan_to_num(evidence).clip(-_LARGEST_AS_PRINTED, _LARGEST_AS_PRINTED)


@compiled
def _posterior(
    evidence: Singles3D,
    record: Doubles2D,
    priors: Doubles,
    floor: float,
    present: Indices,
    hours_of_day: Indices,
    steps: Indices,
) -> np.ndarray:
    weights, log_odds = np.empty((len(present), len(steps))), np.empty(len(present))
    for at in range(len(steps)):
        best, all_odds, all_priors = -np.inf, 0.0, 0.0
        for row, predictor in enumerate(present):
            log_odds[row] = evidence[hours_of_day[at], predictor, steps[at]]
            log_odds[row] -= _RECORD_WEIGHT * record[predictor, steps[at]]
            best = max(best, log_odds[row])
        for row, predictor in enumerate(present):
            weights[row, at] = priors[predictor] * np.exp(log_odds[row] - best)  # the printed evidence could overflow
            all_odds += weights[row, at]
            all_priors += priors[predictor]
        for row, predictor in enumerate(present):
            weights[row, at] = (1 - floor) * weights[row, at] / all_odds + floor * priors[predictor] / all_priors
    return weights


@compiled
def _judge(
    record: Doubles2D, error_scale: Doubles, updates: Indices, actual: float, predictions: Doubles2D, blend: Doubles
) -> np.ndarray:
    """Bring the records up to date, and return the hour's evidence for each predictor."""
    gains = np.zeros(predictions.shape, np.float32)
    for step in range(len(blend)):
        if not np.isfinite(blend[step]):
            continue
        error = actual - blend[step]
        updates[step] += 1
        error_scale[step] += (abs(error) - error_scale[step]) / min(updates[step], _MEMORY_HOURS)
        scale, record_hours = error_scale[step] + 1e-30, min(_RECORD_START + updates[step], _MEMORY_HOURS)
        for predictor in range(len(predictions)):
            own_error = actual - predictions[predictor, step]
            if np.isnan(own_error):  # one that took no part is taken to have done as well as the blend
                own_error = error
            # The Laplace log likelihood gained by moving the blend a little toward this predictor. Judging each
            # predictor alone would find the best one; this finds the best blend.
            gain = (error - own_error) * np.sign(error) / scale
            gains[predictor, step] = min(max(gain, -_LARGEST_GAIN), _LARGEST_GAIN)
            # That evidence is noisy for a predictor far from the blend. Its own likelihood settles such a case sooner.
            excess = min(max((abs(own_error) - abs(error)) / scale, -_LARGEST_EXCESS), _LARGEST_EXCESS)
            so_far = record[predictor, step]
            record[predictor, step] = min(so_far + (excess - so_far) / record_hours, _WORST_RECORD)
    return gains


@vectorised
def _add_evidence(evidence: Singles3D, hour_of_day: int, gains: Singles2D) -> None:
    hours, predictors, steps = evidence.shape
    if hours != len(_SHARING) or gains.shape != (predictors, steps):
        raise ValueError("the evidence is of other predictors or horizons")
    for hour in range(hours):
        share = _SHARING[hour_of_day, hour]
        for predictor in range(predictors):
            for step in range(steps):
                total = _KEPT * evidence[hour, predictor, step] + share * gains[predictor, step]
                evidence[hour, predictor, step] = min(max(total, _LEAST_EVIDENCE), _MOST_EVIDENCE)
