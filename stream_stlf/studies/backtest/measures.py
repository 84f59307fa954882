"""The papers' own measures: error by hour of the day, of each day's peak and energy, and Hu's Gain."""

from dataclasses import dataclass

import numpy as np

from stream_stlf.studies.backtest.days import WholeDays
from stream_stlf.studies.backtest.result import Backtest
from stream_stlf.studies.backtest.scores import Scores, mean_known, percent_error, score, scored_actual

GAIN_HORIZONS = (1, 2, 6, 12, 24)


@dataclass(frozen=True)
class DailyScores:
    """Each holds one value, over the local days that were forecast at the midnight before and read in every hour."""

    peak: Scores
    energy: Scores


def by_hour_of_day(backtest: Backtest, forecast: np.ndarray, horizon: int, percent: bool) -> np.ndarray:
    """(24,) MAPE, or MAE, by the local hour that the forecast is for."""
    actual = scored_actual(backtest)
    error = np.abs(percent_error(actual, forecast) if percent else actual - forecast)[:, horizon - 1, None]
    return mean_known(np.where(backtest.hours_of_day[:, horizon - 1, None] == np.arange(24), error, np.nan))


def daily_scores(backtest: Backtest, forecast: np.ndarray) -> DailyScores:
    days, both = WholeDays.of(backtest), (backtest.actual, forecast)
    return DailyScores(
        peak=score(*(days.loads(load).max(axis=1, keepdims=True) for load in both)),
        energy=score(*(days.loads(load, outside=0).sum(axis=1, keepdims=True) for load in both)),
    )


def gain(scores: Scores) -> np.ndarray:
    """The MAPE at each of GAIN_HORIZONS over that at 24 hours; by MAE where MAPE is not defined."""
    errors = scores.mae if np.isnan(scores.mape).all() else scores.mape
    with np.errstate(divide="ignore", invalid="ignore"):
        return errors[np.array(GAIN_HORIZONS) - 1] / errors[24 - 1]
