"""Fetching weather as messages for the broker, on behalf of a daemon with no way out."""

import time
from collections.abc import Callable, Iterator
from functools import partial

from stream_stlf.forecasting.hourly.metering import DAY, HOUR
from stream_stlf.messages import Topics, WeatherReading, encode_weather
from stream_stlf.service.replay.plan import MOST_ITEMS, Message
from stream_stlf.service.weather.answers import HourlyWeather
from stream_stlf.service.weather.client import FetchError, WeatherClient
from stream_stlf.service.weather.sites import Site

_TRIES = 3
_LONGEST_WAIT = 120.0  # beyond it, the command's next run is the better retry
_HISTORY_AT_ONCE = 366 * DAY


class Relay:
    """`wait` passes some seconds, and `tell` is given a line about each retry."""

    def __init__(
        self, client: WeatherClient, topics: Topics, wait: Callable[[float], None], tell: Callable[[str], None]
    ) -> None:
        self._client, self._topics, self._wait, self._tell = client, topics, wait, tell

    def forecast(self, site: Site, horizon_hours: int) -> tuple[HourlyWeather, int]:
        """With its time of issue, for which the API has no field: it is when we came to know it."""
        return self._with_retries(lambda: self._client.forecast(site, time.time(), horizon_hours)), int(time.time())

    def history(self, site: Site, start: int, stop: int) -> HourlyWeather:
        weather: HourlyWeather = {}
        for first in range(start, stop, _HISTORY_AT_ONCE):
            end = min(first + _HISTORY_AT_ONCE, stop)
            weather |= self._with_retries(partial(self._client.history, site, first, end, time.time()))
        return weather

    def messages(self, area: str, weather: HourlyWeather, issued: int | None) -> Iterator[Message]:
        rows = [WeatherReading(area, start, values, issued) for start, values in weather.items()]
        for first in range(0, len(rows), MOST_ITEMS):
            part = rows[first : first + MOST_ITEMS]
            yield Message(part[0].time // HOUR, self._topics.weather(area), encode_weather(part), readings=0)

    def _with_retries(self, ask: Callable[[], HourlyWeather]) -> HourlyWeather:
        for failures in range(1, _TRIES):
            try:
                return ask()
            except FetchError as error:
                pause = max(error.retry_after, 2.0 * failures)
                if error.lasting or pause > _LONGEST_WAIT:
                    raise
                self._tell(f"warning: {error}; trying again in {pause:.0f} s")
                self._wait(pause)
        return ask()
