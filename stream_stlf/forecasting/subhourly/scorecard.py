"""Rolling scores of the forecasts of steps."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stream_stlf.forecasting.blending.scorecard import rescaled
from stream_stlf.forecasting.state import stored
from stream_stlf.forecasting.subhourly.leads import leads_for
from stream_stlf.forecasting.subhourly.values import StepAccuracy
from stream_stlf.forecasting.values import LOWER_90, MEDIAN, UPPER_90, WEEK

_SHOWN_HOURS = (1, 6, 24)


@stored
@dataclass
class StepScorecard:
    """Exponentially weighted over about a week, by lead."""

    parts: int
    sums: np.ndarray  # (5, leads): of one, the error's size, the error, a hit, and the size of the naive error
    scored_steps: int = 0
    scale: float = 1.0  # that of the regime whose unit the sums are in

    @classmethod
    def start(cls, parts: int) -> Self:
        return cls(parts, np.zeros((5, len(leads_for(parts).steps))))

    def follow(self, scale: float) -> None:
        """Bring the errors so far to the unit or level of another regime."""
        if scale != self.scale:
            self.sums, self.scale = rescaled(self.sums, scale / self.scale), scale

    def go_on_from(self, earlier: Self) -> None:
        """Take the scores of a forecaster that this one replaces, if it has any at the same leads."""
        if earlier.scored_steps and (earlier.parts, earlier.sums.shape) == (self.parts, self.sums.shape):
            self.sums, self.scored_steps = earlier.sums, earlier.scored_steps

    def update(self, actual: np.ndarray, quantiles: np.ndarray, latest: np.ndarray) -> None:
        """`actual` is (origins, leads), NaN if not to be scored now. `latest` is each origin's own load."""
        error = actual - quantiles[MEDIAN]
        scored, hit = ~np.isnan(error), (quantiles[LOWER_90] <= actual) & (actual <= quantiles[UPPER_90])
        values = np.where(scored, [scored, np.abs(error), error, hit, np.abs(actual - latest[:, None])], 0).sum(axis=1)
        self.sums = self.sums * (1 - 1 / (WEEK * self.parts)) ** values[0] + values
        self.scored_steps += int(values[0, 0])

    def accuracy(self) -> StepAccuracy:
        horizons = (1, *(hours * self.parts for hours in _SHOWN_HOURS))
        sums = self.sums[:, leads_for(self.parts).steps.searchsorted(horizons)]
        with np.errstate(divide="ignore", invalid="ignore"):
            mae, bias, coverage, naive = sums[1:] / sums[0]
            skill = np.where(naive > 0, 1 - mae / naive, np.nan)
        return StepAccuracy(horizons, mae, bias, coverage, skill, self.scored_steps)
