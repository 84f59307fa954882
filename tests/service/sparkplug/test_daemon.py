"""The daemon and the command, through real brokers."""

import subprocess
import threading
from pathlib import Path

import pytest

from stream_stlf.service.sparkplug.wire import decode_payload
from stream_stlf.service.store import StoreError
from tests.support.brokers import Mosquitto, Probe, program, wait_until
from tests.support.cli import stlf
from tests.support.daemons import CHEAP, START, Clock, ReadyDaemon, at, exported, forecast_from, http_get, seconds_of
from tests.support.sparkplug import metric, payload, topic
from tests.support.tahu import TahuNode, tahu_environment

ACL = Path(__file__).parents[3] / "docker" / "mosquitto" / "acl"
MILL = {"Grid/Mill/Bay1/Power/MW": "bay", "Grid/Mill/Export": "export"}
HELD = CHEAP | {"hold": "6h"}


def stored(folder, series):
    """As (minutes after START, load), with None for a bad reading."""
    return [
        (round((seconds_of(row["time"]) - START) / 60), None if row["quality"] == "bad" else float(row["load"]))
        for row in exported(folder)
        if row["series"] == series
    ]


def wait_for_rows(folder, series, expected):
    wait_until(lambda: len(stored(folder, series)) >= len(expected), what=f"{expected} of {series}")
    assert stored(folder, series) == expected


def wait_for_status(daemon, node, status):
    line = f'stlf_sparkplug_node_status{{node="{node}",status="{status}"}} 1.0'
    wait_until(lambda: line in http_get(f"{daemon.http.url}/metrics")[1], what=line)


def at_minute(minute, *metrics):
    return {"timestamp": (START + 60 * minute) * 1000, "metrics": list(metrics)}


def give_birth(node, minute, load, alias):
    node.call("publishNodeBirth", at_minute(minute, {"name": "Export", "alias": 1, "type": "Int16", "value": -87}))
    power = {"name": "Power/MW", "alias": alias, "type": "Float", "value": load}
    volts = {"name": "kV", "alias": 5 - alias, "type": "UInt32", "value": 33}
    node.call("publishDeviceBirth", "Bay1", at_minute(minute, power, volts))


def send(node, minute, load, alias, options=None, **more):
    power = {"alias": alias, "type": "Float", "value": load, **more}
    node.call("publishDeviceData", "Bay1", at_minute(minute, power), options)


@pytest.fixture(params=["mosquitto with the shipped access rules", "embedded"])
def site(request, tmp_path):
    """The daemon's [mqtt]. Every user's password is `secret`."""
    tahu_environment()
    if request.param == "embedded":
        yield {"embedded_address": "127.0.0.1:0", "broker": ""}
        return
    (tmp_path / "secret").write_text("secret")
    (passwords := tmp_path / "passwords").write_text("stream-stlf:secret\ngateway:secret\n")
    subprocess.run([program("mosquitto_passwd", "mosquitto"), "-U", passwords], check=True, capture_output=True)
    with Mosquitto(tmp_path, f"password_file {passwords}\nacl_file {ACL}", anonymous=False) as broker:
        yield {"broker": broker.url, "username": "stream-stlf", "password_file": str(tmp_path / "secret")}


def test_tahus_client_through_birth_data_by_alias_death_and_rebirth(site, tmp_path):
    clock = Clock(1)
    with ReadyDaemon(tmp_path, None, clock, mqtt=site, defaults=HELD, sparkplug={"series": MILL}) as daemon:
        wait_for_status(daemon, "Grid/Mill", "awaiting_birth")
        with TahuNode(daemon.broker_url, "secret") as node:
            give_birth(node, 0, 10, alias=2)
            send(node, 55, 40, alias=2)
            send(node, 60, 12.4, alias=2, options={"compress": True, "algorithm": "GZIP"})
            wait_for_rows(tmp_path, "bay", expected := [(0, 10), (55, 40), (60, 12.4)])
            wait_until(lambda: (snapshot := daemon.snapshot("bay")) and snapshot.forecast, what="a forecast")
            assert daemon.view.detail("bay", 1).load[-1] == pytest.approx(12.5)  # the first hour's mean over time
            clock.hour = 1.5
        wait_for_rows(tmp_path, "bay", expected := [*expected, (90, None)])
        assert stored(tmp_path, "export") == [(0, -87), (90, None)]
        wait_for_status(daemon, "Grid/Mill", "dead")

        clock.hour = 115 / 60  # the embedded broker stamps each death anew, with a time that is ahead of this
        with TahuNode(daemon.broker_url, "secret") as node:
            send(node, 95, 99, alias=2)
            wait_for_status(daemon, "Grid/Mill", "awaiting_birth")
            assert not node.commands
            daemon.reconfigure(sparkplug={"series": MILL, "rebirth": True})
            assert wait_until(lambda: node.commands)[0] == ("Node Control/Rebirth", "Boolean", True)
            give_birth(node, 100, 20, alias=3)
            send(node, 105, 21, alias=3, properties={"Quality": {"type": "Int32", "value": 500}})
            send(node, 108, None, alias=3)
            send(node, 110, 22, alias=3, properties={"Quality": {"type": "Int32", "value": 192}})
            send(node, 111, 19, alias=3, isHistorical=True, timestamp=(START + 60 * 92) * 1000)
            node.call("publishDeviceDeath", "Bay1", at_minute(115))
            later = [(92, 19), (100, 20), (105, None), (108, None), (110, 22), (115, None)]
            wait_for_rows(tmp_path, "bay", expected + later)
            assert daemon.view.detail("bay", 1).snapshot.latest == (START + 60 * 110, 22)
            wait_for_status(daemon, "Grid/Mill", "online")
            daemon.stop()
    assert stored(tmp_path, "export") == [(0, -87), (90, None), (100, -87), (115, None)]
    listed = stlf("sparkplug-metrics", "--data-dir", tmp_path / "data").rows
    assert [(row["metric"], row["type"], row["value"]) for row in listed] == [
        ("Grid/Mill/Bay1/Power/MW", "Float", "20.0"),
        ("Grid/Mill/Bay1/kV", "UInt32", "33.0"),
        ("Grid/Mill/Export", "Int16", "-87.0"),
        ("Grid/Mill/bdSeq", "UInt64", "0.0"),
    ]


def birth(probe, minute, load):
    probe.publish(topic("NBIRTH"), payload(metric("P", load, alias=1), seq=0, time=START + 60 * minute))


def data(probe, minute, load, seq):
    probe.publish(topic("NDATA"), payload(metric(None, load, alias=1), seq=seq, time=START + 60 * minute))


def test_it_begins_on_a_reload_and_a_lost_broker_ends_values_and_aliases(mosquitto, tmp_path, caplog):
    with (
        ReadyDaemon(tmp_path, mosquitto.url, Clock(0.5)) as daemon,
        Probe(mosquitto.url, "spBv1.0/+/NCMD/#", "stlf/rejected") as probe,
    ):
        assert "sparkplug" not in [thread.name for thread in threading.enumerate()]
        daemon.reconfigure(sparkplug={"series": {"G/N/P": "north"}})
        assert daemon.wait_ready(60)
        birth(probe, 0, 10.0)
        probe.publish(topic("NDATA"), b"\xff")
        assert probe.wait_for("stlf/rejected")["reason"] == "bad_encoding"

        wait_for_status(daemon, "G/N", "online")
        caplog.clear()
        mosquitto.stop()
        wait_for_rows(tmp_path, "north", [(0, 10), (30, None)])
        assert any("Sparkplug" in problem for problem in daemon.view.readiness_problems())
        mosquitto.start()
        assert daemon.wait_ready(60)
        wait_until(probe.client.is_connected)
        data(probe, 31, 11.0, seq=1)
        wait_until(lambda: "cannot be read until their next birth: 'G/N'" in caplog.text)
        birth(probe, 32, 12.0)
        wait_for_rows(tmp_path, "north", [(0, 10), (30, None), (32, 12)])
        assert not [message for message in probe.messages if "NCMD" in message.topic]


def test_a_store_that_refuses_for_a_while_loses_nothing(mosquitto, tmp_path, monkeypatch):
    refusals = []

    def refuse(*_):
        refusals.append(True)
        raise StoreError("the disk is full")

    settings = {"sparkplug": {"series": {"G/N/P": "north"}}}
    with ReadyDaemon(tmp_path, mosquitto.url, Clock(0.5), **settings), Probe(mosquitto.url) as probe:
        with monkeypatch.context() as patch:
            patch.setattr("stream_stlf.service.recording.admission.Admission.commit", refuse)
            birth(probe, 0, 10.0)
            wait_until(lambda: refusals)
            data(probe, 1, 11.0, seq=1)
        wait_for_rows(tmp_path, "north", [(0, 10), (1, 11)])


def test_both_daemons_of_a_standby_pair_take_the_readings(mosquitto, tmp_path, probe):
    settings = {"sparkplug": {"series": {"G/N/P": "north"}}, "standby": {"group": "pair"}, "defaults": HELD}
    with (
        ReadyDaemon(tmp_path / "a", mosquitto.url, Clock(1), **settings),
        ReadyDaemon(tmp_path / "b", mosquitto.url, Clock(1), **settings),
    ):
        birth(probe, 0, 10.0)
        data(probe, 60, 11.0, seq=1)
        for name in "ab":
            wait_for_rows(tmp_path / name, "north", [(0, 10), (60, 11)])
        assert forecast_from(probe, 0)["origin"] == at(0)


def test_listening_lists_metrics_and_asks_for_births_only_when_told_to(mosquitto, tmp_path):
    (config := tmp_path / "stlf.toml").write_text('[sparkplug.series]\n"G/N/P" = "north"\n')
    command = ["sparkplug-metrics", "--config", config, "--broker", mosquitto.url, "--listen", 1.5]
    done = threading.Event()

    def chatter():
        while not done.wait(0.05):
            node.client.publish(topic("NDATA"), payload(metric(None, 1.0, alias=1)))
            node.client.publish(topic("NDATA", "=G/Named"), payload(metric("Q", 2.0)))

    def answer(client, _user, request):
        requests.append(decode_payload(request.payload, 1000).metrics[0].name)
        client.publish(topic("NBIRTH"), payload(metric("P", 1.0, alias=1, unit="MW"), metric("Site", text="Mill")))

    requests = []
    with Probe(mosquitto.url, topic("NCMD")) as node:
        node.client.on_message = answer
        (thread := threading.Thread(target=chatter)).start()
        try:
            quiet = stlf(*command)
            assert not requests
            asking = stlf(*command, "--rebirth")
        finally:
            done.set()
            thread.join()
    assert [row["metric"] for row in quiet.rows] == ["'=G/Named/Q"]
    assert "no birth came from 'G/N'" in quiet.err and "'G/N'" not in asking.err
    assert requests == [b"Node Control/Rebirth"]
    assert [(row["metric"], row["unit"], row["series"]) for row in asking.rows[1:]] == [("G/N/P", "MW", "north")]


@pytest.mark.parametrize(
    ("flags", "code", "words"),
    [
        ([], 0, "no metrics"),
        (["--rebirth"], 2, "needs --listen"),
        (["--listen", "0"], 2, "above 0"),
        (["--listen", "1"], 2, "--broker is missing"),
    ],
)
def test_the_command_says_what_is_missing(tmp_path, flags, code, words):
    outcome = stlf("sparkplug-metrics", "--data-dir", tmp_path, *flags)
    assert outcome.code == code and words in outcome.err


def test_a_damaged_list_stops_the_command_and_not_the_daemon(mosquitto, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "sparkplug-metrics.json").write_text("[{")
    command = ["sparkplug-metrics", "--data-dir", tmp_path / "data"]
    assert "cannot read" in stlf(*command).err
    with ReadyDaemon(tmp_path, mosquitto.url, sparkplug={"groups": ["+"]}), Probe(mosquitto.url) as probe:
        birth(probe, 0, 10.0)
        assert [row["metric"] for row in wait_until(lambda: stlf(*command).rows)] == ["G/N/P"]
