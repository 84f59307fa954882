"""The few horizons at which the layer learns, and how the others follow from them."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from stream_stlf.forecasting.values import HORIZONS

_CORRECTED_HOURS = 6  # the furthest lead at which a correction is learned
_CORRECTION_ENDS_HOURS = 12  # from there it fades to nothing by this
_NOWCAST_HALF_LIFE_HOURS = 0.4  # of the share that the latest steps have in the quantiles


@dataclass(frozen=True)
class Interpolation:
    """How what is learned at the leads bears on some horizons, which are the last axis of each array."""

    linear: np.ndarray  # (leads, horizons) straight lines between the leads
    correction: np.ndarray  # (corrected leads, horizons)
    # The same from an hour's last step. No reading is then newer than the hourly forecast, so each hour keeps its mean.
    correction_on_the_hour: np.ndarray
    nowcast_share: np.ndarray  # of the quantiles. The rest is the hourly forecast's
    growth: np.ndarray  # of the next step's error, as a random walk's

    def at(self, columns: slice | np.ndarray) -> "Interpolation":
        return Interpolation(*(values[..., columns] for values in vars(self).values()))


@dataclass(frozen=True)
class Leads:
    steps: np.ndarray  # the leads, rising
    corrected: int  # how many of the first of them have a correction
    everywhere: Interpolation  # at the horizons from 1 to the end of the hourly forecast
    at_leads: Interpolation


@lru_cache
def leads_for(parts: int) -> Leads:
    steps = np.unique([1, 2, parts // 2, parts, 2 * parts, 3 * parts, _CORRECTED_HOURS * parts, 24 * parts])
    horizons, corrected = np.arange(1, HORIZONS * parts + 1), len(steps) - 1
    linear = np.array([np.interp(horizons, steps, one) for one in np.eye(len(steps))])
    ends = [*steps[:corrected], _CORRECTION_ENDS_HOURS * parts]
    correction = np.array([np.interp(horizons, ends, one) for one in np.eye(len(steps))[:corrected]])

    # The next step keeps its correction, and the rest of its hour makes up for that.
    first_hour, ramp = correction[:, :parts], np.arange(parts)
    on_the_hour = np.zeros_like(correction)
    on_the_hour[:, :parts] = first_hour - first_hour.sum(axis=1, keepdims=True) * ramp / ramp.sum()

    share = 0.5 ** ((horizons - 1) / (_NOWCAST_HALF_LIFE_HOURS * parts))
    everywhere = Interpolation(linear, correction, on_the_hour, share, np.sqrt(horizons))
    return Leads(steps, corrected, everywhere, everywhere.at(steps - 1))
