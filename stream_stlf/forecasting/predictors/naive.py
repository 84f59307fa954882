"""The forecast that needs no fitting, and stands in until something better can be fitted."""

import numpy as np

from stream_stlf.forecasting.blending.horizons import STEPS
from stream_stlf.forecasting.values import HORIZONS
from stream_stlf.forecasting.window import Window

_DEPARTURE_KEPT = 0.9  # per hour


def naive_forecast(window: Window) -> np.ndarray:
    """The latest day again, starting from the latest hour's departure from the day before."""
    origin, load = window.origin, window.load
    if origin < 24:
        return np.full(HORIZONS, float(load[origin]))
    return load[origin - 23 + STEPS % 24] + float(load[origin] - load[origin - 24]) * _DEPARTURE_KEPT ** (STEPS + 1)
