"""The steps of a series' recent hours, as they were read."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stream_stlf.forecasting.history import REPLACED, History, plausible_load
from stream_stlf.forecasting.state import stored
from stream_stlf.forecasting.values import WEEK

KEPT_HOURS = 5 * WEEK


@stored
@dataclass
class StepHistory:
    """A ring beside the hourly `History`, which says what is to be believed and on which scale."""

    as_read: np.ndarray  # (KEPT_HOURS, parts), NaN where missing
    stop: int = 0  # the hour after the latest

    @classmethod
    def start(cls, parts: int) -> Self:
        return cls(np.full((KEPT_HOURS, parts), np.nan, np.float32))

    def record(self, hour: int, steps: np.ndarray | None) -> None:
        """Of a new hour, or of an earlier one again. Hours that are skipped have no steps."""
        if hour > self.stop:
            self.as_read[np.arange(max(self.stop, hour - KEPT_HOURS), hour) % KEPT_HOURS] = np.nan
        self.stop = max(self.stop, hour + 1)
        if hour >= self.stop - KEPT_HOURS:
            self.as_read[hour % KEPT_HOURS] = np.nan if steps is None else plausible_load(np.asarray(steps, float))

    def believed(self, history: History, hours: int) -> np.ndarray:
        """(hours, parts) up to the latest hour, in its regime. NaN where missing, and in hours that were replaced."""
        stop, regime = history.stop, history.regimes.current
        first = max(stop - hours, stop - KEPT_HOURS, history.start)
        held = self.as_read.take(np.arange(first, stop), axis=0, mode="wrap").astype(float)
        if regime.start > first:
            for then, begin, end in history.regimes.spans(first, regime.start):
                held[begin - first : end - first] = regime.to_reading(then.to_load(held[begin - first : end - first]))
        held[history.flags[history.slots(first, stop)] & REPLACED != 0] = np.nan
        if len(held) == hours:
            return held
        return np.concatenate([np.full((hours - len(held), held.shape[1]), np.nan), held])


def latest_hours(history: History, hours: int) -> np.ndarray:
    """The load that the models see, in the latest regime. The first hour stands in for those before it."""
    held = history.load[history.slots(history.stop - hours, history.stop)].astype(float)
    if len(held) < hours:
        held = np.concatenate([np.full(hours - len(held), held[0]), held])
    return history.regimes.current.to_reading(held)
