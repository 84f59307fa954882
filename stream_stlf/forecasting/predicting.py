"""Running the fitted predictors for the next 48 hours, and gathering what the intervals need besides."""

import numpy as np

from stream_stlf.forecasting.blending.intervals import RANGE_HOURS, IntervalInputs
from stream_stlf.forecasting.inputs.curve import PastCurve
from stream_stlf.forecasting.predictors import NAIVE
from stream_stlf.forecasting.predictors.base import Prediction, Present
from stream_stlf.forecasting.predictors.naive import naive_forecast
from stream_stlf.forecasting.refit import RefitResult
from stream_stlf.forecasting.values import HORIZONS
from stream_stlf.forecasting.window import Window

_LATEST_DAY = np.arange(HORIZONS) % 24 - 23  # from the origin to each target's hour on the latest day
_LARGEST_SQUARES = 1e36  # their sum over the 48 hours: within single precision
_USUAL_ENDING_DAYS = 7


def predict(
    models: RefitResult, window: Window, wanted: tuple[str, ...], past_curve: PastCurve
) -> dict[str, Prediction]:
    """By each predictor that can give finite numbers, or else by the naive forecast."""
    made = {}
    if models.encoder is not None:
        present = Present(window, models.encoder, past_curve)
        with np.errstate(all="ignore"):
            for name, predictor in models.predictors.items():
                try:
                    made[name] = predictor.predict(present)
                except Exception:  # the forecast goes on without it, and says so by its status
                    continue
            made = {name: prediction for name, prediction in made.items() if _is_finite(prediction)}
    if not made or NAIVE in wanted:
        made[NAIVE] = Prediction(naive_forecast(window))
    return made


def _is_finite(prediction: Prediction) -> bool:
    """And small enough to be squared."""
    load, deviation = prediction
    return load.dot(load) < _LARGEST_SQUARES and (deviation is None or deviation.dot(deviation) < _LARGEST_SQUARES)


def interval_inputs(window: Window, made: dict[str, Prediction]) -> IntervalInputs:
    origin = window.origin
    trusted = window.trusted[origin::-1]
    return IntervalInputs(
        hours_of_day=window.hour_of_day[origin + 1 :],
        naive=window.load.take(origin + _LATEST_DAY, mode="clip"),
        deviation=next((each.deviation for each in made.values() if each.deviation is not None), None),
        blind_hours=0 if trusted[0] else int(trusted.argmax()) or len(trusted),
        last_weeks=window.load[max(origin + 1 - RANGE_HOURS, 0) : origin + 1],
        odd_ending=_odd_ending(window),
    )


def _odd_ending(window: Window) -> float | None:
    latest, *earlier = window.ending[window.origin :: -24][: 1 + _USUAL_ENDING_DAYS].tolist()
    return abs(latest - sum(earlier) / len(earlier)) if latest and earlier else None
