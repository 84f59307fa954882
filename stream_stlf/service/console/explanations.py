"""The JSON of `/api/explain`."""

from stream_stlf.forecasting.explaining import LARGEST_TEMPERATURE_CHANGE
from stream_stlf.messages import format_time
from stream_stlf.messages.encoding import SCHEMA
from stream_stlf.service.console.payloads import Json
from stream_stlf.service.monitoring.view import Explained


def explanation_payload(explained: Explained, temperature_change: float) -> Json:
    series, explanation = explained.snapshot, explained.explanation
    forecast, start_of = series.forecast, series.settings.calendar.start_of
    assert forecast is not None and series.issued is not None
    return {
        "schema": SCHEMA,
        "series": series.name,
        "unit": series.unit,
        "origin": format_time(start_of(forecast.origin)),
        "issued": format_time(series.issued),
        "status": forecast.status,
        "temperature_change": temperature_change,
        "temperature_change_limit": LARGEST_TEMPERATURE_CHANGE if explanation.follows_temperature else None,
        "time": [format_time(start_of(forecast.origin + 1 + ahead)) for ahead in range(len(explanation.load))],
        "load": explanation.load.tolist(),
        "parts": {name: part.tolist() for name, part in explanation.parts.items()},
        "estimated_generation": {name: power.tolist() for name, power in explanation.generation.items()},
        "note": explanation.note,
    }
