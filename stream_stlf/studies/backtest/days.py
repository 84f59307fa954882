"""The local days of a backtest, each with the one forecast that an operator would have planned it by."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stream_stlf.studies.backtest.result import Backtest
from stream_stlf.studies.backtest.scores import scored_actual

MIDNIGHT, NOON = 24, 12  # of the day before


@dataclass(frozen=True)
class WholeDays:
    """The days that were read in every hour, and forecast at one time of the day before."""

    numbers: np.ndarray  # (days,) since 1970, on the local clock
    rows: np.ndarray  # (days,) their forecasts' places among the backtest's origins
    in_day: np.ndarray  # (days, horizons) 23, 24 or 25 of each forecast's hours

    @classmethod
    def of(cls, backtest: Backtest, made_at: int = MIDNIGHT) -> Self:
        """`made_at` is an hour of the day before. A forecast is made as its origin ends, and has seen nothing later."""
        day_to_come = (backtest.clock_hours(backtest.origins + 1) - made_at) // 24 + 1
        rows = np.flatnonzero(day_to_come > (backtest.clock_hours(backtest.origins) - made_at) // 24 + 1)
        in_day = backtest.clock_hours(backtest.hours[rows]) // 24 == day_to_come[rows, None]
        whole = ~(in_day & np.isnan(scored_actual(backtest)[rows])).any(axis=1)
        return cls(day_to_come[rows][whole], rows[whole], in_day[whole])

    def loads(self, by_origin: np.ndarray, outside: float = -np.inf) -> np.ndarray:
        """(days, horizons) from an (origins, horizons) array, with `outside` for the hours of other days."""
        return np.where(self.in_day, by_origin[self.rows], outside)
