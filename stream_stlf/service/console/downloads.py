"""The fleet and a forecast as CSV. Times are UTC, and what is not known is left empty."""

import io
import re
from collections.abc import Iterable, Sequence
from urllib.parse import quote

import numpy as np

from stream_stlf.files.writer import CsvWriter, iso_times
from stream_stlf.forecasting.hourly.metering import HOUR
from stream_stlf.forecasting.subhourly import StepForecast
from stream_stlf.forecasting.values import Forecast
from stream_stlf.messages import format_time
from stream_stlf.service.console.concerns import concerns_of, risks_of
from stream_stlf.service.console.peaks import peak_of
from stream_stlf.service.monitoring.view import SeriesSnapshot
from stream_stlf.service.store.archive import QUANTILE_COLUMNS

Row = Sequence[str | float | None]

_FLEET_HEADER = (
    *("series", "unit", "status", "concerns", "latest_time", "latest_load", "upper_limit", "lower_limit"),
    *("peak_time", "peak_load", "peak_side", "peak_percent", "above_limit", "below_limit", "drift_score"),
)
_NAME_CHARACTERS = 60  # of a series' name in that of a file, which may have 255 bytes


def fleet_csv(fleet: Iterable[SeriesSnapshot], now: float) -> bytes:
    return _csv(_FLEET_HEADER, (_fleet_row(series, now) for series in fleet))


def _fleet_row(series: SeriesSnapshot, now: float) -> Row:
    settings, latest, risks, peak = series.settings, series.latest, risks_of(series), peak_of(series)
    peak_time = format_time(settings.calendar.start_of(peak.hour)) if peak else None
    return (
        series.name,
        series.unit,
        series.forecast.status if series.forecast else None,
        " ".join(concerns_of(series, risks, now)),
        *((format_time(latest.time), latest.load) if latest else (None, None)),
        settings.upper_limit,
        settings.lower_limit,
        *((peak_time, peak.load, peak.side, peak.percent) if peak else (None,) * 4),
        risks["above_limit"].probability if "above_limit" in risks else None,
        risks["below_limit"].probability if "below_limit" in risks else None,
        float(series.accuracy.drift_score) if series.accuracy else None,
    )


def forecast_csv(series: SeriesSnapshot, forecast: Forecast | StepForecast) -> bytes:
    """A row for each hour or step. The limits' probabilities have a column where the limit is set."""
    if isinstance(forecast, Forecast):
        origin, seconds = series.settings.calendar.start_of(forecast.origin), HOUR
    else:
        origin, seconds = forecast.origin_time, forecast.step_seconds
    columns = {"load": forecast.load} | dict(zip(QUANTILE_COLUMNS, forecast.quantiles, strict=True))
    for name, chances in (("above_limit", forecast.above_limit), ("below_limit", forecast.below_limit)):
        if chances is not None:
            columns[name] = chances
    times = iso_times(origin + seconds * np.arange(1, len(forecast.load) + 1))
    rows = zip(times, *(values.tolist() for values in columns.values()), strict=True)
    shared = series.name, series.unit, forecast.status, format_time(origin)
    return _csv(("series", "unit", "status", "origin", "time", *columns), ((*shared, *row) for row in rows))


def attachment(kind: str, series: str = "") -> str:
    """A Content-Disposition. Only letters and digits of the series' name go into the file's.

    >>> attachment("forecast", '../Évora "33/11kV"')
    'attachment; filename="forecast-vora-33-11kV.csv"; filename*=UTF-8\\'\\'forecast-%C3%89vora-33-11kV.csv'
    """
    plain, whole = (
        "-".join([kind, *re.findall(r"\w+", series[:_NAME_CHARACTERS], flags)]) for flags in (re.ASCII, re.UNICODE)
    )
    return f"attachment; filename=\"{plain}.csv\"; filename*=UTF-8''{quote(whole)}.csv"


def _csv(header: Sequence[str], rows: Iterable[Row]) -> bytes:
    text = io.StringIO()
    CsvWriter(text, header).write_rows(rows)
    return text.getvalue().encode()
