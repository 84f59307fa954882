"""The load curve: what weather, clock and season alone make the load, whatever its level. A sparse GP."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Self, cast

import numpy as np

from stream_stlf.forecasting.calendar import SUNDAY
from stream_stlf.forecasting.compiled import Array, vectorised
from stream_stlf.forecasting.inputs.days import FACTS, facts
from stream_stlf.forecasting.inputs.smoothing import smooth
from stream_stlf.forecasting.learning.gaussian_process import SparseGP, climb_likelihood, spread_points
from stream_stlf.forecasting.learning.kernels import Noise, SquaredExponential, Sum
from stream_stlf.forecasting.learning.ridge import huber_weights
from stream_stlf.forecasting.state import stored
from stream_stlf.forecasting.values import WEEK
from stream_stlf.forecasting.window import LONGEST_INTERPOLATED, Window

_INDUCING_POINTS = 128
_SAMPLE_HOURS = 256
_FIRST_STEPS, _LATER_STEPS = 30, 4
_LEVEL_HALF_LIFE = 72
_NOISE_CARRIED = 0.5  # from one hour to the next
_NOISE_INFLATION = 2.0  # errors hang together for longer than that says
_PRIOR_SCALE = 12.0  # long: the curve is near linear in an input until the data show a bend
_CLOCK_SCALES = {"sine of 24 h": 1.5, "cosine of 24 h": 1.5, "sine of 12 h": 3.0, "cosine of 12 h": 3.0}
_MIXING = np.array([1, 1000003, 998244353, 40503], np.int32)  # odd, so that any one change shows in a digest
_Bits = Annotated[np.ndarray, Array("int32", 1)]
_Bits2D = Annotated[np.ndarray, Array("int32", 2)]


@stored
@dataclass(frozen=True)
class LoadCurve:
    conditions: tuple[str, ...]  # what it depends on: facts of the calendar, and signals
    shape: np.ndarray  # (kinds of day, 24): the GP's mean function
    process: SparseGP
    kernel: Sum  # signal + noise

    @classmethod
    def fit(
        cls,
        window: Window,
        load: np.ndarray,
        conditions: tuple[str, ...],
        signals: Mapping[str, np.ndarray],
        weights: np.ndarray,
        previous: Self | None,
        rng: np.random.Generator,
    ) -> Self:
        """`load` is encoded, and `weights` is 0 for an hour that must not be learned."""
        x = _points(window, conditions, signals, 0)
        swing = load - _level(load)
        shape = _mean_shape(window, swing, weights)
        rest = load - shape[np.minimum(window.times.kind, SUNDAY), window.hour_of_day]
        variance = float(np.average((rest - _level(rest)) ** 2, weights=weights)) + 1e-4
        scales = np.array([_CLOCK_SCALES.get(name, _PRIOR_SCALE) for name in conditions])
        prior = SquaredExponential(2 * variance, scales) + Noise(0.3 * variance)
        chance = weights / weights.sum(dtype=float)

        def sample(size: int) -> np.ndarray:
            return rng.choice(len(x), min(size, int(np.count_nonzero(weights))), replace=False, p=chance)

        def posterior(kernel: Sum, errors: np.ndarray) -> SparseGP:
            innovations = _innovations(errors)
            robust = huber_weights(innovations, weights * np.roll(window.trusted, 1), 1.5)
            noise = _NOISE_INFLATION * float(np.average(innovations**2, weights=robust)) + 1e-3 * variance
            precision = np.sqrt(robust / noise).astype(np.float32)
            inducing = spread_points(kernel.left, x[sample(5 * _INDUCING_POINTS)], _INDUCING_POINTS)
            return SparseGP.fit(kernel.left, inducing, x, rest, lambda columns: (_innovations(columns.T) * precision).T)

        warm = previous is not None and previous.conditions == conditions
        kernel = previous.kernel if previous and warm else prior
        errors = rest - (previous.process if previous and warm else posterior(prior, rest)).mean(x)
        level = _level(errors)
        bound = 4 * np.abs(errors - level).mean()
        levelled = rest - errors + np.clip(errors - level, -bound, bound)
        picks = (sample(_SAMPLE_HOURS) for _ in range(_LATER_STEPS if warm else _FIRST_STEPS))
        samples = ((x[pick].astype(float), levelled[pick].astype(float)) for pick in picks)
        kernel = climb_likelihood(kernel, samples, prior, rate=0.04 if warm else 0.12)
        return cls(conditions, shape, posterior(kernel, errors), kernel)

    def mean(self, window: Window, signals: Mapping[str, np.ndarray]) -> np.ndarray:
        """Over the window."""
        return self._shape_from(window, 0) + self.process.mean(_points(window, self.conditions, signals, 0))

    def ahead(
        self, window: Window, signals: Mapping[str, np.ndarray], past: "PastCurve"
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean over the window, and the deviation after its origin: larger in conditions unlike any learned.

        Hours that `past` holds are taken from it, and it is brought up to date.
        """
        settled = max(window.origin - LONGEST_INTERPOLATED, 0)
        digests = _digests(window.weather.view(np.int32), window.times.label[:settled])
        identity = zlib.crc32(self.process.alpha.tobytes())
        known = past.unchanged(identity, window.start, digests)
        x = _points(window, self.conditions, signals, len(known))
        mean, variance = self.process.mean_and_variance(x, window.origin + 1 - len(known))
        curve = np.concatenate([known, self._shape_from(window, len(known)) + mean])
        past.curve, past.start, past.digests, past.values = identity, window.start, digests, curve[:settled]
        return curve, np.sqrt(variance + cast(Noise, self.kernel.right).variance)

    def _shape_from(self, window: Window, first: int) -> np.ndarray:
        return self.shape[np.minimum(window.times.kind[first:], SUNDAY), window.hour_of_day[first:]]


@stored
@dataclass
class PastCurve:
    """A curve over the hours whose weather is settled, so that each hour works out only what is new."""

    curve: int = 0  # a checksum of the one that gave the values
    start: int = 0
    digests: np.ndarray = field(default_factory=lambda: np.empty(0, np.int32))  # of each hour's weather and calendar
    values: np.ndarray = field(default_factory=lambda: np.empty(0, np.float32))

    def unchanged(self, curve: int, start: int, digests: np.ndarray) -> np.ndarray:
        """The values from the hour `start`, or none if the curve or any of their hours has changed."""
        skipped = start - self.start
        same = curve == self.curve and skipped >= 0 and digests.tobytes().startswith(self.digests[skipped:].tobytes())
        return self.values[skipped:] if same else self.values[:0]


def _points(window: Window, conditions: tuple[str, ...], signals: Mapping[str, np.ndarray], first: int) -> np.ndarray:
    """(positions from `first`, conditions)"""
    calendar = facts(window).take(window.times.cell[first:], axis=1)
    points = np.empty((calendar.shape[1], len(conditions)), np.float32)
    for column, name in enumerate(conditions):
        points[:, column] = signals[name][first:] if name in signals else calendar[FACTS.index(name)]
    return points


@vectorised
def _digests(weather_bits: _Bits2D, labels: _Bits) -> _Bits:
    """One number for each labelled hour's weather and calendar."""
    digests = labels.copy()
    for variable in range(len(_MIXING)):
        for hour in range(min(len(labels), weather_bits.shape[1])):
            digests[hour] += _MIXING[variable] * weather_bits[variable, hour]
    return digests


def _level(values: np.ndarray) -> np.ndarray:
    """A mean over the days before and after."""
    centre = values.mean()
    padded = np.concatenate([[values[:WEEK].mean()], values, [values[-WEEK:].mean()]]) - centre
    return centre + 0.5 * (smooth(padded, _LEVEL_HALF_LIFE) + smooth(padded[::-1], _LEVEL_HALF_LIFE)[::-1])[1:-1]


def _innovations(values: np.ndarray) -> np.ndarray:
    """What is new in each hour, where the noise is a wandering level plus an error that carries over."""
    quick = values - smooth(values, _LEVEL_HALF_LIFE)
    quick[..., 1:] -= _NOISE_CARRIED * quick[..., :-1]
    return quick


def _mean_shape(window: Window, swing: np.ndarray, weights: np.ndarray) -> np.ndarray:
    cell = np.minimum(window.times.kind, SUNDAY).astype(int) * 24 + window.hour_of_day
    cells = 24 * (SUNDAY + 1)
    sums, counts = (np.bincount(cell, values, cells).reshape(-1, 24) for values in (swing * weights, weights))
    any_day = sums.sum(axis=0) / (counts.sum(axis=0) + 0.1)
    return ((sums + 2 * any_day) / (counts + 2)).astype(np.float32)
