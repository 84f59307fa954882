"""From an answer of Open-Meteo's API to weather by the hour, in our units."""

from datetime import UTC, datetime

import msgspec
import numpy as np

from stream_stlf.forecasting.hourly.metering import HOUR
from stream_stlf.forecasting.values import WEATHER
from stream_stlf.messages.values import WeatherValues
from stream_stlf.ranges import WEATHER_RANGES

# The API's name for each of ours, and the unit in which we ask for it.
VARIABLES = {
    "temperature": ("temperature_2m", "°C"),
    "humidity": ("relative_humidity_2m", "%"),
    "irradiance": ("shortwave_radiation", "W/m²"),
    "wind_speed": ("wind_speed_10m", "m/s"),
}

HourlyWeather = dict[int, WeatherValues]  # by the time at which the hour starts


class BadAnswer(Exception):
    """Says what is wrong with it."""


class _Answer(msgspec.Struct):
    hourly: dict[str, list[float | str | None]]
    hourly_units: dict[str, str] = {}
    utc_offset_seconds: int = 0


def read_answer(body: bytes, start: int, stop: int) -> HourlyWeather:
    """Those of the hours from the time `start` up to `stop` that it says anything of."""
    try:
        answer = msgspec.json.decode(body, type=_Answer)
        times = [_seconds(time, answer.utc_offset_seconds) for time in answer.hourly["time"]]
        columns = {ours: _column(answer, ours, len(times)) for ours in WEATHER}
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError, msgspec.DecodeError):
        raise BadAnswer("it is not hourly weather in the JSON of Open-Meteo's API") from None

    hours = range(start, stop, HOUR)
    table = []
    for ours, values in columns.items():
        # Irradiance is stamped at the end of the hour whose mean it is. The others are values at their stamps.
        later = HOUR if ours == "irradiance" else 0
        by_time = dict(zip(times, values.tolist(), strict=True))
        table.append([_interpolated(by_time, hour + later) for hour in hours])
    rows = zip(hours, zip(*table, strict=True), strict=True)
    return {hour: values for hour, values in rows if any(value is not None for value in values)}


def _seconds(time: float | str | None, utc_offset: int) -> int:
    if isinstance(time, str):  # from a server that ignores `timeformat`
        return int(datetime.fromisoformat(time).replace(tzinfo=UTC).timestamp()) - utc_offset
    if time is None:
        raise ValueError("a time is null")
    return int(time)


def _column(answer: _Answer, ours: str, length: int) -> np.ndarray:
    """NaN for a null, an impossible value, and a variable that the server does not have."""
    theirs, unit = VARIABLES[ours]
    values = np.array(answer.hourly.get(theirs, [None] * length), float)
    if len(values) != length:
        raise BadAnswer(f"it has {len(values)} values of {theirs} for {length} times")
    if (given := answer.hourly_units.get(theirs, unit)) != unit and not np.isnan(values).all():
        raise BadAnswer(f"{theirs} is in {given[:20]!r}, and not in {unit} as asked")
    low, high = WEATHER_RANGES[ours]
    return np.where((low <= values) & (values <= high), values, np.nan)


def _interpolated(by_time: dict[int, float], time: int) -> float | None:
    """The API's stamps are whole UTC hours, and some zones' hours start between two of them."""
    before, share = time - time % HOUR, time % HOUR / HOUR
    value = by_time.get(before, np.nan)
    if share:
        value += share * (by_time.get(before + HOUR, np.nan) - value)
    return None if value != value else round(value, 2)
