"""The running daemon as the metrics and the console see it."""

import time
from collections import Counter
from collections.abc import Callable, Sequence

from stream_stlf.config import MqttSettings
from stream_stlf.service.engine.detail import detail_of
from stream_stlf.service.engine.explainer import Explainer
from stream_stlf.service.engine.latest import snapshot_with_latest, snapshots_with_latest
from stream_stlf.service.engine.loop import Engine
from stream_stlf.service.engine.never_reported import NeverReported
from stream_stlf.service.engine.states import NEEDING_REBUILD, State
from stream_stlf.service.monitoring.view import (
    Explained,
    FailedReload,
    SeriesDetail,
    SeriesSnapshot,
    StandbyVitals,
    Vitals,
)
from stream_stlf.service.mqtt.daemon_link import DaemonLink
from stream_stlf.service.sparkplug.feed import SparkplugFeed
from stream_stlf.service.store import Store
from stream_stlf.service.weather.fetcher import WeatherFetcher

_STUCK_SECONDS = 120
_ANSWER_SECONDS = 5


class EngineView:
    """Implements `monitoring.view.DaemonView`."""

    def __init__(
        self,
        engine: Engine,
        store: Store,
        link: DaemonLink,
        sparkplug: SparkplugFeed,
        weather: WeatherFetcher,
        mqtt: MqttSettings,
        clock: Callable[[], float],
    ) -> None:
        self._engine, self._store, self._link, self._clock = engine, store, link, clock
        self._sparkplug, self._weather = sparkplug, weather
        self._explainer = Explainer(engine, store, _ANSWER_SECONDS)
        self.broker_url, self.topic_prefix = str(mqtt.broker), mqtt.prefix
        self.failed_reload: FailedReload | None = None  # set by whoever reloads
        self._never_reported = NeverReported(engine, store)

    @property
    def instance(self) -> str:
        return self._link.instance

    def now(self) -> float:
        return self._clock()

    def health_problems(self) -> Sequence[str]:
        problems = list(self._store.failures.values())
        stuck_for = time.monotonic() - self._engine.heartbeat
        if self._engine.ended.is_set():
            problems.append("the engine has stopped")
        elif stuck_for > _STUCK_SECONDS:
            problems.append(f"the engine has been stuck for {stuck_for:.0f} s")
        if not self._link.alive:
            problems.append("the MQTT client is not running")
        return [*problems, *self._sparkplug.health_problems()]

    def readiness_problems(self) -> Sequence[str]:
        problems = list(self.health_problems())
        if recovering := len(self._engine.fleet.recovering):
            problems.append(f"{recovering} series are still being recovered")
        return [*problems, *self._link.problems(), *self._sparkplug.readiness_problems()]

    def vitals(self) -> Vitals:
        link, config = self._link, self._engine.config
        group, peers = config.standby.group, link.standby_peers
        fleet = list(self._engine.fleet.series.copy().values())
        states = Counter(series.state for series in fleet)
        models = [series.forecaster for series in fleet if series.state is State.READY]
        refits = sum(model is not None and model.pending_refit is not None for model in models)
        issued = self._engine.weather_issued
        areas = {config.area_of(series.name) for series in fleet} if issued else set()
        return Vitals(
            weather_issued={area: issued[area] for area in areas & issued.keys()},
            failing_weather_sites=self._weather.failing_sites,
            weather_received=self._engine.weather_received,
            refused=self._engine.refused.latest,
            refused_total=self._engine.refused.total,
            failed_reload=self.failed_reload,
            never_reported=self._never_reported.names(),
            series_by_state={state.value: states[state] for state in State},
            sparkplug=self._sparkplug.report(),
            active=link.active,
            standby=None if group is None or peers is None else StandbyVitals(group, config.shard.index, peers),
            refused_forecasts=link.refused_forecasts,
            sessions_lost=link.sessions_lost,
            session_lost_at=link.session_lost_at,
            broker_connected=link.connected,
            queue_depth=link.queue_depth + len(self._engine.held),
            pending_refits=refits + sum(states[state] for state in NEEDING_REBUILD),
            store_bytes=self._store.size_bytes(),
        )

    def snapshots(self) -> Sequence[SeriesSnapshot]:
        return snapshots_with_latest(self._engine, self._store, self.now())

    def detail(self, name: str, horizon: int) -> SeriesDetail | None:
        if name not in self._engine.publisher.snapshots:
            return None
        return self._engine.call(lambda: self._detail(name, horizon), _ANSWER_SECONDS)

    def explain(self, name: str, temperature_change: float) -> Explained | None:
        return self._explainer.explain(name, temperature_change)

    def _detail(self, name: str, horizon: int) -> SeriesDetail | None:
        if (snapshot := snapshot_with_latest(self._engine, self._store, name, self.now())) is None:
            return None  # it was retired while the call waited
        return detail_of(self._store, self._engine.config, self._engine.fleet.series[name], snapshot, horizon)
