"""The main chart of a series' page."""

from dataclasses import replace

import numpy as np
from playwright.sync_api import expect

from stream_stlf.forecasting.values import OperatorEvent
from tests.support.browser import labels, refresh, traces
from tests.support.daemons import Clock, ReadyDaemon, feed, forecast_from
from tests.support.view import ORIGIN, StandInDaemon, serving, snapshot


def shown_range(chart):
    return chart.evaluate("chart => chart.layout.xaxis.range")


def test_it_has_the_weather_and_its_marks_in_words_and_keeps_a_zoom_when_the_next_hour_closes(page):
    north = snapshot()
    daemon = StandInDaemon([north], more_events=[OperatorEvent("outage", ORIGIN + 20)])
    with serving(daemon) as server:
        page.goto(f"{server.url}/series?name=north")
        chart = page.locator("#load-chart")
        drawn = traces(chart)
        assert set(labels(chart).all_text_contents()) == {
            *("Now 13:01", "Switching", "Lower level", "Outage", "No readings", "Temperature, °C")
        }
        last_observed = np.flatnonzero([value is not None for value in drawn["Temperature"]["y"]])[-1]
        assert drawn["Temperature"]["x"][last_observed] == "2025-07-15 12:00"
        assert drawn["Temperature forecast"]["y"][last_observed + 1] == 24.24

        whole, box = shown_range(chart), chart.bounding_box()
        page.mouse.move(box["x"] + 500, box["y"] + 150)
        page.mouse.down()
        page.mouse.move(box["x"] + 800, box["y"] + 150, steps=2)
        page.mouse.up()
        expect(labels(chart).filter(has_text="Outage")).to_have_count(0)
        zoomed = shown_range(chart)
        assert whole[0] < zoomed[0] < zoomed[1] < whole[1]

        daemon.series = [replace(north, forecast=replace(north.forecast, origin=ORIGIN + 1))]
        refresh(page)
        expect(page.locator("#figures")).to_contain_text("14:00 UTC")
        assert traces(chart)["Forecast"]["x"][0] == "2025-07-15 14:00"
        assert shown_range(chart) == zoomed

        page.mouse.dblclick(box["x"] + 600, box["y"] + 150)
        expect(labels(chart).filter(has_text="Outage")).to_have_count(1)
        assert shown_range(chart) == ["2025-07-12 14:00", "2025-07-17 13:00"]


def test_a_week_is_drawn_where_it_is_on_and_the_choice_of_48_hours_survives_a_reload(page, tmp_path, mosquitto, probe):
    with ReadyDaemon(tmp_path, mosquitto.url, Clock(48.1), series={"north": {"horizon_hours": 168}}) as daemon:
        feed(probe, range(48))
        forecast = forecast_from(probe, 47)
        page.goto(f"{daemon.http.url}/series?name=north")
        chart = page.locator("#load-chart")
        assert traces(chart)["Forecast"]["y"] == forecast["load"]
        expect(page.locator("#days > div")).to_have_count(len(forecast["days"]))
        thursday = next(day for day in forecast["days"] if day["date"] == "2025-01-09")
        extremes = f"Peak {thursday['peak']:.1f} at 23:00 Min. {thursday['minimum']:.1f} at 00:00"
        expect(page.locator("#days")).to_contain_text(f"Thu 9 Jan{extremes}")

        page.select_option("#view", label="48 hours")
        page.reload()
        assert traces(chart)["Forecast"]["y"] == forecast["load"][:48]
