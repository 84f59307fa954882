"""A file's readings as the messages that a gateway and a perfect weather service would have sent."""

import heapq
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from stream_stlf.config import Config
from stream_stlf.files.values import Readings
from stream_stlf.forecasting.values import WEEK, HourlySeries
from stream_stlf.messages import Reading, Topics, WeatherReading, encode_readings, encode_weather
from stream_stlf.messages.values import WeatherValues

MOST_ITEMS = 2000  # keeps a message under the 1 MB that many brokers allow
_MOST_HOURS = WEEK  # well short of the span that the daemon would learn in bulk, so that it forecasts every hour


class Message(NamedTuple):
    hour: int  # of the first reading that it holds or serves
    topic: str
    payload: bytes
    readings: int


def plan_messages(series: Sequence[Readings], config: Config, most_readings: int = MOST_ITEMS) -> Iterator[Message]:
    """All the series' messages, in order of time, and at each time the weather first."""
    each = (_messages_of(readings, config, most_readings) for readings in series)
    return heapq.merge(*each, key=lambda message: (message.hour, message.readings > 0))


def count_readings(readings: Readings) -> int:
    return int(readings.is_reading.sum())


def last_origin(readings: Readings, config: Config) -> int | None:
    """The start of the last hour that the readings close, if they close any."""
    calendar = config.for_series(readings.name).calendar
    hourly = readings.hourly(calendar, closed_only=True)
    closed = np.flatnonzero(np.isfinite(hourly.load))
    return calendar.start_of(hourly.start + int(closed[-1])) if len(closed) else None


def _messages_of(readings: Readings, config: Config, most_readings: int) -> Iterator[Message]:
    settings, topics = config.for_series(readings.name), Topics(config.mqtt.prefix)
    calendar, area = settings.calendar, config.area_of(readings.name)
    hourly = readings.hourly(calendar)
    is_reading = readings.is_reading
    hours = calendar.hour_of(readings.times)
    # An observation beats the weather topic. Where some of an hour's weather has no load to travel with, the rest
    # alone would give another mean than the backtest's.
    observed = np.where(np.isin(hours, hours[~is_reading])[:, None], np.nan, readings.weather)
    columns = [array[is_reading] for array in (readings.stamped(settings.stamp), readings.load, readings.bad, observed)]
    hours = hours[is_reading]

    begin, weather_until = 0, hourly.start
    while begin < len(hours):
        first = int(hours[begin])
        end = min(begin + most_readings, int(np.searchsorted(hours, first + _MOST_HOURS)))
        weather_from, weather_until = weather_until, int(hours[end - 1]) + settings.horizon_hours + 1
        for start in range(weather_from, weather_until, MOST_ITEMS):
            part = hourly.between(start, min(start + MOST_ITEMS, weather_until))
            if rows := [WeatherReading(area, calendar.start_of(hour), values) for hour, values in _weather_in(part)]:
                yield Message(first, topics.weather(area), encode_weather(rows), 0)
        batch = [
            Reading(readings.name, time, None if math.isnan(load) else load, bad, _known(weather))
            for time, load, bad, weather in zip(*(column[begin:end].tolist() for column in columns), strict=True)
        ]
        yield Message(first, topics.readings(readings.name), encode_readings(batch), len(batch))
        begin = end


def _weather_in(hourly: HourlySeries) -> Iterator[tuple[int, WeatherValues]]:
    for hour, row in enumerate(hourly.weather.tolist(), hourly.start):
        if values := _known(row):
            yield hour, values


def _known(row: list[float]) -> WeatherValues | None:
    values = tuple(None if math.isnan(value) else value for value in row)
    return None if values.count(None) == len(values) else values
