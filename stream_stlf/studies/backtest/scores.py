"""Scores of a backtest. Error is actual minus forecast, and percentages divide by the actual."""

from dataclasses import dataclass

import numpy as np

from stream_stlf.forecasting.values import HORIZONS, LEVELS, LOWER_90, UPPER_90, WEEK, WEEK_PREDICTOR
from stream_stlf.studies.backtest.result import Backtest

BLEND = "BCP"
NAIVE_DAY = "naive day"
NAIVE_PERIODS = {NAIVE_DAY: 24, "naive week": WEEK}


@dataclass(frozen=True)
class Scores:
    """One value per horizon, NaN where it is not defined."""

    hours: np.ndarray
    mae: np.ndarray
    mape: np.ndarray  # %
    mpe: np.ndarray  # %
    bias: np.ndarray
    pinball: np.ndarray  # the mean over LEVELS; a forecast without quantiles stands for all of them
    coverage: np.ndarray  # % of actuals inside the 90% interval


def point_forecasts(backtest: Backtest) -> dict[str, np.ndarray]:
    """(n, horizons) for the blend, each predictor that has a scored forecast, and the two naive yardsticks."""
    predictors = {
        name: _up_to_48_hours(backtest.predictions[:, index])
        for index, name in enumerate(backtest.names)
        if name != WEEK_PREDICTOR and np.isfinite(backtest.predictions[:, index][backtest.scored]).any()
    }
    naive = {name: naive_forecast(backtest, period) for name, period in NAIVE_PERIODS.items()}
    return {BLEND: backtest.load, **predictors, **naive}


def naive_forecast(backtest: Backtest, period: int) -> np.ndarray:
    """The latest load known at the origin that lies whole periods before the hour; failing that, the latest of all."""
    load, start = backtest.series.load, backtest.series.start
    origins = backtest.origins[:, None] - start
    hours = backtest.hours - start
    source = hours + (origins - hours) // period * period
    seasonal = np.where(source >= 0, _carry_forward(load, period)[np.maximum(source, 0)], np.nan)
    return np.where(np.isnan(seasonal), _carry_forward(load, 1)[origins], seasonal)


def score_all(backtest: Backtest) -> dict[str, Scores]:
    actual = scored_actual(backtest)
    return {
        name: score(actual, forecast, backtest.quantiles if name == BLEND else None)
        for name, forecast in point_forecasts(backtest).items()
    }


def scored_actual(backtest: Backtest) -> np.ndarray:
    return np.where(backtest.scored, backtest.actual, np.nan)


def score(actual: np.ndarray, forecast: np.ndarray, quantiles: np.ndarray | None = None) -> Scores:
    """Along the first axis, leaving out NaN. `quantiles` has the levels as its second axis."""
    error = actual - forecast
    percent = percent_error(actual, forecast)
    mae = mean_known(np.abs(error))
    if quantiles is None:
        pinball, coverage = mae / 2, np.full_like(mae, np.nan)  # the levels are symmetric
    else:
        misses = ((level, actual - quantiles[:, index]) for index, level in enumerate(LEVELS))
        pinball = np.mean([mean_known(np.maximum(level * miss, (level - 1) * miss)) for level, miss in misses], axis=0)
        inside = (quantiles[:, LOWER_90] <= actual) & (actual <= quantiles[:, UPPER_90])
        coverage = mean_known(np.where(np.isnan(error), np.nan, 100.0 * inside))
    return Scores(
        hours=np.isfinite(error).sum(axis=0),
        mae=mae,
        mape=mean_known(np.abs(percent)),
        mpe=mean_known(percent),
        bias=mean_known(error),
        pinball=pinball,
        coverage=coverage,
    )


def percent_error(actual: np.ndarray, forecast: np.ndarray) -> np.ndarray:
    """NaN where the actual is zero or beyond it, and everywhere if that is over 1% of the time.

    An outage leaves the other hours' percentages meaningful. A load that lives near zero has none that are.
    """
    positive, negative = actual > 0, actual < 0
    usual = positive if positive.sum() >= negative.sum() else negative
    usual &= usual.sum() >= 0.99 * np.isfinite(actual).sum()
    return 100 * (actual - forecast) / np.where(usual, actual, np.nan)


def mean_known(values: np.ndarray) -> np.ndarray:
    """The mean along the first axis of what is not NaN, and NaN where nothing is."""
    known = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.where(known, values, 0.0).sum(axis=0) / known.sum(axis=0)


def _up_to_48_hours(predictions: np.ndarray) -> np.ndarray:
    """Beyond them every predictor only repeats the blend, which is then the week's own predictor."""
    horizons = predictions.shape[1]
    return predictions if horizons == HORIZONS else np.where(np.arange(horizons) < HORIZONS, predictions, np.nan)


def _carry_forward(load: np.ndarray, period: int) -> np.ndarray:
    """Each missing hour takes the value from one period earlier."""
    rows = np.concatenate([load, np.full(-len(load) % period, np.nan)]).reshape(-1, period)
    latest = np.maximum.accumulate(np.where(np.isfinite(rows), np.arange(len(rows))[:, None], 0), axis=0)
    return np.take_along_axis(rows, latest, axis=0).ravel()[: len(load)]
