"""The quantiles of steps: the nowcast's near at hand and the plan's further off, each kept true to its level."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stream_stlf.forecasting.state import stored
from stream_stlf.forecasting.subhourly.leads import Interpolation, leads_for
from stream_stlf.forecasting.subhourly.plan import DISTANCES, FREE, HIGH, LOW, STANDARD
from stream_stlf.forecasting.values import LEVELS

_LEVELS = np.array(LEVELS)[:, None, None]
_OUTWARD = np.sign(_LEVELS - 0.5)
_LEAST, _MOST = 0.25, 4.0  # of a factor
# How far a miss moves a quantile's logarithm, for an hour's worth of steps. Errors a day ahead come in long runs, and
# the hourly quantiles already follow those, so the far leads move slowly.
_PACE_NEAR, _PACE_FAR = 0.04, 0.004


@stored
@dataclass
class StepCalibration:
    factors: np.ndarray  # (levels, leads) on the distance from the load to each quantile

    @classmethod
    def start(cls, parts: int) -> Self:
        return cls(np.ones((len(LEVELS), len(leads_for(parts).steps))))

    def quantiles(
        self, load: np.ndarray, ahead: np.ndarray, scale: np.ndarray, interpolation: Interpolation
    ) -> np.ndarray:
        """(levels, origins, horizons), not yet bounded. `ahead` is the plan's table, (rows, origins, horizons).

        `scale` is that of each origin's next error.
        """
        near, far = STANDARD[..., None] * (scale[:, None] * interpolation.growth), ahead[DISTANCES]
        distances = far + (near - far) * (interpolation.nowcast_share * ahead[FREE])
        distances *= (self.factors @ interpolation.linear)[:, None]
        distances.sort(axis=0)
        return load + distances

    def learn(self, quantiles: np.ndarray, actual: np.ndarray, parts: int) -> None:
        """A quantile that is passed too often moves out. `actual` is (origins, leads), NaN if not to be learned now."""
        # A load that rests on a bound, with the quantile, says nothing either way.
        pull = (_LEVELS * (actual > quantiles) - (1 - _LEVELS) * (actual < quantiles)) * _OUTWARD
        pace = _PACE_FAR + (_PACE_NEAR - _PACE_FAR) / leads_for(parts).steps
        self.factors = (self.factors * np.exp(pace / parts * pull.sum(axis=1))).clip(_LEAST, _MOST)


def in_bounds(values: np.ndarray, ahead: np.ndarray) -> np.ndarray:
    return np.minimum(np.maximum(values, ahead[LOW]), ahead[HIGH])
