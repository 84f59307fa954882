"""Explanations of forecasts for a simulated substation in summer, whose true causes are known."""

import copy
from datetime import date

import numpy as np
import pytest
from msgspec.structs import replace

from stream_stlf import simulation
from stream_stlf.errors import InputError
from stream_stlf.forecasting.carry_over import TrackRecord
from stream_stlf.forecasting.explaining import Unexplainable, account_of
from stream_stlf.forecasting.explaining.shares import share_out
from stream_stlf.forecasting.forecaster import Forecaster
from stream_stlf.forecasting.interim import Interim
from stream_stlf.forecasting.settings import ForecastSettings
from stream_stlf.forecasting.values import WEEK, OperatorEvent
from tests.support.causes import fitted, load_in

LEARNED = 8 * WEEK  # from Monday 2 June to Sunday 27 July
NOW = LEARNED + 48  # the first hour to be forecast, on a Wednesday
HOLIDAY = slice(48, 72)  # of the forecast: Friday 1 August
SETTINGS = ForecastSettings(horizon_hours=WEEK, special_days=(date(2025, 8, 1),))
TOWN = simulation.simulate("services", NOW + 2 * WEEK, start=simulation.DEFAULT_START + 21 * WEEK * 3600, seed=3)
FIRST, ROWS = TOWN.first_hour, np.arange(len(TOWN.load))
AHEAD = slice(NOW, NOW + WEEK)


def true_load(weather, settings=SETTINGS):
    return load_in(weather, "services", FIRST, 3, settings.calendar)


def warmer(weather, degrees, since):
    return weather + np.outer(since <= ROWS, [degrees, 0, 0, 0])


def usual_weather():
    """From LEARNED on, each day has the mean weather of the four weeks before."""
    weather = TOWN.weather.copy()
    weather[LEARNED:] = weather[LEARNED - 4 * WEEK : LEARNED].reshape(-1, 24, 4).mean(axis=0)[ROWS[LEARNED:] % 24]
    return weather


WEATHER = usual_weather()
LOAD = true_load(WEATHER)


def learn(settings, hours=LEARNED, foreseen=True):
    rows = slice(LEARNED - hours, LEARNED)
    return fitted(settings, FIRST + rows.start, LOAD[rows], WEATHER[rows], foreseen)


def run(forecaster, load=LOAD, weather=WEATHER, rows=range(LEARNED, NOW), members=None):
    forecaster = copy.deepcopy(forecaster)
    for row in rows:
        forecaster.observe(FIRST + row, load[row], weather[row : row + WEEK + 1], members=members)
    return forecaster


def explain(forecaster, change=0.0, published=None, **while_silent):
    """Every explanation in these tests adds up, and with no change is of the published load."""
    published = published or forecaster.forecast()
    explanation = account_of(forecaster, published, **while_silent).explain(change)
    np.testing.assert_allclose(sum(explanation.parts.values()), explanation.load, rtol=1e-9, atol=1e-9)
    assert change or np.array_equal(explanation.load, published.load)
    return explanation


def largest_besides(explanation, *names, hours=slice(None)):
    """The largest mean size of any other part."""
    return max(np.abs(part[hours]).mean() for name, part in explanation.parts.items() if name not in ("usual", *names))


@pytest.fixture(scope="module")
def learned():
    return learn(SETTINGS)


@pytest.fixture(scope="module")
def ordinary(learned):
    return run(learned)


def test_ordinary_days_and_the_weekend_are_usual_and_a_holiday_is_the_calendars(ordinary):
    explanation = explain(ordinary)
    parts = explanation.parts
    assert list(parts) == [
        *("usual", "recent", "calendar", "temperature", "humidity", "irradiance", "wind_speed", "adjustment")
    ]
    assert largest_besides(explanation, hours=np.r_[:48, 72:WEEK]) < 0.015 * parts["usual"].mean()
    truth = (LOAD - true_load(WEATHER, ForecastSettings()))[AHEAD][HOLIDAY].mean()
    assert parts["calendar"][HOLIDAY].mean() == pytest.approx(truth, rel=0.15)
    assert largest_besides(explanation, "calendar", hours=HOLIDAY) < 0.1 * abs(truth)


def test_a_heat_wave_that_has_begun_is_the_temperatures_from_the_first_hour(learned):
    weather = warmer(WEATHER, 4, since=LEARNED)
    explanation, truth = explain(run(learned, true_load(weather), weather)), (true_load(weather) - LOAD)[AHEAD]
    for hours in (slice(6), slice(48), slice(48, WEEK)):
        assert explanation.parts["temperature"][hours].mean() == pytest.approx(truth[hours].mean(), rel=0.3)
        assert largest_besides(explanation, "temperature", "calendar", hours=hours) < 0.3 * truth[hours].mean()


@pytest.mark.parametrize("factor", [1.08, 1.5])
def test_a_level_that_has_run_high_since_yesterday_is_recent_even_once_it_is_a_regime(learned, ordinary, factor):
    high = run(learned, np.where(ROWS >= NOW - 36, factor, 1) * LOAD)
    assert (high.memory.history.regimes.current.kind == "level") == (factor == 1.5)
    parts, before = explain(high).parts, explain(ordinary).parts
    rise = (high.forecast().load - ordinary.forecast().load)[:24].mean()
    assert rise > 0.4 * (factor - 1) * LOAD[AHEAD][:24].mean()
    assert (parts["recent"] - before["recent"])[:24].mean() == pytest.approx(rise, rel=0.1)


@pytest.mark.parametrize("change", [3, -3])
def test_a_warmer_forecast_follows_the_truth_and_moves_only_the_temperatures_part(learned, ordinary, change):
    plain, changed = explain(ordinary), explain(ordinary, change)
    weather = warmer(WEATHER, change, since=NOW)
    truth = (true_load(weather) - LOAD)[AHEAD]
    for hours in (slice(48), slice(48, WEEK)):
        assert (changed.load - plain.load)[hours].mean() == pytest.approx(truth[hours].mean(), rel=0.3)
    assert [name for name, part in plain.parts.items() if not np.allclose(part, changed.parts[name])] == ["temperature"]
    told = copy.deepcopy(ordinary).forecast_again(weather[NOW - 1 : NOW + WEEK])
    np.testing.assert_allclose(changed.load[:48], told.load[:48], rtol=0.002)


@pytest.mark.parametrize("change", [np.nan, np.inf, 15.1, -1e300])
def test_an_impossible_change_is_refused(ordinary, change):
    with pytest.raises(InputError, match="degrees Celsius from -15 to 15"):
        explain(ordinary, change)


def test_explaining_changes_nothing_and_later_hours_do_not_change_an_account(ordinary):
    asked, spared = copy.deepcopy(ordinary), copy.deepcopy(ordinary)
    early = account_of(asked, asked.forecast())
    expected = explain(asked, 5)
    for row in range(NOW, NOW + 3):
        np.testing.assert_equal(asked.state(), spared.state())
        for forecaster in (asked, spared):
            forecaster.observe(FIRST + row, 1.1 * LOAD[row], WEATHER[row : row + WEEK + 1])
    np.testing.assert_equal(early.explain(5).parts, expected.parts)


def test_bounds_and_outages_are_the_adjustment_also_when_warmer(ordinary):
    free, held = explain(ordinary), copy.deepcopy(ordinary)
    held.reconfigure(replace(SETTINGS, max_load=(most := float(np.quantile(free.load, 0.8)))))
    held.set_events([OperatorEvent("outage", FIRST + NOW + 10, FIRST + NOW + 14)])
    held.forecast_again()
    explanation, off = explain(held), np.isin(np.arange(WEEK), range(10, 14))
    wanted = np.where(off, 0, np.minimum(free.load, most)) - free.load
    np.testing.assert_allclose(explanation.parts["adjustment"], wanted, atol=0.05)
    np.testing.assert_allclose(explanation.parts["usual"], free.parts["usual"], rtol=1e-3)
    hot = explain(held, 5).load
    assert hot.max() == most and not hot[off].any()


def test_a_dead_feeders_load_is_all_taken_off_by_the_adjustment(learned):
    dead = run(learned, LOAD * (ROWS < NOW - 30))
    explanation = explain(dead)
    assert "dead" in dead.forecast().reasons and not explanation.load.any()
    assert -explanation.parts["adjustment"][:48].mean() == pytest.approx(LOAD[AHEAD][:48].mean(), rel=0.1)


def test_a_stale_forecast_is_explained_by_the_weather_that_it_had(ordinary):
    weather = warmer(WEATHER, 4, since=NOW + 6)[NOW + 5 : NOW + 6 + WEEK]
    stale = ordinary.forecast_stale(FIRST + NOW + 5, weather)
    explanation = explain(ordinary, published=stale, weather=weather)
    assert explanation.parts["temperature"].mean() > 5 * largest_besides(explanation, "temperature", "calendar")
    with pytest.raises(Unexplainable, match="changed since"):
        explain(ordinary, published=stale, weather=weather - [8, 0, 0, 0])


def test_a_correction_is_explained_once_it_is_forecast_from_and_an_older_forecast_is_not(ordinary):
    corrected, before = copy.deepcopy(ordinary), explain(ordinary)
    corrected.revise(FIRST + NOW - 1, 1.05 * LOAD[NOW - 1])
    rise = (corrected.forecast_again().load - before.load)[0]
    assert (explain(corrected).parts["recent"] - before.parts["recent"])[0] == pytest.approx(rise, rel=0.1)
    with pytest.raises(Unexplainable, match="changed since"):
        account_of(run(ordinary, rows=[NOW]), ordinary.forecast())


def test_what_a_sums_members_add_is_recent(ordinary):
    alone = run(ordinary, rows=[NOW])
    total = run(ordinary, rows=[NOW], members=1.01 * alone.forecast().load[:48])
    added = total.forecast().load - alone.forecast().load
    assert added[:48].min() > 0
    np.testing.assert_allclose(explain(total).parts["recent"] - explain(alone).parts["recent"], added, atol=1e-6)


def test_forecasts_with_no_model_behind_them_are_the_usual_week_and_the_rest(ordinary, monkeypatch):
    bounded, outage = replace(SETTINGS, max_load=6.0), OperatorEvent("outage", FIRST + NOW + 2, FIRST + NOW + 4)
    history = simulation.SimulatedSeries(FIRST, TOWN.time, LOAD, WEATHER).hourly().between(FIRST, FIRST + NOW)
    interim = Interim(bounded, history, [outage], TrackRecord(), {})
    new = run(Forecaster(SETTINGS, "new"), rows=[NOW - 1])
    monkeypatch.setattr("stream_stlf.forecasting.last_check.passes", lambda *_: False)
    replaced = run(ordinary, rows=[NOW])
    for forecaster, words in ((interim, "being rebuilt"), (new, "No model"), (replaced, "last check")):
        explanation = explain(forecaster)
        assert list(explanation.parts) == ["usual", "recent", "calendar", "adjustment"]
        assert words in explanation.note and len(explanation.load) == WEEK
        explain(forecaster, published=forecaster.forecast_stale(FIRST + NOW + 30))
        with pytest.raises(InputError, match="does not depend on the coming temperature"):
            explain(forecaster, 3)
    parts = explain(interim).parts
    assert parts["usual"].max() > 6 and parts["usual"][:48].mean() == pytest.approx(LOAD[AHEAD][:48].mean(), rel=0.1)
    np.testing.assert_allclose((parts["usual"] + parts["adjustment"])[[2, 3, 12]], [0, 0, 6], atol=1e-9)


@pytest.mark.parametrize(
    ("settings", "foreseen", "variables"),
    [
        ({"preset": "lourenco", "lags": (1, 2, 24)}, True, []),
        ({"preset": "bakirtzis"}, True, ["temperature"]),
        ({"preset": "hu"}, True, ["temperature", "humidity"]),
        ({"predictors": ("lr",)}, False, ["temperature", "humidity", "irradiance", "wind_speed"]),
    ],
)
def test_only_the_weather_that_the_predictors_use_has_a_part(settings, foreseen, variables):
    forecaster = learn(ForecastSettings(**settings), 6 * WEEK, foreseen)
    known = np.where(foreseen | (ROWS <= LEARNED)[:, None], WEATHER, np.nan)
    explanation = explain(run(forecaster, weather=known, rows=[LEARNED]))
    assert list(explanation.parts)[3:-1] == variables and explanation.note is None
    assert explanation.follows_temperature == (foreseen and bool(variables))


def test_what_two_causes_do_together_is_shared_equally():
    def result(causes):
        heat, holiday, damp = (name in causes for name in ("heat", "holiday", "damp"))
        return np.array([10.0 + 4 * heat - 3 * holiday + damp + 2 * heat * damp])

    usual, shares = share_out(("heat", "holiday", "damp"), result)
    assert (usual, shares) == (10, {"heat": 5, "holiday": -3, "damp": 2})
