"""LR: robust ridge regression on the departure from a baseline, for each band of horizons and hour of the day."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, ClassVar, Self

import numpy as np

from stream_stlf.forecasting.blending.horizons import near_to_far
from stream_stlf.forecasting.compiled import Array, Indices, Singles, Singles2D, vectorised
from stream_stlf.forecasting.inputs.catalogue import View
from stream_stlf.forecasting.inputs.smoothing import smooth
from stream_stlf.forecasting.learning.packed import Packed
from stream_stlf.forecasting.learning.ridge import huber_weights, products, scarcity_of, solve_by_hour
from stream_stlf.forecasting.predictors.base import Prediction, Present, Training
from stream_stlf.forecasting.state import stored
from stream_stlf.forecasting.values import HORIZONS

_SHARED_PENALTY, _HOURLY_PENALTY, _BORROWING = 85.0, 21.0, 0.13  # for a year of history and 100 inputs
(_HUBER,) = near_to_far((1.2, 0.65))  # cloud skews the errors far ahead, so those fits keep nearer the median
_COLD_PASSES = 2  # of reweighting, for a band with no earlier fit to tell the outliers by
# The inputs mean the same at every horizon, so a band of horizons shares its coefficients. These are each band's last.
# Bands are narrow where the latest hours fade fast, and where the origin is at the target's own time of day.
_BAND_ENDS = (1, 2, 3, 4, 6, 8, 11, 15, 21, 23, 24, 30, 45, HORIZONS)
_BANDS = [np.arange(before + 1, last + 1) for before, last in pairwise((0, *_BAND_ENDS))]
_BAND_OF = np.repeat(np.arange(len(_BANDS)), [len(band) for band in _BANDS])  # by horizon
_NOISE_HALF_LIFE, _LEAST_NOISE = 7, 0.15  # days, and a share of the mean
_SMALLEST_SPREAD = 0.05  # an input that has hardly varied yet must not get a huge coefficient
_Counts = Annotated[np.ndarray, Array("int16", 3)]


@stored
@dataclass(frozen=True)
class HourlyRegression:
    baseline: int  # its column in the table; the inputs are the columns that follow
    coefficients: Packed  # (bands, 24, inputs)

    @classmethod
    def fit(cls, training: Training, view: View, previous: Self | None, pooling: float = 1) -> Self:
        """`pooling` holds the hours of the day closer together.

        The Huber loss is minimised by reweighting. That goes on from the `previous` fit, so one pass is enough.
        """
        window, table = training.window, training.encoded.table(view)
        columns = training.encoder.layout.columns[view]
        inputs = sum(each.linear for each in training.encoder.layout.inputs[columns][1:])
        targets = window.times.grid.reshape(-1, 24).T  # (24, days)
        weights = training.weights[targets] * (window.times.cell[targets] == np.arange(targets.size).reshape(-1, 24).T)
        load = training.encoded.load[targets]

        shared, hourly, borrowing = _restraint(int(np.count_nonzero(weights)), inputs + 1)
        coefficients = np.zeros((len(_BANDS), 24, inputs), np.float32)
        warm = previous is not None and previous.coefficients.counts.shape == coefficients.shape
        if previous and warm:
            coefficients[:] = previous.coefficients.unpacked()
        for number, band in enumerate(_BANDS):
            horizons = band[np.arange(targets.shape[1]) % len(band)]  # the days take turns
            origins = np.maximum(targets - horizons, 0)
            usable = weights * window.trusted[origins] * (targets >= horizons)
            rows = table.rows(origins, horizons)
            rows[..., 0] = load - rows[..., 0]  # what the baseline misses
            latest = coefficients[number if warm else max(number - 1, 0)]
            for passes_left in reversed(range(1 if warm else _COLD_PASSES)):
                errors = rows[..., 0] - (rows[..., 1 : 1 + inputs] @ latest[:, :, None])[..., 0]
                noise = _relative_noise(errors, usable)
                robust = huber_weights(errors / noise, usable / noise, _HUBER.item(band[0] - 1))
                weighted = np.multiply(rows, np.sqrt(robust)[..., None], out=None if passes_left else rows)
                sums = products(weighted[..., : 1 + inputs])
                spread = sums.diagonal(axis1=1, axis2=2).sum(axis=0)[1:] / robust.sum() + _SMALLEST_SPREAD**2
                latest = solve_by_hour(sums, shared * spread, pooling * hourly * spread, borrowing)
            coefficients[number] = latest
        return cls(columns.start, Packed.of(coefficients))

    def ahead(self, present: Present) -> np.ndarray:
        """The encoded load of the 48 hours."""
        packed = self.coefficients
        return _regress(present.ahead.rows, self.baseline, packed.counts, packed.unit, present.hours_of_day)


@vectorised
def _regress(rows: Singles2D, baseline: int, counts: _Counts, unit: float, hours_of_day: Indices) -> Singles:
    if not 0 <= baseline < rows.shape[1] - counts.shape[2]:
        raise ValueError("the regression was fitted on other inputs")
    if counts.shape[0] != len(_BAND_ENDS) or counts.shape[1] != 24:
        raise ValueError("the regression was fitted on other bands of horizons")
    load = np.empty(len(rows), np.float32)
    for step in range(len(rows)):
        inputs, coefficients = rows[step, baseline + 1 :], counts[_BAND_OF[step], hours_of_day[step]]
        total = np.float32(0)
        for column in range(len(coefficients)):
            total += np.float32(coefficients[column]) * inputs[column]
        load[step] = rows[step, baseline] + unit * total
    return load


@stored
@dataclass(frozen=True)
class LinearPredictor:
    hours_needed: ClassVar[int] = 96

    regression: HourlyRegression

    @classmethod
    def fit(cls, training: Training, previous: Self | None, rng: np.random.Generator) -> Self:
        return cls(HourlyRegression.fit(training, "profile", previous.regression if previous else None))

    def predict(self, present: Present) -> Prediction:
        return Prediction(present.encoder.load.decode(self.regression.ahead(present)))


def _relative_noise(errors: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(24, days): the size of the errors at that hour on the days before, with a mean of about 1.

    An outlier is judged against it. One bound for all hours would pass every error by night and none under cloud.
    """
    counted = (weights > 0).astype(np.float32)
    noise = smooth(np.abs(errors) * counted, _NOISE_HALF_LIFE) / (smooth(counted, _NOISE_HALF_LIFE) + 1e-3)
    noise /= (noise * weights).sum() / weights.sum() + 1e-9
    noise[:, 1:] = noise[:, :-1].copy()  # an error must not excuse itself
    return (noise + _LEAST_NOISE) / (1 + _LEAST_NOISE)


def _restraint(hours: int, inputs: int) -> tuple[float, float, float]:
    """The two penalties and the borrowing between hours."""
    scarcity = scarcity_of(hours)
    firmness = scarcity * inputs / 100
    return _SHARED_PENALTY * firmness, _HOURLY_PENALTY * firmness, min(0.55, _BORROWING * scarcity)
