"""Fitted numbers in two bytes each, since they are most of what a series keeps."""

from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np

from stream_stlf.forecasting.compiled import Array, Singles, vectorised
from stream_stlf.forecasting.state import stored

_LARGEST_COUNT = np.iinfo(np.int16).max
_Counts = Annotated[np.ndarray, Array("int16", 1)]


@stored
@dataclass(frozen=True)
class Packed:
    """unit * counts, good to a 65,000th of the largest. Half precision is as small, but ten times as slow to read."""

    unit: float
    counts: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> Self:
        unit = float(np.abs(values).max()) / _LARGEST_COUNT + 1e-12
        return cls(unit, np.rint(values / unit).astype(np.int16))

    def unpacked(self) -> np.ndarray:
        return _in_units(self.counts.ravel(), self.unit).reshape(self.counts.shape)


@vectorised
def _in_units(counts: _Counts, unit: float) -> Singles:
    values = np.empty(len(counts), np.float32)
    for number in range(len(counts)):
        values[number] = np.float32(unit) * np.float32(counts[number])
    return values
