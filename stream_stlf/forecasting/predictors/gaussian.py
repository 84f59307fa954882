"""GP: the load curve at the hour to forecast, plus a regression on how the load has lately strayed from it."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from stream_stlf.forecasting.predictors.base import Prediction, Present, Training
from stream_stlf.forecasting.predictors.linear import HourlyRegression
from stream_stlf.forecasting.state import stored


@stored
@dataclass(frozen=True)
class GaussianPredictor:
    """The curve itself is kept by the encoder, since the other predictors take it as an input."""

    hours_needed: ClassVar[int] = 144

    straying: HourlyRegression

    @classmethod
    def fit(cls, training: Training, previous: Self | None, rng: np.random.Generator) -> Self:
        return cls(HourlyRegression.fit(training, "curve", previous.straying if previous else None, pooling=2))

    def predict(self, present: Present) -> Prediction:
        deviation = present.ahead.curve_deviation
        assert deviation is not None  # a refit that has no curve leaves this predictor out
        mean = self.straying.ahead(present)
        load = present.encoder.load.decode(mean)
        return Prediction(load, present.encoder.load.decode(mean + deviation) - load)
