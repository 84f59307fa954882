"""A history's weather. Most series have only some of the variables, and the others take no room."""

import math
from dataclasses import dataclass, field

import numpy as np

from stream_stlf.forecasting.state import stored
from stream_stlf.forecasting.values import WEATHER

Slots = int | slice | np.ndarray


@stored
@dataclass
class WeatherRing:
    """Indexed as an array (slots, 4) in half precision, NaN where unknown: by slots, or by slots and a variable."""

    capacity: int
    variables: list[np.ndarray | None] = field(default_factory=lambda: [None] * len(WEATHER))  # None until known

    def __getitem__(self, key: Slots | tuple[Slots, int]) -> np.ndarray:
        """To read from. Writing to it may not change the ring."""
        if not isinstance(key, tuple):
            return np.stack([self[key, variable] for variable in range(len(WEATHER))], axis=-1)
        slots, variable = key
        held = self.variables[variable]
        return (np.broadcast_to(np.float16(np.nan), self.capacity) if held is None else held)[slots]

    def __setitem__(self, key: Slots | tuple[Slots, int], values: np.ndarray | float) -> None:
        if isinstance(key, tuple):
            self._write(*key, values)
        elif isinstance(values, np.ndarray):
            for variable, column in enumerate(values.tolist() if values.ndim == 1 else values.T):
                self._write(key, variable, column)
        else:
            for variable in range(len(WEATHER)):
                self._write(key, variable, values)

    def forget(self, slots: Slots) -> None:
        for held in self.variables:
            if held is not None:
                held[slots] = np.nan

    def item(self, slot: int, variable: int) -> float:
        held = self.variables[variable]
        return math.nan if held is None else held.item(slot)

    def _write(self, slots: Slots, variable: int, values: np.ndarray | float) -> None:
        held = self.variables[variable]
        if held is None:
            if np.isnan(values).all() if isinstance(values, np.ndarray) else math.isnan(values):
                return
            held = self.variables[variable] = np.full(self.capacity, np.nan, np.float16)
        held[slots] = values
