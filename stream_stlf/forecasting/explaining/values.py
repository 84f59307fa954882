"""An explanation, and the names of its parts."""

from dataclasses import dataclass, field

import numpy as np

from stream_stlf.errors import InputError

# Each weather variable in use is a part too, under its name in `WEATHER`.
USUAL, RECENT, CALENDAR, ADJUSTMENT = "usual", "recent", "calendar", "adjustment"

LARGEST_TEMPERATURE_CHANGE = 15.0  # degrees Celsius, either way: the models have seldom seen a day further from usual


@dataclass(frozen=True, slots=True)
class Explanation:
    """Every array is as long as the forecast, and in the series' unit."""

    load: np.ndarray
    parts: dict[str, np.ndarray]  # they add up to `load`
    follows_temperature: bool = False  # whether a warmer forecast would be another one
    generation: dict[str, np.ndarray] = field(default_factory=dict)  # estimates of `solar` and `wind`, within `load`
    note: str | None = None  # a sentence on what the parts cannot tell


class Unexplainable(Exception):
    """There is nothing honest to say of this forecast at present. The message says why."""


def check_temperature_change(degrees: float) -> None:
    if not abs(degrees) <= (largest := LARGEST_TEMPERATURE_CHANGE):
        raise InputError(f"temperature_change must be a number of degrees Celsius from -{largest:g} to {largest:g}")
