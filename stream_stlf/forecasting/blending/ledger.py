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
        _exchange(self.entries, self.first, origin, values)

    def clear(self) -> None:
        self.entries[:] = np.nan

    def take(self, hour: int, previous: int) -> np.ndarray:
        """Remove and return what was said of `hour`, by horizon. The hours since `previous` go unscored."""
        nothing = np.full((self.entries.shape[1], self.last + 1 - self.first), np.nan)
        for skipped in range(previous + 1, min(hour, previous + 1 + self.last)):
            _exchange(self.entries, self.first, skipped, nothing)
        return _exchange(self.entries, self.first, hour, nothing)


@compiled
def _exchange(entries: Singles2D, first: int, hour: int, new: Doubles2D) -> np.ndarray:
    """Put `new`, (values, horizons from `first`), into each ring's row for `hour`, and return what was there."""
    old, ring_start = np.empty(new.shape), 0
    for step in range(new.shape[1]):
        horizon = first + step
        row = ring_start + hour % horizon
        for value in range(len(new)):
            old[value, step], entries[row, value] = entries[row, value], new[value, step]
        ring_start += horizon
    return old
