"""Forecasts for a series that has no models: the last real forecast, moved on hour by hour and held to the readings.

That forecast knew the weather and the calendar as far as it went. Beyond that stands the usual week. Nothing here is
fitted, and nothing of the cleaner is used, so it is ready at once and works where a forecaster has failed.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stream_stlf.forecasting.blending.limits import NORMAL_QUANTILES, with_limits
from stream_stlf.forecasting.bounds import bounded, clipped
from stream_stlf.forecasting.carry_over import TrackRecord, span_of
from stream_stlf.forecasting.days import summarise_days
from stream_stlf.forecasting.history import plausible_load
from stream_stlf.forecasting.last_check import is_plausible
from stream_stlf.forecasting.rescoring import score_hour
from stream_stlf.forecasting.settings import ForecastSettings
from stream_stlf.forecasting.values import (
    HORIZONS,
    LOWER_90,
    MEDIAN,
    UPPER_90,
    WEEK,
    Accuracy,
    Forecast,
    HourlySeries,
    OperatorEvent,
    Reason,
    Status,
)

INTERIM = "interim"  # its name among a forecast's predictors
HOURS = 4 * WEEK  # of readings that it keeps

_PAST = 48  # hours before the origin for which the expected load is worked out too, to measure its error
# Shares of what was seen that are expected again.
_LATEST_ERROR, _KEPT_PER_HOUR, _DAYS_ERROR = 0.9, 0.85, 0.5
_SAME_HOUR, _WHOLE_DAY = 0.55, 0.2  # of a day's departure from the usual week, on the next day
# Against the last real forecast's intervals: within its hours, and beyond them.
_WIDER, _WIDER_BEYOND = 1.15, 1.9
_WIDER_A_DAY = 0.05  # for each day after the second
# A reading is suspect so many 95% intervals off, plus this share of the load.
_SUSPECT_WIDTHS, _SUSPECT_SHARE = 1.5, 0.1
_UNKNOWN_SPREAD = 0.2  # of the load, where there are not two days to compare
_NEAR_LIMIT = 0.1  # probability, within a day


class Interim:
    """Takes the same calls as a `Forecaster`, as far as the engine makes them, and keeps the track record going."""

    pending_refit = None

    def __init__(
        self,
        settings: ForecastSettings,
        history: HourlySeries | None,
        events: Sequence[OperatorEvent],
        track: TrackRecord,
        published: dict[int, np.ndarray],
    ) -> None:
        self.settings, self.events, self.track, self._published = settings, tuple(events), track, published
        self.origin: int | None = None
        self.at_risk = False  # whether it needs real models sooner than others do
        self._load = np.full(HOURS, np.nan)  # as read, ending with the origin
        self._latest: Forecast | None = None
        if history is not None:
            self.origin, recent = history.start + len(history) - 1, history.load[-HOURS:]
            self._load[-len(recent) :] = plausible_load(recent)
            if track.latest is not None and not is_plausible(track.latest, self._load):
                track.latest = None
            self.forecast_again()
            if self.starts_from_real_forecast:
                self._latest = track.latest

    @property
    def starts_from_real_forecast(self) -> bool:
        real = self.track.latest
        return real is not None and real.origin == self.origin and len(real.load) == self.settings.horizon_hours

    def observe(self, hour: int, load: float, weather: object = None, partial: bool = False, *_: object) -> Forecast:
        self._load, self.origin = self._load_through(hour), hour
        self.revise(hour, load)
        forecast = self.forecast_again()
        if not self._is_under_event(hour):
            trusted = not partial and "suspect_readings" not in forecast.reasons
            score_hour(self.track, self._published, self.settings.calendar, hour, self._load, trusted)
        self._published = {origin: said for origin, said in self._published.items() if origin + said.shape[1] > hour}
        self._published[hour] = forecast.quantiles[[MEDIAN, LOWER_90, UPPER_90]]
        return forecast

    def revise(self, hour: int, load: float, *_: object) -> None:
        if self.origin is not None and self.origin - HOURS < hour <= self.origin:
            self._load[hour - self.origin - 1] = plausible_load(np.array(load))

    def revise_weather(self, start: int, values: np.ndarray) -> None:
        """It uses no weather."""

    def set_events(self, events: Sequence[OperatorEvent]) -> None:
        self.events = tuple(events)

    def forecast(self) -> Forecast:
        assert self._latest is not None
        return self._finished(self._latest)

    def forecast_again(self) -> Forecast:
        assert self.origin is not None
        self._latest = self._forecast(self.origin, "warming_up")
        forecast = self.forecast()
        chances = [chance[:24].max() for chance in (forecast.above_limit, forecast.below_limit) if chance is not None]
        unguided = self.track.latest is None or "suspect_readings" in forecast.reasons
        self.at_risk = unguided or any(chance >= _NEAR_LIMIT for chance in chances)
        return forecast

    def forecast_stale(self, hour: int, weather: object = None, forecast: object = None) -> Forecast:
        return self._finished(self._forecast(hour, "stale", "silent"))

    def accuracy(self) -> Accuracy:
        return self.track.accuracy(self.settings.horizon_hours)

    def recent_load(self, hours: int) -> np.ndarray:
        return self._load[-hours:]

    def _forecast(self, origin: int, status: Status, *reasons: Reason) -> Forecast:
        load = self._load_through(origin)
        for event in self.events:
            if event.kind != "switching":
                first, until = (max(hour - origin - 1 + HOURS, 0) for hour in span_of(event, origin + 1))
                load[first:until] = np.nan
        hours = self.settings.horizon_hours
        expected, offsets = _expect(load, origin, self.track.latest, hours)

        errors = load[-_PAST:] - expected[:_PAST]
        read = np.flatnonzero(np.isfinite(errors))
        blind_hours = _PAST - 1 - read[-1] if len(read) else _PAST
        kept = _KEPT_PER_HOUR ** (np.arange(hours) + blind_hours)
        median, spread = expected[_PAST:], offsets[:, _PAST:] * np.sqrt(1 - (_KEPT_PER_HOUR * kept) ** 2)
        if len(read):
            bound = _SUSPECT_WIDTHS * (offsets[-1] - offsets[0])[read] + _SUSPECT_SHARE * np.abs(expected).mean()
            believed = errors[read].clip(-bound, bound)
            median = median + _LATEST_ERROR * kept * believed[-1] + _DAYS_ERROR * (1 - kept) * believed[-24:].mean()
            if believed[-1] != errors[read[-1]]:
                spread = spread + NORMAL_QUANTILES * bound[-1] / 2
                status, reasons = "stale" if status == "stale" else "degraded", (*reasons, "suspect_readings")
        if blind_hours and status != "stale":
            reasons = (*reasons, "missing_readings")
        weights, reasons = np.ones((1, hours)), (*reasons, "rebuilding")
        forecast = Forecast(origin, status, median, median + spread, (INTERIM,), median[None], weights, reasons=reasons)
        return _keeping_zeros(forecast, load, expected[_PAST:])

    def _finished(self, forecast: Forecast) -> Forecast:
        """With the bounds, the outages, the days and the limits as they are now."""
        settings = self.settings
        forecast = bounded(forecast, settings, self.events)
        today = self._load_through(forecast.origin)[-24:]
        today = np.where(np.isfinite(today), today, forecast.load[:24])  # the same hours tomorrow stand in
        days = summarise_days(settings.calendar, forecast.origin, np.concatenate([today[:1], today]), forecast.load)
        return with_limits(replace(forecast, days=days), settings.upper_limit, settings.lower_limit)

    def _load_through(self, hour: int) -> np.ndarray:
        """A copy of the readings, moved on to end with `hour`."""
        moved = HOURS if self.origin is None else min(hour - self.origin, HOURS)
        return np.concatenate([self._load[moved:], np.full(moved, np.nan)])

    def _is_under_event(self, hour: int) -> bool:
        return any(first <= hour < until for first, until in (span_of(event, hour + 1) for event in self.events))


def _expect(load: np.ndarray, origin: int, real: Forecast | None, hours: int) -> tuple[np.ndarray, np.ndarray]:
    """The load expected in the 48 hours up to the origin and the `hours` after it, and its quantiles' offsets."""
    ahead = 24 * math.ceil(hours / 24)
    usual = usual_week(load, ahead)
    departure = np.concatenate([load[-_PAST:], np.full(ahead, np.nan)]) - usual
    leads = np.arange(_PAST + ahead) + origin - _PAST - (origin - WEEK if real is None else real.origin)  # from 0
    reach = HORIZONS if real is None else len(real.load)
    foreseen = (leads >= 0) & (leads < reach)

    expected = usual + np.where(leads < 0, np.nan_to_num(departure), 0)
    if real is not None:
        expected[foreseen] = real.load[leads[foreseen]]
    for start in range(24, _PAST + ahead, 24):
        day, day_before = slice(start, start + 24), slice(start - 24, start)
        before = np.where(np.isnan(departure[day_before]), (expected - usual)[day_before], departure[day_before])
        without_spikes = np.sort([np.roll(before, 1), before, np.roll(before, -1)], axis=0)[1]
        extended = usual[day] + _SAME_HOUR * without_spikes + _WHOLE_DAY * without_spikes.mean()
        extended[usual[day] == 0] = 0  # hours of rest
        expected[day] = np.where(leads[day] >= reach, extended, expected[day])

    if real is None:
        changes = np.abs(load[24:] - load[:-24])[-WEEK:]
        scale = np.nanmean(changes) if np.isfinite(changes).any() else _UNKNOWN_SPREAD * np.abs(usual).mean()
        offsets = NORMAL_QUANTILES * np.full(len(leads), _WIDER_BEYOND * scale)
    else:
        settled = np.where(foreseen & (leads >= HORIZONS), leads, 24 + leads % 24)  # the first day is narrower
        offsets = (real.quantiles - real.load)[:, settled] * np.where(leads < reach, _WIDER, _WIDER_BEYOND)
    later_days = np.maximum(np.arange(len(leads)) - _PAST - HORIZONS, 0) / 24
    offsets = offsets * np.where(foreseen, 1, 1 + _WIDER_A_DAY * later_days)
    return expected[: _PAST + hours], offsets[:, : _PAST + hours]


def _keeping_zeros(forecast: Forecast, load: np.ndarray, expected: np.ndarray) -> Forecast:
    """A series that rests at zero and has one sign, as a solar park does, keeps the sign and its hours of rest."""
    positive, negative = (load > 0).any(), (load < 0).any()
    if (positive and negative) or not (load == 0).any():
        return forecast
    room = np.where(expected == 0, 0, np.inf)
    return clipped(forecast, -room if negative else 0, 0 if negative else room)


def usual_week(load: np.ndarray, ahead: int) -> np.ndarray:
    """For the same hours as `_expect`: the median of that hour in the last three weeks, or else in the last days."""
    hours = np.arange(HOURS - _PAST, HOURS + ahead)
    by_week = _median_of_known(load[hours - WEEK * np.arange(1, 4)[:, None]])
    by_day = _median_of_known(load[-WEEK:].reshape(7, 24))[hours % 24]
    known = load[np.isfinite(load)]
    usual = np.where(np.isnan(by_week), by_day, by_week)
    return np.where(np.isnan(usual), known[-1] if len(known) else 0.0, usual)


def _median_of_known(rows: np.ndarray) -> np.ndarray:
    """Of each column. numpy's own is many times slower, and warns where all are missing."""
    ordered, known, columns = np.sort(rows, axis=0), np.isfinite(rows).sum(axis=0), np.arange(rows.shape[1])
    return (ordered[(known - 1) // 2, columns] + ordered[known // 2, columns]) / 2
