import json
import re

import numpy as np
import pytest
import yaml

from stream_stlf.service.monitoring.metrics import Metrics
from stream_stlf.simulation import simulate
from tests.support.brokers import Mosquitto, Probe, wait_until
from tests.support.daemons import ReadyDaemon, at, forecast_from
from tests.support.prometheus import REPOSITORY, SHIPPED, Prometheus, promtool
from tests.support.view import HOSTILE_NAME, StandInDaemon, snapshot

RULES = [rule for group in yaml.safe_load((SHIPPED / "alerts.yml").read_text())["groups"] for rule in group["rules"]]
ALERTS = [rule for rule in RULES if "alert" in rule]
CALM, NOISY, CALM_AGAIN = 24 * 49, 24 * 51, 24 * 61  # the hour at which each spell ends
DASHBOARD = json.loads((REPOSITORY / "docker/grafana/dashboards/stream-stlf.json").read_text())


def every_metric():
    series = snapshot(HOSTILE_NAME + '"\\', upper_limit=12.0, lower_limit=0.0, step="15m")
    return Metrics().exposition(StandInDaemon([series]))


def declared_names():
    return set(re.findall(r"^# TYPE (stlf_\w+)", every_metric().decode(), re.MULTILINE))


def test_promtool_accepts_the_metrics():
    promtool("check", "metrics", stdin=every_metric())


def test_promtool_accepts_the_configuration_and_the_rules_and_their_tests_pass():
    promtool("check", "config", "--syntax-only", "prometheus.yml")
    promtool("check", "rules", "alerts.yml")
    promtool("test", "rules", "alerts_test.yml")


def test_the_rules_use_only_metrics_that_exist():
    used = {name for rule in RULES for name in re.findall(r"(?<![:\w])stlf_\w+", rule["expr"])}
    assert {re.sub("_(bucket|count)$", "", name) for name in used} <= declared_names()


def test_the_dashboard_counts_nothing_twice_beside_a_standby(tmp_path):
    metrics = ["stlf_series", 'stlf_drifting{series="north"}', 'stlf_above_limit_probability{within="24h"}']
    metrics += [f'stlf_forecast_status{{status="{status}"}}' for status in ("stale", "degraded")]
    metrics += ["stlf_above_limit_now", "stlf_below_limit_now", "stlf_series_never_reported"]
    given = []
    for instance, active in (("one", 1), ("other", 0)):
        for metric, value in {**dict.fromkeys(metrics, 1), "stlf_active": active}.items():
            name, _, labels = metric.removesuffix("}").partition("{")
            given.append({"series": f'{name}{{instance="{instance}",{labels}}}', "values": str(value)})
    queries = {panel["title"]: panel["targets"][0]["expr"] for panel in DASHBOARD["panels"] if "targets" in panel}
    counts = [queries[title] for title in ("Series", "Overload risk", "Drifting", "Stale", "Degraded")]
    counts += [queries[title] for title in ("Above limit now", "Below limit now", "Never reported")]
    counts += [f"max({queries['Series by status']})", f"count({queries['Drift'].replace('drift_score', 'drifting')})"]
    checks = [{"expr": query.replace("$series", "north"), "exp_samples": [{"value": 1}]} for query in counts]
    (tmp_path / "test.yml").write_text(yaml.safe_dump({"tests": [{"input_series": given, "promql_expr_test": checks}]}))
    promtool("test", "rules", tmp_path / "test.yml")


def test_every_metric_is_documented():
    documented = set(re.findall(r"`(stlf_\w+)", (REPOSITORY / "docs/monitoring.md").read_text()))
    assert documented == declared_names()


@pytest.mark.parametrize("alert", ALERTS, ids=lambda alert: alert["alert"])
def test_each_alert_has_a_rule_test_and_links_to_its_section_of_the_runbook(alert):
    page, anchor = alert["annotations"]["runbook_url"].split("#")
    assert anchor == alert["alert"].lower()
    assert f"\n## {alert['alert']}\n" in (REPOSITORY / page).read_text()
    assert alert["alert"] in (SHIPPED / "alerts_test.yml").read_text()


@pytest.fixture(scope="module")
def watched(tmp_path_factory):
    """A real Prometheus that scrapes the real daemon, and the function that plays that daemon more hours."""
    folder = tmp_path_factory.mktemp("watched")
    (folder / "token").write_text("secret\n")
    http = {"address": "127.0.0.1:0", "token_file": str(folder / "token")}
    defaults = {"predictors": ["lr"], "upper_limit": 15.0, "lower_limit": 0.0}
    with (
        Mosquitto(folder) as broker,
        ReadyDaemon(folder, broker.url, defaults=defaults, http=http) as daemon,
        Prometheus(folder, f"127.0.0.1:{daemon.http.port}", folder / "token") as prometheus,
        Probe(broker.url, "stlf/forecasts/#") as probe,
    ):
        series = simulate(hours=CALM_AGAIN)
        series.load[CALM:NOISY] *= np.random.default_rng(0).normal(1, 0.08, NOISY - CALM)

        def play(start, stop):
            probe.publish("stlf/readings/north", series.readings(start, stop))
            forecast_from(probe, stop - 1)

        probe.publish("stlf/weather/elsewhere", {"time": at(0), "temperature": 10.0})
        play(0, CALM)
        wait_until(lambda: prometheus.query('stlf_scored_total{series="north"} > 0'))
        yield prometheus, play


def test_the_drift_alert_fires_and_then_clears(watched):
    prometheus, play = watched
    assert prometheus.query('stlf_drifting{series="north"} == 0')
    assert prometheus.firing() == []

    play(CALM, NOISY)
    (alert,) = wait_until(prometheus.firing, what="the drift alert")
    assert (alert["labels"]["alertname"], alert["labels"]["series"]) == ("StlfErrorDrift", "north")

    play(NOISY, CALM_AGAIN)
    wait_until(lambda: not prometheus.firing(), what="the drift alert to clear")
    assert prometheus.query('stlf_drifting{series="north"} == 0')
    assert {rule["health"] for group in prometheus.ask("rules")["groups"] for rule in group["rules"]} == {"ok"}


def test_every_query_of_the_dashboard_finds_something(watched):
    prometheus, _ = watched
    (variable,) = DASHBOARD["templating"]["list"]
    metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", variable["query"]).groups()
    assert prometheus.ask(f"label/{label}/values", **{"match[]": metric}) == ["north"]

    wait_until(lambda: prometheus.query("count_over_time(stlf_scored_total[1h]) >= 3"), what="enough for a rate")
    queries = [target["expr"] for panel in DASHBOARD["panels"] for target in panel.get("targets", ())]
    filled_in = [query.replace("$series", "north").replace("$__rate_interval", "5m") for query in queries]
    assert len(filled_in) > 30
    assert [query for query in filled_in if not prometheus.query(query)] == []
