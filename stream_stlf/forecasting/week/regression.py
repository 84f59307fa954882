"""The predictor `week`: a robust ridge regression for each lead day and hour of the day, straight to the target."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from scipy.ndimage import uniform_filter1d

from stream_stlf.forecasting.inputs.curve import PastCurve
from stream_stlf.forecasting.inputs.encoder import Encoder
from stream_stlf.forecasting.learning.ridge import huber_weights, products, scarcity_of, solve_by_hour
from stream_stlf.forecasting.predictors.base import Training
from stream_stlf.forecasting.state import stored
from stream_stlf.forecasting.values import WEATHER, WEEK
from stream_stlf.forecasting.week.holidays import PastHolidays
from stream_stlf.forecasting.week.hours import DAYS_SINCE_READ, WEEK_STEPS
from stream_stlf.forecasting.week.inputs import Rows, rows_for, signals_by_day
from stream_stlf.forecasting.week.weather import Climate
from stream_stlf.forecasting.window import Window

_LEADS = (2, 4, 7)  # the days that are fitted. Those between take a mean of their neighbours' coefficients.
_SHARES = np.array([np.interp(DAYS_SINCE_READ, _LEADS, lead) for lead in np.eye(len(_LEADS))], np.float32)
_SHARED_PENALTY, _HOURLY_PENALTY, _BORROWING = 250.0, 30.0, 0.4  # for a year of history
_HUBER, _PASSES = 0.8, 2
_LEAST_NOISE = 0.15  # of an hour of the day, as a share of the mean
_SMALLEST_SPREAD = 0.05  # an input that has hardly varied yet must not get a huge coefficient
_DAYS_FOR_A_PROFILE = 2
_LARGEST_RISK = 25.0


@stored
@dataclass(frozen=True)
class WeekRegression:
    hours_needed: ClassVar[int] = 2 * WEEK

    coefficients: np.ndarray  # (leads, 24, inputs)
    holidays: PastHolidays
    climate: Climate
    # (4, 24): the variance of the errors from taking a variable as usual, over that of the errors with all known.
    weather_risk: np.ndarray

    @classmethod
    def fit(cls, training: Training) -> Self:
        window, encoder = training.window, training.encoder
        targets = window.times.grid.reshape(-1, 24)
        weights = training.weights[targets] * (window.times.cell[targets] == np.arange(targets.size).reshape(-1, 24))
        days, signals = np.arange(len(targets)), _signals(window, encoder)
        fits = []
        for lead in _LEADS:
            rows = rows_for(window, signals, days, np.full(len(days), lead), encoder.seasons)
            usable = weights * (days >= lead + _DAYS_FOR_A_PROFILE)[:, None]
            fits.append(_ridge(signals[0] - rows.baseline, rows.inputs, usable))

        # At the last lead: what the holidays left unexplained, and what each variable's being unknown would cost.
        known, risk = _apply(fits[-1], rows), np.zeros((len(WEATHER), 24))
        holidays = PastHolidays.of(window.times, (usable > 0) * (signals[0] - known))
        errors = (usable * np.abs(signals[0] - known)).sum(axis=0)
        errors += _LEAST_NOISE * errors.mean() + 1e-9
        for variable in encoder.weather.variables:
            as_usual = _signals(_with_usual_weather(window, variable), encoder)
            guessed = _apply(fits[-1], rows_for(window, as_usual, days, np.full(len(days), lead), encoder.seasons))
            risk[variable] = np.square((usable * np.abs(guessed - known)).sum(axis=0) / errors)
        return cls(np.array(fits), holidays, Climate.fit(window), np.minimum(risk, _LARGEST_RISK))

    def predict(self, window: Window, encoder: Encoder, past_curve: PastCurve) -> np.ndarray:
        """The load at WEEK_STEPS, from a window that reaches a week beyond its origin."""
        outside = encoder.outside(window)
        curve = encoder.curve.ahead(window, outside, past_curve)[0] if encoder.curve else np.zeros_like(window.load)
        days, hours = window.times.day[-len(WEEK_STEPS) :], window.hour_of_day[-len(WEEK_STEPS) :]
        starts_pair = np.diff(days + DAYS_SINCE_READ, prepend=-1) > 0
        pair = starts_pair.cumsum() - 1
        signals = signals_by_day(window, encoder, outside, curve)
        rows = rows_for(window, signals, days[starts_pair], DAYS_SINCE_READ[starts_pair], encoder.seasons)
        by_lead = np.vecdot(self.coefficients.take(hours, axis=1), rows.inputs[:, pair, hours].T)
        baseline = rows.baseline + self.holidays.expected_errors(window.times, days[starts_pair])
        return encoder.load.decode(baseline[pair, hours] + (_SHARES * by_lead).sum(axis=0))


def _signals(window: Window, encoder: Encoder) -> np.ndarray:
    outside = encoder.outside(window)
    curve = encoder.curve.mean(window, outside) if encoder.curve else np.zeros_like(window.load)
    return signals_by_day(window, encoder, outside, curve)


def _apply(coefficients: np.ndarray, rows: Rows) -> np.ndarray:
    return rows.baseline + np.einsum("hi,idh->dh", coefficients, rows.inputs)


def _ridge(targets: np.ndarray, inputs: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Coefficients (24, inputs) for targets (days, 24). The Huber loss is minimised by reweighting."""
    rows, weights = np.ascontiguousarray(np.concatenate([targets[None], inputs]).T), weights.T
    scarcity = scarcity_of(np.count_nonzero(weights))
    coefficients = np.zeros((24, len(inputs)), np.float32)
    for _ in range(_PASSES):
        errors = rows[..., 0] - (rows[..., 1:] @ coefficients[:, :, None])[..., 0]
        noise = (np.abs(errors) * weights).sum(axis=1, keepdims=True) / (weights.sum(axis=1, keepdims=True) + 1e-9)
        noise = noise / (noise.mean() + 1e-9) + _LEAST_NOISE
        robust = huber_weights(errors / noise, weights / noise, _HUBER)
        sums = products(rows * np.sqrt(robust, dtype=np.float32)[..., None])
        firmness = scarcity * (sums.diagonal(axis1=1, axis2=2).sum(axis=0)[1:] / robust.sum() + _SMALLEST_SPREAD**2)
        borrowing = min(0.7, _BORROWING * scarcity)
        coefficients = solve_by_hour(sums, _SHARED_PENALTY * firmness, _HOURLY_PENALTY * firmness, borrowing)
    return coefficients


def _with_usual_weather(window: Window, variable: int) -> Window:
    """With that variable at its mean for the hour of the day, over the weeks around."""
    by_day = window.times.by_day(window.complete_weather(variable, 0.0)[None])[0]
    weather = window.weather.copy()
    weather[variable] = window.times.by_position(uniform_filter1d(by_day, 29, axis=0)[None])[0]
    return replace(window, weather=weather)
