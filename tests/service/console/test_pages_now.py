"""What is happening now, as the pages of a real daemon show it."""

import csv
import signal

from playwright.sync_api import expect

from tests.support.browser import labels, refresh, traces
from tests.support.daemons import CHEAP, Clock, DaemonProcess, ReadyDaemon, feed, forecast_from, reading
from tests.support.view import HOSTILE_NAME


def downloaded(page, link):
    with page.expect_download() as download:
        page.get_by_role("link", name=link).click()
    return list(csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines()))


def test_90_mw_against_a_limit_of_60_is_an_alarm_while_its_hour_is_still_open(page, tmp_path, mosquitto, probe):
    clock, series = Clock(6.55), {"north": {"upper_limit": 60, "step": "15m"}}
    with ReadyDaemon(tmp_path, mosquitto.url, clock, defaults=CHEAP | {"unit": "MW"}, series=series) as daemon:
        feed(probe, range(6), "abbey")
        probe.publish("stlf/readings/north", [reading(quarter / 4, 42) for quarter in range(25)])
        forecast_from(probe, 5, "abbey")
        forecast_from(probe, 5)
        page.goto(f"{daemon.http.url}/?search=abbey")
        expect(page.locator("#rows a")).to_have_text(["abbey"])
        expect(page.locator("#alarm")).to_be_hidden()

        probe.publish("stlf/readings/north", reading(6.25, 90))
        expect(page.get_by_role("alert")).to_have_text("1 series is over the upper limit now.")  # despite the search
        expect(page).to_have_title("OVER LIMIT NOW · Fleet · stream-stlf")
        page.get_by_role("button", name="Show at the top").click()
        expect(page.locator("#rows a")).to_have_text(["north", "abbey"])
        expect(page.locator("#rows tr").first).to_contain_text("Over limit now")
        expect(page.locator("#rows tr").first).to_contain_text("90.0 MW18 min ago")
        assert [row["series"] for row in downloaded(page, "Download 2 series as CSV")] == ["north", "abbey"]

        page.get_by_role("link", name="north").click()
        alarm, chart = page.locator("#concerns li").first, page.locator("#load-chart")
        expect(alarm).to_contain_text("Over limit now The load is 90.0 MW, which is 30.0 MW above the limit of 60.0 MW")
        expect(alarm).to_contain_text("follow your procedure for an overload")
        expect(page.locator("#figures")).to_contain_text("Newest reading90.0 MW18 min ago")
        drawn = traces(chart)
        assert drawn["Open hour"]["x"] == ["2025-01-06 06:00", "2025-01-06 06:15"]
        assert drawn["Open hour"]["y"] == [42, 90]
        assert drawn["Forecast"]["x"][:2] == ["2025-01-06 06:30", "2025-01-06 06:45"]
        expect(labels(chart).filter(has_text="Now")).to_have_text("Now 06:33")
        assert len(downloaded(page, "Download the hourly forecast as CSV")) == 48
        assert len(downloaded(page, "Download the steps as CSV")) == len(drawn["Forecast"]["x"])

        clock.hour = 6.8
        probe.publish("stlf/readings/north", reading(6.5, 43))
        refresh(page)
        expect(page.locator("#figures")).to_contain_text("Newest reading43.0 MW")
        expect(page.locator("#concerns")).not_to_contain_text("Over limit now")
        expect(page).to_have_title("north · stream-stlf")


def test_an_empty_fleet_shows_refusals_missing_series_and_a_failed_reload(page, tmp_path, mosquitto, probe):
    with DaemonProcess(tmp_path, mosquitto.url, more=f'[series."{HOSTILE_NAME}"]\n') as daemon:
        probe.publish("stlf/readings/<b>north", {"time": "<i>noon</i>", "load": 12.4})
        refusal = probe.wait_for("stlf/rejected")
        daemon.configure(CHEAP | {"uper_limit": 60})
        daemon.process.send_signal(signal.SIGHUP)

        page.goto(daemon.url)
        expect(page.get_by_role("heading", name="No series yet")).to_be_visible()
        details = page.locator("#diagnostics-details")
        expect(details.locator(".refused li")).to_be_visible()
        expect(details.locator(".refused li")).to_contain_text(f"stlf/readings/<b>north{refusal['detail']} (bad_time)")
        expect(details.locator("pre")).to_contain_text("uper_limit")
        expect(details.locator(".names")).to_have_text(HOSTILE_NAME)
        expect(page.locator("#diagnostics-summary .badge")).to_have_text(
            ["Reload failed", "1 refused, the latest just now", "1 never reported", "No weather forecast", "Active"]
        )
        assert page.locator("main img, main b, main i").count() == 0
