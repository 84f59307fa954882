"""The metrics of the process as a whole. Those of each series are in `series_metrics`."""

import platform
from collections.abc import Iterable, Iterator

from prometheus_client import CollectorRegistry, Counter, Histogram, Info, ProcessCollector, generate_latest
from prometheus_client import disable_created_metrics as _disable_created_metrics
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from stream_stlf import __version__
from stream_stlf.forecasting.predictors import PREDICTORS
from stream_stlf.messages import REASONS
from stream_stlf.service.monitoring.series_metrics import series_exposition
from stream_stlf.service.monitoring.sparkplug_metrics import sparkplug_families
from stream_stlf.service.monitoring.view import DaemonView

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_disable_created_metrics()


class Metrics:
    """Counts what a daemon does. Any thread may call it. Label values must come from a fixed set in the code."""

    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        build = Info("stlf_build", "The versions of stream-stlf and of Python.", registry=registry)
        build.info({"version": __version__, "python": platform.python_version()})

        self._messages = Counter("stlf_messages", "MQTT messages received.", ["kind"], registry=registry)
        self._readings = Counter("stlf_readings", "Readings committed to the store.", registry=registry)
        self._rejections = Counter("stlf_rejections", "Refusals of input, by cause.", ["reason"], registry=registry)
        self._forecasts = Counter("stlf_forecasts", "Forecasts published.", registry=registry)
        self._forecast_delay = Histogram(
            "stlf_forecast_delay_seconds",
            "From the arrival of the reading that closed an hour to the publication of its forecast.",
            buckets=(0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300),
            registry=registry,
        )
        self._refit_duration = Histogram(
            "stlf_refit_duration_seconds",
            "How long each refit took.",
            buckets=(0.1, 0.3, 1, 3, 10, 30, 100, 300),
            registry=registry,
        )
        self._refit_failures = Counter(
            "stlf_refit_failures",
            "Failed refits by predictor; 'all' where the worker died or hung.",
            ["predictor"],
            registry=registry,
        )
        self._series_faults = Counter("stlf_series_faults", "Faults in the turn of one series.", registry=registry)
        # Prometheus sees no increase in a counter that is born above zero.
        for kind in ("readings", "weather", "events", "other"):
            self._messages.labels(kind)
        for reason in REASONS:
            self._rejections.labels(reason)
        for predictor in (*PREDICTORS, "all"):
            self._refit_failures.labels(predictor)

    def message_received(self, kind: str) -> None:
        self._messages.labels(kind).inc()

    def readings_stored(self, count: int) -> None:
        self._readings.inc(count)

    def rejected(self, reason: str, count: int = 1) -> None:
        self._rejections.labels(reason).inc(count)

    def forecast_published(self, delay_seconds: float | None = None) -> None:
        """`delay_seconds` is None for a forecast that no reading set off, such as a stale or a repeated one."""
        self._forecasts.inc()
        if delay_seconds is not None:
            self._forecast_delay.observe(delay_seconds)

    def refit_finished(self, seconds: float, failures: Iterable[str] = ()) -> None:
        self._refit_duration.observe(seconds)
        for predictor in failures:
            self._refit_failures.labels(predictor).inc()

    def refit_lost(self) -> None:
        self._refit_failures.labels("all").inc()

    def series_fault(self) -> None:
        self._series_faults.inc()

    def exposition(self, view: DaemonView) -> bytes:
        """Everything that /metrics serves."""
        snapshots = view.snapshots()
        vitals = generate_latest(_Vitals(view, len(snapshots)))
        return generate_latest(self._registry) + vitals + series_exposition(snapshots, view.now())


class _Vitals(Collector):
    def __init__(self, view: DaemonView, series_count: int) -> None:
        self._view = view
        self._series_count = series_count

    def collect(self) -> Iterator[Metric]:
        view, vitals = self._view, self._view.vitals()
        for name, meaning, value in (
            ("stlf_healthy", "1 while /healthz passes.", not view.health_problems()),
            ("stlf_ready", "1 while /readyz passes.", not view.readiness_problems()),
            ("stlf_broker_connected", "1 while connected to the broker.", vitals.broker_connected),
            ("stlf_queue_depth", "Messages received and not yet committed.", vitals.queue_depth),
            ("stlf_pending_refits", "Refits that are waiting or running.", vitals.pending_refits),
            ("stlf_store_size_bytes", "The size of the store on disk.", vitals.store_bytes),
            ("stlf_series", "Series that this daemon holds.", self._series_count),
            ("stlf_active", "1 while this daemon is the one that publishes.", vitals.active),
            ("stlf_weather_failing_sites", "Places whose latest weather request failed.", vitals.failing_weather_sites),
            ("stlf_weather_received_timestamp_seconds", "When any weather last came.", vitals.weather_received or 0),
            ("stlf_reload_failed", "1 while the latest reload is refused.", vitals.failed_reload is not None),
            ("stlf_series_never_reported", "Configured series that have sent no reading.", len(vitals.never_reported)),
            (
                "stlf_broker_session_lost_timestamp_seconds",
                "When a lost session was last found.",
                vitals.session_lost_at,
            ),
        ):
            yield GaugeMetricFamily(name, meaning, value=float(value))
        for name, meaning, count in (
            ("stlf_broker_sessions_lost", "Sessions that the broker dropped, with their queues.", vitals.sessions_lost),
            ("stlf_forecasts_refused", "Forecasts that the broker would not take.", vitals.refused_forecasts),
        ):
            yield CounterMetricFamily(name, meaning, value=count)
        peers = GaugeMetricFamily(
            "stlf_standby_peers", "Other daemons that are fit to publish.", labels=("group", "shard")
        )
        if standby := vitals.standby:
            peers.add_metric((standby.group, str(standby.shard)), standby.peers)
        yield peers
        states = GaugeMetricFamily("stlf_series_by_state", "Series in each state of the engine.", labels=("state",))
        for state, count in vitals.series_by_state.items():
            states.add_metric((state,), count)
        yield states
        issues = GaugeMetricFamily(
            "stlf_weather_issued_timestamp_seconds", "When the newest weather forecast was issued.", labels=("area",)
        )
        for area, issued in vitals.weather_issued.items():
            issues.add_metric((area,), issued)
        yield issues
        yield from sparkplug_families(vitals.sparkplug)
