"""Gaussian-process regression with a zero mean: exact, and sparse.

The equations are those of Lourenço and Santos (2010), (10) to (13).
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Self, TypeVar

import numpy as np
from scipy.linalg import cho_solve, cholesky, lapack, solve_triangular

from stream_stlf.forecasting.compiled import Reals, Reals2D, vectorised
from stream_stlf.forecasting.learning.kernels import Kernel
from stream_stlf.forecasting.state import stored

AnyKernel = TypeVar("AnyKernel", bound=Kernel)

_FURTHEST = 9.0  # that the logarithm of a parameter may move from its prior


def log_marginal_likelihood(kernel: Kernel, x: np.ndarray, y: np.ndarray) -> tuple[float, np.ndarray]:
    """log p(y | x), and its gradient by the kernel's parameters."""
    factor = cholesky(kernel(x), lower=True, check_finite=False)
    alpha = cho_solve((factor, True), y, check_finite=False)
    value = -0.5 * y @ alpha - np.log(factor.diagonal()).sum() - 0.5 * len(y) * np.log(2 * np.pi)
    half = lapack.dpotri(factor, lower=True)[0]
    inverse = half + half.T - np.diag(half.diagonal())
    return float(value), 0.5 * kernel.gradient(x, np.outer(alpha, alpha) - inverse)


def climb_likelihood(
    kernel: AnyKernel, samples: Iterable[tuple[np.ndarray, np.ndarray]], prior: Kernel, rate: float
) -> AnyKernel:
    """One step up the marginal likelihood per sample (x, y), so that the cost does not grow with the data.

    Each parameter has a standard normal prior around that of `prior`, and moves by about `rate` at most.
    """
    parameters, squares = kernel.parameters, 0.0
    for step, (x, y) in enumerate(samples, start=1):
        gradient = log_marginal_likelihood(kernel, x, y)[1] - (parameters - prior.parameters)
        squares += (gradient**2 - squares) / min(step, 5)
        parameters = parameters + rate * gradient / np.sqrt(squares + 1.0)
        kernel = kernel.with_parameters(parameters)
    return kernel


def maximise_likelihood(
    kernel: AnyKernel, x: np.ndarray, y: np.ndarray, prior: Kernel, spread: float, evaluations: int = 100
) -> AnyKernel:
    """The likeliest parameters, by L-BFGS from those of `kernel`.

    Each has a normal prior of deviation `spread` around that of `prior`, which keeps the covariance invertible and
    settles what the data leave open.
    """
    from scipy.optimize import minimize  # slow to import, and the default predictors do without it

    centre, best, lowest = prior.parameters, kernel, np.inf

    def cost(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal best, lowest
        trial, away = kernel.with_parameters(parameters), (parameters - centre) / spread
        value, gradient = log_marginal_likelihood(trial, x, y)
        loss = 0.5 * away @ away - value
        if loss < lowest:
            best, lowest = trial, loss
        return loss / len(y), (away / spread - gradient) / len(y)

    bounds = np.column_stack([centre - _FURTHEST, centre + _FURTHEST])
    with suppress(np.linalg.LinAlgError):  # a step too far: the best so far stands
        options = {"maxfun": evaluations, "ftol": 1e-2 / len(y), "gtol": 5e-2 / len(y)}
        minimize(cost, kernel.parameters, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return best


@stored
@dataclass(frozen=True)
class ExactGP:
    """The posterior given every observation: cubic in their number. The kernel includes the noise."""

    kernel: Kernel
    x: np.ndarray
    alpha: np.ndarray
    factor: np.ndarray  # lower Cholesky factor of kernel(x)

    @classmethod
    def fit(cls, kernel: Kernel, x: np.ndarray, y: np.ndarray) -> Self:
        factor = cholesky(kernel(x), lower=True)
        return cls(kernel, x, cho_solve((factor, True), y), factor)

    def mean(self, x: np.ndarray) -> np.ndarray:
        return self.kernel(x, self.x) @ self.alpha

    def variance(self, x: np.ndarray) -> np.ndarray:
        """Of a new observation at each point."""
        explained = solve_triangular(self.factor, self.kernel(self.x, x), lower=True, check_finite=False)
        return np.maximum(self.kernel.diagonal(x) - (explained**2).sum(axis=0), 0)

    def covariance(self, x: np.ndarray) -> np.ndarray:
        """Among new observations at these points."""
        explained = solve_triangular(self.factor, self.kernel(self.x, x), lower=True, check_finite=False)
        return self.kernel(x) - explained.T @ explained


@stored
@dataclass(frozen=True)
class SparseGP:
    """The posterior projected on inducing points (the DTC approximation): linear in the observations.

    The kernel is that of the signal alone. What is kept has the precision of `inducing`.
    """

    kernel: Kernel
    inducing: np.ndarray  # (m, inputs)
    alpha: np.ndarray  # (m,)
    # The variance at x is k(x, x) - |k(x, inducing) @ R|^2. R is (m, m) and lower triangular, and these its columns.
    reduction: np.ndarray

    @classmethod
    def fit(
        cls,
        kernel: Kernel,
        inducing: np.ndarray,
        x: np.ndarray,
        y: np.ndarray,
        whiten: Callable[[np.ndarray], np.ndarray],
        jitter: float = 1e-3,
    ) -> Self:
        """`whiten` is the linear map of columns (observations, any) under which the noise is standard normal."""
        among = kernel(inducing.astype(float))
        among += jitter * among.diagonal().mean() * np.eye(len(among))
        unmix = solve_triangular(cholesky(among, lower=True), np.eye(len(among)), lower=True).T
        columns = whiten(np.vstack([unmix.T.astype(x.dtype) @ kernel(inducing, x), y.astype(x.dtype)]).T)
        products = (columns.T @ columns).astype(float)
        information, axes = np.linalg.eigh(products[:-1, :-1])
        information = np.maximum(information, 0)
        alpha = unmix @ axes @ (axes.T @ products[:-1, -1] / (1 + information))
        reduction = unmix @ axes * np.sqrt(information / (1 + information))
        upper: np.ndarray = np.asarray(np.linalg.qr(reduction.T, mode="r"))  # the same lengths, in half the room
        triangle = upper[np.triu_indices(len(among))]
        return cls(kernel, inducing, alpha.astype(inducing.dtype), triangle.astype(inducing.dtype))

    def mean(self, x: np.ndarray) -> np.ndarray:
        return self.kernel(x, self.inducing) @ self.alpha

    def mean_and_variance(self, x: np.ndarray, first: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """Of the signal at each point; the variance only from the point `first` on."""
        covariance = self.kernel(x, self.inducing)
        explained = covariance[first:] @ _upper_triangle(self.reduction, len(self.alpha)).T
        variance = self.kernel.diagonal(x[first:]) - np.vecdot(explained, explained)
        return covariance @ self.alpha, np.maximum(variance, 0)


@vectorised
def _upper_triangle(rows: Reals, size: int) -> Reals2D:
    """The matrix whose rows, from the diagonal on, lie end to end in `rows`."""
    if len(rows) != size * (size + 1) // 2:
        raise ValueError("the triangle is of another size")
    matrix, start = np.zeros((size, size), rows.dtype), 0
    for row in range(size):
        source, target = rows[start:], matrix[row, row:]
        for column in range(size - row):
            target[column] = source[column]
        start += size - row
    return matrix


def spread_points(kernel: Kernel, candidates: np.ndarray, count: int) -> np.ndarray:
    """Up to `count` candidates, each the one that those before it explain least (a pivoted Cholesky)."""
    covariance = kernel(candidates)
    unexplained = covariance.diagonal().copy()
    negligible = 1e-4 * unexplained.max()
    factor = np.zeros((count, len(candidates)), covariance.dtype)
    chosen: list[int] = []
    while len(chosen) < count and unexplained[best := int(unexplained.argmax())] > negligible:
        done = factor[: len(chosen)]
        factor[len(chosen)] = (covariance[best] - done[:, best] @ done) / np.sqrt(unexplained[best])
        unexplained -= factor[len(chosen)] ** 2
        chosen.append(best)
    return candidates[chosen]
