"""A forecast's status, and the reasons for it."""

import math
from collections.abc import Collection, Sequence
from functools import reduce
from operator import or_

import numpy as np

from stream_stlf.forecasting.history import BLURRED, EPISODE, EXCLUDED, FILLED, PARTIAL, SCREENED, SWITCHED, History
from stream_stlf.forecasting.refit import RefitResult
from stream_stlf.forecasting.values import Reason, Status
from stream_stlf.forecasting.window import LONGEST_INTERPOLATED, Window

HOURS_RELIED_ON = 3  # a flag on one of the latest of them makes a forecast degraded
_FLAGS: dict[Reason, int] = {
    "missing_readings": FILLED,
    "partial_readings": PARTIAL,
    "suspect_readings": SCREENED | BLURRED | SWITCHED | EPISODE,
    "excluded_readings": EXCLUDED,
}


def reasons_for(
    history: History, window: Window, models: RefitResult, wanted: Collection[str], made: Collection[str]
) -> list[Reason]:
    """What is amiss with the inputs, and with the predictors, of which those in `made` gave a forecast."""
    flags = reduce(or_, history.latest_flags(HOURS_RELIED_ON))
    reasons = [reason for reason, flag in _FLAGS.items() if flags & flag] if flags else []
    if models.encoder and any(_has_stopped(window, variable) for variable in models.encoder.weather.variables):
        reasons.append("weather_stopped")
    if models.failures or any(name not in made for name in models.predictors):
        reasons.append("predictor_down")
    elif any(name not in made for name in wanted):
        reasons.append("short_history")
    return reasons


def _has_stopped(window: Window, variable: int) -> bool:
    if not math.isnan(window.weather.item(variable, window.origin)):
        return False
    return bool(np.isnan(window.weather[variable, max(window.origin - LONGEST_INTERPOLATED, 0) :]).all())


def status_for(reasons: Sequence[Reason]) -> Status:
    if "silent" in reasons:
        return "stale"
    if "short_history" in reasons and "implausible" not in reasons:
        return "warming_up"
    return "degraded" if reasons else "ok"
