"""Forecasts beyond 48 hours, on simulated series."""

import copy
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from msgspec import structs

from stream_stlf.errors import InputError
from stream_stlf.forecasting.bulk import learn_history
from stream_stlf.forecasting.carry_over import TrackRecord
from stream_stlf.forecasting.forecaster import Forecaster
from stream_stlf.forecasting.interim import Interim
from stream_stlf.forecasting.issued_weather import WeatherForecast
from stream_stlf.forecasting.settings import ForecastSettings
from stream_stlf.forecasting.times import Times
from stream_stlf.forecasting.values import TEMPERATURE, WEEK, OperatorEvent
from stream_stlf.forecasting.week.holidays import PastHolidays
from stream_stlf.forecasting.week.regression import WeekRegression
from stream_stlf.forecasting.week.weather import Climate
from stream_stlf.forecasting.window import Window
from stream_stlf.simulation import simulate

LEARNED = 6 * WEEK
SERIES = simulate("residential", LEARNED + 4 * WEEK, seed=1).hourly()
HISTORY = SERIES.between(SERIES.start, SERIES.start + LEARNED)
SHORT = ForecastSettings(predictors=("lr", "gp"), timezone="Europe/Lisbon")
LONG = structs.replace(SHORT, horizon_hours=WEEK)


def step(forecaster, at, reach=WEEK):
    return forecaster.observe(SERIES.start + at, SERIES.load[at], SERIES.weather[at : at + 1 + reach])


@pytest.fixture(scope="module")
def learned():
    return {
        each.horizon_hours: learn_history(each, "north", HISTORY, (), SERIES.weather[LEARNED:])
        for each in (SHORT, LONG)
    }


@pytest.fixture
def forecaster(learned):
    return copy.deepcopy(learned[WEEK])


def assert_sound(forecast, hours=WEEK):
    assert forecast.quantiles.shape == (9, hours)
    assert forecast.predictions.shape == forecast.weights.shape == (len(forecast.names), hours)
    assert np.isfinite(forecast.quantiles).all() and np.isfinite(forecast.predictions).all()
    assert (np.diff(forecast.quantiles, axis=0) >= 0).all()
    assert np.array_equal(forecast.load, forecast.quantiles[4])
    np.testing.assert_allclose(forecast.weights.sum(axis=0), 1)
    np.testing.assert_allclose(forecast.load, (forecast.weights * forecast.predictions).sum(axis=0), atol=1e-9)


def widths(forecast):
    """Of the 90% interval, by day."""
    return (forecast.quantiles[-2] - forecast.quantiles[1]).reshape(-1, 24).mean(axis=1)


@pytest.mark.parametrize("hours", [47, 169, 0])
def test_a_length_out_of_range_is_refused(hours):
    with pytest.raises(InputError, match="horizon_hours must be from 48 to 168"):
        ForecastSettings(horizon_hours=hours)


def test_the_first_48_hours_are_those_of_a_short_forecast(learned, forecaster):
    short = copy.deepcopy(learned[48])
    assert short.memory.week is None and short.memory.models.week is None
    for at in range(LEARNED, LEARNED + 30):
        np.testing.assert_array_equal(step(forecaster, at).quantiles[:, :48], step(short, at, 48).quantiles)
    np.testing.assert_array_equal(forecaster.accuracy().mae[:48], short.accuracy().mae)


def test_later_days_beat_last_week_keep_their_promise_and_are_scored_as_published(forecaster):
    hours = range(LEARNED, LEARNED + 3 * WEEK)
    forecaster.memory.blender.scorecard.sums[:] = 0
    forecaster.memory.week.ledger.clear()
    forecasts = [step(forecaster, at) for at in hours]
    actual, last_week = (np.array([SERIES.load[at + 1 - back :][:WEEK] for at in hours]) for back in (0, WEEK))
    load, quantiles = np.array([each.load for each in forecasts]), np.array([each.quantiles for each in forecasts])
    errors = np.abs(actual - load)
    assert errors[:, 48:].mean() < 0.75 * np.abs(actual - last_week)[:, 48:].mean()
    assert 0.84 < ((quantiles[:, 1] <= actual) & (actual <= quantiles[:, -2]))[:, 48:].mean() < 0.97
    jumps = np.abs(np.diff(actual - load)).mean(axis=0)
    assert jumps[47] < 1.2 * jumps[24:47].mean()  # no seam after hour 48

    for horizon in (49, 100, WEEK):
        scored = errors[: len(hours) - horizon, horizon - 1]
        expected = np.average(scored, weights=(1 - 1 / WEEK) ** np.arange(len(scored))[::-1])
        assert forecaster.accuracy().mae[horizon - 1] == pytest.approx(expected, rel=1e-4)
    last = forecasts[-1]
    assert_sound(last)
    assert len(last.days) == 7 and sum(day.energy for day in last.days) == pytest.approx(last.load.sum())


@pytest.mark.parametrize("hours", [49, 100, WEEK])
def test_from_the_first_reading_and_at_any_length(hours):
    forecaster = Forecaster(ForecastSettings(predictors=("naive",), horizon_hours=hours, upper_limit=15), "north")
    for at in range(WEEK + 5):
        assert_sound(forecast := step(forecaster, at, hours), hours)
    assert len(forecast.above_limit) == len(forecaster.accuracy().mae) == hours
    assert_sound(forecaster.forecast_stale(forecast.origin + 60), hours)


def test_where_the_weather_forecast_ends_the_load_goes_over_smoothly_and_the_intervals_widen(forecaster):
    whole, cut = step(copy.deepcopy(forecaster), LEARNED), step(forecaster, LEARNED, 96)
    np.testing.assert_allclose(cut.quantiles[:, :94], whole.quantiles[:, :94], rtol=1e-3)
    assert np.abs(cut.load - whole.load)[94:99].max() < 0.25 * widths(whole)[3]
    assert (widths(cut)[5:] > 1.1 * widths(whole)[5:]).all()


def test_later_weather_in_fahrenheit_is_converted(forecaster):
    celsius, weather = step(copy.deepcopy(forecaster), LEARNED), SERIES.weather[LEARNED:][: 1 + WEEK].copy()
    weather[1:, TEMPERATURE] = 1.8 * weather[1:, TEMPERATURE] + 32
    forecast = forecaster.observe(SERIES.start + LEARNED, SERIES.load[LEARNED], weather)
    assert "weather_in_fahrenheit" in forecast.reasons
    np.testing.assert_allclose(forecast.load, celsius.load, rtol=2e-3)


def test_an_issued_forecast_loses_its_bias_and_is_believed_less_where_it_has_no_skill(forecaster):
    rng, later = np.random.default_rng(0), forecaster.memory.week.weather
    later.evidence[:] = 0
    for at in range(LEARNED, LEARNED + 3 * WEEK):
        issued = SERIES.weather[at : at + 1 + WEEK].copy()
        issued[:, TEMPERATURE] += 2
        issued[121:, TEMPERATURE] += 8 * rng.standard_normal(2).repeat(24).clip(-1.5, 1.5)
        forecaster.observe(SERIES.start + at, SERIES.load[at], observed(at), forecast=dated(issued))
    assert np.abs(later.ahead - SERIES.weather[at + 49 :][:120])[:72, TEMPERATURE].mean() < 0.7
    belief = later.belief()[TEMPERATURE]
    assert belief[:48].min() > 0.75 and belief[-24:].max() < 0.5


def observed(at):
    return np.vstack([SERIES.weather[at], np.full((48, 4), np.nan)])


def dated(values):
    return WeatherForecast(values)


def test_the_usual_weather_follows_the_time_of_year():
    forecaster, hours = Forecaster(SHORT, "north"), np.arange(56 * WEEK)
    degrees = 10 + 12 * np.sin(2 * np.pi * (hours - 55 * WEEK) / 8766) + 3 * np.sin(2 * np.pi * hours / 24)
    history = forecaster.memory.history
    for hour in (0, 55 * WEEK - 1):
        history.extend_to(hour)
    history.weather[history.slots(0, 55 * WEEK), TEMPERATURE] = degrees[: 55 * WEEK]
    past = Window.of(history, ForecastSettings().calendar, 55 * WEEK)
    window = past.lengthened(ForecastSettings().calendar, np.zeros(48), 120)
    usual = Climate.fit(past).usual(window, TEMPERATURE)
    np.testing.assert_allclose(usual, degrees[55 * WEEK :], atol=0.05)


def test_a_holiday_and_its_eve_get_part_of_last_years_error():
    calendar, days = ForecastSettings(holidays="US").calendar, 420
    first = (date(2023, 11, 1) - date(1970, 1, 1)).days
    times = Times.of(calendar, 24 * first, 24 * days)
    errors = np.arange(days, dtype=float).repeat(24).reshape(days, 24)  # each day's error is its number
    past = PastHolidays.of(Times.of(calendar, 24 * first, 24 * 380), errors[:380])
    thanksgiving, a_year_before = ((day - date(2023, 11, 1)).days for day in (date(2024, 11, 28), date(2023, 11, 23)))
    expected = past.expected_errors(times, thanksgiving + np.arange(-2, 3))[:, 12]
    np.testing.assert_allclose(expected, 0.4 * np.array([0, a_year_before - 1, a_year_before, a_year_before + 1, 0]))


def test_outages_bounds_and_limits_reach_the_last_day(forecaster):
    origin, top = SERIES.start + LEARNED, float(np.quantile(HISTORY.load, 0.8))
    assert forecaster.reconfigure(structs.replace(LONG, max_load=top, lower_limit=0.1))
    forecaster.set_events([OperatorEvent("outage", origin + 151, origin + 155)])
    assert_sound(forecast := step(forecaster, LEARNED))
    assert np.flatnonzero(forecast.load == 0).tolist() == np.flatnonzero(forecast.below_limit > 0.9).tolist()
    assert np.flatnonzero(forecast.load == 0).tolist() == [150, 151, 152, 153]
    assert forecast.quantiles[:, 144:].max() == forecast.predictions[:, 144:].max() == top


def test_a_solar_park_stays_at_zero_by_night():
    solar = replace(HISTORY, load=np.where(HISTORY.weather[:, 2] > 20, HISTORY.weather[:, 2] / 100, 0))
    forecaster = learn_history(LONG, "park", solar.between(solar.start, solar.start + 3 * WEEK))
    for forecast, midnight in ((forecaster.forecast(), 0), (forecaster.forecast_stale(forecaster.origin + 3), 21)):
        assert_sound(forecast)
        assert forecast.quantiles.min() == forecast.quantiles[:, midnight::24].max() == 0 < forecast.load[-24:].max()


def test_a_stale_forecast_is_no_surer_and_changes_nothing(forecaster):
    untouched, latest = copy.deepcopy(forecaster), forecaster.forecast()
    stale = forecaster.forecast_stale(latest.origin + 24, SERIES.weather[LEARNED + 23 :][: 1 + WEEK])
    assert_sound(stale)
    assert (widths(stale)[:-1] > widths(latest)[1:]).all()
    np.testing.assert_array_equal(step(forecaster, LEARNED).quantiles, step(untouched, LEARNED).quantiles)


def test_hours_that_are_excluded_afterwards_leave_no_mark_on_the_later_intervals(forecaster):
    gain = forecaster.memory.week.intervals.gain.mean()
    for at in range(LEARNED, LEARNED + 100):
        wrong = SERIES.load[at] * (1 + 0.25 * np.sin(at / 2))
        forecaster.observe(SERIES.start + at, wrong, SERIES.weather[at : at + 1 + WEEK])
    spoiled = forecaster.memory.week.intervals.gain.mean()
    forecaster.set_events([OperatorEvent("exclude", SERIES.start + LEARNED, SERIES.start + at + 1)])
    assert_sound(step(forecaster, at + 1))
    assert forecaster.memory.week.intervals.gain.mean() < 1.05 * gain < spoiled


def test_a_checkpoint_gives_the_same_numbers(forecaster):
    restored = Forecaster.restore(LONG, "north", forecaster.state())
    for at in range(LEARNED, LEARNED + 26):
        np.testing.assert_array_equal(step(restored, at).quantiles, step(forecaster, at).quantiles)


def test_another_length_is_taken_at_once(learned):
    forecaster = copy.deepcopy(learned[48])
    before = forecaster.forecast()
    assert forecaster.reconfigure(LONG)
    assert_sound(forecaster.forecast())
    np.testing.assert_allclose(forecaster.forecast().load[:48], before.load, rtol=1e-5)
    assert forecaster.refit_now().week is not None
    assert_sound(step(forecaster, LEARNED))
    assert forecaster.reconfigure(SHORT)
    assert_sound(forecaster.forecast(), 48)
    assert forecaster.memory.week is None and len(forecaster.accuracy().mae) == 48


@pytest.mark.parametrize("wrong", [np.nan, 1e9])
def test_a_regression_gone_wrong_does_not_cost_the_first_48_hours(forecaster, monkeypatch, wrong):
    sound = step(copy.deepcopy(forecaster), LEARNED)
    monkeypatch.setattr(WeekRegression, "predict", lambda *_: np.where(np.arange(144) < 24, sound.load[24], wrong))
    assert_sound(forecast := step(forecaster, LEARNED))
    np.testing.assert_array_equal(forecast.quantiles[:, :48], sound.quantiles[:, :48])
    assert forecast.load.max() < 2 * HISTORY.load.max()
    assert (forecast.status, forecast.reasons) == ("degraded", ("predictor_down",))


def test_the_last_check_replaces_the_whole_week(forecaster, monkeypatch):
    monkeypatch.setattr("stream_stlf.forecasting.last_check.passes", lambda *_: False)
    assert_sound(forecast := step(forecaster, LEARNED))
    assert forecast.names == ("naive",) and "implausible" in forecast.reasons


@pytest.mark.parametrize(("real", "hours"), [(WEEK, WEEK), (48, 100), (WEEK, 48), (None, WEEK)])
def test_an_interim_forecast_has_the_length_that_is_set(learned, real, hours):
    track = TrackRecord.of(learned[real]) if real else TrackRecord()
    interim = Interim(structs.replace(SHORT, horizon_hours=hours), HISTORY, (), track, {})
    assert_sound(interim.forecast(), hours)
    for at in range(LEARNED, LEARNED + 3):
        assert_sound(forecast := interim.observe(SERIES.start + at, SERIES.load[at]), hours)
    assert len(interim.accuracy().mae) == hours
    assert np.abs(forecast.load / SERIES.load[at + 1 :][:hours] - 1).mean() < 0.1
