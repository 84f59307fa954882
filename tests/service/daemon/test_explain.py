"""`/api/explain` on a real daemon. The load is simulated."""

import json

import numpy as np
import pytest

from stream_stlf.service.engine import explainer, loop, states
from stream_stlf.simulation import simulate
from tests.support.brokers import wait_until
from tests.support.daemons import START, Clock, ReadyDaemon, forecast_from, http_get, reading

HOURS = 130
TOWN = simulate("residential", HOURS + 60, start=START)


def ask(daemon, query):
    status, text = http_get(f"{daemon.http.url}/api/explain?{query}")
    answer = json.loads(text)
    if status == 200:
        np.testing.assert_allclose(np.sum(list(answer["parts"].values()), axis=0), answer["load"])
    return status, answer


def assert_explains(daemon, published):
    status, answer = ask(daemon, f"name={published['series']}")
    assert status == 200, answer
    assert all(answer[key] == published[key] for key in ("series", "origin", "issued", "status", "time"))
    np.testing.assert_allclose(answer["load"], published["load"], rtol=1e-4)
    return answer


def test_each_published_forecast_is_explained_and_asking_changes_none(tmp_path, mosquitto, probe, monkeypatch):
    for module in (loop, states):
        monkeypatch.setattr(module, "QUIET_SECONDS", 0.05)
    monkeypatch.setattr(explainer, "_KEPT_SERIES", 1)
    clock = Clock(HOURS + 0.1)
    with ReadyDaemon(tmp_path, mosquitto.url, clock, defaults={"predictors": ["lr"], "area": "town"}) as daemon:
        probe.publish("stlf/weather/town", TOWN.weather_rows())
        probe.publish("stlf/readings/town", TOWN.readings(0, HOURS - 1))
        probe.publish("stlf/readings/new", reading(HOURS - 1))
        forecast_from(probe, HOURS - 2, "town")
        daemon.wait_for_training()
        probe.publish("stlf/readings/town", TOWN.readings(HOURS - 1, HOURS))
        published = forecast_from(probe, HOURS - 1, "town")

        answer = assert_explains(daemon, published)
        assert (answer["temperature_change_limit"], answer["note"], answer["estimated_generation"]) == (15, None, {})
        _, colder = ask(daemon, "name=town&temperature_change=-2.5")
        assert colder["temperature_change"] == -2.5 and colder["load"] != answer["load"]
        assert ask(daemon, "name=town&temperature_change=0") == (200, answer)
        assert probe.payloads("stlf/forecasts/town")[-1] == published

        new = assert_explains(daemon, forecast_from(probe, HOURS - 1, "new"))
        assert new["temperature_change_limit"] is None and "No model" in new["note"]
        assert list(daemon.view._explainer._kept) == ["new"]
        refusals = {
            "": (400, "name is missing"),
            "name=nowhere": (404, "no series"),
            "name=new&temperature_change=3": (400, "does not depend on the coming temperature"),
            **{f"name=town&temperature_change={bad}": (400, "Celsius") for bad in ("nan", "1e999", "16", "hot", "")},
        }
        for query, (wanted, cause) in refusals.items():
            status, refusal = ask(daemon, query)
            assert status == wanted and cause in refusal["error"], query

        assert_explains(daemon, published)
        clock.hour = HOURS + 3.5
        stale = assert_explains(daemon, forecast_from(probe, HOURS + 2, "town", status="stale"))
        assert "temperature" in stale["parts"]
        clock.hour = HOURS + 200
        wait_until(lambda: daemon.snapshot("town").forecast is None)
        assert ask(daemon, "name=town") == (409, {"schema": 1, "error": "this series has no forecast at present"})


def test_work_beyond_a_burst_is_followed_by_a_pause_nine_times_as_long(monkeypatch):
    class Time:
        """Its only thread is either working or asleep."""

        worked = slept = 0.0

        def sleep(self, seconds):
            self.slept += seconds

        def thread_time(self):
            return self.worked

        def monotonic(self):
            return 1000 + self.worked + self.slept

    monkeypatch.setattr(explainer, "time", clock := Time())
    pace = explainer.Pace(timeout=1)
    for turn in range(1000):
        with pace.turn():
            clock.worked += 0.05
        assert turn > 19 or not clock.slept
    assert clock.worked / (clock.worked + clock.slept) == pytest.approx(0.1, rel=0.05)


def test_requests_do_not_pile_up(monkeypatch):
    monkeypatch.setattr(explainer, "_WAITING_AT_MOST", 1)
    pace = explainer.Pace(timeout=3600)
    with pace.turn(), pytest.raises(TimeoutError), pace.turn():
        pass
    with pace.turn():
        pass
