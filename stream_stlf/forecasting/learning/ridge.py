"""Ridge regression with coefficients by hour of the day."""

import numpy as np
from scipy.linalg import lapack

HOURS_APART = np.abs((np.arange(24)[:, None] - np.arange(24) + 12) % 24 - 12)  # two times of day, the shorter way


def products(rows: np.ndarray) -> np.ndarray:
    """The sums of products (24, inputs + 1, inputs + 1) of weighted rows (24, days, inputs + 1), target first."""
    return rows.transpose(0, 2, 1) @ rows


def solve_by_hour(sums: np.ndarray, shared: np.ndarray, hourly: np.ndarray, borrowing: float) -> np.ndarray:
    """Coefficients (24, inputs): one fit over all hours, and a correction for each hour.

    `shared` and `hourly` are the two stages' penalties per input. A row from n hours away counts borrowing^n.
    """
    diagonal = 1 + np.arange(len(shared))
    total = sums.sum(axis=0, dtype=float)
    total[diagonal, diagonal] += shared
    common = np.linalg.solve(total[1:, 1:], total[0, 1:]).astype(sums.dtype)
    nearness = borrowing**HOURS_APART
    nearness[nearness < 1e-4] = 0
    near = (nearness.astype(sums.dtype) @ sums.reshape(24, -1)).reshape(sums.shape)
    unexplained = near[:, 0, 1:] - near[:, 1:, 1:] @ common
    near[:, diagonal, diagonal] += hourly
    solve = lapack.sposv if sums.dtype == np.float32 else lapack.dposv
    coefficients = np.tile(common, (24, 1))
    for hour in range(24):
        _, correction, failed = solve(near[hour, 1:, 1:].T, unexplained[hour], lower=True)
        if not failed:  # rounding can defeat Cholesky on a degenerate series; the shared fit then stands
            coefficients[hour] += correction
    return coefficients


def scarcity_of(hours: int | np.intp) -> float:
    """The factor on the penalties: about 1 for a year of hours. A few weeks can teach little, so are held firmly."""
    return 9500 / (hours + 500)


def huber_weights(errors: np.ndarray, weights: np.ndarray, threshold: float) -> np.ndarray:
    """`weights`, lowered where an error is over `threshold` mean errors, and scaled to a mean of 1 where not 0."""
    size = np.abs(errors)
    bound = threshold * (size * weights).sum() / weights.sum() + 1e-9
    robust = weights * (bound / np.maximum(size, bound))
    return robust * (int(np.count_nonzero(weights)) / robust.sum())
