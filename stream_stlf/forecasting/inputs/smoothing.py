"""Moving means. The last axis is time."""

import numpy as np

from stream_stlf.forecasting.compiled import Singles, Singles2D, vectorised


def smooth(values: np.ndarray, half_life: float) -> np.ndarray:
    """The exponentially weighted mean of each value and those before it, in single precision."""
    rows = np.ascontiguousarray(values, np.float32).reshape(-1, values.shape[-1])
    return _smooth_rows(rows, float(half_life)).reshape(values.shape)


@vectorised
def smooth_into(means: Singles, values: Singles, half_life: float) -> None:
    """`smooth`, for other kernels."""
    kept, mean = 0.5 ** (1 / half_life), 0.0
    for hour in range(len(values)):
        mean = kept * mean + (1 - kept) * values[hour] if hour else values[0]
        means[hour] = mean


@vectorised
def _smooth_rows(rows: Singles2D, half_life: float) -> Singles2D:
    means = np.empty(rows.shape, np.float32)
    for row in range(len(rows)):
        smooth_into(means[row], rows[row], half_life)
    return means
