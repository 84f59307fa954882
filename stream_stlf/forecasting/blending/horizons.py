"""Constants that change smoothly with the horizon."""

import numpy as np

from stream_stlf.forecasting.values import HORIZONS

STEPS = np.arange(HORIZONS)
_FARNESS = 1 - 0.8**STEPS


def near_to_far(*pairs: tuple[float, float]) -> np.ndarray:
    """(pairs, 48): each goes from its first value one hour ahead to nearly its second half a day ahead."""
    near, far = np.array(pairs).T[:, :, None]
    return near + (far - near) * _FARNESS
