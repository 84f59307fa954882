"""The payloads that we publish. Without `digits`, numbers keep every digit, so they are exactly the backtest's."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any, Literal

import msgspec

from stream_stlf import __version__
from stream_stlf.config import SeriesSettings
from stream_stlf.forecasting.hourly.metering import HOUR
from stream_stlf.forecasting.subhourly import StepForecast
from stream_stlf.forecasting.values import LEVELS, WEATHER, Accuracy, Forecast
from stream_stlf.messages.fields import format_time
from stream_stlf.messages.intake import QUOTED_BYTES
from stream_stlf.messages.rounding import round_accuracy, round_forecast, round_steps
from stream_stlf.messages.values import Event, Reading, Rejection, WeatherReading, WeatherValues

SCHEMA = 1

_LEVEL_NAMES = tuple(str(level) for level in LEVELS)
_to_json = msgspec.json.Encoder().encode  # writes NaN as null
_hour_text = lru_cache(maxsize=1024)(format_time)  # a fleet reports on the same few hours


def encode_forecast(
    series: str,
    settings: SeriesSettings,
    forecast: Forecast,
    last_reading: int,
    issued: float,
    digits: int | None = None,
) -> bytes:
    if digits is not None:
        forecast = round_forecast(forecast, digits, settings.min_load, settings.max_load)
    calendar = settings.calendar
    origin = int(calendar.start_of(forecast.origin))
    payload = {
        "schema": SCHEMA,
        "series": series,
        "unit": settings.unit,
        "step_seconds": HOUR,
        "origin": _hour_text(origin),
        "last_reading": format_time(last_reading),
        "issued": format_time(issued),
        "status": forecast.status,
        "reasons": forecast.reasons,
        "time": _times_after(origin, HOUR, len(forecast.load)),
        "load": forecast.load.tolist(),
        "quantiles": dict(zip(_LEVEL_NAMES, forecast.quantiles.tolist(), strict=True)),
        "predictors": dict(zip(forecast.names, forecast.predictions.tolist(), strict=True)),
        "weights": dict(zip(forecast.names, forecast.weights.tolist(), strict=True)),
        **_limit_probabilities(forecast),
    }
    payload["days"] = [
        {
            "date": day.date,
            "peak": float(day.peak),
            "peak_time": _hour_text(calendar.start_of(day.peak_hour)),
            "minimum": float(day.minimum),
            "minimum_time": None if day.minimum_hour is None else _hour_text(calendar.start_of(day.minimum_hour)),
            "energy": float(day.energy),
        }
        for day in forecast.days
    ]
    return _to_json(payload)


def encode_step_forecast(
    series: str, settings: SeriesSettings, forecast: StepForecast, issued: float, digits: int | None = None
) -> bytes:
    if digits is not None:
        forecast = round_steps(forecast, digits, settings.min_load, settings.max_load)
    return _to_json(
        {
            "schema": SCHEMA,
            "series": series,
            "unit": settings.unit,
            "step_seconds": forecast.step_seconds,
            "origin": format_time(forecast.origin_time),
            "issued": format_time(issued),
            "status": forecast.status,
            "reasons": forecast.reasons,
            "time": _times_after(forecast.origin_time, forecast.step_seconds, len(forecast.load)),
            "load": forecast.load.tolist(),
            "quantiles": dict(zip(_LEVEL_NAMES, forecast.quantiles.tolist(), strict=True)),
            **_limit_probabilities(forecast),
        }
    )


def encode_accuracy(series: str, origin_time: int, accuracy: Accuracy, digits: int | None = None) -> bytes:
    """A horizon at which nothing has been scored yet is null."""
    if digits is not None:
        accuracy = round_accuracy(accuracy, digits)
    return _to_json(
        {
            "schema": SCHEMA,
            "series": series,
            "origin": _hour_text(origin_time),
            "drifting": bool(accuracy.drifting),
            "drift_score": float(accuracy.drift_score),
            "horizon": list(range(1, len(accuracy.mae) + 1)),
            "mae": accuracy.mae.tolist(),
            "bias": accuracy.bias.tolist(),
            "coverage": accuracy.coverage.tolist(),
            "skill": accuracy.skill.tolist(),
        }
    )


def encode_rejection(rejection: Rejection) -> bytes:
    return _to_json(
        {
            "schema": SCHEMA,
            "topic": rejection.topic[:2048],
            "reason": rejection.reason,
            "detail": rejection.detail,
            "count": rejection.count,
            "payload": rejection.payload[:QUOTED_BYTES].decode(errors="replace"),
        }
    )


def encode_status(state: Literal["online", "offline"]) -> bytes:
    return _to_json({"schema": SCHEMA, "state": state, "version": __version__})


def encode_synced(token: bytes) -> bytes:
    return _to_json({"schema": SCHEMA, "token": token[:QUOTED_BYTES].decode(errors="replace")})


def encode_readings(readings: Iterable[Reading]) -> bytes:
    return _to_json(
        [
            {"time": format_time(reading.time), "load": reading.load}
            | ({"quality": "bad"} if reading.bad else {})
            | _named_weather(reading.weather)
            for reading in readings
        ]
    )


def encode_weather(weather: Iterable[WeatherReading]) -> bytes:
    return _to_json(
        [
            {"time": format_time(row.time)}
            | ({} if row.issued is None else {"issued": format_time(row.issued)})
            | _named_weather(row.values)
            for row in weather
        ]
    )


def encode_event(event: Event) -> bytes:
    payload: dict[str, Any] = {"kind": event.kind, "time": format_time(event.time)}
    if event.until is not None:
        payload["until"] = format_time(event.until)
    if event.cancel:
        payload["cancel"] = True
    return _to_json(payload)


def _limit_probabilities(forecast: Forecast | StepForecast) -> dict[str, Any]:
    both = {"above_limit": forecast.above_limit, "below_limit": forecast.below_limit}
    return {name: values.tolist() for name, values in both.items() if values is not None}


def _named_weather(values: WeatherValues | None) -> dict[str, Any]:
    return {field: value for field, value in zip(WEATHER, values or (), strict=False) if value is not None}


@lru_cache(maxsize=64)
def _times_after(origin: int, seconds: int, count: int) -> msgspec.Raw:
    return msgspec.Raw(_to_json([_hour_text(origin + seconds * ahead) for ahead in range(1, count + 1)]))
