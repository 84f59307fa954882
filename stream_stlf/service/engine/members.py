"""What a sum's forecast takes from its members: their own forecasts, and the reasons to doubt them.

Both are read from the store, so that a sum that replays its journal after a restart finds them as they were.
"""

import math
from dataclasses import replace
from typing import TypeVar

import numpy as np

from stream_stlf.config import Config
from stream_stlf.forecasting.blending.members import added_up
from stream_stlf.forecasting.hourly.metering import HOUR
from stream_stlf.forecasting.status import HOURS_RELIED_ON, status_for
from stream_stlf.forecasting.subhourly import StepForecast
from stream_stlf.forecasting.values import WEEK, Forecast, Reason
from stream_stlf.service.engine.series import Series
from stream_stlf.service.store import Store
from stream_stlf.service.store.journal import Observe

Issued = TypeVar("Issued", Forecast, StepForecast)

_ANOTHER_UNIT = 100  # times. Less may be load that was switched to or from a small member
_UNIT_DOUBTED_SECONDS = 5 * WEEK * HOUR  # a change that lasts longer is taken to have put a wrong unit right


def members_forecast(store: Store, config: Config, series: Series, entry: Observe) -> np.ndarray | None:
    """The members' first forecasts from the entry's hour, added up. None unless each has a real one in the archive."""
    if entry.estimated:  # a late member's forecast would be there for a replay, though it was not the first time
        return None
    origin, forecasts = series.settings.calendar.start_of(entry.hour), []
    for name, times in sorted(config.sums[series.name].items()):
        record = store.series.find(name)
        archived = list(store.archive.between(record.id, origin, origin + 1)) if record else []
        first = next((one for one in archived if one.status != "stale"), None)
        if first is None or first.status == "warming_up":
            return None
        forecasts.append((times, first.columns["load"]))
    return added_up(forecasts)


def with_members_reasons(store: Store, config: Config, series: Series, forecast: Issued, until: int) -> Issued:
    """With `estimated_members` and `mixed_units`, where they hold for a sum's last hours before the time `until`."""
    if not series.settings.is_sum:
        return forecast
    reasons: list[Reason] = [one for one in forecast.reasons if one not in ("estimated_members", "mixed_units")]
    if store.readings.estimated_times(series.record.id, until - HOURS_RELIED_ON * HOUR, until):
        # An hour of a sum is partial only through its estimates.
        reasons = [one for one in reasons if one != "partial_readings"]
        reasons.append("estimated_members")
    if _has_mixed_units(store, config, series.name, until):
        reasons.append("mixed_units")
    status = status_for(reasons) if forecast.status == "ok" else forecast.status
    return replace(forecast, status=status, reasons=tuple(reasons))


def _has_mixed_units(store: Store, config: Config, name: str, until: int) -> bool:
    """Whether the members' own cleaners have followed them into different units, or some into the other sign."""
    records = filter(None, map(store.series.find, config.sums.get(name, ())))
    since = until - _UNIT_DOUBTED_SECONDS
    factors = [math.prod(store.events.lasting_unit_factors(record.id, since, until)) for record in records]
    if not factors:
        return False
    sizes = np.abs(factors)
    return bool(min(factors) < 0 < max(factors) or sizes.max() >= _ANOTHER_UNIT * sizes.min())
