"""The card that explains a forecast. The load is simulated."""

import json

import pytest
from playwright.sync_api import expect

from stream_stlf.simulation import simulate
from tests.support.browser import refresh, traces
from tests.support.daemons import START, Clock, ReadyDaemon, at, forecast_from, http_get
from tests.support.view import StandInDaemon, serving, snapshot

HOURS = 5 * 168


def figures(page, column):
    """One column of the table of parts, by each row's name."""
    cells = "rows => rows.map(row => [...row.cells].map(cell => cell.firstChild.textContent))"
    return {row[0]: float(row[column]) for row in page.locator("#ledger tr").evaluate_all(cells)}


def test_the_parts_add_up_and_a_what_if_is_marked_lasts_and_changes_nothing(page, tmp_path, mosquitto, probe):
    winter, clock = simulate("residential", HOURS + 50, start=START), Clock(HOURS + 0.1)
    with ReadyDaemon(tmp_path, mosquitto.url, clock, defaults={"predictors": ["lr"], "unit": "<b>MW"}) as daemon:
        probe.publish("stlf/weather/north", winter.weather_rows(HOURS - 1))
        probe.publish("stlf/readings/north", winter.readings(0, HOURS, weather=True))
        forecast = forecast_from(probe, HOURS - 1, status="ok")
        daemon.wait_for_training()
        page.goto(f"{daemon.http.url}/series?name=north")
        chart, peak = page.locator("#why-chart"), max(forecast["load"])

        expect(page.locator("#why-sentence")).to_contain_text(f"In the next 48 hours the peak is {peak:.2f} <b>MW, on")
        expect(page.locator("#hypothesis")).to_be_hidden()
        parts = figures(page, 1)
        assert {"Usual load", "Recent departure", "Calendar", "Temperature", "Adjustment"} < parts.keys()
        assert parts.pop("Load") == round(peak, 2) == pytest.approx(sum(parts.values()), abs=0.005 * len(parts))
        assert traces(chart)["Forecast"]["y"] == pytest.approx(forecast["load"])

        slider = page.get_by_label("What if it is colder or warmer?")
        for _ in range(3):
            slider.press("ArrowRight")
        warmer = json.loads(http_get(f"{daemon.http.url}/api/explain?name=north&temperature_change=3")[1])["load"]
        assert max(warmer) < peak  # less heating
        outcome = f"Hypothetical If it were 3 °C warmer, the peak would be {max(warmer):.2f} <b>MW"
        expect(page.locator("#hypothesis")).to_contain_text(outcome)
        assert traces(chart)["Hypothetical: 3 °C warmer"]["y"] == warmer
        assert figures(page, 2)["Temperature"] < parts["Temperature"]
        assert traces(page.locator("#load-chart"))["Forecast"]["y"] == forecast["load"]
        assert probe.payloads("stlf/forecasts/north")[-1] == forecast
        assert page.locator("#why b").count() == 0

        clock.hour += 1
        probe.publish("stlf/readings/north", winter.readings(HOURS, HOURS + 1, weather=True))
        forecast_from(probe, HOURS)
        refresh(page)
        first_hour = at(HOURS + 1)[:16].replace("T", " ")
        page.wait_for_function(f"() => document.getElementById('why-chart').data[0].x[0] === '{first_hour}'")
        assert traces(chart)["Hypothetical: 3 °C warmer"]["x"][0] == first_hour
        expect(slider).to_be_focused()

        page.get_by_role("button", name="Reset").click()
        expect(page.locator("#hypothesis")).to_be_hidden()
        assert "Hypothetical: 3 °C warmer" not in traces(chart)


def test_generation_is_called_an_estimate_and_an_explanation_that_fails_is_not_left_standing(page):
    daemon = StandInDaemon([snapshot()])
    with serving(daemon) as server:
        page.goto(f"{server.url}/series?name=north&temperature_change=-2")
        expect(page.locator("#hypothesis")).to_contain_text("2 °C colder, the peak would be 12.60 MW")
        expect(page.locator("#generation")).to_contain_text("This is an estimate")
        assert list(traces(page.locator("#generation-chart"))) == ["Solar, estimated"]

        def too_busy(*_):
            raise TimeoutError

        daemon.explain = too_busy
        page.locator("#change").press("ArrowLeft")
        expect(page.locator("#why-problem")).to_contain_text("too busy")
        expect(page.locator("#hypothesis")).to_be_hidden()

        del daemon.explain
        refresh(page)
        expect(page.locator("#hypothesis")).to_contain_text("3 °C colder, the peak would be 12.40 MW")
