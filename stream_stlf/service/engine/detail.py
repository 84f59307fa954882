"""What the page of one series needs from its forecaster and from the store. It runs on the engine's thread."""

import numpy as np

from stream_stlf.config import Config
from stream_stlf.forecasting.forecaster import Forecaster
from stream_stlf.forecasting.hourly.metering import HOUR
from stream_stlf.forecasting.values import WEEK
from stream_stlf.service.engine.series import Series
from stream_stlf.service.monitoring.view import PastForecast, RecentReadings, SeriesDetail, SeriesSnapshot, ShownWeather
from stream_stlf.service.recording.hours import StoredHours
from stream_stlf.service.recording.loads import loads_between
from stream_stlf.service.store import Store
from stream_stlf.service.store.archive import QUANTILE_COLUMNS

_SHOWN_HOURS = 2 * WEEK
_SHOWN_FINDINGS = 100
_RECENT_HOURS = 48  # for which single readings are shown, and the weather that was forecast
_MOST_READINGS = 4000  # an hour of one a second, which takes a few milliseconds


def detail_of(store: Store, config: Config, series: Series, snapshot: SeriesSnapshot, horizon: int) -> SeriesDetail:
    stored, forecaster = StoredHours.of(store, series.record, config), series.forecaster
    origin = stored.metering.hour_of(int(snapshot.last_reading))
    load_start, load = origin, np.empty(0)
    if forecaster is not None and series.origin is not None:
        load = forecaster.recent_load(_SHOWN_HOURS).copy()
        load_start = series.origin + 1 - len(load)
    model = forecaster if isinstance(forecaster, Forecaster) and series.origin is not None else None
    predictors, weights = model.weights_by_hour(horizon) if model else ((), np.empty((24, 0)))
    if snapshot.forecast is not None:
        origin = snapshot.forecast.origin
    return SeriesDetail(
        snapshot=snapshot,
        load_start=load_start,
        load=load,
        yesterday=_forecast_from(stored, origin - 24),
        predictors=predictors,
        weights_by_hour=weights,
        findings=store.events.latest_findings(series.record.id, stored.calendar, _SHOWN_FINDINGS),
        events=store.events.of(series.record.id, stored.calendar),
        members=config.sums.get(series.name, {}),
        readings=_recent_readings(stored, snapshot),
        weather=_weather(stored, model, min(load_start, origin), origin),
        regimes=model.memory.history.regimes.sequence if model else (),
    )


def _forecast_from(stored: StoredHours, origin: int) -> PastForecast | None:
    """The newest whose origin is no later."""
    if not (past := stored.store.archive.latest(stored.record.id, stored.calendar.start_of(origin))):
        return None
    quantiles = np.array([past.columns[column] for column in QUANTILE_COLUMNS], float)
    return PastForecast(stored.calendar.hour_of(past.origin), past.columns["load"].astype(float), quantiles)


def _recent_readings(stored: StoredHours, snapshot: SeriesSnapshot) -> RecentReadings | None:
    if (latest := snapshot.latest) is None:
        return None
    span = latest.time - _RECENT_HOURS * HOUR, latest.time
    times, loads = loads_between(stored.store, stored.record, stored.metering, *span, _MOST_READINGS)
    earlier = times < latest.time  # a sum's newest is not in the store yet
    closed = stored.record.closed_hour
    return RecentReadings(
        np.append(times[earlier], latest.time),
        np.append(loads[earlier], latest.load),
        open_hour=None if closed is None else closed + 1,
    )


def _weather(stored: StoredHours, model: Forecaster | None, start: int, origin: int) -> ShownWeather:
    """What was sent with no time of issue is an observation up to the origin, and a forecast after it."""
    start_of, ahead, stop = stored.calendar.start_of, origin + 1 - start, origin + 1 + stored.horizon_hours
    observed = stored.area_weather(start, stop)
    forecast = np.full_like(observed, np.nan)
    forecast[ahead:], observed[ahead:] = observed[ahead:], np.nan

    recent = max(origin - _RECENT_HOURS, start)
    issues = stored.store.weather_forecasts.standing(stored.area, start_of(recent), start_of(stop))
    if issues is not None and (issued := issues.latest(stored.calendar, recent, stop)) is not None:
        _overlay(forecast[recent - start :], issued.values)

    # Weather that came with the readings is taken from the forecaster: two weeks of fine readings are too many to read.
    if model is not None:
        history = model.memory.history
        first, end = max(start, history.start), min(history.stop, origin + 1)
        if first < end:
            with_readings = stored.store.readings.table(stored.record.id, start_of(end - 2), start_of(end)).weather
            is_sent = ~np.isnan(with_readings).all(axis=0)  # of the others, the history may hold a forecast
            kept = history.weather[history.slots(first, end)]
            _overlay(observed[first - start : end - start], np.where(is_sent, kept, np.nan))
    return ShownWeather(start, observed, forecast)


def _overlay(weather: np.ndarray, better: np.ndarray) -> None:
    np.copyto(weather, better, where=~np.isnan(better))
