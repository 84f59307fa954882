"""Correcting a weather forecast by its own past errors and the latest observation.

An *error* is the observation less the forecast, and an *anomaly* is the forecast less its usual value at that hour of
the day. The error at each horizon is regressed on the `clues`. Hours of the day are counted
without clock changes, as the weather does. A forecast that has never been wrong is left exactly as it is.

Each variable is corrected by itself. They share arrays, as the first axis, since that costs little more than one does.
"""

import math
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from stream_stlf.forecasting.state import stored
from stream_stlf.forecasting.values import HORIZONS
from stream_stlf.forecasting.weather import clues
from stream_stlf.forecasting.weather.clues import (
    BIAS,
    DAILY_ROWS,
    DAYS_SCORED,
    DAYS_SEEN,
    ERROR_SIZE,
    LAST_ANOMALY,
    LAST_ERROR,
    TRUTH,
    USUAL,
)
from stream_stlf.forecasting.weather.regression import INTERPOLATION, LEARNED, Regression

_ERROR_KEPT = 0.9  # per hour, of an error beyond the bias
_BIAS_DAYS, _USUAL_DAYS, _RECENT_HOURS = 20, 10, 6
_FIRST_DAYS = 4  # in which the usual size of an error is not yet known
_LARGEST = 6.0  # times the usual error at that hour of the day: of a correction, and of an error that is learned
_UNOBSERVED_HOURS = 48  # after which the last forecast for an hour is the best truth to be had
_HOURS_AHEAD = (np.arange(24)[:, None] + np.arange(1, 1 + HORIZONS)) % 24  # of the day, by the origin's

# What is expected before anything is learned: the two biases hold, and the latest error fades.
_PRIOR = np.zeros((clues.CLUES, len(LEARNED)))
_PRIOR[clues.BIAS_CLUES], _PRIOR[clues.LATEST_ERROR_CLUE] = 0.8, _ERROR_KEPT**LEARNED


@stored
@dataclass
class ErrorModel:
    hour: int  # the latest that was taken
    unobserved_hours: np.ndarray  # (variables,)
    # (variables, rows, 24) by hour of the day, of the last forecast for each hour. Errors are beyond the bias.
    daily: np.ndarray
    bias_ahead: np.ndarray  # (variables, learned, 24) of the forecasts at those horizons, likewise beyond it
    recent_errors: np.ndarray  # (variables, 3) the latest, the one before, and a running mean
    regression: Regression

    @classmethod
    def start(cls, hour: int, variables: int) -> Self:
        daily = np.zeros((variables, len(DAILY_ROWS), 24), np.float32)
        daily[:, TRUTH] = np.nan
        bias_ahead, recent_errors = np.zeros((variables, len(LEARNED), 24), np.float32), np.zeros((variables, 3))
        unobserved_hours = np.full(variables, _UNOBSERVED_HOURS)
        return cls(hour, unobserved_hours, daily, bias_ahead, recent_errors, Regression.start(variables, _PRIOR))

    def adopt(self, variable: int, other: Self, theirs: int) -> None:
        """Take over what another model has learned of one of its variables."""
        for mine, given in ((self, other), (self.regression, other.regression)):
            for field in fields(mine):
                if isinstance(array := getattr(mine, field.name), np.ndarray):
                    array[variable] = getattr(given, field.name)[theirs]

    def take(self, hour: int, observed: np.ndarray, forecast: np.ndarray) -> np.ndarray:
        """Learn from `hour`, and give the best values for it and the next 48. `forecast` is (variables, 49)."""
        if hour // 24 != self.hour // 24:
            self._learn_day(self.hour // 24)
        passed, self.hour = hour - self.hour, hour
        if passed > 1:
            self.daily[:, LAST_ANOMALY, np.arange(hour - min(passed, 24) + 1, hour) % 24] = 0
        forecast = np.ascontiguousarray(forecast)
        best = forecast.copy()
        for variable, pair in enumerate(zip(observed.tolist(), forecast[:, 0].tolist(), strict=True)):
            best[variable, 0] = self._take_hour(variable, *pair, passed)

        found = clues.find(self.daily, self.bias_ahead, self.recent_errors, forecast, hour % 24, INTERPOLATION)
        largest = np.abs(self.daily[:, BIAS]) + _LARGEST * self.daily[:, ERROR_SIZE]
        largest = largest.take(_HOURS_AHEAD[hour % 24], axis=1)
        best[:, 1:] += np.minimum(np.maximum(self.regression.expect(hour, found), -largest), largest)
        return best

    def forget_last_day(self, variable: int) -> None:
        """Take its errors out of the biases again, since its observations were wrong. It is done once for a fault."""
        if self.unobserved_hours[variable]:
            return
        daily = self.daily[variable]
        daily[BIAS] -= daily[LAST_ERROR] / (np.minimum(daily[DAYS_SCORED] + 2, _BIAS_DAYS) - 1)
        daily[LAST_ERROR], daily[TRUTH], self.recent_errors[variable] = 0, np.nan, 0

    def _take_hour(self, variable: int, observed: float, forecast: float, passed: int) -> float:
        """The best value for the latest hour. It works on plain numbers, which for so few is quicker than arrays."""
        row = self.daily[variable, :, self.hour % 24].tolist()
        before, _, recent = self.recent_errors[variable].tolist()
        latest, is_observed = before * _ERROR_KEPT ** max(passed, 0), not math.isnan(observed)
        unobserved = self.unobserved_hours[variable] = 0 if is_observed else self.unobserved_hours.item(variable) + 1
        best = observed if is_observed else forecast + row[BIAS] + latest

        if not math.isnan(forecast):
            row[DAYS_SEEN] += 1
            row[USUAL] += (forecast - row[USUAL]) / min(row[DAYS_SEEN], _USUAL_DAYS)
            row[LAST_ANOMALY] = forecast - row[USUAL]
        if not math.isnan(forecast) and not 0 < unobserved < _UNOBSERVED_HOURS:
            row[TRUTH], row[DAYS_SCORED] = best, row[DAYS_SCORED] + 1
            error = best - forecast - row[BIAS]
            if row[DAYS_SCORED] > _FIRST_DAYS and abs(error) > _LARGEST * row[ERROR_SIZE]:
                largest = _LARGEST * max(row[ERROR_SIZE], float(self.daily[variable, ERROR_SIZE].mean()))
                error = min(max(error, -largest), largest)
            # A young bias starts from zero, as if some days had shown none.
            step = error / min(row[DAYS_SCORED] + 2, _BIAS_DAYS)
            row[BIAS] += step
            row[LAST_ERROR] = latest = error - step
            recent += (latest - recent) / _RECENT_HOURS
        self.daily[variable, :, self.hour % 24], self.recent_errors[variable] = row, (latest, before, recent)
        return best

    def _learn_day(self, day: int) -> None:
        """From all that was forecast for its hours."""
        bias, size, days = self.daily[:, BIAS, None], self.daily[:, ERROR_SIZE], self.daily[:, DAYS_SCORED]
        errors = self.regression.errors_on(day, self.daily[:, TRUTH]) - bias
        self.daily[:, TRUTH] = np.nan
        scored = ~np.isnan(errors)
        counts = scored.sum(axis=1)

        # One wild observation must not spoil weeks. In the first days there is nothing to measure it by.
        largest = _LARGEST * np.maximum(size, size.mean(axis=1, keepdims=True))
        largest = np.where(days > _FIRST_DAYS, largest, np.inf)[:, None]
        sizes = np.nansum(np.abs(errors), axis=1) / np.maximum(counts, 1)
        size += (counts > 0) * (sizes - size) / days.clip(1, _BIAS_DAYS)
        errors = errors.clip(-largest, largest)
        self.bias_ahead += np.where(scored, errors - self.bias_ahead, 0) / _BIAS_DAYS
        self.regression.learn(day, errors + bias, _PRIOR)
