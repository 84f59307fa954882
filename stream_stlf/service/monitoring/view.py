"""What a daemon shows of itself. The metrics and the console read this and nothing else."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from stream_stlf.forecasting.explaining import Explanation
from stream_stlf.forecasting.regimes import Regime
from stream_stlf.forecasting.settings import ForecastSettings
from stream_stlf.forecasting.subhourly import StepAccuracy, StepForecast
from stream_stlf.forecasting.values import Accuracy, Finding, Forecast, OperatorEvent
from stream_stlf.service.monitoring.refused import RefusedItems
from stream_stlf.service.sparkplug.report import SparkplugReport


class Latest(NamedTuple):
    """The newest reading that is not marked bad, screened or not. A counter's load is its rate."""

    time: int
    load: float


@dataclass(frozen=True, slots=True)
class StepSnapshot:
    """The steps of a series with a `step`, as last published."""

    forecast: StepForecast | None = None
    issued: int | None = None
    accuracy: StepAccuracy | None = None  # None while it waits for a rebuild
    problem: str | None = None  # why there is no forecast


@dataclass(frozen=True, slots=True)
class SeriesSnapshot:
    """One series as last published. It is replaced and never changed, so any thread may read it."""

    name: str
    unit: str | None
    settings: ForecastSettings
    last_reading: float  # the newest reading's time, in seconds since 1970
    forecast: Forecast | None = None  # None until an hour has closed, and once a silent series' is cleared
    accuracy: Accuracy | None = None
    issued: float | None = None
    filled_hours: int = 0
    screened_hours: int = 0
    replaced_forecasts: int = 0  # by the last check
    steps: StepSnapshot | None = None
    latest: Latest | None = None
    latest_as_of: tuple[Any, ...] | None = None  # how far the readings had come when `latest` was looked up


@dataclass(frozen=True, slots=True)
class PastForecast:
    """A forecast that was published earlier."""

    origin: int
    load: np.ndarray  # (horizons,)
    quantiles: np.ndarray  # (levels, horizons)


@dataclass(frozen=True, slots=True)
class RecentReadings:
    """Good readings in order of time, ending with the series' `latest`."""

    time: np.ndarray
    load: np.ndarray
    open_hour: int | None  # the first that has not closed; None if none has


@dataclass(frozen=True, slots=True)
class ShownWeather:
    """The hours from `start` to the end of the forecast. Both arrays are (hours, 4), with NaN where unknown."""

    start: int
    observed: np.ndarray
    forecast: np.ndarray


@dataclass(frozen=True, slots=True)
class SeriesDetail:
    """What the page of one series needs besides its snapshot."""

    snapshot: SeriesSnapshot
    load_start: int  # the hour of load[0]
    load: np.ndarray  # up to two weeks of hours as read, NaN missing
    yesterday: PastForecast | None  # the newest whose origin is at least 24 hours before the present one
    predictors: Sequence[str]
    weights_by_hour: np.ndarray  # (24, len(predictors)) at the horizon asked for
    findings: Sequence[Finding]  # the latest hundred or so, in any order
    events: Sequence[OperatorEvent]
    members: Mapping[str, int] = field(default_factory=dict)  # of a sum: its metered series, and their signs
    readings: RecentReadings | None = None
    weather: ShownWeather | None = None
    regimes: Sequence[Regime] = ()  # in order of time


@dataclass(frozen=True, slots=True)
class Explained:
    """The explanation of a snapshot's forecast."""

    snapshot: SeriesSnapshot
    explanation: Explanation


@dataclass(frozen=True, slots=True)
class StandbyVitals:
    """This daemon's place among those that can take over from each other."""

    group: str
    shard: int
    peers: int  # the other daemons of this group and shard that are fit to publish


@dataclass(frozen=True, slots=True)
class FailedReload:
    """A new configuration was refused, and none has been taken since."""

    time: float
    error: str


@dataclass(frozen=True, slots=True)
class Vitals:
    """The process at this moment."""

    broker_connected: bool
    queue_depth: int  # messages received and not yet committed
    pending_refits: int
    store_bytes: int
    active: bool = True  # false while another daemon of its standby group publishes
    standby: StandbyVitals | None = None
    refused_forecasts: int = 0  # by the broker, or as too large for it
    sessions_lost: int = 0
    session_lost_at: float = 0.0  # seconds since 1970; 0 if never
    sparkplug: SparkplugReport | None = None
    series_by_state: Mapping[str, int] = field(default_factory=dict)  # with every state of the engine, also at 0
    weather_issued: Mapping[str, int] = field(default_factory=dict)  # the newest forecast of each area in use
    failing_weather_sites: int = 0  # whose latest request failed
    weather_received: float | None = None  # when any weather last came, since the daemon started
    refused: Sequence[RefusedItems] = ()  # the newest first
    refused_total: int = 0
    failed_reload: FailedReload | None = None
    never_reported: Sequence[str] = ()  # series of this shard that the configuration names, in order


class DaemonView(Protocol):
    """Called from the HTTP server's threads, also while recovery runs. The probes never wait for the daemon."""

    @property
    def instance(self) -> str: ...

    @property
    def broker_url(self) -> str: ...

    @property
    def topic_prefix(self) -> str: ...

    def now(self) -> float:
        """The daemon's clock, in seconds since 1970."""

    def health_problems(self) -> Sequence[str]:
        """Why the process does not work, one sentence each. Empty when it does."""

    def readiness_problems(self) -> Sequence[str]:
        """Why readings cannot be taken yet. Empty when they can."""

    def vitals(self) -> Vitals: ...

    def snapshots(self) -> Sequence[SeriesSnapshot]: ...

    def detail(self, name: str, horizon: int) -> SeriesDetail | None:
        """None for an unknown series. Raises TimeoutError if the daemon is too busy to answer."""

    def explain(self, name: str, temperature_change: float) -> Explained | None:
        """As `detail`. It also raises what `explaining.Account.explain` does."""
