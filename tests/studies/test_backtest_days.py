"""Daily peaks and limits, against examples small enough to work out by hand."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import yaml

from stream_stlf.forecasting.blending.limits import chance_above
from stream_stlf.forecasting.calendar import date_of
from stream_stlf.forecasting.settings import ForecastSettings
from stream_stlf.forecasting.values import HourlySeries
from stream_stlf.studies.backtest.days import MIDNIGHT, NOON, WholeDays
from stream_stlf.studies.backtest.limits import ALERTS, limits_of
from stream_stlf.studies.backtest.peaks import Peaks
from stream_stlf.studies.backtest.replay import BacktestJob, run_backtest
from stream_stlf.studies.backtest.tables import describe
from stream_stlf.studies.backtest.verdicts import NO_WHOLE_DAY, limit_verdict, peak_verdict


def backtest_of(load, zone="Europe/Berlin", first_day="2025-06-02", **limits):
    """`load` begins at a local midnight. Its first day has no forecast from the day before."""
    settings = ForecastSettings(timezone=zone, predictors=("naive",), **limits)
    start = settings.calendar.hour_of(int(datetime.fromisoformat(first_day).replace(tzinfo=ZoneInfo(zone)).timestamp()))
    series = HourlySeries(start, np.array(load, float), np.zeros(len(load), bool), np.full((len(load), 4), np.nan))
    found = run_backtest(BacktestJob("north", settings, series))
    found.warming_up[:] = False
    return found


def days_of(count, **at):
    """A load of 10, but for hours such as d2h18."""
    load = np.full((count, 24), 10.0)
    for when, value in at.items():
        load[*map(int, when[1:].split("h"))] = value
    return load.ravel()


@pytest.mark.parametrize("made_at", [MIDNIGHT, NOON])
@pytest.mark.parametrize(
    ("zone", "first_day", "lengths"),
    [
        ("Europe/Berlin", "2025-03-28", [24, 23, 24]),
        ("Europe/Berlin", "2025-10-24", [24, 25, 24]),
        ("America/Santiago", "2025-09-05", [24, 23, 24]),  # that Sunday has no midnight
        ("America/Santiago", "2025-04-03", [24, 25, 24]),
        ("Asia/Kolkata", "2025-06-02", [24, 24, 24]),
    ],
)
def test_a_day_is_local_and_its_forecast_is_made_on_the_day_before(zone, first_day, lengths, made_at):
    backtest = backtest_of([10] * (24 + sum(lengths) + 20), zone, first_day)
    days = WholeDays.of(backtest, made_at)
    assert days.in_day.sum(axis=1).tolist() == lengths
    for day, origin in zip(days.numbers.tolist(), backtest.origins[days.rows].tolist(), strict=True):
        latest_known = datetime.fromtimestamp(backtest.settings.calendar.start_of(origin), ZoneInfo(zone))
        assert ((date_of(day) - latest_known.date()).days, latest_known.hour) == (1, made_at - 1)


def test_a_day_that_lacks_a_reading_or_its_forecast_is_left_out():
    backtest = backtest_of(days_of(6, d2h3=np.nan, d3h23=np.nan))
    assert [date_of(day).day - 2 for day in WholeDays.of(backtest).numbers.tolist()] == [1, 5]
    assert NO_WHOLE_DAY in describe(backtest_of([10] * 40), [1])


def test_the_size_and_time_of_peaks():
    backtest = backtest_of(days_of(5, d0h18=20, d1h18=20, d2h19=25, d3h8=16, d4h3=20, d4h18=20))
    backtest = replace(backtest, load=np.where(backtest.hours_of_day == 18, 21.0, 10.0))
    assert Peaks.of(backtest, WholeDays.of(backtest), backtest.load).hours_late.tolist() == [0, 1, -10, 0]

    verdict = peak_verdict(backtest, "MW")
    # Our errors are -1, 4, -5 and -1. Those of the day before are 0, 5, -9 and 4, at 0, 1, -11 and -5 hours.
    assert verdict.rows[0] == ["midnight", "BCP", "4", "2.75", "14.31", "-0.75", "50", "75"]
    assert verdict.rows[1] == ["midnight", "naive day", "4", "4.50", "24.06", "0.00", "25", "50"]
    assert "off by 2.75 MW on average, and within an hour of its time on 75% of days" in verdict.sentences[0]


@pytest.mark.parametrize(("side", "sign"), [("upper", 1), ("lower", -1)])
def test_hits_misses_and_false_alarms(side, sign):
    load = days_of(9, d1h18=20, d1h19=20, d2h18=20, d3h18=20, d4h18=15, d6h18=20, d8h18=20, d8h20=np.nan)
    backtest = backtest_of(sign * load, **{f"{side}_limit": sign * 15})
    (limit,) = limits_of(backtest)
    limit.chances[:] = 0
    for day, hour, ahead, chance in [
        (1, 18, 24, 0.5),  # a hit with 23 hours' notice, though for two hours and warned of again
        (1, 18, 3, 0.8),  # the only one that pages, with 2 hours' notice
        (1, 19, 1, 0.9),  # this alert reaches day 2 at 18:00, but does not warn of it: a miss
        (2, 18, 25, 0.9),  # out of reach
        (2, 18, 5, 0.49),
        (3, 19, 1, 0.9),  # too late: a miss
        (4, 18, 7, 0.9),  # the load only touches the limit: a false alarm
        (6, 18, 1, 0.6),  # a hit with no notice
    ]:
        limit.chances[24 * day + hour - ahead, ahead - 1] = chance

    verdict = limit_verdict(backtest, WholeDays.of(backtest), limit, "MW")
    assert verdict.title == f"{side.title()} limit of {sign * 15} MW"
    assert verdict.rows[0][2:] == ["BCP", "2", "2", "1", "11.5", "0"]
    assert verdict.rows[1][2:] == ["naive day", "2", "2", "2", "23", "23"]  # it warns of days 2, 3, 4 and 7
    assert [row[2:] for row in verdict.rows[2:3]] == [["BCP", "1", "3", "0", "2", "2"]] * (side == "upper")
    assert "on 4 of 7 whole days" in verdict.sentences[0]
    assert "warned of 2 beforehand, missed 2, and gave a false alarm on 1 day." in verdict.sentences[1]
    assert "also passed on 1 day left out" in verdict.sentences[2]


def test_the_chances_are_those_of_the_published_forecasts():
    backtest = backtest_of(np.random.default_rng(0).normal(10, 1, 72), upper_limit=11)
    assert backtest.below_limit is None
    np.testing.assert_allclose(backtest.above_limit[-1], chance_above(backtest.quantiles[-1], 11), atol=0.05)


def test_the_alerts_are_the_shipped_ones():
    groups = yaml.safe_load((Path(__file__).parents[2] / "config/prometheus/alerts.yml").read_text())["groups"]
    rules = [rule for group in groups for rule in group["rules"] if "_limit_probability" in rule["expr"]]
    assert {rule["alert"]: rule["expr"].splitlines()[0].split(" and ")[0] for rule in rules} == {
        alert.name: f'stlf_{where}_limit_probability{{within="{alert.within_hours}h"}} >= {alert.probability}'
        for side, where in (("upper", "above"), ("lower", "below"))
        for alert in ALERTS[side]
    }
