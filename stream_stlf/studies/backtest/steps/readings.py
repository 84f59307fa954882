"""What a file's readings give a backtest of steps, besides their hours."""

import numpy as np

from stream_stlf.files.values import Readings
from stream_stlf.forecasting.hourly.metering import HOUR, JITTER, MINUTE
from stream_stlf.forecasting.settings import ForecastSettings
from stream_stlf.forecasting.values import WEEK, HourlySeries

_READINGS_DESCRIBED = 100


def why_too_fine(readings: Readings, hours: HourlySeries, settings: ForecastSettings) -> str | None:
    """A message if most of the latest hours have no steps. Earlier ones may be from an older, slower meter."""
    latest = np.flatnonzero(np.isfinite(hours.load))[-WEEK:]
    if hours.steps is None or not len(latest) or np.isfinite(hours.steps[latest]).any(axis=1).mean() >= 0.5:
        return None
    spacings = np.diff(readings.times[np.isfinite(readings.load)][-_READINGS_DESCRIBED:])
    minutes = np.median(spacings) / MINUTE if len(spacings) else 60
    name = readings.name
    return f"step {settings.step} is finer than the readings of series {name!r}, which are {minutes:.0f} minutes apart"


def open_steps(readings: Readings, hours: HourlySeries, settings: ForecastSettings) -> tuple[float, ...]:
    """The loads of the steps that the readings have closed after the last of these closed `hours`."""
    stop, parts = hours.start + len(hours), settings.steps_an_hour
    with_open = readings.hourly(settings.calendar, parts=parts)
    assert with_open.steps is not None
    read_until = (readings.times + readings.interval)[readings.is_reading].max() + JITTER
    closed = max(read_until - settings.calendar.start_of(stop), 0) // (HOUR // parts)
    return tuple(with_open.steps[stop - with_open.start :].ravel()[:closed].tolist())
