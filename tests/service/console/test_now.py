"""What a real daemon shows of the present: the newest reading, what lies around it, and what it has refused."""

import csv
import json
import time
from urllib.parse import urlencode

import pytest

from tests.support.brokers import Mosquitto, Probe, wait_until
from tests.support.cli import stlf
from tests.support.daemons import CHEAP, START, Clock, ReadyDaemon, at, forecast_from, http_get
from tests.support.prometheus import Prometheus
from tests.support.view import Scrape

LIMITED = CHEAP | {"upper_limit": 60.0, "lower_limit": -10.0}


def api(daemon, route, **query):
    status, text = http_get(f"{daemon.http.url}/api/{route}?{urlencode(query)}")
    assert status == 200, text
    return json.loads(text)


def metric(daemon, name, **labels):
    return Scrape(http_get(f"{daemon.http.url}/metrics")[1]).value(name, **labels)


def send(probe, series, loads, **more):
    """`loads` are by the hours after START. It returns once the daemon has stored them."""
    probe.publish(f"stlf/readings/{series}", [{"time": at(hour), "load": load, **more} for hour, load in loads.items()])
    sync(probe)


def sync(probe):
    probe.publish("stlf/sync", token := str(time.monotonic_ns()))
    probe.wait_for("stlf/synced/+", lambda answer: answer["token"] == token)


def quarter_hours(start, stop, load=40.0):
    return {quarter / 4: load + quarter % 3 for quarter in range(int(4 * start), int(4 * stop))}


def now_of(daemon, series):
    """The newest reading and the limits that it passes, on which both routes and the metric must agree."""
    (row,) = [row for row in api(daemon, "fleet")["series"] if row["series"] == series]
    latest, passed = row["latest"], [concern for concern in row["concerns"] if concern.endswith("_now")]
    assert api(daemon, "series", name=series)["latest"] == latest
    assert metric(daemon, "stlf_load", series=series) == (latest and pytest.approx(latest["load"]))
    return latest and (latest["time"], latest["load"], *passed)


@pytest.fixture
def probe(mosquitto):
    with Probe(mosquitto.url, "stlf/synced/+", "stlf/forecasts/#") as connected:
        yield connected


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A daemon at 06:30, and a probe. Each test has series of its own."""
    folder = tmp_path_factory.mktemp("site")
    series = {"meter": {"counter": True}, "new meter": {"counter": True}, "a": {}, "b": {}}
    series |= {"total": {"sum": ["a"], "minus": ["b"]}, "stepped": {"step": "15m"}}
    series |= {"held": {"hold": "6h"}, "held total": {"sum": ["held"]}}
    with (
        Mosquitto(folder) as broker,
        ReadyDaemon(folder, broker.url, Clock(6.5), defaults=LIMITED, series=series) as daemon,
        Probe(broker.url, "stlf/synced/+", "stlf/forecasts/#") as probe,
    ):
        yield daemon, probe


def test_90_mw_in_an_open_hour_shows_at_once_in_the_api_the_metrics_and_an_alert(tmp_path, mosquitto, probe):
    hour = (int(time.time()) - START) // 3600  # by the real clock, which is the only one that Prometheus has
    (token := tmp_path / "token").write_text("none is needed")
    with (
        ReadyDaemon(tmp_path, mosquitto.url, Clock(hour + 0.25), defaults=LIMITED) as daemon,
        Prometheus(tmp_path, f"127.0.0.1:{daemon.http.port}", token) as prometheus,
    ):
        send(probe, "north", quarter_hours(hour - 3, hour))
        forecast_from(probe, hour - 1)
        send(probe, "north", {hour: 90.0})
        assert now_of(daemon, "north") == (at(hour), 90.0, "above_limit_now")
        series = api(daemon, "series", name="north")
        assert (series["concerns"][0], series["forecast"]["origin"]) == ("above_limit_now", at(hour - 1))
        assert (series["readings"]["load"][-1], series["readings"]["open_from"]) == (90.0, at(hour))

        def alerted():
            return [one["labels"] for one in prometheus.firing() if one["labels"]["alertname"] == "StlfOverloadNow"]

        assert [(one["series"], one["severity"]) for one in wait_until(alerted)] == [("north", "page")]
        send(probe, "north", {hour + 0.25: 45.0})
        assert metric(daemon, "stlf_above_limit_now", series="north") == 0


def test_late_corrected_and_bad_readings(site):
    daemon, probe = site
    send(probe, "north", quarter_hours(3, 6) | {6: 50.0, 6.25: 90.0})
    send(probe, "north", {5.5: 99.0})
    assert now_of(daemon, "north") == (at(6.25), 90.0, "above_limit_now")
    send(probe, "north", {6.25: -20.0})
    assert now_of(daemon, "north") == (at(6.25), -20.0, "below_limit_now")
    send(probe, "north", {6.5: 70.0}, quality="bad")
    assert now_of(daemon, "north") == (at(6.25), -20.0, "below_limit_now")
    send(probe, "north", {6.25: -20.0}, quality="bad")
    assert now_of(daemon, "north") == (at(6), 50.0)
    send(probe, "north", {6 - 2 / 3600: 51.0})  # the same point of the grid
    assert now_of(daemon, "north")[1] == 51.0
    send(probe, "never good", {6: 70.0}, quality="bad")
    assert now_of(daemon, "never good") is None


def test_the_concern_ends_when_only_bad_readings_have_come_for_two_hours(site):
    daemon, probe = site
    send(probe, "broken", {2: 40.0, 3: 90.0})
    send(probe, "broken", {4: 90.0}, quality="bad")
    assert now_of(daemon, "broken") == (at(3), 90.0, "above_limit_now")
    send(probe, "broken", {5: 90.0, 6: 90.0}, quality="bad")
    assert forecast_from(probe, 6, "broken")["status"] != "stale"
    assert now_of(daemon, "broken") == (at(3), 90.0)
    assert metric(daemon, "stlf_above_limit_now", series="broken") == 0
    send(probe, "broken", {6.5: 80.0})
    assert now_of(daemon, "broken") == (at(6.5), 80.0, "above_limit_now")


def test_a_sum_stays_beyond_its_limit_for_as_long_as_its_member_is_held(site):
    daemon, probe = site
    send(probe, "held", {1: 40.0, 2: 90.0})
    for name in ("held", "held total"):  # a stale forecast may come first, while the held hours wait to be closed
        forecast_from(probe, 5, name, status="ok")
    assert now_of(daemon, "held") == (at(2), 90.0, "above_limit_now")
    assert now_of(daemon, "held total")[1:] == (90.0, "above_limit_now")


def test_a_stamp_from_the_future_gives_way_to_the_readings_that_follow_it(site):
    daemon, probe = site
    send(probe, "hasty", quarter_hours(5, 6.25) | {8: 41.0})
    assert now_of(daemon, "hasty") == (at(8), 41.0)
    send(probe, "hasty", {6.25: 90.0})
    assert now_of(daemon, "hasty") == (at(6.25), 90.0, "above_limit_now")


def test_a_counter_shows_its_rate_even_before_an_hour_has_closed(site):
    daemon, probe = site
    send(probe, "new meter", {6: 1000.0})
    assert now_of(daemon, "new meter") is None
    send(probe, "new meter", {6.25: 1022.5})
    assert now_of(daemon, "new meter") == (at(6.25), 90.0, "above_limit_now")
    assert api(daemon, "series", name="new meter")["forecast"] is None

    send(probe, "meter", {4 + quarter / 4: 9935.0 + 10 * quarter for quarter in range(7)})
    assert now_of(daemon, "meter") == (at(5.5), 40.0)
    send(probe, "meter", {5.75: 7.0})  # its four digits roll over
    assert now_of(daemon, "meter") == (at(5.75), 48.0)
    send(probe, "meter", {5.75 + 2 / 3600: 7.0})  # the same total again is no spell without load
    assert now_of(daemon, "meter")[1] == pytest.approx(48.0, rel=0.01)
    send(probe, "meter", {6: 500_000.0})  # another meter's total is no overload
    assert now_of(daemon, "meter")[1] == pytest.approx(48.0, rel=0.01)
    assert api(daemon, "series", name="meter")["readings"]["load"][:6] == [40.0] * 6


def test_a_sum_adds_up_its_members_newest_unless_one_is_far_behind(site):
    daemon, probe = site
    send(probe, "a", dict.fromkeys([3, 3.5, 4, 4.5], 50.0))
    send(probe, "b", dict.fromkeys([3, 3.5, 4, 4.5], 20.0))
    assert now_of(daemon, "total") == (at(4.5), 30.0)  # though its own readings are quarter-hours
    send(probe, "a", {5: 100.0})
    assert now_of(daemon, "total") == (at(5), 80.0, "above_limit_now")
    assert api(daemon, "series", name="total")["readings"]["load"][-2:] == [30.0, 80.0]
    send(probe, "a", {5.5: 50.0, 6: 500.0})
    assert now_of(daemon, "total")[1:] == (30.0,)


def test_fine_readings_are_thinned_and_keep_their_peak(site):
    daemon, probe = site
    send(probe, "fine", {3 + tick / 360: 77.0 if tick == 1111 else 40.0 + tick % 7 for tick in range(1200)})
    readings = api(daemon, "series", name="fine")["readings"]
    assert len(readings["time"]) <= 600 and max(readings["load"]) == 77.0


def test_the_forecast_of_steps_downloads_as_it_is_published(site):
    daemon, probe = site
    send(probe, "stepped", quarter_hours(3, 6.5))

    def published():
        steps = api(daemon, "series", name="stepped")["subhourly"]["forecast"]
        return steps if steps and steps["origin"] == at(6.25) else None

    steps = wait_until(published)
    rows = csv.DictReader(http_get(f"{daemon.http.url}/api/forecast.csv?name=stepped&steps=true")[1].splitlines())
    assert [(row["time"], float(row["load"])) for row in rows] == list(zip(steps["time"], steps["load"], strict=True))


def test_a_series_has_its_weather_as_observed_and_forecast_and_its_outage_to_come(site):
    daemon, probe = site
    probe.publish("stlf/weather/windy", [{"time": at(hour), "wind_speed": hour} for hour in range(4, 8)])
    probe.publish("stlf/weather/windy", {"time": at(7), "issued": at(2), "wind_speed": 12.5})
    probe.publish("stlf/weather/windy", {"time": at(5), "issued": at(2), "humidity": 60})
    probe.publish("stlf/events/windy", {"kind": "outage", "time": at(20), "until": at(24)})
    send(probe, "windy", {4: 40.0, 5: 41.0}, temperature=21.5)
    forecast_from(probe, 5, "windy")
    series = api(daemon, "series", name="windy")
    weather = series["weather"]

    def known(values):
        return {time: value for time, value in zip(weather["time"], values, strict=True) if value is not None}

    assert (weather["time"][0], weather["time"][-1]) == (series["recent"]["time"][0], series["forecast"]["time"][-1])
    assert {name: known(values) for name, values in weather["observed"].items()} == {
        "temperature": {at(4): 21.5, at(5): 21.5},
        "wind_speed": {at(4): 4, at(5): 5},
    }
    assert {name: known(values) for name, values in weather["forecast"].items()} == {
        "humidity": {at(5): 60},
        "wind_speed": {at(6): 6, at(7): 12.5},
    }
    assert [(span["label"], span["time"], span["until"]) for span in series["spans"]] == [("Outage", at(20), at(24))]
    wait_until(lambda: api(daemon, "fleet")["diagnostics"]["weather"]["areas"] == [{"area": "windy", "issued": at(2)}])
    assert api(daemon, "fleet")["diagnostics"]["weather"]["received"] == at(6.5)


def test_refusals_are_listed_short_and_without_their_payloads(site):
    daemon, probe = site
    before = api(daemon, "fleet")["diagnostics"]["refused_total"]
    for number in range(25):
        probe.publish(f"stlf/readings/refused {number}", b"\xff", wait=False)
    probe.publish(f"stlf/readings/{'x' * 5000}", {"time": at(6), "load": 1})
    probe.publish("stlf/readings/<b>", [{"time": at(6), "load": "\ud800\n", "password": "hunter2"}] * 12)
    sync(probe)
    diagnostics = api(daemon, "fleet")["diagnostics"]
    newest, long, *_, oldest = diagnostics["refused"]
    assert (len(diagnostics["refused"]), diagnostics["refused_total"]) == (20, before + 38)
    assert newest.pop("detail").startswith("item 1: load must be a number")
    assert newest == {"time": at(6.5), "topic": "stlf/readings/<b>", "reason": "bad_value", "count": 12}
    assert (len(long["topic"]), long["reason"], oldest["topic"]) == (200, "bad_name", "stlf/readings/refused 7")
    assert "hunter2" not in json.dumps(diagnostics)


def test_the_concern_outlasts_a_restart_ends_when_stale_and_returns_with_the_meter(tmp_path, mosquitto, probe):
    clock = Clock(6.1)
    with ReadyDaemon(tmp_path, mosquitto.url, clock, defaults=LIMITED):
        send(probe, "north", quarter_hours(3, 6) | {6: 90.0})
    with ReadyDaemon(tmp_path, mosquitto.url, clock, defaults=LIMITED) as daemon:
        assert now_of(daemon, "north") == (at(6), 90.0, "above_limit_now")
        clock.hour = 9.3
        forecast_from(probe, 8, status="stale")
        assert now_of(daemon, "north") == (at(6), 90.0)
        assert metric(daemon, "stlf_above_limit_now", series="north") == 0
        send(probe, "north", {9.25: 80.0})
        assert now_of(daemon, "north") == (at(9.25), 80.0, "above_limit_now")
        daemon.reconfigure(defaults=LIMITED | {"upper_limit": 85.0})
        assert now_of(daemon, "north") == (at(9.25), 80.0)


def test_a_configured_series_of_this_shard_is_listed_until_it_reports_or_is_imported(tmp_path, mosquitto, probe):
    ours, theirs = {"shard_key": "b"}, {"shard_key": "d"}
    settings = {
        "defaults": CHEAP | ours,
        "shard": {"count": 2, "index": 0},
        "series": {"sent": {}, "imported": {}, "elsewhere": theirs, "member": {}, "total": {"sum": ["member"]}},
        "mappings": [{"topic": "gateway", "series": "{id}", "names": {"7": "mapped"}, "time": "t", "load": "p"}],
    }
    with ReadyDaemon(tmp_path, mosquitto.url, Clock(6.5), **settings) as daemon:

        def never_reported():
            listed = api(daemon, "fleet")["diagnostics"]["never_reported"]
            assert listed["count"] == len(listed["series"]) == metric(daemon, "stlf_series_never_reported")
            return listed["series"]

        assert (daemon.config.shard.owns("sent"), daemon.config.shard.owns("elsewhere")) == (True, False)
        assert never_reported() == ["imported", "mapped", "member", "sent"]
        send(probe, "sent", {6: 1.0})
        (file := tmp_path / "history.csv").write_text(f"series,time,load\nimported,{at(4)},5\nimported,{at(5)},6\n")
        assert stlf("import", file, "--data-dir", tmp_path / "data").code == 0
        assert now_of(daemon, "imported") == (at(5), 6.0)
        assert stlf("retire", "imported", "--data-dir", tmp_path / "data").code == 0
        assert never_reported() == ["mapped", "member"]
