"""Covariance functions, as values that compose with `+` and `*`.

Points are the rows of a matrix. A kernel's hyperparameters are a vector of logarithms, so any real values are valid.
Equation numbers are those of Leith, Heidl and Ringwood.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from stream_stlf.forecasting.compiled import Doubles, Reals2D, vectorised
from stream_stlf.forecasting.state import stored

_SMALLEST_EXPONENT = -40.0  # smaller ones would give slow denormals


class Kernel(ABC):
    @abstractmethod
    def __call__(self, a: np.ndarray, b: np.ndarray | None = None) -> np.ndarray:
        """Covariances (len(a), len(b)) between distinct observations, or with no `b` among those at `a`."""

    @abstractmethod
    def diagonal(self, a: np.ndarray) -> np.ndarray:
        """The variance of an observation at each point."""

    @property
    @abstractmethod
    def parameters(self) -> np.ndarray: ...

    @abstractmethod
    def with_parameters(self, parameters: np.ndarray) -> Self: ...

    @abstractmethod
    def gradient(self, a: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The derivatives of sum(weights * self(a)) by the parameters, for a symmetric `weights`."""

    def __add__(self, other: "Kernel") -> "Sum":
        return Sum(self, other)

    def __mul__(self, other: "Kernel") -> "Product":
        return Product(self, other)

    def on(self, *columns: int) -> "OnColumns":
        """This kernel, seeing only these inputs."""
        return OnColumns(self, columns)


@stored
@dataclass(frozen=True)
class SquaredExponential(Kernel):
    """variance * exp(-|(a - b) / length_scales|^2 / 2), with a length scale per input: the smooth trend of (17)."""

    variance: float
    length_scales: np.ndarray

    def __call__(self, a: np.ndarray, b: np.ndarray | None = None) -> np.ndarray:
        precision = np.float32 if a.dtype == np.float32 else float
        left = np.ascontiguousarray(a, precision)
        right = left if b is None else np.ascontiguousarray(b, precision)
        exponents = _exponents(left, right, np.asarray(self.length_scales, float), math.log(self.variance))
        return np.exp(exponents, out=exponents)

    def diagonal(self, a: np.ndarray) -> np.ndarray:
        return np.full(len(a), self.variance)

    @property
    def parameters(self) -> np.ndarray:
        return np.log(np.r_[self.variance, self.length_scales])

    def with_parameters(self, parameters: np.ndarray) -> Self:
        return replace(self, variance=float(np.exp(parameters[0])), length_scales=np.exp(parameters[1:]))

    def gradient(self, a: np.ndarray, weights: np.ndarray) -> np.ndarray:
        weighted, scaled = weights * self(a), a / self.length_scales
        # The sum of weighted[i, j] * (scaled[i] - scaled[j])^2, expanded to need no array of all pairs per input.
        by_scale = 2 * (weighted.sum(axis=1) @ scaled**2 - np.einsum("ij,ij->j", scaled, weighted @ scaled))
        return np.r_[weighted.sum(), by_scale]


@vectorised
def _exponents(a: Reals2D, b: Reals2D, length_scales: Doubles, log_variance: float) -> Reals2D:
    """log_variance - |(a - b) / length_scales|^2 / 2 for each pair of points. numpy's exp is quicker than Numba's."""
    inputs, real = a.shape[1], a.dtype.type
    if b.shape[1] != inputs or len(length_scales) != inputs:
        raise ValueError("the points and the length scales differ in their inputs")
    by_input = np.empty((inputs, len(b)), a.dtype)
    for other in range(len(b)):
        for column in range(inputs):
            by_input[column, other] = b[other, column]
    exponents = np.zeros((len(a), len(b)), a.dtype)
    for point in range(len(a)):
        for column in range(inputs):
            value, weight = a[point, column], real(0.5 / length_scales[column] ** 2)
            for other in range(len(b)):
                apart = value - by_input[column, other]
                exponents[point, other] -= weight * apart * apart
        for other in range(len(b)):
            exponent = exponents[point, other] + real(log_variance)
            exponents[point, other] = real(_SMALLEST_EXPONENT) if exponent < _SMALLEST_EXPONENT else exponent
    return exponents


@dataclass(frozen=True)
class _OfDistance(Kernel):
    """variance * exp(-d), on one input, where d falls as a power of the length scale."""

    variance: float
    length_scale: float

    _power: ClassVar[int]

    @abstractmethod
    def _distance(self, apart: np.ndarray) -> np.ndarray: ...

    def __call__(self, a: np.ndarray, b: np.ndarray | None = None) -> np.ndarray:
        return self.variance * np.exp(-np.minimum(self._distance(a - (a if b is None else b).T), -_SMALLEST_EXPONENT))

    def diagonal(self, a: np.ndarray) -> np.ndarray:
        return np.full(len(a), self.variance)

    @property
    def parameters(self) -> np.ndarray:
        return np.log([self.variance, self.length_scale])

    def with_parameters(self, parameters: np.ndarray) -> Self:
        return replace(self, variance=float(np.exp(parameters[0])), length_scale=float(np.exp(parameters[1])))

    def gradient(self, a: np.ndarray, weights: np.ndarray) -> np.ndarray:
        distance = np.minimum(self._distance(a - a.T), -_SMALLEST_EXPONENT)
        weighted = weights * np.exp(-distance)
        return self.variance * np.array([weighted.sum(), self._power * np.vdot(weighted, distance)])


@stored
@dataclass(frozen=True)
class Exponential(_OfDistance):
    """The rough case of (17), on one input. Over time it is a first-order autoregression."""

    _power = 1

    def _distance(self, apart: np.ndarray) -> np.ndarray:
        return np.abs(apart) / self.length_scale


@stored
@dataclass(frozen=True)
class Periodic(_OfDistance):
    """A shape that repeats exactly, on one input (22). The period is given, not learned."""

    period: float = 1.0

    _power = 2

    def _distance(self, apart: np.ndarray) -> np.ndarray:
        return 0.5 * (np.sin(np.pi / self.period * apart) / self.length_scale) ** 2


@stored
@dataclass(frozen=True)
class Linear(Kernel):
    """A plane through the origin, whose slope along each input has that input's variance (18)."""

    variances: np.ndarray

    def __call__(self, a: np.ndarray, b: np.ndarray | None = None) -> np.ndarray:
        return (a * self.variances) @ (a if b is None else b).T

    def diagonal(self, a: np.ndarray) -> np.ndarray:
        return a**2 @ self.variances

    @property
    def parameters(self) -> np.ndarray:
        return np.log(self.variances)

    def with_parameters(self, parameters: np.ndarray) -> Self:
        return replace(self, variances=np.exp(parameters))

    def gradient(self, a: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self.variances * np.einsum("ij,ij->j", a, weights @ a)


def varying_slope(variances: dict[int, float], time: int, length_scale: float) -> Kernel:
    """A plane over the columns that `variances` names, whose slopes change slowly along the column `time` (26)."""
    change = SquaredExponential(1.0, np.array([length_scale])).on(time)
    return change * Linear(np.array(list(variances.values()))).on(*variances)


@stored
@dataclass(frozen=True)
class Noise(Kernel):
    """Each observation's own error, independent of all others (20)."""

    variance: float

    def __call__(self, a: np.ndarray, b: np.ndarray | None = None) -> np.ndarray:
        return self.variance * np.eye(len(a)) if b is None else np.zeros((len(a), len(b)))

    def diagonal(self, a: np.ndarray) -> np.ndarray:
        return np.full(len(a), self.variance)

    @property
    def parameters(self) -> np.ndarray:
        return np.log([self.variance])

    def with_parameters(self, parameters: np.ndarray) -> Self:
        return replace(self, variance=float(np.exp(parameters[0])))

    def gradient(self, a: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.array([self.variance * np.trace(weights)])


@stored
@dataclass(frozen=True)
class OnColumns(Kernel):
    inner: Kernel
    columns: tuple[int, ...]

    def __call__(self, a: np.ndarray, b: np.ndarray | None = None) -> np.ndarray:
        return self.inner(a[:, self.columns], None if b is None else b[:, self.columns])

    def diagonal(self, a: np.ndarray) -> np.ndarray:
        return self.inner.diagonal(a[:, self.columns])

    @property
    def parameters(self) -> np.ndarray:
        return self.inner.parameters

    def with_parameters(self, parameters: np.ndarray) -> Self:
        return replace(self, inner=self.inner.with_parameters(parameters))

    def gradient(self, a: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self.inner.gradient(a[:, self.columns], weights)


@dataclass(frozen=True)
class _Pair(Kernel):
    left: Kernel
    right: Kernel

    @property
    def parameters(self) -> np.ndarray:
        return np.r_[self.left.parameters, self.right.parameters]

    def with_parameters(self, parameters: np.ndarray) -> Self:
        left, right = np.split(parameters, [len(self.left.parameters)])
        return replace(self, left=self.left.with_parameters(left), right=self.right.with_parameters(right))


@stored
class Sum(_Pair):
    def __call__(self, a: np.ndarray, b: np.ndarray | None = None) -> np.ndarray:
        return self.left(a, b) + self.right(a, b)

    def diagonal(self, a: np.ndarray) -> np.ndarray:
        return self.left.diagonal(a) + self.right.diagonal(a)

    def gradient(self, a: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.r_[self.left.gradient(a, weights), self.right.gradient(a, weights)]


@stored
class Product(_Pair):
    def __call__(self, a: np.ndarray, b: np.ndarray | None = None) -> np.ndarray:
        return self.left(a, b) * self.right(a, b)

    def diagonal(self, a: np.ndarray) -> np.ndarray:
        return self.left.diagonal(a) * self.right.diagonal(a)

    def gradient(self, a: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.r_[self.left.gradient(a, weights * self.right(a)), self.right.gradient(a, weights * self.left(a))]
