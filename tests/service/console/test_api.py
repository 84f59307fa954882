import csv
import io
import json
from dataclasses import replace
from typing import get_args
from urllib.parse import urlencode

import numpy as np
import pytest

from stream_stlf.forecasting.regimes import Regime
from stream_stlf.forecasting.values import OperatorEvent, Reason
from stream_stlf.service.console.advice import ACTIONS
from stream_stlf.service.console.chart import spans_of, thinned
from stream_stlf.service.console.peaks import peak_of
from tests.support.view import HOSTILE_NAME, ORIGIN, ORIGIN_TIME, StandInDaemon, fetch, serving, snapshot

WEEK = 7 * 86400


@pytest.fixture(scope="module")
def url():
    fleet = [
        snapshot("Calm", upper_limit=20.0),
        snapshot("a/../b?c#d&e=%41 +", unit=None),
        snapshot("young", status="warming_up"),
        replace(snapshot("unborn"), forecast=None, accuracy=None),
        snapshot("patched", status="degraded"),
        replace(snapshot("long dead"), forecast=None, last_reading=ORIGIN_TIME - 2 * WEEK),
        snapshot("just dead", status="stale"),
        snapshot(HOSTILE_NAME, drifting=True),
        snapshot("back-feed", lower_limit=7.0),
        snapshot("Mill Lane near", upper_limit=13.2),
        snapshot("Mill Lane over", upper_limit=12.0, drifting=True, status="stale", timezone="Asia/Kolkata"),
    ]
    with serving(StandInDaemon(fleet)) as server:
        yield server.url


def get(url, path, **query):
    answer = fetch(f"{url}/api/{path}?{urlencode(query)}")
    assert answer.status == 200, answer.text
    return json.loads(answer.body)


def names(fleet):
    return [series["series"] for series in fleet["series"]]


def test_the_fleet_comes_most_urgent_first(url):
    fleet = get(url, "fleet")
    assert names(fleet) == [
        *("Mill Lane over", "Mill Lane near", "back-feed", HOSTILE_NAME, "just dead", "long dead", "patched"),
        *("unborn", "young", "Calm", "a/../b?c#d&e=%41 +"),
    ]
    assert fleet["series"][0]["concerns"] == ["above_limit", "drifting", "stale"]
    assert (fleet["total"], fleet["needing_attention"]) == (11, 7)
    assert list(fleet["counts"].values()) == [0, 0, 2, 1, 2, 3, 1, 2]


def test_a_risk_names_its_likeliest_hour_and_its_first(url):
    (series,) = get(url, "fleet", concern="below_limit")["series"]
    risk = {"limit": 7.0, "probability": pytest.approx(0.5), "time": "2025-07-16T06:00:00Z"}
    assert series["risks"] == {"below_limit": risk | {"first_time": "2025-07-16T04:00:00Z"}}
    assert get(url, "series", name="Calm")["risks"]["above_limit"]["first_time"] is None


def test_search_filter_and_pages_narrow_the_list_and_leave_the_counts(url):
    assert names(get(url, "fleet", search=" LANE  mill")) == ["Mill Lane over", "Mill Lane near"]
    assert names(get(url, "fleet", search=".*")) == []
    second = get(url, "fleet", concern="stale", search="dead", offset=1, limit=1)
    assert (names(second), second["matching"], second["counts"]["stale"]) == (["long dead"], 2, 3)


def test_every_series_has_its_page_whatever_its_name_and_state(url):
    for name in names(get(url, "fleet")):
        assert get(url, "series", name=name)["series"] == name


def test_a_series_carries_its_published_payloads_history_and_events(url):
    series = get(url, "series", name="Calm", horizon=1)
    assert series["forecast"]["origin"] == series["accuracy"]["origin"] == "2025-07-15T12:00:00Z"
    assert series["forecast"]["days"][0]["peak_time"] == "2025-07-15T18:00:00Z"
    assert (series["recent"]["time"][-1], series["recent"]["load"][-1]) == ("2025-07-15T12:00:00Z", 10.0)
    assert series["recent"]["load"][-40:-36] == [None] * 4
    assert series["yesterday"]["time"][23] == "2025-07-15T12:00:00Z"
    assert series["weights_by_hour"]["weights"]["lr"] == [0.5] * 24
    assert [(event["kind"], event["source"]) for event in series["events"]] == [
        ("shift", "detected"),
        ("gap", "detected"),
        ("switching", "operator"),
        ("unit", "detected"),
    ]


def test_a_load_beyond_a_limit_now_comes_before_all_else_and_the_furthest_beyond_first():
    fleet = [
        snapshot("at risk", upper_limit=12.0),
        snapshot("at the limit", upper_limit=60.0, latest=60.0),
        snapshot("back-feed", lower_limit=0.0, latest=-0.1),
        snapshot("just over", upper_limit=60.0, latest=61.0),
        snapshot("well over", upper_limit=60.0, latest=90.0, status="degraded"),
        snapshot("silent", upper_limit=60.0, latest=90.0, status="stale"),
        snapshot("unread", upper_limit=20.0, latest=None),
    ]
    with serving(StandInDaemon(fleet)) as server:
        found = [get(server.url, "fleet", sort=sort) for sort in ("", "peak", "name")]
    assert [(series["series"], *series["concerns"]) for series in found[0]["series"]] == [
        ("well over", "above_limit_now", "degraded"),
        ("just over", "above_limit_now"),
        ("back-feed", "below_limit_now"),
        ("at risk", "above_limit"),
        ("silent", "stale"),
        ("unread",),
        ("at the limit",),
    ]
    assert names(found[1]) == ["at risk", "unread", "at the limit", "just over", "silent", "well over", "back-feed"]
    assert names(found[2]) == sorted(series.name for series in fleet)
    assert found[0]["series"][3]["peak"] == {
        "load": 13.0,
        "time": "2025-07-15T18:00:00Z",
        "side": "upper",
        "limit": 12.0,
        "percent": pytest.approx(100 * 13 / 12),
    }


@pytest.mark.parametrize(
    ("offset", "upper", "lower", "expected"),  # with no offset the load runs from 7 to 13
    [
        (0, None, None, (13, None, None)),
        (0, 26.0, -5.0, (13, "upper", 50)),
        (-11, 26.0, -5.0, (-4, "lower", 80)),
        (0, 26.0, 0.0, (13, "upper", 50)),
        (-11, 26.0, 0.0, (-4, "lower", None)),
        (0, None, 5.0, (7, "lower", None)),
        (-20, 0.0, None, (-7, "upper", None)),
        (-20, -5.0, None, (-7, "upper", None)),
    ],
)
def test_the_peak_is_held_against_the_nearer_limit(offset, upper, lower, expected):
    series = snapshot(upper_limit=upper, lower_limit=lower)
    peak = peak_of(replace(series, forecast=replace(series.forecast, load=series.forecast.load + offset)))
    assert (peak.load, peak.side, peak.percent) == expected


def test_whatever_is_not_ok_says_why_and_what_to_do(url):
    assert set(ACTIONS) == set(get_args(Reason))
    advice = {series["series"]: series["advice"] for series in get(url, "fleet")["series"]}
    assert {name: [one["code"] for one in each] for name, each in advice.items() if each} == {
        "Mill Lane over": ["drifting", "silent"],
        HOSTILE_NAME: ["drifting"],
        "just dead": ["silent"],
        "long dead": ["stale"],
        "patched": ["suspect_readings"],
        "unborn": ["warming_up"],
        "young": ["short_history"],
    }
    patched = get(url, "series", name="patched")
    assert patched["reasons"] == {"suspect_readings": "one of the last three hours was screened as a fault"}
    assert patched["advice"][0]["why"] == "One of the last three hours was screened as a fault."
    assert "switching event" in patched["advice"][0]["action"]


def test_outages_and_regimes_are_spans_with_words():
    dead = Regime().departure("dead", ORIGIN - 50)
    back = dead.resumed(ORIGIN - 20)
    regimes = [Regime(), dead, back, back.departure("unit", ORIGIN - 5, scale=1000, size=1000)]
    events = [OperatorEvent("outage", ORIGIN - 900, ORIGIN - 800), OperatorEvent("outage", ORIGIN + 5)]
    detail = replace(StandInDaemon([snapshot()]).detail("north", 1), regimes=regimes, events=events)
    assert [(span.hour - ORIGIN, span.until and span.until - ORIGIN, *span[-2:]) for span in spans_of(detail)] == [
        (-50, -20, "No load", "No load: switched off?"),
        (-5, None, "Other unit", "1,000 times: a change of unit?"),
        (5, None, "Outage", "The operator announced an outage."),
    ]


@pytest.mark.parametrize("count", [601, 4000])
def test_thinning_loses_no_peak(count):
    load = np.random.default_rng(0).normal(size=count)
    kept = thinned(load)
    assert len(kept) <= 600 and {load.argmax(), load.argmin(), count - 1} <= set(kept)


def download(url, path, **query):
    answer = fetch(f"{url}/api/{path}?{urlencode(query)}")
    assert (answer.status, answer.headers["Content-Type"]) == (200, "text/csv; charset=utf-8")
    return list(csv.DictReader(io.StringIO(answer.text))), answer.headers


def test_the_fleet_downloads_as_it_is_searched(url):
    rows, _ = download(url, "fleet.csv")
    assert [row["series"] for row in rows] == names(get(url, "fleet"))
    (row,), headers = download(url, "fleet.csv", search="mill", concern="drifting")
    assert (row["concerns"], row["latest_load"], row["peak_load"]) == ("above_limit drifting stale", "10.0", "13.0")
    assert (row["peak_time"], row["lower_limit"], headers.get_filename()) == ("2025-07-15T18:30:00Z", "", "fleet.csv")


def test_a_forecast_downloads_with_every_digit_and_its_name_stays_text():
    name = '=1+1;"../東京",@x'
    with serving(StandInDaemon([snapshot(name, unit="-MW", upper_limit=12.0)])) as server:
        rows, headers = download(server.url, "forecast.csv", name=name)
        forecast, (in_fleet,) = get(server.url, "series", name=name)["forecast"], download(server.url, "fleet.csv")[0]
    assert {(row["series"], row["unit"]) for row in [*rows, in_fleet]} == {(f"'{name}", "'-MW")}
    assert [row["time"] for row in rows] == forecast["time"] and "below_limit" not in rows[0]
    assert [float(row["q0.95"]) for row in rows] == forecast["quantiles"]["0.95"]
    assert [float(row["above_limit"]) for row in rows] == forecast["above_limit"]
    assert headers["Content-Disposition"] == (
        "attachment; filename=\"forecast-1-1-x.csv\"; filename*=UTF-8''forecast-1-1-%E6%9D%B1%E4%BA%AC-x.csv"
    )


@pytest.mark.parametrize("path", ["fleet", "fleet.csv", "forecast.csv?name=north"])
def test_diagnostics_and_downloads_need_the_token(path):
    with serving(StandInDaemon([snapshot()]), token="secret") as server:
        assert fetch(f"{server.url}/api/{path}").status == 401
        assert fetch(f"{server.url}/api/{path}", {"Authorization": "Bearer secret"}).status == 200


def test_hours_start_on_the_local_hour(url):
    series = get(url, "series", name="Mill Lane over")
    times = [*series["recent"]["time"], *series["yesterday"]["time"], series["risks"]["above_limit"]["time"]]
    assert {time[-7:] for time in times} == {":30:00Z"}


@pytest.mark.parametrize(
    ("query", "status", "cause"),
    [
        ("fleet?limit=0", 400, "limit must be a whole number from 1 to 1000"),
        ("fleet?offset=many", 400, "offset must be"),
        ("fleet?concern=late", 400, "concern must be one of above_limit"),
        ("fleet.csv?sort=size", 400, "sort must be one of concern, peak, name"),
        ("forecast.csv", 400, "ask for /api/forecast.csv?name="),
        ("forecast.csv?name=nobody", 404, "no series of that name"),
        ("forecast.csv?name=unborn", 404, "has no forecast"),
        ("forecast.csv?name=Calm&steps=true", 404, "has no forecast of steps"),
        ("series", 400, "name is missing"),
        ("series?name=Calm&horizon=49", 400, "horizon must be"),
        ("series?name=nobody", 404, "no series of that name"),
    ],
)
def test_a_bad_question_is_told_why(url, query, status, cause):
    answer = fetch(f"{url}/api/{query}")
    assert answer.status == status
    assert cause in json.loads(answer.body)["error"]


def test_a_busy_daemon_says_so():
    with serving(StandInDaemon([snapshot()], busy=True)) as server:
        assert fetch(server.url + "/api/series?name=north").status == 503


def test_it_is_read_only_and_serves_only_its_own_files(url):
    assert fetch(url + "/api/fleet", method="POST").status == 405
    assert fetch(url + "/static/../routes.py").status == 404
    assert "default-src 'self'" in fetch(url + "/").headers["Content-Security-Policy"]
