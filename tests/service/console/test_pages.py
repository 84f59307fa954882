import shlex
import subprocess
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from tests.support.brokers import Probe, program
from tests.support.browser import refresh, scrolls_sideways, traces
from tests.support.daemons import Clock, ReadyDaemon, feed, forecast_from
from tests.support.view import HOSTILE_NAME, ORIGIN, StandInDaemon, serving, snapshot


def test_a_dispatcher_goes_from_the_fleet_to_a_series_and_hostile_text_stays_text(page):
    risky = snapshot(HOSTILE_NAME, unit="<b>MW</b>", upper_limit=12.5, timezone="America/New_York")
    with serving(StandInDaemon([snapshot("Abbey Road"), risky], instance=HOSTILE_NAME)) as server:
        page.goto(server.url)
        expect(page.locator("#headline")).to_have_text("1 of 2 series needs attention")
        expect(page.locator("#rows a")).to_have_text([HOSTILE_NAME, "Abbey Road"])
        expect(page.locator("#rows tr").first).to_contain_text("Overload risk 84%From Tue 11:00 GMT-4")
        expect(page.locator("#rows tr").first).to_contain_text("104% of limit13.00 <b>MW</b> · Tue 14:00 GMT-4")
        assert page.locator("main img, main b, #instance *").count() == 0

        page.get_by_role("link", name=HOSTILE_NAME).click()
        expect(page.locator("#concerns")).to_contain_text("rising above 12.50 <b>MW</b> is 84% on Tue 15 Jul")
        expect(page.locator("h1")).to_have_text(HOSTILE_NAME)
        expect(page.locator("#facts")).to_contain_text("Times are in America/New_York")
        expect(page.locator("#days")).to_contain_text("Energy 240.0")
        expect(page.locator("#events li").first).to_contain_text("Level shift (-2.500")
        expect(page.locator("#events li").last).to_contain_text("For 24 h, 1,000 times: a change of unit?")
        expect(page.locator("#yesterday-note")).to_contain_text("mean error 0.300")
        expect(page.locator("#accuracy tr").nth(2)).to_contain_text("24 h0.43")
        assert page.locator("main img, main b").count() == 0

        load = traces(page.locator("#load-chart"))
        assert (load["Actual"]["x"][-1], load["Actual"]["y"][-1]) == ("2025-07-15 08:00", 10)
        assert load["Forecast"]["y"] == risky.forecast.load.tolist()
        assert load["90% band"]["y"] == risky.forecast.quantiles[7].tolist()
        assert load["Upper limit 12.50"]["y"] == [12.5, 12.5]
        assert load["Chance above limit"]["y"] == risky.forecast.above_limit.tolist()

        assert traces(page.locator("#weights-chart"))["gp"]["y"] == [0.6] * 24
        page.select_option("#horizon", "1")
        page.wait_for_function("() => document.getElementById('weights-chart').data[1].y[0] === 0.2")


def test_a_large_fleet_is_searched_filtered_and_paged_and_the_choice_survives_a_reload(page):
    calm = snapshot()
    fleet = [replace(calm, name=f"feeder {number:05}") for number in range(9999)] + [snapshot("zz", status="stale")]
    with serving(StandInDaemon(fleet)) as server:
        page.goto(server.url)
        links = page.locator("#rows a")
        expect(page.locator("#extent")).to_have_text("1 to 50 of 10,000")
        expect(links).to_have_count(50)
        expect(links.first).to_have_text("zz")
        page.get_by_role("button", name="Next").click()
        expect(links.first).to_have_text("feeder 00049")

        page.get_by_label("Search series").fill("FEEDER 09876")
        expect(links).to_have_text(["feeder 09876"])
        page.reload()
        expect(links).to_have_text(["feeder 09876"])
        page.get_by_role("button", name="Stale").click()
        expect(page.locator("#no-match")).to_be_visible()
        page.get_by_label("Search series").fill("")
        expect(links).to_have_text(["zz"])


def test_the_fleet_sorts_by_the_coming_peak_and_the_focus_follows_a_series_that_moves(page):
    near, far = snapshot("near", upper_limit=14.0), snapshot("far", upper_limit=26.0, status="degraded")
    daemon = StandInDaemon([near, far, snapshot("free")])
    with serving(daemon) as server:
        page.goto(server.url)
        links = page.locator("#rows a")
        expect(links).to_have_text(["far", "near", "free"])
        expect(page.locator("#rows tr").first).to_contain_text("DegradedOne of the last three hours was screened")
        page.get_by_role("button", name="Coming peak").press("Enter")
        expect(page.locator("#rows td:last-child")).to_contain_text(["93% of limit", "50% of limit", "13.00 MW"])
        expect(page.get_by_role("columnheader", name="Coming peak")).to_have_attribute("aria-sort", "descending")

        page.get_by_role("link", name="far").focus()
        daemon.series = [near, snapshot("far", upper_limit=13.01)]
        refresh(page)
        expect(page.locator("#rows td:last-child")).to_contain_text(["99% of limit", "93% of limit"])
        expect(page.get_by_role("link", name="far")).to_be_focused()


def test_it_updates_by_itself_and_says_when_the_broker_or_the_daemon_is_lost(page):
    daemon, notice = StandInDaemon([snapshot()]), page.get_by_role("alert")
    with serving(daemon) as server:
        page.goto(server.url)
        expect(page.locator("#headline")).to_have_text("Nothing needs attention")
        daemon.series, daemon.unready = [snapshot(drifting=True)], ["the broker does not answer"]
        refresh(page)
        expect(page.locator("#rows")).to_contain_text("Drifting")
        expect(notice).to_contain_text("the broker does not answer")
    expect(notice).to_contain_text("Lost contact with the daemon")
    assert page.title().startswith("NO CONTACT")

    daemon.unready = []
    with serving(daemon, port=server.port):
        expect(notice).to_be_hidden()
        expect(page.locator("#pulse")).to_contain_text("Live")


def test_the_doubled_autumn_hour_is_told_apart_by_its_zone(page):
    lisbon = snapshot(timezone="Europe/Lisbon")
    before_the_change = ORIGIN + 102 * 24 + 11  # 2025-10-25T23:00Z
    lisbon = replace(lisbon, forecast=replace(lisbon.forecast, origin=before_the_change))
    with serving(StandInDaemon([lisbon])) as server:
        page.goto(server.url + "/series?name=north")
        page.get_by_text("The forecast hour by hour").click()
        for row, hour in enumerate(["01:00 WEST", "01:00 WET", "02:00 WET"]):
            expect(page.locator("#hourly tr").nth(row)).to_contain_text(f"Sun 26 Oct {hour}")


def test_a_forecast_of_the_past_is_not_passed_off_as_current(page):
    replayed = snapshot("replayed")
    replayed = replace(replayed, forecast=replace(replayed.forecast, origin=ORIGIN - 24 * 365))
    with serving(StandInDaemon([snapshot("live"), replayed])) as server:
        page.goto(server.url)
        expect(page.locator("#rows td:nth-child(2)")).to_have_text(["OK", "Old data"])


def test_a_phone_needs_no_sideways_scrolling_and_the_password_opens_everything(page):
    name = "W" * 128
    page.set_viewport_size({"width": 360, "height": 740})
    with serving(StandInDaemon([snapshot(name, upper_limit=12.0, drifting=True)]), token="secret") as server:
        page.context.set_extra_http_headers({"Authorization": "Basic OnNlY3JldA=="})
        page.goto(server.url)
        expect(page.locator("#rows a")).to_have_text(name)
        assert not scrolls_sideways(page)
        page.locator("#rows a").click()
        assert "lr" in traces(page.locator("#weights-chart"))
        assert not scrolls_sideways(page)


@pytest.mark.parametrize(
    ("name", "said"), [("unborn", "The first forecast comes when"), ("nobody", "no series of that name")]
)
def test_a_series_with_nothing_to_show_says_why(page, name, said):
    with serving(StandInDaemon([replace(snapshot("unborn"), forecast=None, accuracy=None)])) as server:
        page.goto(f"{server.url}/series?name={name}")
        expect(page.get_by_text(said)).to_be_visible()


def test_the_command_that_an_empty_fleet_shows_brings_its_first_series(page, tmp_path, mosquitto):
    with ReadyDaemon(tmp_path, mosquitto.url, mqtt={"prefix": "grid/stlf"}) as daemon:
        page.goto(daemon.http.url)
        expect(page.locator("#first-reading")).to_contain_text(mosquitto.url)
        command, *arguments = shlex.split(page.locator("#first-reading").inner_text().replace("\\\n", ""))
        subprocess.run([program(command, "mosquitto-clients"), *arguments], check=True)

        page.get_by_role("link", name="north").click()
        expect(page.locator("#figures")).to_contain_text("this hour12.40")
        assert traces(page.locator("#load-chart"))["Actual"]["y"][-1] == pytest.approx(12.4)


def test_a_sums_page_leads_to_the_member_that_is_silent(page, tmp_path, mosquitto):
    series, clock = {"a": {}, "<b>": {}, "total": {"sum": ["a"], "minus": ["<b>"]}}, Clock(3.01)
    with ReadyDaemon(tmp_path, mosquitto.url, clock, series=series) as daemon, Probe(mosquitto.url, "stlf/#") as probe:
        feed(probe, range(3), "a")
        feed(probe, range(3), "<b>")
        forecast_from(probe, 2, "total")
        clock.hour = 4.3
        feed(probe, [3], "a")
        page.goto(f"{daemon.http.url}/series?name=total")
        expect(page.locator("#members")).to_contain_text("− <b> (stale)")
        page.get_by_role("link", name="<b>").click()
        expect(page.locator("h1")).to_have_text("<b>")
        expect(page.locator("#figures")).to_be_visible()
        expect(page.locator("#members")).to_be_hidden()
