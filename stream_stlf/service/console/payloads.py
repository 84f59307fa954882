"""The console's JSON. Times are UTC, and what is not known is null."""

from dataclasses import asdict
from typing import Any

import msgspec

from stream_stlf import __version__
from stream_stlf.config import SeriesSettings
from stream_stlf.files.writer import iso_times
from stream_stlf.forecasting.calendar import Calendar
from stream_stlf.forecasting.values import HORIZONS, LEVELS
from stream_stlf.forecasting.wording import REASONS, describe_finding
from stream_stlf.messages import encode_accuracy, encode_forecast, encode_step_forecast, format_time
from stream_stlf.messages.encoding import SCHEMA
from stream_stlf.service.console.advice import advice_for
from stream_stlf.service.console.chart import named_weather, spans_of, thinned
from stream_stlf.service.console.concerns import CONCERNS, concerns_of, risks_of
from stream_stlf.service.console.fleet import FleetQuery, select
from stream_stlf.service.console.peaks import peak_of
from stream_stlf.service.monitoring.view import (
    DaemonView,
    PastForecast,
    RecentReadings,
    SeriesDetail,
    SeriesSnapshot,
    ShownWeather,
    StepSnapshot,
    Vitals,
)

Json = dict[str, Any]

_LISTED_SERIES, _LISTED_AREAS = 100, 20  # in the diagnostics


def fleet_payload(view: DaemonView, query: FleetQuery, offset: int, limit: int) -> Json:
    """One page of the series that are asked for."""
    now, snapshots, vitals = view.now(), view.snapshots(), view.vitals()
    selection = select(snapshots, query, now, offset + limit)
    return _envelope(view, vitals) | {
        "total": len(snapshots),
        "needing_attention": selection.needing_attention,
        "counts": {each: selection.counts[each] for each in CONCERNS},
        "matching": selection.matching,
        "series": [_summary(series, now) | _outline(series) for series in selection.series[offset:]],
        "diagnostics": _diagnostics(vitals),
    }


def series_payload(view: DaemonView, detail: SeriesDetail, horizon: int) -> Json:
    series, calendar = detail.snapshot, detail.snapshot.settings.calendar
    return {
        **_envelope(view, view.vitals()),
        **_summary(series, view.now()),
        **_as_published(series),
        **({"subhourly": _steps(series)} if series.settings.step else {}),
        **({"members": _members(view, detail)} if detail.members else {}),
        "recent": {"time": _times(calendar, detail.load_start, len(detail.load)), "load": detail.load.tolist()},
        "yesterday": detail.yesterday and _past_forecast(calendar, detail.yesterday),
        "weights_by_hour": {
            "horizon": horizon,
            "weights": dict(zip(detail.predictors, detail.weights_by_hour.T.tolist(), strict=True)),
        },
        "events": _events(calendar, detail),
        "readings": _readings(calendar, detail.readings),
        "weather": _weather(calendar, detail.weather),
        "spans": _spans(calendar, detail),
    }


def _envelope(view: DaemonView, vitals: Vitals) -> Json:
    daemon = {
        "instance": view.instance,
        "version": __version__,
        "now": format_time(view.now()),
        "problems": list(view.readiness_problems()),
        "active": vitals.active,
        "broker": view.broker_url,
        "prefix": view.topic_prefix,
    }
    return {"schema": SCHEMA, "daemon": daemon}


def _diagnostics(vitals: Vitals) -> Json:
    reload, never_reported, received = vitals.failed_reload, vitals.never_reported, vitals.weather_received
    oldest = sorted(vitals.weather_issued.items(), key=lambda area: area[::-1])[:_LISTED_AREAS]
    return {
        "refused": [asdict(refused) | {"time": format_time(refused.time)} for refused in vitals.refused],
        "refused_total": vitals.refused_total,
        "failed_reload": None if reload is None else {"time": format_time(reload.time), "error": reload.error},
        "never_reported": {"count": len(never_reported), "series": never_reported[:_LISTED_SERIES]},
        "weather": {
            "received": None if received is None else format_time(received),
            "failing_sites": vitals.failing_weather_sites,
            "areas": [{"area": area, "issued": format_time(issued)} for area, issued in oldest],
        },
        "standby": vitals.standby,
    }


def _summary(series: SeriesSnapshot, now: float) -> Json:
    calendar, risks, latest = series.settings.calendar, risks_of(series), series.latest
    concerns = concerns_of(series, risks, now)
    return {
        "series": series.name,
        "unit": series.unit,
        "timezone": series.settings.timezone,
        "last_reading": format_time(series.last_reading),
        "latest": None if latest is None else {"time": format_time(latest.time), "load": latest.load},
        "upper_limit": series.settings.upper_limit,
        "lower_limit": series.settings.lower_limit,
        "peak": _peak(series),
        "concerns": concerns,
        "reasons": {reason: REASONS[reason] for reason in series.forecast.reasons} if series.forecast else {},
        "advice": [advice._asdict() for advice in advice_for(series, concerns)],
        "risks": {
            side: {
                "limit": risk.limit,
                "probability": risk.probability,
                "time": _time(calendar, risk.hour),
                "first_time": None if risk.first_hour is None else _time(calendar, risk.first_hour),
            }
            for side, risk in risks.items()
        },
        "drift_score": float(series.accuracy.drift_score) if series.accuracy else None,
    }


def _peak(series: SeriesSnapshot) -> Json | None:
    if (peak := peak_of(series)) is None:
        return None
    time = _time(series.settings.calendar, peak.hour)
    return {"load": peak.load, "time": time, "side": peak.side, "limit": peak.limit, "percent": peak.percent}


def _outline(series: SeriesSnapshot) -> Json:
    if series.forecast is None:
        return {"origin": None, "load": []}
    load = series.forecast.load[:HORIZONS]  # so that all rows of the fleet show the same span
    return {"origin": _time(series.settings.calendar, series.forecast.origin), "load": load.tolist()}


def _as_published(series: SeriesSnapshot) -> Json:
    """The two MQTT payloads, by the code that publishes them."""
    published: Json = {"forecast": None, "accuracy": None}
    settings, last_reading = SeriesSettings(timezone=series.settings.timezone, unit=series.unit), series.last_reading
    origin = settings.calendar.hour_of(int(last_reading))
    if series.forecast is not None and series.issued is not None:
        origin = min(origin, series.forecast.origin)  # a stale forecast moves on, and the scores stay behind
        forecast = encode_forecast(series.name, settings, series.forecast, int(last_reading), series.issued)
        published["forecast"] = msgspec.Raw(forecast)
    if series.accuracy is not None:
        accuracy = encode_accuracy(series.name, settings.calendar.start_of(origin), series.accuracy)
        published["accuracy"] = msgspec.Raw(accuracy)
    return published


def _steps(series: SeriesSnapshot) -> Json:
    steps, forecast, accuracy = series.steps or StepSnapshot(), None, None
    if steps.forecast is not None and steps.issued is not None:
        settings = SeriesSettings(unit=series.unit)
        forecast = msgspec.Raw(encode_step_forecast(series.name, settings, steps.forecast, steps.issued))
    if steps.accuracy is not None:
        scores = {name: getattr(steps.accuracy, name).tolist() for name in ("mae", "bias", "coverage", "skill")}
        accuracy = {"horizon": steps.accuracy.horizons, **scores}
    return {"forecast": forecast, "accuracy": accuracy, "problem": steps.problem}


def _members(view: DaemonView, detail: SeriesDetail) -> list[Json]:
    forecasts = {series.name: series.forecast for series in view.snapshots() if series.name in detail.members}
    return [
        {"series": name, "sign": sign, "status": forecast.status if (forecast := forecasts.get(name)) else None}
        for name, sign in detail.members.items()
    ]


def _past_forecast(calendar: Calendar, forecast: PastForecast) -> Json:
    return {
        "origin": _time(calendar, forecast.origin),
        "time": _times(calendar, forecast.origin + 1, len(forecast.load)),
        "load": forecast.load.tolist(),
        "quantiles": dict(zip(map(str, LEVELS), forecast.quantiles.tolist(), strict=True)),
    }


def _events(calendar: Calendar, detail: SeriesDetail) -> list[Json]:
    """Newest first."""
    unit = detail.snapshot.unit or ""
    detected = [
        (found.hour, found.until, found.kind, "detected", found.size, describe_finding(found, unit))
        for found in detail.findings
    ]
    announced = [(event.hour, event.until, event.kind, "operator", None, None) for event in detail.events]
    return [
        {
            "kind": kind,
            "source": source,
            "time": _time(calendar, hour),
            "until": None if until is None else _time(calendar, until),
            "size": None if size is None else float(size),
            "description": description,
        }
        for hour, until, kind, source, size, description in sorted([*detected, *announced], key=lambda event: -event[0])
    ]


def _readings(calendar: Calendar, readings: RecentReadings | None) -> Json:
    if readings is None:
        return {"time": [], "load": [], "open_from": None}
    drawn = thinned(readings.load)
    open_from = None if readings.open_hour is None else _time(calendar, readings.open_hour)
    return {"time": iso_times(readings.time[drawn]), "load": readings.load[drawn].tolist(), "open_from": open_from}


def _weather(calendar: Calendar, weather: ShownWeather | None) -> Json:
    if weather is None:
        return {"time": [], "observed": {}, "forecast": {}}
    times = _times(calendar, weather.start, len(weather.observed))
    return {"time": times, "observed": named_weather(weather.observed), "forecast": named_weather(weather.forecast)}


def _spans(calendar: Calendar, detail: SeriesDetail) -> list[Json]:
    return [
        {
            "kind": span.kind,
            "source": span.source,
            "time": _time(calendar, span.hour),
            "until": None if span.until is None else _time(calendar, span.until),
            "label": span.label,
            "description": span.description,
        }
        for span in spans_of(detail)
    ]


def _time(calendar: Calendar, hour: int) -> str:
    return format_time(calendar.start_of(hour))


def _times(calendar: Calendar, start: int, count: int) -> list[str]:
    return [_time(calendar, hour) for hour in range(start, start + count)]
