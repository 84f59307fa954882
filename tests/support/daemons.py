"""Real daemons for tests: in this process with a clock of the test's own, or as the installed command."""

import json
import signal
import subprocess
import sys
import time
import urllib.error
import urllib.request
from datetime import datetime

import psutil

from stream_stlf.config import build_config
from stream_stlf.service.daemon import Daemon
from tests.support.brokers import free_port, wait_until
from tests.support.cli import stlf

START = 1736121600  # 2025-01-06T00:00:00Z, a Monday
CHEAP = {"predictors": ["naive"]}  # for tests that are not about the forecasts' numbers


def iso(seconds):
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(seconds))


def seconds_of(text):
    return int(datetime.fromisoformat(text).timestamp())


def at(hour):
    return iso(START + 3600 * hour)


def reading(hour, load=None, **more):
    return {"time": at(hour), "load": 10.0 + hour % 24 + hour * 7 % 5 / 10 if load is None else load, **more}


class Clock:
    """Stands still, at hours after START, until it is set."""

    def __init__(self, hour):
        self.hour = hour

    def __call__(self):
        return START + 3600 * self.hour


def configuration(folder, broker_url, defaults=CHEAP, **table):
    mqtt = {"broker": broker_url} | table.pop("mqtt", {})
    refits = {"workers": 1} | table.pop("refits", {})
    base = {"data_dir": str(folder / "data"), "http": {"address": "127.0.0.1:0"}, "defaults": defaults}
    return build_config(base | {"mqtt": mqtt, "refits": refits} | table)


class ReadyDaemon(Daemon):
    def __init__(self, folder, broker_url, clock=time.time, wait=True, **settings):
        super().__init__(configuration(folder, broker_url, **settings), clock)
        self._place, self._settings, self._wait = (folder, broker_url), settings, wait

    def start(self):
        super().start()
        assert not self._wait or self.wait_ready(60), self.view.readiness_problems()

    def reconfigure(self, **changes):
        """Reload the settings that it began with, but for these."""
        self.reload(configuration(*self._place, **self._settings | changes))

    def snapshot(self, name):
        return next((snapshot for snapshot in self.view.snapshots() if snapshot.name == name), None)

    def metric(self, name):
        lines = http_get(f"{self.http.url}/metrics")[1].splitlines()
        return next(float(line.split()[-1]) for line in lines if line.startswith(name))

    def wait_for_training(self):
        wait_until(lambda: not self.view.vitals().pending_refits, what="refits and rebuilds to end")


def feed(probe, hours, series="north"):
    probe.publish(f"stlf/readings/{series}", [reading(hour) for hour in hours])


def forecast_from(probe, hour, series="north", timeout=120, **fields):
    """The first forecast with this origin, and these values of other fields."""
    wanted = {"series": series, "origin": at(hour), **fields}.items()
    return probe.wait_for("stlf/forecasts/+", lambda forecast: wanted <= forecast.items(), timeout)


def exported(folder, what="readings", *more):
    outcome = stlf("export", "--data-dir", folder / "data", "--what", what, *more)
    assert outcome.code == 0, outcome.err
    return outcome.rows


def http_get(url):
    """The status and the text."""
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=30) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()
    except OSError:
        return None, ""


class DaemonProcess:
    """`stream-stlf run`, which can be started again on the same folder and ports."""

    def __init__(self, folder, broker_url=None, defaults=CHEAP, more=""):
        self.folder = folder
        self.config = folder / "stlf.toml"
        self.broker_url = broker_url or f"mqtt://127.0.0.1:{free_port()}"
        self._broker = ("broker", broker_url) if broker_url else ("embedded_address", self.broker_url[7:])
        self.url = f"http://127.0.0.1:{free_port()}"
        self.configure(defaults, more)

    def configure(self, defaults=CHEAP, more=""):
        settings = "".join(f"{key} = {json.dumps(value)}\n" for key, value in defaults.items())
        key, address = self._broker
        self.config.write_text(f'[mqtt]\n{key} = "{address}"\n[refits]\nworkers = 1\n[defaults]\n{settings}{more}')

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def start(self, wait=True):
        flags = ["--config", self.config, "--data-dir", self.folder / "data", "--http", self.url[7:]]
        with (self.folder / "log").open("a") as log:
            self.process = self.launch(flags, log)
        if wait:
            wait_until(lambda: self.process.poll() is not None or self.get("/readyz")[0] == 200, what="readiness")
            assert self.process.poll() is None, self.log

    def launch(self, flags, log):
        return subprocess.Popen([sys.executable, "-m", "stream_stlf", "run", *flags], stderr=log)

    def get(self, path):
        return http_get(self.url + path)

    def terminate(self):
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(60)

    def kill(self):
        self.process.kill()
        self.process.wait(60)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
