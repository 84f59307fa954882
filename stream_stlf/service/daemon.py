"""The daemon: its parts, started and stopped in order."""

import logging
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Self

from msgspec.structs import replace

from stream_stlf import __version__
from stream_stlf.config import Config
from stream_stlf.errors import InputError
from stream_stlf.forecasting.compiled import compile_all
from stream_stlf.messages import Decoder
from stream_stlf.service.engine.loop import Engine
from stream_stlf.service.engine.view import EngineView
from stream_stlf.service.maintenance.channel import OwnerChannel
from stream_stlf.service.monitoring.http import HttpServer
from stream_stlf.service.monitoring.logs import configure_logging
from stream_stlf.service.monitoring.metrics import Metrics
from stream_stlf.service.monitoring.refused import shown_text
from stream_stlf.service.monitoring.view import FailedReload
from stream_stlf.service.mqtt import EmbeddedBroker
from stream_stlf.service.mqtt.daemon_link import DaemonLink
from stream_stlf.service.signals import Signals
from stream_stlf.service.sparkplug.feed import SparkplugFeed
from stream_stlf.service.store import Store
from stream_stlf.service.weather.fetcher import WeatherFetcher

log = logging.getLogger(__name__)

_RELOAD_SECONDS = 60
_NEW_INSTANCE_SECONDS = 10


class Daemon:
    """Runs on threads of its own, and installs no signal handlers. `clock` gives seconds since 1970."""

    view: EngineView
    http: HttpServer
    broker_url: str

    def __init__(self, config: Config, clock: Callable[[], float] = time.time) -> None:
        self.config = config
        self._clock = clock
        self._running = ExitStack()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        """Raises InputError, with nothing left running, if the folder, a port or a secret cannot be had."""
        config, mqtt, metrics = self.config, self.config.mqtt, Metrics()
        config.http.check_access()
        config.standby.check_broker(mqtt)
        config.weather.check_files()
        with ExitStack() as parts:
            store = parts.enter_context(Store.open(config.data_dir))
            instance = store.instance
            log.info("Loading the compiled loops. The first start after an install takes about half a minute.")
            compile_all()
            if mqtt.broker is None:
                broker = parts.enter_context(EmbeddedBroker(config.data_dir / "broker", mqtt.embedded_address))
                mqtt = replace(mqtt, broker=broker.url)
            self.broker_url = str(mqtt.broker)
            # Nodes send their births once, as soon as the broker is there, so this connects first.
            self._sparkplug = sparkplug = SparkplugFeed(config, mqtt, self._clock)
            parts.callback(sparkplug.stop)
            sparkplug.connect()
            link = DaemonLink(config, mqtt, instance, Decoder(config).subscriptions, self._clock)
            parts.callback(link.stop)
            self._engine = engine = Engine(store, config, self._clock, link, metrics)
            parts.callback(engine.stop)
            take_new_instance = partial(engine.call, store.take_new_instance, _NEW_INSTANCE_SECONDS)
            link.watch(lambda: engine.heartbeat, lambda: not store.failures, take_new_instance)
            self._weather = weather = WeatherFetcher(self._clock, engine.fleet.series.copy, engine.admit)
            self.view = EngineView(engine, store, link, sparkplug, weather, mqtt, self._clock)
            http = config.http
            self.http = HttpServer(self.view, metrics, http.host, http.port, http.read_token(), http.allow_anonymous)
            parts.callback(self.http.stop)

            series = len(engine.fleet.series)
            log.info("stream-stlf %s starts as %s, with %d series in %s.", __version__, instance, series, store.file)
            log.info("The broker is %s, and the console is at %s.", self.broker_url, self.http.url)
            link.start()
            engine.start()
            sparkplug.start(engine.admit)
            parts.callback(sparkplug.stop)  # again, so that it stops before the engine does
            weather.configure(config)
            weather.start()
            parts.callback(weather.stop)
            parts.enter_context(OwnerChannel(config.data_dir, engine.maintain, self._clock))
            self.http.start()
            self._running = parts.pop_all()

    def stop(self) -> None:
        self._running.close()

    def wait_ready(self, timeout: float) -> bool:
        deadline = time.monotonic() + timeout
        while self.view.readiness_problems():
            if time.monotonic() > deadline or self.wait(0.01):
                return False
        return True

    def wait(self, timeout: float | None = None) -> bool:
        """Whether the daemon has ended, by `stop` or by a failure."""
        return self._engine.ended.wait(timeout)

    @property
    def failure(self) -> Exception | None:
        return self._engine.failure

    def reload(self, config: Config) -> None:
        """Put a new configuration in force, or raise InputError and keep the old one."""
        config, kept = _keep_what_needs_a_restart(self.config, config)
        config.weather.check_files()
        try:
            self._engine.call(lambda: self._engine.configure(config), _RELOAD_SECONDS)
        except TimeoutError:
            raise InputError("the daemon is too busy to reload") from None
        self._sparkplug.configure(config)
        self._weather.configure(config)
        self._weather.start()
        self.config = config
        if kept:
            log.warning("Changes to %s take effect only after a restart.", ", ".join(kept))


def serve(read_config: Callable[[], Config], signals: Signals) -> bool:
    """Run a daemon until it is told to stop. False if it failed instead."""
    config = read_config()
    _log_as(config)
    with Daemon(config) as daemon:
        while not daemon.wait(0) and (request := signals.next(timeout=0.5)) != "stop":
            if request == "reload":
                _reload(daemon, read_config)
        log.info("Stopping.")
    log.info("Stopped.")
    return daemon.failure is None


def _reload(daemon: Daemon, read_config: Callable[[], Config]) -> None:
    try:
        daemon.reload(read_config())
    except InputError as error:
        log.error("The new configuration is refused, and the old one stays in force: %s", error)
        daemon.view.failed_reload = FailedReload(daemon.view.now(), shown_text(str(error)))
    else:
        daemon.view.failed_reload = None
        _log_as(daemon.config)
        log.info("The configuration is reloaded.")


def _log_as(config: Config) -> None:
    configure_logging(config.log_level, config.log_format)
    for warning in config.warnings:
        log.warning("Configuration: %s.", warning)


def _keep_what_needs_a_restart(old: Config, new: Config) -> tuple[Config, list[str]]:
    fixed = {
        "data_dir": old.data_dir,
        "mqtt": old.mqtt,
        "http": old.http,
        "shard": old.shard,
        "standby": old.standby,
        "limits": replace(new.limits, payload_bytes=old.limits.payload_bytes, queue_bytes=old.limits.queue_bytes),
        "refits": replace(old.refits, timeout_seconds=new.refits.timeout_seconds),
    }
    return replace(new, **fixed), [key for key, value in fixed.items() if getattr(new, key) != value]
