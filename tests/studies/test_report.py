from datetime import date

import numpy as np
import pytest
from playwright.sync_api import expect

from stream_stlf.forecasting.settings import ForecastSettings
from stream_stlf.simulation import simulate
from stream_stlf.studies.backtest.replay import BacktestJob, run_backtest
from stream_stlf.studies.backtest.report import report_page, report_section
from stream_stlf.studies.backtest.report.timeline import Timeline
from stream_stlf.studies.backtest.scores import BLEND, score_all
from tests.support.brokers import wait_until
from tests.support.browser import scrolls_sideways, traces
from tests.support.cli import stlf
from tests.support.view import HOSTILE_NAME

SETTINGS = ForecastSettings(timezone="Asia/Tokyo", predictors=("lr", "naive"), screening=False, upper_limit=14)
LAST_LOCAL_DAY = slice(24 * 21 - 9, 24 * 22 - 9)  # 27 January in Tokyo


@pytest.fixture(scope="module")
def backtest():
    series = simulate(hours=LAST_LOCAL_DAY.stop, timezone=SETTINGS.timezone)
    series.load[LAST_LOCAL_DAY] += 5
    series.load[400:430] = np.nan
    return run_backtest(BacktestJob(HOSTILE_NAME, SETTINGS, series.hourly()))


def panel(page, title):
    return page.locator("details[open] section").filter(has=page.get_by_role("heading", name=title, exact=True))


def test_the_timeline_holds_the_same_errors_as_the_scores(backtest):
    timeline, scores = Timeline(backtest), score_all(backtest)[BLEND]
    for horizon in (1, 24, 48):
        errors = timeline.actual - timeline.forecast(horizon)
        assert np.nanmean(np.abs(errors)) == pytest.approx(scores.mae[horizon - 1])
    assert timeline.local_times()[-1] == "2025-01-27 23:00"


def test_the_worst_day_is_the_local_day_that_was_spoilt(backtest):
    worst, second = Timeline(backtest).worst_days(24, 2)
    assert (worst.date, len(worst.hours)) == (date(2025, 1, 27), 24)
    assert worst.bias == pytest.approx(5, abs=1)
    assert worst.mae > 2 * second.mae


def test_the_page_draws_every_chart_offline_and_hostile_text_stays_text(page, tmp_path, backtest):
    file = tmp_path / "report.html"
    file.write_text(report_page([report_section(backtest, "</script><b>MW")]), encoding="utf-8")
    page.goto(file.as_uri())
    expect(page.locator("h2")).to_have_text(HOSTILE_NAME)
    assert page.title() == f"Backtest of {HOSTILE_NAME}"
    expect(panel(page, "Scores")).to_contain_text("</script><b>MW")
    expect(page.locator(".chart.js-plotly-plot")).to_have_count(3 + 7 + 6)
    assert page.locator("img, b").count() == 0

    scores = score_all(backtest)[BLEND]
    drawn = {title: traces(panel(page, title).locator(".chart")) for title in ("Error by horizon", "Calibration")}
    assert drawn["Error by horizon"][BLEND]["y"] == pytest.approx(scores.mae, rel=1e-4)
    below = dict(zip(*(drawn["Calibration"]["24 h ahead"][axis] for axis in "xy"), strict=True))
    assert below[0.95] - below[0.05] == pytest.approx(scores.coverage[23] / 100, abs=1e-3)
    weights = traces(panel(page, "Weights by horizon").locator(".chart"))
    assert np.add(weights["lr"]["y"], weights["naive"]["y"]) == pytest.approx(1, abs=1e-3)
    expect(page.locator(".day").first).to_contain_text("Mon 27 Jan 2025")
    against_limit = traces(panel(page, "Upper limit of 14 </script><b>MW").locator(".chart"))
    assert against_limit["Day's peak"]["x"][-1] == "2025-01-27"
    spoilt_peak = pytest.approx(backtest.series.load[LAST_LOCAL_DAY].max(), rel=1e-4)
    assert against_limit["Day's peak"]["y"][-1] == spoilt_peak
    assert spoilt_peak in (against_limit["Hit"]["y"][-1], against_limit["Miss"]["y"][-1])

    page.set_viewport_size({"width": 360, "height": 740})
    wait_until(lambda: not scrolls_sideways(page), what="the charts to fit a phone")


def test_the_command_reports_many_series_however_short(page, tmp_path):
    lengths = {"one hour": 1, "three hours": 3, HOSTILE_NAME: 40}
    rows = [f"{name},{row['time']},0" for name, hours in lengths.items() for row in simulate(hours=hours).readings()]
    (tmp_path / "load.csv").write_text("\n".join(["series,time,load", *rows]))
    outcome = stlf("backtest", tmp_path / "load.csv", "--report", tmp_path / "report.html")
    assert outcome.code == 0, outcome.err

    page.goto((tmp_path / "report.html").as_uri())
    for name in lengths:
        page.get_by_role("link", name=name).click()
    expect(page.get_by_text("No forecast could be set against a reading.")).to_be_visible()
    expect(page.locator(".chart > script")).to_have_count(0)
    assert page.locator(".chart.js-plotly-plot").count() >= 2 * 8
