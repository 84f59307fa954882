"""Mosquitto, `stream-stlf run` with its default settings, and a client that plays gateways and subscriber."""

import os
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import psutil
from msgspec.structs import replace

from stream_stlf.config import Config, load_config
from stream_stlf.service.mqtt import Incoming, MqttLink
from tests.support.brokers import Mosquitto, wait_until
from tests.support.daemons import DaemonProcess

PATIENCE_SECONDS = 1800


THIS_CHECKOUT = Path(__file__).parents[2]
_IDLE_CPU_SECONDS = 0.1  # in 0.6 s. An idle daemon of 10,000 series takes about a third of that


def python_in(checkout: Path, *arguments: object, **options: Any) -> subprocess.Popen:
    """Start Python on the code of a checkout."""
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    return subprocess.Popen([sys.executable, *map(str, arguments)], cwd=checkout, env=environment, **options)


class AnyRelease(DaemonProcess):
    """The daemon of a checkout, on the real clock until `set_clock` is called."""

    checkout = THIS_CHECKOUT

    def set_clock(self, seconds: float) -> None:
        with open(self.folder / "clock", "r+b" if (self.folder / "clock").exists() else "wb") as clock:
            clock.write(struct.pack("d", seconds))

    def launch(self, flags: list, log: IO) -> subprocess.Popen:
        if (self.folder / "clock").exists():
            return python_in(
                self.checkout, Path(__file__).with_name("clocked.py"), self.folder / "clock", *flags, stderr=log
            )
        return python_in(self.checkout, "-m", "stream_stlf", "run", *flags, stderr=log)


@dataclass
class Rig:
    daemon: AnyRelease
    client: MqttLink
    config: Config

    def start(self) -> float:
        """The seconds from starting the process until /readyz passes."""
        began = time.monotonic()
        self.daemon.start(wait=False)
        while self.daemon.get("/readyz")[0] != 200:
            assert self.daemon.process.poll() is None, self.daemon.log
            time.sleep(0.1)
        return time.monotonic() - began

    def send(self, messages: Iterable[tuple[str, bytes]]) -> None:
        for count, (topic, payload) in enumerate(messages):
            self.client.publish(topic, payload)
            if count % 200 == 0:
                self.client.flush(PATIENCE_SECONDS, leaving=500)

    def forecasts(self, count: int) -> list[Incoming]:
        """The next so many, without their payloads."""
        received: list[Incoming] = []
        while len(received) < count:
            received += self.received(PATIENCE_SECONDS)
        return received

    def received(self, timeout: float = 0) -> list[Incoming]:
        batch = self.client.receive(timeout)
        assert batch or timeout < PATIENCE_SECONDS, self.daemon.log
        self.client.acknowledge(batch)
        return [Incoming(message.topic, b"", message.retained, message.arrived) for message in batch]

    def settle(self, quiet_seconds: float = 1.0) -> None:
        """Wait until the daemon and its workers have been idle for this long, and drop what they published."""
        busy_at = time.monotonic()
        while time.monotonic() - busy_at < quiet_seconds:
            before = self.cpu_seconds(with_workers=True)
            time.sleep(0.5)
            while self.received(0.1):
                busy_at = time.monotonic()
            if self.cpu_seconds(with_workers=True) - before > _IDLE_CPU_SECONDS:
                busy_at = time.monotonic()

    def cpu_seconds(self, with_workers: bool = False) -> float:
        process = psutil.Process(self.daemon.process.pid)
        return sum(sum(one.cpu_times()[:2]) for one in [process, *(process.children() if with_workers else ())])

    def resident_megabytes(self) -> float:
        return psutil.Process(self.daemon.process.pid).memory_info().rss / 1e6

    def metric(self, name: str) -> float:
        lines = self.daemon.get("/metrics")[1].splitlines()
        return next(float(line.split()[-1]) for line in lines if line.startswith(f"{name} "))


@contextmanager
def open_rig(scratch: Path | None, defaults: dict[str, object], topics: str = "stlf/forecasts/#") -> Iterator[Rig]:
    """The daemon is not started yet, so that its store can be filled first."""
    with tempfile.TemporaryDirectory(dir=scratch) as name, Mosquitto(name, "max_queued_messages 1000000") as broker:
        daemon = AnyRelease(Path(name), broker.url, defaults)
        config = load_config(daemon.config, {"data_dir": Path(name) / "data"})
        with MqttLink(replace(config.mqtt, broker=broker.url), "benchmark", [topics], persistent=False) as client:
            wait_until(lambda: client.ready)
            try:
                yield Rig(daemon, client, config)
            finally:
                if hasattr(daemon, "process"):
                    daemon.kill()
