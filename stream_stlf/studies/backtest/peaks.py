"""How well each day's peak was forecast: its size, and its hour."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stream_stlf.studies.backtest.days import WholeDays
from stream_stlf.studies.backtest.result import Backtest
from stream_stlf.studies.backtest.scores import Scores, mean_known, score


@dataclass(frozen=True)
class Peaks:
    """One value for each whole day."""

    actual: np.ndarray
    forecast: np.ndarray
    hours_late: np.ndarray  # how long after the forecast's peak the actual one came

    @classmethod
    def of(cls, backtest: Backtest, days: WholeDays, forecast: np.ndarray) -> Self:
        """Where several hours share the actual peak, as a coarse meter's do, the nearest counts."""
        actual, foreseen = days.loads(backtest.actual), days.loads(forecast)
        peak = actual.max(axis=1)
        late = np.arange(backtest.horizons) - foreseen.argmax(axis=1)[:, None]
        nearest = np.where(actual == peak[:, None], np.abs(late), np.inf).argmin(axis=1)
        return cls(peak, foreseen.max(axis=1), late[np.arange(len(peak)), nearest])

    @property
    def size(self) -> Scores:
        return score(self.actual[:, None], self.forecast[:, None])

    def percent_within(self, hours: int) -> float:
        return float(mean_known(100.0 * (np.abs(self.hours_late) <= hours)))
