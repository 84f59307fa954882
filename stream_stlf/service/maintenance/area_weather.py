"""A series' readings with its area's past weather, laid out so that a file of them has the daemon's hourly weather."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

import numpy as np

from stream_stlf.forecasting.hourly import Metering, Row, hourly_means
from stream_stlf.forecasting.hourly.metering import HOUR, JITTER
from stream_stlf.forecasting.values import WEATHER
from stream_stlf.service.store.readings import Quality
from stream_stlf.service.store.weather import WeatherRow

_Weather = list[float | None]
_FIRST_WEATHER_COLUMN = 3  # of a reading's row


def with_area_weather(rows: Iterable[Row], area_rows: Sequence[WeatherRow], metering: Metering) -> Iterator[Row]:
    """Each variable that none of an hour's readings came with is the area's mean for that hour.

    An hour between two readings that has none of its own gets a row of weather alone.
    """
    to_come = deque(_by_hour(area_rows, metering))
    early = 0 if metering.lead else JITTER  # a start stamp that is a few seconds early belongs to the next hour
    for place, (hour, group) in enumerate(groupby(rows, lambda row: metering.hour_of(row[0] + early))):
        readings = list(group)
        while to_come and to_come[0][0] <= hour:
            weather_hour, weather = to_come.popleft()
            if weather_hour == hour:
                readings = _filled(readings, weather)
            elif place:
                stamp = metering.calendar.start_of(weather_hour) + (HOUR if metering.lead else 0)
                yield (stamp, None, Quality.GOOD, *weather)  # type: ignore[misc]
        yield from readings


def _by_hour(area_rows: Sequence[WeatherRow], metering: Metering) -> list[tuple[int, _Weather]]:
    table = np.array(area_rows, float).reshape(-1, 1 + len(WEATHER))
    hours, slots = np.unique(metering.calendar.hour_of(table[:, 0].astype(np.int64)), return_inverse=True)
    means = hourly_means(slots, table[:, 1:], len(hours))
    return list(zip(hours.tolist(), np.where(np.isnan(means), np.array(None), means).tolist(), strict=True))


def _filled(readings: list[Row], weather: _Weather) -> list[Row]:
    columns = list(zip(*readings, strict=True))
    for column, value in enumerate(weather, start=_FIRST_WEATHER_COLUMN):
        if all(own is None for own in columns[column]):
            columns[column] = (value,) * len(readings)
    return list(zip(*columns, strict=True))
