"""What about a series needs a dispatcher's attention, and in which order."""

from typing import Literal, NamedTuple, get_args

import numpy as np

from stream_stlf.forecasting.hourly.metering import HOUR
from stream_stlf.forecasting.values import HORIZONS
from stream_stlf.service.monitoring.view import SeriesSnapshot
from stream_stlf.service.recording.recorder import LIVE_SECONDS

Concern = Literal[
    "above_limit_now", "below_limit_now", "above_limit", "below_limit", "drifting", "stale", "degraded", "warming_up"
]
CONCERNS: tuple[Concern, ...] = get_args(Concern)  # most pressing first

_RISK_WORTH_SHOWING = 0.2  # below the alerts' thresholds: a glance costs less than a page
_ONLY_BAD_SECONDS = 2 * HOUR  # about as long as a silent hourly meter takes to go stale


class Risk(NamedTuple):
    """The chance of passing one limit, in the likeliest of the next 48 hours. Later ones are no dispatcher's worry."""

    limit: float
    probability: float
    hour: int
    first_hour: int | None  # the earliest whose chance is worth showing


def risks_of(series: SeriesSnapshot) -> dict[Concern, Risk]:
    """One for each limit that the series has."""
    forecast, settings = series.forecast, series.settings
    if forecast is None:
        return {}
    risks: dict[Concern, Risk] = {}
    if forecast.above_limit is not None and settings.upper_limit is not None:
        risks["above_limit"] = _risk(settings.upper_limit, forecast.above_limit, forecast.origin)
    if forecast.below_limit is not None and settings.lower_limit is not None:
        risks["below_limit"] = _risk(settings.lower_limit, forecast.below_limit, forecast.origin)
    return risks


def _risk(limit: float, probabilities: np.ndarray, origin: int) -> Risk:
    likeliest = int(probabilities[:HORIZONS].argmax())
    highest, first_hour = probabilities.item(likeliest), None
    if highest >= _RISK_WORTH_SHOWING:
        first_hour = origin + 1 + int((probabilities >= _RISK_WORTH_SHOWING).argmax())
    return Risk(limit, highest, origin + 1 + likeliest, first_hour)


def limit_passed(series: SeriesSnapshot, now: float) -> Concern | None:
    """By the newest good reading, until the series is stale or has long sent only bad ones, which keep it from that."""
    latest, upper, lower = series.latest, series.settings.upper_limit, series.settings.lower_limit
    if latest is None:
        return None
    is_above, is_below = upper is not None and latest.load > upper, lower is not None and latest.load < lower
    if not (is_above or is_below) or _has_been_silent_since(series, latest.time, now):
        return None
    if min(series.last_reading, now) - latest.time >= _ONLY_BAD_SECONDS:
        return None
    return "above_limit_now" if is_above else "below_limit_now"


def _has_been_silent_since(series: SeriesSnapshot, time: float, now: float) -> bool:
    """A meter that is back counts at once, though its forecast stays stale until an hour closes."""
    if (forecast := series.forecast) is None:
        return series.accuracy is not None and now - time >= LIVE_SECONDS  # after which the forecast is cleared
    return forecast.status == "stale" and time < series.settings.calendar.start_of(forecast.origin + 1)


def concerns_of(series: SeriesSnapshot, risks: dict[Concern, Risk], now: float) -> list[Concern]:
    """Most pressing first. Empty when all is well."""
    concerns = [side for side, risk in risks.items() if risk.first_hour is not None]
    if passed := limit_passed(series, now):
        concerns.insert(0, passed)
    if series.accuracy is not None and series.accuracy.drifting:
        concerns.append("drifting")
    if series.forecast is None:
        concerns.append("stale" if _has_been_silent_since(series, series.last_reading, now) else "warming_up")
    elif series.forecast.status != "ok":
        concerns.append(series.forecast.status)
    return concerns


def urgency(series: SeriesSnapshot, risks: dict[Concern, Risk], first: Concern) -> tuple[int, float]:
    """A sort key: by the most pressing concern, and within it the worst case first."""
    severity = 0.0
    if first in ("above_limit_now", "below_limit_now"):
        limit = series.settings.upper_limit if first == "above_limit_now" else series.settings.lower_limit
        assert limit is not None and series.latest is not None
        severity = abs(series.latest.load - limit) / (abs(limit) or 1.0)
    elif first in risks:
        severity = risks[first].probability
    elif first == "drifting" and series.accuracy is not None:
        severity = series.accuracy.drift_score
    elif first == "stale":
        severity = series.last_reading  # a meter that has just stopped comes before one that stopped a month ago
    return CONCERNS.index(first), -severity
