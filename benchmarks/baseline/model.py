"""LightGBM's forecasts of a backtest's hours: a model for each horizon, fitted again every few weeks."""

import lightgbm
import numpy as np

from benchmarks.baseline.features import DAY, features, shifted
from stream_stlf.errors import InputError
from stream_stlf.forecasting.values import LEVELS, WEEK
from stream_stlf.studies.backtest.replay import BacktestJob

_TREES = 300
_SETTINGS = {
    "objective": "huber",
    "alpha": 1.0,  # in mean absolute departures from the anchor, so that spikes in the readings count for little
    "learning_rate": 0.06,
    "num_leaves": 31,
    "min_data_in_leaf": 20,
    "feature_fraction": 0.5,
    "max_bin": 63,
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "verbosity": -1,
}
_LEARNED_HOURS = 104 * WEEK
_LEAST_HISTORY = 3 * WEEK  # of whole hours
_SHORT_HISTORY = 26 * WEEK  # with less, each new week teaches much
_ERROR_HOURS = 6 * WEEK  # the intervals come from the errors of so long,
_NEARBY_HOURS = 2  # at this time of day give or take so much


def forecast_quantiles(job: BacktestJob, horizon: int, refit_days: int | None = None) -> np.ndarray:
    """(hours of the series, 9) at LEVELS, by origin. NaN for the origins of hours before `job.first_hour`."""
    series = job.series
    first = job.first_hour - series.start - horizon
    whole = np.where(series.partial, np.nan, series.load)
    history = np.flatnonzero(np.isfinite(whole[: max(first + 1, 0)]))
    if len(history) < _LEAST_HISTORY:
        raise InputError(
            f"series {job.name!r} has {len(history):,} whole hours before its first forecast {horizon} h ahead, "
            f"and LightGBM needs {_LEAST_HISTORY}: give more history, or a later --from"
        )
    refit_days = refit_days or (7 if len(history) < _SHORT_HISTORY else 28)
    # One earlier fit gives the errors that the first intervals rest on.
    rehearsal = int(history[-min(_ERROR_HOURS, len(history) // 3)])
    fits = [rehearsal, *range(first, len(series), refit_days * DAY)]

    given = features(job, horizon)
    actual = shifted(whole, horizon)
    target, load = actual - given.anchor, np.full(len(series), np.nan)
    for fit, next_fit in zip(fits, [*fits[1:], len(series)], strict=True):
        known = np.flatnonzero(np.isfinite(target[: max(fit + 1 - horizon, 0)]))[-_LEARNED_HOURS:]
        change = _fit_and_predict(given.to_learn[known], target[known], given.to_forecast[fit:next_fit])
        load[fit:next_fit] = given.anchor[fit:next_fit] + change
    return load[:, None] + _error_quantiles(actual - load, first, horizon)


def _fit_and_predict(inputs: np.ndarray, target: np.ndarray, new_inputs: np.ndarray) -> np.ndarray:
    if not target.any():  # nothing to learn from, or a load that never changes
        return np.zeros(len(new_inputs))
    scale = np.abs(target).mean()
    return scale * lightgbm.train(_SETTINGS, lightgbm.Dataset(inputs, target / scale), _TREES).predict(new_inputs)


def _error_quantiles(errors: np.ndarray, first: int, horizon: int) -> np.ndarray:
    """From the latest errors out of sample that were known at each origin. A quantile objective covers too little."""
    quantiles = np.full((len(errors), len(LEVELS)), np.nan)
    known = np.flatnonzero(np.isfinite(errors))
    for origin in range(first, len(errors)):
        past = known[: known.searchsorted(origin - horizon, "right")][-_ERROR_HOURS:]
        nearby = past[(origin - past + _NEARBY_HOURS) % DAY <= 2 * _NEARBY_HOURS]
        quantiles[origin] = np.quantile(errors[nearby], LEVELS, method="weibull") if len(nearby) else 0
    # The model's own forecast stays the median.
    return np.minimum(quantiles, 0) * (np.array(LEVELS) < 0.5) + np.maximum(quantiles, 0) * (np.array(LEVELS) > 0.5)
