"""Rolling scores of the forecasts really made."""

from dataclasses import dataclass, field

import numpy as np

from stream_stlf.forecasting.compiled import Doubles, Doubles2D, compiled
from stream_stlf.forecasting.state import stored
from stream_stlf.forecasting.values import HORIZONS, WEEK

_KEPT = 1 - 1 / WEEK
_HOURS, _ABSOLUTE_ERRORS, _ERRORS, _COVERED, _NAIVE_ERRORS = range(5)  # the rows of the sums


@stored
@dataclass
class Scorecard:
    """Exponentially weighted over about a week, by horizon."""

    sums: np.ndarray = field(default_factory=lambda: np.zeros((5, HORIZONS)))
    scored_hours: int = 0
    scale: float = 1.0  # that of the regime whose unit the sums are in

    def follow(self, scale: float) -> None:
        """Bring the errors so far to the unit or level of another regime."""
        if scale != self.scale:
            self.sums, self.scale = rescaled(self.sums, scale / self.scale), scale

    def update(
        self, actual: float, blend: np.ndarray, lower: np.ndarray, upper: np.ndarray, naive: np.ndarray, after: int = 0
    ) -> None:
        """The arrays are for the horizons that follow `after`."""
        if after + len(blend) > self.sums.shape[1]:
            self.sums = self._through(after + len(blend))
        any_scored = _add_hour(self.sums, after, actual, blend, lower, upper, naive)
        self.scored_hours += any_scored and not after

    def scores(self, horizons: int = HORIZONS) -> np.ndarray:
        """MAE, bias, coverage and skill, by horizon. NaN before the first score, and skill where naive never errs."""
        return _scores(self.sums, horizons)

    def forget_after(self, horizon: int) -> None:
        self.sums = self._through(horizon)

    def _through(self, horizon: int) -> np.ndarray:
        """A copy of the sums for the horizons 1 to `horizon`."""
        sums = np.zeros((len(self.sums), horizon))
        sums[:, : self.sums.shape[1]] = self.sums[:, :horizon]
        return sums


def rescaled(sums: np.ndarray, ratio: float) -> np.ndarray:
    """A scorecard's sums, had each error been `ratio` times as large."""
    return sums * np.array([1, abs(ratio), ratio, 1, abs(ratio)])[:, None]


@compiled
def _add_hour(
    sums: Doubles2D, after: int, actual: float, blend: Doubles, lower: Doubles, upper: Doubles, naive: Doubles
) -> bool:
    """False if no horizon had a forecast."""
    any_scored = False
    for at in range(len(blend)):
        error, step = actual - blend[at], after + at
        if np.isfinite(error):
            any_scored = True
            for row in range(len(sums)):
                sums[row, step] *= _KEPT
            sums[_HOURS, step] += 1
            sums[_ABSOLUTE_ERRORS, step] += abs(error)
            sums[_ERRORS, step] += error
            sums[_COVERED, step] += lower[at] <= actual <= upper[at]
            sums[_NAIVE_ERRORS, step] += abs(actual - naive[at])
    return any_scored


@compiled
def _scores(sums: Doubles2D, horizons: int) -> np.ndarray:
    scores = np.empty((4, horizons))
    for step in range(horizons):
        mae = bias = coverage = skill = np.nan
        if step < sums.shape[1] and sums[_HOURS, step] > 0:
            hours = sums[_HOURS, step]
            mae = sums[_ABSOLUTE_ERRORS, step] / hours
            bias = sums[_ERRORS, step] / hours
            coverage = sums[_COVERED, step] / hours
            if sums[_NAIVE_ERRORS, step] > 0:
                skill = 1 - mae / (sums[_NAIVE_ERRORS, step] / hours)
        scores[0, step], scores[1, step], scores[2, step], scores[3, step] = mae, bias, coverage, skill
    return scores
