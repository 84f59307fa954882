"""The daemon's thread that fetches weather forecasts. The engine never waits for it: it only takes what it brings."""

import logging
import math
import random
import threading
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from stream_stlf.config import Config
from stream_stlf.forecasting.hourly.metering import HOUR
from stream_stlf.messages import Decoded, Topics, WeatherReading
from stream_stlf.service.recording.admission import ADMIT_SECONDS, Admit, DecodedMessage
from stream_stlf.service.store import StoreError
from stream_stlf.service.weather.answers import HourlyWeather
from stream_stlf.service.weather.sites import Site, longest_horizons, plan_sites

if TYPE_CHECKING:  # a daemon that fetches nothing does not load the HTTP library
    from stream_stlf.service.weather.client import WeatherClient

log = logging.getLogger(__name__)

# Into the hour. By then the hour before has closed and this one has not, so a backtest that goes by the time of issue
# gives each hour the weather that the daemon gave it.
_FETCH_SECONDS = (20 * 60, 30 * 60)
_LOOK_SECONDS = 0.5  # between two looks for new series
_STOP_SECONDS = 1.0  # a request that hangs is left behind
_AREAS_AT_ONCE = 20  # about as long a wait for forecasts as one batch of messages


@dataclass
class _Progress:
    """Of one site. Times are by the daemon's clock."""

    due: float = -math.inf
    failed: bool = False  # its latest request
    horizon_hours: int = 0  # that its series need
    issued: int = 0
    weather: HourlyWeather = field(default_factory=dict)  # the latest answer, which also serves series that come later
    served: set[str] = field(default_factory=set)  # the areas that have it in the store


class WeatherFetcher:
    """It has no thread until the configuration has `weather.url`.

    `series` gives the names of the daemon's series.
    """

    def __init__(self, clock: Callable[[], float], series: Callable[[], Collection[str]], admit: Admit) -> None:
        self._clock, self._series, self._admit = clock, series, admit
        self.failing_sites = 0  # whose latest request failed
        self._wanted = self._config = Config()
        self._client: WeatherClient | None = None
        self._names: frozenset[str] | None = None
        self._areas: dict[Site, list[str]] = {}
        self._progress: dict[Site, _Progress] = {}
        self._failures = 0  # in a row
        self._paused_until = self._last_look = -math.inf
        self._second = random.uniform(*_FETCH_SECONDS)  # so that many daemons do not ask at once
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="weather", daemon=True)

    def configure(self, config: Config) -> None:
        """What has failed is tried again at once."""
        self._wanted = config

    def start(self) -> None:
        """Call it again after each change of the configuration."""
        if self._wanted.weather.url is not None and self._thread.ident is None:
            self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(_STOP_SECONDS)

    def work(self) -> bool:
        """Make at most one request, and store what has not been stored. Returns whether a request was made."""
        now = self._clock()
        self._plan(now)
        site = min(self._progress, key=lambda site: self._progress[site].due, default=None)
        is_due = site is not None and now >= max(self._progress[site].due, self._paused_until)
        if site is not None and is_due:
            self._fetch(site, self._progress[site])
        self.failing_sites = sum(progress.failed for progress in self._progress.values())
        for site, progress in self._progress.items():
            if progress.weather and len(progress.served) < len(self._areas[site]):
                self._store(self._areas[site], progress)
        return is_due

    def _run(self) -> None:
        pause = 0.0
        while not self._stopping.wait(pause):
            try:
                pause = 0.0 if self.work() else _LOOK_SECONDS
            except (StoreError, TimeoutError):  # the store has said so, and the answer waits here
                pause = _LOOK_SECONDS
            except Exception:
                log.exception("Fetching the weather has failed, and is tried again in ten minutes.")
                self.failing_sites, pause = max(self.failing_sites, 1), 600.0
        if self._client is not None:
            self._client.close()

    def _plan(self, now: float) -> None:
        config, names = self._wanted, frozenset(self._series())
        if config is not self._config:
            self._take_up(config)
        if now < self._last_look - HOUR:  # the clock was put back
            self._progress, self._names, self._paused_until = {}, None, -math.inf
        self._last_look = now
        if names != self._names:
            self._names = names
            owned = names.union(filter(config.shard.owns, config.series))  # so that a first forecast has its weather
            self._areas = {} if config.weather.url is None else plan_sites(config, owned)
            self._progress = {site: self._progress.get(site) or _Progress() for site in self._areas}
            for site, hours in longest_horizons(config, self._areas).items():
                progress = self._progress[site]
                progress.served.intersection_update(self._areas[site])
                if hours > progress.horizon_hours:
                    progress.due = -math.inf
                progress.horizon_hours = hours

    def _take_up(self, config: Config) -> None:
        from stream_stlf.service.weather.client import WeatherClient

        if self._client is not None:
            self._client.close()
        for progress in self._progress.values():
            if progress.failed or config.weather != self._config.weather:
                progress.due = -math.inf
        self._config, self._client = config, WeatherClient(config.weather)
        self._names, self._failures, self._paused_until = None, 0, -math.inf
        places = (config.defaults, *config.series.values())
        if config.weather.url is not None and all(place.latitude is None for place in places):
            log.warning("weather.url is set, but no series has a latitude and a longitude, so nothing is fetched.")

    def _fetch(self, site: Site, progress: _Progress) -> None:
        from stream_stlf.service.weather.client import FetchError

        assert self._client is not None
        area = self._areas[site][0]
        try:
            weather = self._client.forecast(site, self._clock(), progress.horizon_hours)
        except FetchError as error:
            now, self._failures, progress.failed = self._clock(), self._failures + 1, True
            self._paused_until = now + error.pause(self._failures)
            progress.due = max(self._paused_until, self._next_refresh(site, now) if error.lasting else now)
            log.warning("No weather for %r: %s. Next try in %.0f s.", area, error, progress.due - now)
            return
        if progress.failed:
            log.info("The weather for %r is fetched again.", area)
        now, self._failures, progress.failed = self._clock(), 0, False
        progress.weather, progress.issued, progress.served = weather, int(now), set()
        progress.due = self._next_refresh(site, now)

    def _next_refresh(self, site: Site, now: float) -> float:
        last_turn = now - (now - site.hour_offset - self._second) % HOUR
        return last_turn + self._config.weather.refresh_hours * HOUR

    def _store(self, areas: list[str], progress: _Progress) -> None:
        waiting, topics = [area for area in areas if area not in progress.served], Topics(self._config.mqtt.prefix)
        while waiting and not self._stopping.is_set():
            batch, waiting = waiting[:_AREAS_AT_ONCE], waiting[_AREAS_AT_ONCE:]
            messages = []
            for area in batch:
                rows = [WeatherReading(area, *hour, progress.issued) for hour in progress.weather.items()]
                messages.append(DecodedMessage(topics.weather(area), Decoded(weather=rows), time.time()))
            self._admit(messages, ADMIT_SECONDS)
            progress.served.update(batch)
