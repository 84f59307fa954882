import json
import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager

import psutil
import pytest

from stream_stlf.demo.runner import usual_or_any
from tests.support.brokers import Probe, is_listening, wait_until
from tests.support.daemons import has_ended
from tests.support.view import Scrape, fetch

SUBSTATIONS = ("residential", "industrial", "services")


@contextmanager
def demo(tmp_path, *flags):
    """In a process group of its own, as a shell would start it, with its temporary files under `tmp_path`."""
    command = [sys.executable, "-m", "stream_stlf", "demo", "--mqtt-port", "0", "--http", "127.0.0.1:0", *flags]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"TMPDIR": str(tmp_path)},
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def addresses(process):
    banner = "".join(process.stdout.readline() for _ in range(3))
    found = re.search(r"Console: (http://\S+)/\nBroker: +(mqtt://[\d.:]+)", banner)
    assert found, banner + process.stderr.read()
    return found.groups()


def test_all_three_are_forecast_each_mishap_shows_and_sigterm_leaves_nothing_behind(tmp_path):
    with demo(tmp_path, "--speed", "5") as process:
        console, broker = addresses(process)
        with Probe(broker, "stlf/forecasts/#", "stlf/accuracy/#", "stlf/subhourly/#") as probe:
            for name in SUBSTATIONS:
                forecast = probe.wait_for(f"stlf/forecasts/{name}", lambda payload: payload["status"] == "ok", 120)
                assert {"lr", "gp", "ann"} <= set(forecast["predictors"])
            probe.wait_for("stlf/forecasts/residential", lambda forecast: max(forecast["above_limit"]) > 0.5)
            probe.wait_for("stlf/accuracy/industrial", lambda accuracy: accuracy["drifting"])
            probe.wait_for("stlf/forecasts/services", lambda forecast: forecast["status"] == "stale")
            assert probe.wait_for("stlf/subhourly/residential", lambda steps: steps["status"] == "ok")["load"][0] > 0
            town = probe.wait_for("stlf/forecasts/town", lambda forecast: "estimated_members" in forecast["reasons"])
            assert len(town["load"]) == 168
        events = json.loads(fetch(console + "/api/series?name=services").body)["events"]
        assert ("shift", "2025-01-14T14:00:00Z") in [(event["kind"], event["time"]) for event in events]
        assert fetch(console + "/readyz").status == 200
        metrics = Scrape(fetch(console + "/metrics").text)
        assert metrics.value("stlf_series") == 4
        assert metrics.value("stlf_weather_issued_timestamp_seconds", area="town") > 0

        row = next(line for line in process.stdout if " MW " in line and "industrial" in line)
        actual, hour_before, day_before = map(float, re.findall(r"([\d.]+) MW", row))
        assert (hour_before, day_before) == pytest.approx((actual, actual), rel=0.15)
        assert next(line for line in process.stdout if "residential, 15-min steps:" in line)
        assert next(line for line in process.stdout if "town, week's peaks:" in line)

        children = psutil.Process(process.pid).children(recursive=True)
        process.terminate()
        out, err = process.communicate(timeout=60)
    assert process.returncode == 0
    assert "Mean absolute percentage error" in out
    assert "\x1b" not in out
    assert err == "Learning 8 weeks of history...\n"
    wait_until(lambda: all(map(has_ended, children)))
    assert not list(tmp_path.iterdir())


def test_ctrl_c_while_it_is_still_learning_is_quiet(tmp_path):
    with demo(tmp_path) as process:
        _, broker = addresses(process)
        os.killpg(process.pid, signal.SIGINT)
        _, err = process.communicate(timeout=60)
    assert process.returncode == 0
    assert err == "Learning 8 weeks of history...\n"
    assert not is_listening(int(broker.rpartition(":")[2]))


def test_a_busy_default_port_gives_way_to_any_other():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        assert usual_or_any(address) == "127.0.0.1:0"
    assert usual_or_any(address) == address


def test_a_busy_port_that_was_asked_for_is_an_error(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        with demo(tmp_path, "--mqtt-port", port) as process:
            _, err = process.communicate(timeout=60)
    assert process.returncode == 2
    assert port in err
    assert err.count("\n") == 1
