"""Quantiles for the later hours.

They start from the scale of the second day's errors, which knows the hour of the day and how the last days went. That
grows with the horizon by a learned gain, and at once wherever the weather is less well known than on the second day.
"""

from dataclasses import dataclass, field

import numpy as np

from stream_stlf.forecasting.blending.clues import ABOVE, BELOW
from stream_stlf.forecasting.blending.intervals import AIMS, SIDE_OF_LEVEL
from stream_stlf.forecasting.state import stored
from stream_stlf.forecasting.values import HORIZONS, MEDIAN, WEATHER, WEEK
from stream_stlf.forecasting.week.hours import LATER_HOURS, OVERLAP, WEEK_STEPS

_START = np.array([-2.9, -2.25, -1.55, -0.57, 0, 0.57, 1.55, 2.25, 2.9])[:, None]  # the standardised quantiles
_START_GAIN = np.linspace(1.1, 1.3, LATER_HOURS)
_AIMS = AIMS[:, -1:]  # those of the 48th hour
_PACES = np.array([1, 1, 0.5, 0.2, 0, 0.2, 0.5, 1, 1])[:, None]
# Errors come in runs of days, and up to a week late, so all moves slowly. A young series moves faster.
_GAIN_RATE, _PACE = 0.0004, 0.004
_YOUNG_HOURS, _HASTE_OF_YOUTH = 4 * WEEK, 3
_LARGEST_RATIO = 6.0  # of an error to its scale, that is learned in full
_LEAST_GAIN = 0.8
_USUAL_HOURS = 2 * WEEK  # over which the second day's errors are learned


@stored
@dataclass
class LaterIntervals:
    gain: np.ndarray = field(default_factory=_START_GAIN.copy)  # keeps the mean standardised error at 1
    offsets: np.ndarray = field(default_factory=lambda: np.tile(_START, LATER_HOURS))
    scored_hours: int = 0
    # How much of each variable has lately been unknown on the second day, whose errors already hold that much.
    usually_unknown: np.ndarray = field(default_factory=lambda: np.zeros(len(WEATHER)))
    noted_hours: int = 0

    def doubt(self, unknown: np.ndarray, risk: np.ndarray, hours_of_day: np.ndarray) -> np.ndarray:
        """The factor on the scale, for each of WEEK_STEPS. `risk` is as `WeekRegression.weather_risk`."""
        usual = self.usually_unknown if self.noted_hours else _on_the_second_day(unknown)
        risk = risk.take(hours_of_day, axis=1)
        return np.sqrt((1 + (risk * unknown[:, WEEK_STEPS[0] :]).sum(axis=0)) / (1 + usual @ risk))

    def distances(self, scale: np.ndarray) -> np.ndarray:
        """(levels, 120) from the forecast to its quantiles, for the scales (2, 120) below and above it."""
        return scale.take(SIDE_OF_LEVEL, axis=0) * self.offsets

    def note_weather(self, unknown: np.ndarray) -> None:
        self.noted_hours += 1
        self.usually_unknown += (_on_the_second_day(unknown) - self.usually_unknown) / min(
            self.noted_hours, _USUAL_HOURS
        )

    def update(self, errors: np.ndarray, scale: np.ndarray) -> None:
        """`errors` is NaN for a horizon with nothing to learn from, and `scale` is what was given for each."""
        scored = np.isfinite(errors)
        if not scored.any():
            return
        self.scored_hours += 1
        haste = scored * (1 + _HASTE_OF_YOUTH * _YOUNG_HOURS / (_YOUNG_HOURS + self.scored_hours))
        ratio = np.fmin(np.abs(errors) / (np.where(errors < 0, scale[BELOW], scale[ABOVE]) + 1e-30), _LARGEST_RATIO)
        self.gain = np.maximum(self.gain * (1 + _GAIN_RATE * haste * (ratio - 1)), _LEAST_GAIN)
        self.offsets += _PACE * _PACES * haste * (_AIMS - (errors < self.distances(scale)))
        above, below = self.offsets[MEDIAN:], self.offsets[MEDIAN::-1]
        np.maximum.accumulate(above, out=above)
        np.minimum.accumulate(below, out=below)


def _on_the_second_day(unknown: np.ndarray) -> np.ndarray:
    return unknown[:, HORIZONS - OVERLAP : HORIZONS].mean(axis=1)
