"""Load in the units that the predictors work in."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from stream_stlf.forecasting.compiled import Doubles, Reals, compiled
from stream_stlf.forecasting.inputs.smoothing import smooth
from stream_stlf.forecasting.state import stored
from stream_stlf.forecasting.values import WEEK
from stream_stlf.forecasting.window import Window

_LARGEST_LOG, _LARGEST_ENCODED = 30.0, 1e4


@stored
@dataclass(frozen=True)
class LoadScale:
    """Load as a standardised number. Load that stays well above zero varies in proportion, so is taken in logs."""

    knee: float | None  # logarithmic above it and straight below, so that a first zero or back-feed does no harm
    centre: float
    spread: float

    @classmethod
    def fit(cls, window: Window) -> Self:
        load = window.load[window.trusted].astype(float)
        low, typical = np.quantile(load, [0.005, 0.5])
        knee = float(max(0.8 * low, 0.3 * typical)) if typical > 0 and low > 0.1 * typical else None
        plain = cls(knee, 0.0, 1.0)._bend(load)
        centre = float(np.median(plain[-4 * WEEK :]))
        spread = float(np.abs(plain - centre - smooth(plain - centre, 24)).mean())
        return cls(knee, centre, max(spread, 1e-4 * (1 if knee else abs(centre)), 1e-9))

    def encode(self, load: np.ndarray) -> np.ndarray:
        encoded = (self._bend(load) - self.centre) / self.spread
        return np.minimum(np.maximum(encoded, -_LARGEST_ENCODED, out=encoded), _LARGEST_ENCODED, out=encoded)

    def decode(self, encoded: np.ndarray) -> np.ndarray:
        return _decoded(np.ascontiguousarray(encoded), self.centre, self.spread, self.knee or 0.0)

    def _bend(self, load: np.ndarray) -> np.ndarray:
        if self.knee is None:
            return load
        ratio = load / self.knee
        if ratio.item(ratio.argmin()) >= 1:
            return np.log(ratio)
        return np.log(np.maximum(ratio, 1)) + np.minimum(ratio - 1, 0)


@compiled
def _decoded(encoded: Reals, centre: float, spread: float, knee: float) -> Doubles:
    load = np.empty(len(encoded))
    for hour in range(len(encoded)):
        plain = centre + spread * encoded[hour]
        if not knee:
            load[hour] = plain
        elif plain > 0:
            load[hour] = knee * math.exp(min(plain, _LARGEST_LOG))
        else:
            load[hour] = knee * (1 + plain)
    return load
