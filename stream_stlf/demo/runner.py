"""Starts the broker and the daemon in a temporary folder, and plays the scenario to them hour by hour."""

import logging
import socket
import sys
import tempfile
import time
from dataclasses import dataclass

from stream_stlf.config import Config, build_config
from stream_stlf.config.addresses import parse_address
from stream_stlf.demo.display import open_display, print_summary
from stream_stlf.demo.gateway import Gateway
from stream_stlf.demo.scenario import (
    AREA,
    HISTORY_HOURS,
    HOLIDAYS,
    LIVE_HOURS,
    STEPPED,
    TIMEZONE,
    TOTAL,
    UNIT,
    Scenario,
)
from stream_stlf.demo.scoreboard import Scoreboard
from stream_stlf.forecasting.values import WEEK
from stream_stlf.messages import Topics
from stream_stlf.service.daemon import Daemon
from stream_stlf.service.signals import Signals

log = logging.getLogger(__name__)

_RUN_UP_HOURS = 48  # played at full speed, so that the first screen already has yesterday's forecasts
_PATIENCE_SECONDS = 120
_POLL_SECONDS = 0.1
_GRACE_MINUTES = 15


@dataclass(frozen=True, slots=True)
class DemoOptions:
    mqtt_port: int | None = None  # None: the usual one if it is free, or else any
    http: str | None = None  # likewise
    speed: float = 1.0  # simulated hours a second
    hours: int | None = None


class DemoFailure(Exception):
    """The daemon did not do its part."""


def run_demo(scenario: Scenario, options: DemoOptions, signals: Signals) -> None:
    """Any signal stops it, a hang-up too."""
    player = _Player(scenario, signals)
    with tempfile.TemporaryDirectory(prefix="stlf-demo-") as folder:
        config = _configure(scenario, options, folder)
        with Daemon(config, clock=player.now) as daemon:
            if not daemon.wait_ready(_PATIENCE_SECONDS):
                raise DemoFailure(f"the daemon did not start: {'; '.join(daemon.view.readiness_problems())}")
            print(f"Three simulated substations and their sum, at {options.speed:g} h a second. Ctrl-C stops.")
            print(f"Console: {daemon.http.url}/")
            print(f"Broker:  {daemon.broker_url}, forecasts on {config.mqtt.prefix}/forecasts/#\n", flush=True)
            with Gateway(daemon.broker_url, Topics(config.mqtt.prefix), scenario) as gateway:
                player.play(gateway, options)


class _Player:
    """Its clock moves an hour only when the last has been forecast from, so a slow machine sees the same story."""

    def __init__(self, scenario: Scenario, signals: Signals) -> None:
        self._scenario = scenario
        self._signals = signals
        shown = scenario.substations | {TOTAL: scenario.total}
        self._boards = {name: Scoreboard(name, series) for name, series in shown.items()}
        self._sent = 0  # rows
        self._now = scenario.time_of(0)

    def now(self) -> float:
        return self._now

    def play(self, gateway: Gateway, options: DemoOptions) -> None:
        print(f"Learning {HISTORY_HOURS // WEEK} weeks of history...", file=sys.stderr, flush=True)
        for rows in range(HISTORY_HOURS - _RUN_UP_HOURS, HISTORY_HOURS + 1):
            if not self._advance(gateway, rows):
                return

        boards = list(self._boards.values())
        with open_display(self._scenario, boards) as show:
            for row in range(HISTORY_HOURS, HISTORY_HOURS + min(options.hours or LIVE_HOURS, LIVE_HOURS)):
                due = time.monotonic() + 1 / options.speed
                if not self._advance(gateway, row + 1):
                    break
                show(row)
                if self._signals.next(timeout=max(due - time.monotonic(), 0)):
                    break
        print_summary(boards, self._sent)

    def _advance(self, gateway: Gateway, rows: int) -> bool:
        """Send up to `rows`, and wait for the forecasts that follow. False if asked to stop first."""
        start, self._sent = self._sent, rows
        self._now = self._scenario.time_of(rows) + 2
        reporting = gateway.send(start, rows)
        if not self._await(gateway, reporting):
            return False
        if len(reporting) < len(self._scenario.substations):  # the sum waits this long before it estimates a member
            self._now += 60 * _GRACE_MINUTES
        return self._await(gateway, [TOTAL])

    def _await(self, gateway: Gateway, names: list[str]) -> bool:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not self._signals.next(timeout=0):
            late = [name for name in names if self._boards[name].origin < self._sent - 1]
            payload = gateway.receive(_POLL_SECONDS if late else 0)
            if payload:
                self._boards[payload["series"]].take(payload)
            elif not late:
                return True
            elif time.monotonic() > deadline:
                raise DemoFailure(f"no forecast for {', '.join(late)} came within {_PATIENCE_SECONDS} s")
        return False


def _configure(scenario: Scenario, options: DemoOptions, folder: str) -> Config:
    usual = Config()
    broker = (
        usual_or_any(usual.mqtt.embedded_address) if options.mqtt_port is None else f"127.0.0.1:{options.mqtt_port}"
    )
    series: dict[str, dict[str, object]] = {name: {} for name in scenario.substations}
    for name, limit in scenario.upper_limits.items():
        series[name]["upper_limit"] = limit
    series[STEPPED]["step"] = "15m"
    series[TOTAL] = {"sum": list(scenario.substations), "horizon_hours": WEEK}
    return build_config(
        {
            "data_dir": folder,
            "grace_minutes": _GRACE_MINUTES,
            "mqtt": {"embedded_address": broker},
            "http": {"address": options.http or usual_or_any(usual.http.address)},
            "refits": {"workers": len(series)},  # so that all learn their history at once
            "defaults": {"timezone": TIMEZONE, "holidays": HOLIDAYS, "unit": UNIT, "area": AREA},
            "series": series,
        }
    )


def usual_or_any(address: str) -> str:
    """This address, or any free port on its host if something else is listening there."""
    wanted = parse_address(address)
    try:
        socket.create_server((wanted.host, wanted.port)).close()
    except OSError:
        log.warning("Port %d is busy, so the demo takes another.", wanted.port)
        return f"{wanted.host}:0"
    return address
