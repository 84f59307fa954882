"""The range of each variable in an hour's weather, and how far ahead it reaches."""

from typing import NamedTuple, Self

import numpy as np

from stream_stlf.forecasting.compiled import Doubles2D, compiled


class Extent(NamedTuple):
    """Each list has a value for each variable."""

    lowest: list[float]  # inf where none is known
    highest: list[float]  # -inf
    hours_ahead: list[float]  # of the last that is known, or 0

    @classmethod
    def of(cls, weather: np.ndarray) -> Self:
        """`weather` is (hours, 4) from the latest hour on."""
        return cls(*_measure(weather).tolist())


@compiled
def _measure(weather: Doubles2D) -> np.ndarray:
    extent = np.empty((3, weather.shape[1]))
    for variable in range(weather.shape[1]):
        lowest, highest, hours_ahead = np.inf, -np.inf, 0
        for hour in range(len(weather)):
            value = weather[hour, variable]
            if not np.isnan(value):
                lowest, highest, hours_ahead = min(lowest, value), max(highest, value), hour
        extent[0, variable], extent[1, variable], extent[2, variable] = lowest, highest, hours_ahead
    return extent
