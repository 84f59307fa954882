"""The forecasts whose hours have not come yet, kept until they can be scored."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stream_stlf.forecasting.compiled import Doubles2D, Singles2D, compiled
from stream_stlf.forecasting.state import stored
from stream_stlf.forecasting.values import HORIZONS


@stored
@dataclass
class Ledger:
    """A forecast waits as many hours as its horizon, so each horizon has a ring of that many rows."""

    entries: np.ndarray  # (rows of all rings, values), NaN where no forecast was made
    first: int = 1  # the horizons that it holds
    last: int = HORIZONS

    @classmethod
    def empty(cls, values: int, first: int = 1, last: int = HORIZONS) -> Self:
        return cls(np.full((sum(range(first, last + 1)), values), np.nan, np.float32), first, last)

    def write(self, origin: int, values: np.ndarray) -> None:
        """Keep (values, horizons) about the hours after `origin`, in the rows that taking `origin` has freed."""
        _write(self.entries, self.first, origin, values)

    def clear(self) -> None:
        self.entries[:] = np.nan

    def take(self, hour: int, previous: int) -> np.ndarray:
        """Remove and return what was said of `hour`, by horizon. The hours since `previous` go unscored."""
        for skipped in range(previous + 1, min(hour, previous + 1 + self.last)):
            _take(self.entries, self.first, self.last, skipped)
        return _take(self.entries, self.first, self.last, hour)


@compiled
def _write(entries: Singles2D, first: int, origin: int, values: Doubles2D) -> None:
    ring_start = 0
    for horizon in range(first, first + values.shape[1]):
        for value in range(len(values)):
            entries[ring_start + origin % horizon, value] = values[value, horizon - first]
        ring_start += horizon


@compiled
def _take(entries: Singles2D, first: int, last: int, hour: int) -> np.ndarray:
    said, ring_start = np.empty((entries.shape[1], last + 1 - first)), 0
    for horizon in range(first, last + 1):
        row = ring_start + hour % horizon
        for value in range(len(said)):
            said[value, horizon - first], entries[row, value] = entries[row, value], np.nan
        ring_start += horizon
    return said
