"""A stand-in for a daemon, whose series are in whatever state a test needs, behind the real HTTP server."""

import urllib.error
import urllib.request
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from email.message import Message

import numpy as np
from prometheus_client.parser import text_string_to_metric_families
from scipy.stats import norm

from stream_stlf.forecasting.explaining import Explanation, Unexplainable
from stream_stlf.forecasting.regimes import Regime
from stream_stlf.forecasting.settings import ForecastSettings
from stream_stlf.forecasting.values import HORIZONS, LEVELS, Accuracy, Day, Finding, Forecast, OperatorEvent
from stream_stlf.service.monitoring.http import HttpServer
from stream_stlf.service.monitoring.metrics import Metrics
from stream_stlf.service.monitoring.view import (
    Explained,
    Latest,
    PastForecast,
    RecentReadings,
    SeriesDetail,
    SeriesSnapshot,
    ShownWeather,
    Vitals,
)

HOSTILE_NAME = "<img src=x onerror=alert(1)>"
ORIGIN_TIME = int(datetime(2025, 7, 15, 12, tzinfo=UTC).timestamp())
ORIGIN = ORIGIN_TIME // 3600


def daily_wave(start, hours):
    """10 at 12:00 UTC, and 13 at its peak at 18:00."""
    return 10 + 3 * np.sin(2 * np.pi * (np.arange(start, start + hours) - ORIGIN) / 24)


def bands_around(load):
    return load + 0.5 * norm.ppf(LEVELS)[:, None]


def snapshot(name="north", *, status="ok", drifting=False, unit="MW", latest=10.0, **settings):
    settings = ForecastSettings(**settings)
    load = daily_wave(ORIGIN + 1, HORIZONS)
    forecast = Forecast(
        origin=ORIGIN,
        status=status,
        load=load,
        quantiles=bands_around(load),
        names=("lr", "gp", "ann"),
        predictions=np.tile(load, (3, 1)),
        weights=np.tile([[0.5], [0.2], [0.3]], HORIZONS),
        above_limit=None if settings.upper_limit is None else norm.sf(settings.upper_limit, load, 0.5),
        below_limit=None if settings.lower_limit is None else norm.cdf(settings.lower_limit, load, 0.5),
        days=(
            Day(date(2025, 7, 15), 13.0, ORIGIN + 6, 240.0, 7.0, ORIGIN - 6),
            Day(date(2025, 7, 16), 13.0, ORIGIN + 30, 240.0, 7.0, ORIGIN + 18),
        ),
        reasons={"degraded": ("suspect_readings",), "stale": ("silent",), "warming_up": ("short_history",)}.get(
            status, ()
        ),
    )
    accuracy = Accuracy(
        mae=np.linspace(0.2, 0.67, HORIZONS),
        bias=np.full(HORIZONS, -0.05),
        coverage=np.full(HORIZONS, 0.9),
        skill=np.full(HORIZONS, 0.4),
        scored_hours=500,
        drift_score=3.2 if drifting else 0.9,
        drifting=drifting,
    )
    newest = None if latest is None else Latest(ORIGIN_TIME, latest)
    return SeriesSnapshot(
        name, unit, settings, ORIGIN_TIME, forecast, accuracy, ORIGIN_TIME + 3602, 4, 2, latest=newest
    )


def quarter_hours_up_to(latest):
    times = latest.time + 900 * np.arange(-191, 1)
    load = 10 + 3 * np.sin(2 * np.pi * (times - ORIGIN_TIME) / 86400)
    return RecentReadings(times, np.append(load[:-1], latest.load), ORIGIN + 1)


def temperatures():
    observed, forecast = np.full((2, 336 + HORIZONS, 4), np.nan)
    observed[:336, 0], forecast[336:, 0] = np.split(2 * daily_wave(ORIGIN - 333, 336 + HORIZONS), [336])
    return ShownWeather(ORIGIN - 335, observed, forecast)


@dataclass
class StandInDaemon:
    series: list = field(default_factory=list)
    unhealthy: list = field(default_factory=list)
    unready: list = field(default_factory=list)
    broker_connected: bool = True
    busy: bool = False
    more_vitals: dict = field(default_factory=dict)
    more_events: list = field(default_factory=list)
    instance: str = "stand-in"
    broker_url: str = "mqtt://127.0.0.1:18830"
    topic_prefix: str = "grid/stlf"

    def now(self):
        return ORIGIN_TIME + 3700

    def health_problems(self):
        return self.unhealthy

    def readiness_problems(self):
        return self.unready

    def vitals(self):
        return Vitals(self.broker_connected, queue_depth=7, pending_refits=1, store_bytes=4096, **self.more_vitals)

    def snapshots(self):
        return self.series

    def explain(self, name, temperature_change):
        """Each degree adds 0.2 to the load."""
        if (detail := self.detail(name, 1)) is None:
            return None
        if (forecast := detail.snapshot.forecast) is None:
            raise Unexplainable("this series has no forecast at present")
        hours = np.arange(len(forecast.load))
        sun = np.maximum(np.cos(2 * np.pi * (hours + 1) / 24), 0)
        parts = {"recent": 0.6 * 0.9**hours, "calendar": -1.0 * (hours >= 35), "temperature": 0.3 + sun}
        parts |= {"irradiance": -0.4 * sun, "adjustment": 0.0 * hours}
        parts = {"usual": forecast.load - sum(parts.values()), **parts}
        parts["temperature"] += 0.2 * temperature_change
        return Explained(detail.snapshot, Explanation(sum(parts.values()), parts, True, {"solar": 2 * sun}))

    def detail(self, name, horizon):
        if self.busy:
            raise TimeoutError
        found = next((series for series in self.series if series.name == name), None)
        if found is None:
            return None
        if found.forecast is None:
            return SeriesDetail(found, ORIGIN, np.empty(0), None, (), np.empty((24, 0)), (), ())
        load = daily_wave(ORIGIN - 335, 336)
        load[-40:-36] = np.nan
        yesterday = daily_wave(ORIGIN - 23, HORIZONS) + 0.3
        return SeriesDetail(
            snapshot=found,
            load_start=ORIGIN - 335,
            load=load,
            yesterday=PastForecast(ORIGIN - 24, yesterday, bands_around(yesterday)),
            predictors=("lr", "gp", "ann"),
            weights_by_hour=np.tile([0.5, 0.2, 0.3] if horizon == 1 else [0.1, 0.6, 0.3], (24, 1)),
            findings=[
                Finding("gap", ORIGIN - 39, ORIGIN - 35),
                Finding("shift", ORIGIN - 10, ORIGIN - 7, -2.5),
                Finding("unit", ORIGIN - 200, ORIGIN - 176, 1000.0),
            ],
            events=[OperatorEvent("switching", ORIGIN - 60), *self.more_events],
            readings=found.latest and quarter_hours_up_to(found.latest),
            weather=temperatures(),
            regimes=[Regime(), Regime().departure("level", ORIGIN - 10, offset=-2.5, size=-2.5)],
        )


@contextmanager
def serving(daemon, metrics=None, port=0, **access):
    server = HttpServer(daemon, metrics or Metrics(), "127.0.0.1", port, **access)
    server.start()
    try:
        yield server
    finally:
        server.stop()


@dataclass
class Answer:
    status: int
    headers: Message
    body: bytes

    @property
    def text(self):
        return self.body.decode()


def fetch(url, headers=None, method="GET"):
    """One request to a server on this machine, whatever proxy the environment names."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        response = opener.open(urllib.request.Request(url, headers=headers or {}, method=method), timeout=30)
    except urllib.error.HTTPError as error:
        response = error
    with response:
        return Answer(response.status, response.headers, response.read())


class Scrape:
    """The text of /metrics, as prometheus-client parses it."""

    def __init__(self, text):
        self.samples = [sample for family in text_string_to_metric_families(text) for sample in family.samples]

    def value(self, name, **labels):
        """The one sample with exactly these labels, or None."""
        values = [sample.value for sample in self.samples if sample.name == name and sample.labels == labels]
        assert len(values) <= 1
        return values[0] if values else None
