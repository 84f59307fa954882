"""Constants that change smoothly with the horizon, or with the time of day."""

import numpy as np

from stream_stlf.forecasting.values import HORIZONS

STEPS = np.arange(HORIZONS)
HOURS_APART = np.abs((np.arange(24)[:, None] - np.arange(24) + 12) % 24 - 12)  # two times of day, the shorter way
_FARNESS = 1 - 0.8**STEPS


def near_to_far(*pairs: tuple[float, float]) -> np.ndarray:
    """(pairs, 48): each goes from its first value one hour ahead to nearly its second half a day ahead."""
    near, far = np.array(pairs).T[:, :, None]
    return near + (far - near) * _FARNESS
