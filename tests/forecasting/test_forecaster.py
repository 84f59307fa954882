import copy
import dataclasses
import pickle
from datetime import UTC, date, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream_stlf.errors import InputError
from stream_stlf.forecasting.bulk import learn_history
from stream_stlf.forecasting.compatibility import OutdatedState
from stream_stlf.forecasting.forecaster import Forecaster
from stream_stlf.forecasting.inputs.curve import LoadCurve
from stream_stlf.forecasting.predictors.neural import NeuralPredictor
from stream_stlf.forecasting.settings import ForecastSettings
from stream_stlf.simulation import simulate

LEARNED = 8 * 168
SERIES = simulate("residential", LEARNED + 4 * 168 + 48, seed=1).hourly()
NAIVE = ForecastSettings(predictors=("naive",))


def step(forecaster, at, refit=True):
    forecast = forecaster.observe(SERIES.start + at, SERIES.load[at], SERIES.weather[at : at + 49])
    if refit:
        forecaster.refit_now()
    return forecast


@pytest.fixture(scope="module")
def learned():
    history = SERIES.between(SERIES.start, SERIES.start + LEARNED)
    return learn_history(ForecastSettings(), "north", history, weather_ahead=SERIES.weather[LEARNED:][:48])


@pytest.fixture
def forecaster(learned):
    return copy.deepcopy(learned)


def assert_sound(forecast):
    assert np.isfinite(forecast.quantiles).all()
    assert (np.diff(forecast.quantiles, axis=0) >= 0).all()
    assert forecast.weights.sum(axis=0) == pytest.approx(1)
    assert np.array_equal(forecast.load, forecast.quantiles[4])
    assert np.array_equal(forecast.load, (forecast.weights * forecast.predictions).sum(axis=0))


def width(forecast, step=0):
    return forecast.quantiles[-2, step] - forecast.quantiles[1, step]


def test_on_a_steady_series_each_predictor_is_good_the_weights_move_and_the_intervals_hold(forecaster):
    hours = range(LEARNED, LEARNED + 4 * 168)
    forecasts = [step(forecaster, at, refit=at % 168 == 0) for at in hours]
    actual = np.array([SERIES.load[at + 1 : at + 49] for at in hours])
    errors = np.abs(actual - [forecast.load for forecast in forecasts]).mean(axis=0)
    alone = np.abs(actual[:, None] - [forecast.predictions for forecast in forecasts]).mean(axis=0)
    weights, quantiles = np.array([f.weights for f in forecasts]), np.array([f.quantiles for f in forecasts])
    assert {(forecast.names, forecast.status) for forecast in forecasts} == {(("lr", "gp", "ann", "ar"), "ok")}
    assert (alone[:3] < 1.4 * errors).all()
    assert weights.max(axis=1).mean() < 0.8
    assert np.abs(weights[:24] - weights[-24:]).mean() > 0.02
    assert 0.85 < ((quantiles[:, 1] <= actual) & (actual <= quantiles[:, -2])).mean() < 0.95
    for lag in (48, 168):
        assert errors.max() < np.abs(actual - [SERIES.load[at + 1 - lag :][:48] for at in hours]).mean()
    assert forecaster.accuracy().skill.min() > 0


def test_it_forecasts_from_the_first_reading_and_the_predictors_join_in_turn():
    forecaster = Forecaster(ForecastSettings(), "north")
    forecasts = [step(forecaster, at) for at in range(9 * 24)]
    for forecast in forecasts:
        assert_sound(forecast)
    assert list(dict.fromkeys((forecast.names, forecast.status) for forecast in forecasts)) == [
        (("naive",), "warming_up"),
        (("lr", "ar"), "warming_up"),
        (("lr", "gp", "ar"), "warming_up"),
        (("lr", "gp", "ann", "ar"), "ok"),
    ]


def fail(*arguments):
    raise np.linalg.LinAlgError("not positive definite")


@pytest.mark.parametrize(("part", "name"), [(NeuralPredictor, "ann"), (LoadCurve, "gp")])
def test_a_predictor_that_cannot_be_fitted_is_left_out_until_it_can(forecaster, monkeypatch, part, name):
    with monkeypatch.context() as patched:
        patched.setattr(part, "fit", fail)
        forecaster.start_refit()
        assert "not positive definite" in forecaster.refit_now().failures[name]
    forecast = step(forecaster, LEARNED, refit=False)
    assert (set(forecast.names), forecast.status) == ({"lr", "gp", "ann", "ar"} - {name}, "degraded")
    assert_sound(forecast)
    forecaster.start_refit()
    forecaster.refit_now()
    assert step(forecaster, LEARNED + 1).status == "ok"


def test_a_predictor_that_gives_no_number_is_left_out(forecaster):
    forecaster.memory.models.predictors["ann"].gains[:] = np.nan
    forecast = step(forecaster, LEARNED)
    assert (forecast.names, forecast.status) == (("lr", "gp", "ar"), "degraded")


def test_a_checkpoint_taken_during_a_refit_goes_on_with_the_same_numbers(forecaster):
    forecaster.start_refit()
    state = {key: array.copy() for key, array in forecaster.state().items()}
    assert all(array.dtype != object for array in state.values())
    restored = Forecaster.restore(forecaster.settings, "north", state)
    assert np.array_equal(restored.forecast().quantiles, forecaster.forecast().quantiles)
    for at in range(LEARNED, LEARNED + 5):
        assert np.array_equal(step(restored, at).quantiles, step(forecaster, at).quantiles)
    with pytest.raises(OutdatedState):
        Forecaster.restore(ForecastSettings(timezone="Asia/Tokyo"), "north", state)


def test_a_stale_forecast_is_wider_and_changes_nothing(forecaster):
    before = pickle.dumps(forecaster.state())
    stale = forecaster.forecast_stale(forecaster.origin + 24, SERIES.weather[LEARNED + 23 :][:49])
    assert (stale.status, stale.origin) == ("stale", forecaster.origin + 24)
    latest, first_day = forecaster.forecast(), slice(24)
    assert (width(stale, first_day) >= width(latest, slice(24, 48)) - 1e-9).all()  # the same hours
    assert width(stale, first_day).mean() > 1.1 * width(latest, first_day).mean()  # the same horizons
    assert_sound(stale)
    assert np.abs(stale.load / SERIES.load[LEARNED + 24 :][:48] - 1).mean() < 0.1
    assert pickle.dumps(forecaster.state()) == before
    assert_sound(forecaster.forecast_stale(forecaster.origin + 20_000))


def test_an_hour_with_no_usable_reading_is_not_scored_and_widens_the_intervals(forecaster):
    twin, scored = copy.deepcopy(forecaster), forecaster.accuracy().scored_hours
    blind = forecaster.observe(SERIES.start + LEARNED, np.nan, SERIES.weather[LEARNED:][:49])
    assert (blind.status, forecaster.accuracy().scored_hours) == ("degraded", scored)
    assert width(blind) > width(step(twin, LEARNED))


def test_weather_that_stops_degrades_gently_and_is_then_done_without(forecaster):
    hours = range(LEARNED, LEARNED + 10 * 24)
    forecasts = []
    for at in hours:
        forecasts.append(forecaster.observe(SERIES.start + at, SERIES.load[at]))
        forecaster.refit_now()
    assert (forecasts[12].status, forecasts[-1].status) == ("degraded", "ok")
    actual = SERIES.load[LEARNED + 24 :][: len(hours)]
    naive = np.abs(actual - SERIES.load[LEARNED:][: len(hours)]).mean()
    assert np.abs(actual - [forecast.load[23] for forecast in forecasts]).mean() < 1.1 * naive


def test_a_series_that_gets_only_observed_weather_is_not_fitted_on_weather_it_will_not_have():
    history = SERIES.between(SERIES.start, SERIES.start + 2 * 168)
    forecaster = learn_history(ForecastSettings(predictors=("lr", "gp")), "north", history)
    twin, weather = copy.deepcopy(forecaster), SERIES.weather[2 * 168 :][:49].copy()
    with_forecast = twin.observe(SERIES.start + 2 * 168, SERIES.load[2 * 168], weather)
    weather[1:] = np.nan
    without = forecaster.observe(SERIES.start + 2 * 168, SERIES.load[2 * 168], weather)
    assert without.status == "ok"
    assert without.load == pytest.approx(with_forecast.load)


def test_new_limits_apply_at_once_and_a_new_zone_needs_a_new_forecaster(forecaster):
    assert forecaster.forecast().above_limit is None
    median, low = forecaster.forecast().quantiles[[4, 1], 0]
    assert forecaster.reconfigure(ForecastSettings(upper_limit=median, lower_limit=low))
    forecast = forecaster.forecast()
    assert (forecast.above_limit[0], forecast.below_limit[0]) == pytest.approx((0.5, 0.05))
    assert not forecaster.reconfigure(ForecastSettings(timezone="Asia/Tokyo"))


@pytest.mark.parametrize(("day", "hours"), [(date(2025, 3, 30), 23), (date(2025, 10, 26), 25), (date(2025, 6, 1), 24)])
def test_a_days_energy_covers_its_real_hours(day, hours):
    forecaster = Forecaster(ForecastSettings(timezone="Europe/Lisbon", predictors=("naive",)), "north")
    noon = forecaster.calendar.hour_of(int(datetime(day.year, day.month, day.day, 12, tzinfo=UTC).timestamp()))
    for hour in range(noon - 60, noon - 23):
        forecast = forecaster.observe(hour, 2.0)
    assert [(each.date.toordinal() - day.toordinal(), each.energy) for each in forecast.days] == [
        (-1, pytest.approx(48)),
        (0, pytest.approx(2 * hours)),
    ]


def test_todays_peak_and_minimum_may_have_passed():
    forecaster = Forecaster(ForecastSettings(predictors=("naive",), screening=False), "north")
    for hour in range(24 * 20_000, 24 * 20_002 + 15):
        forecast = forecaster.observe(hour, {8: 9.0, 11: -3.0}.get(hour - 24 * 20_002, 2.0))
    assert (forecast.days[0].peak, forecast.days[0].peak_hour) == (9.0, 24 * 20_002 + 8)
    assert (forecast.days[0].minimum, forecast.days[0].minimum_hour) == (-3.0, 24 * 20_002 + 11)


def test_priors_give_the_first_weights():
    chosen = ForecastSettings(predictors=("lr", "naive"), priors={"lr": 3}, combiner="printed")
    forecaster = Forecaster(chosen, "north")
    forecast = next(forecast for at in range(200) if "lr" in (forecast := step(forecaster, at)).names)
    assert forecast.weights[:, 0] == pytest.approx([0.75, 0.25])


def test_bad_settings_and_hours_are_named():
    with pytest.raises(InputError, match="'anm': did you mean 'ann'"):
        Forecaster(ForecastSettings(predictors=("anm",)), "north")
    forecaster = Forecaster(NAIVE, "north")
    forecaster.observe(100, 1.0)
    with pytest.raises(ValueError, match="not after the origin"):
        forecaster.observe(100, 1.0)


anything = st.floats() | st.floats(-50, 50) | st.just(0.0)
hostile_hours = st.lists(st.tuples(st.integers(1, 3) | st.integers(1, 20_000), anything, anything), max_size=12)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("start", ["new", "fitted"])
@settings(max_examples=20, deadline=None)
@given(hours=hostile_hours)
def test_any_input_gives_finite_ordered_quantiles(learned, start, hours):
    forecaster = copy.deepcopy(learned) if start == "fitted" else Forecaster(ForecastSettings(), "north")
    hour = learned.origin
    for gap, load, weather in hours:
        hour += gap
        assert_sound(forecaster.observe(hour, load, np.full((49, 4), weather)))


@pytest.mark.parametrize("factor", [1e-6, 1e9, -1.0])
def test_the_unit_does_not_matter(factor):
    history = SERIES.between(SERIES.start, SERIES.start + 3 * 168)
    scaled = dataclasses.replace(history, load=history.load * factor)
    forecast = learn_history(
        ForecastSettings(), "north", scaled, weather_ahead=SERIES.weather[3 * 168 :][:48]
    ).forecast()
    assert forecast.status == "ok"
    assert np.abs(forecast.load / factor / SERIES.load[3 * 168 :][:48] - 1).mean() < 0.08


def test_a_forecast_made_again_follows_a_correction_and_leaves_later_numbers_alone(forecaster):
    first, twin = step(forecaster, LEARNED), copy.deepcopy(forecaster)
    assert forecaster.forecast_again(SERIES.weather[LEARNED:][:49]).load == pytest.approx(first.load, rel=1e-4)
    for each in (forecaster, twin):
        each.revise(each.origin, 1.04 * SERIES.load[LEARNED])
    again = forecaster.forecast_again(SERIES.weather[LEARNED:][:49])
    assert again.origin == first.origin
    assert again.load[0] > 1.01 * first.load[0]
    assert np.array_equal(forecaster.forecast().load, again.load)
    assert np.array_equal(step(forecaster, LEARNED + 1).quantiles, step(twin, LEARNED + 1).quantiles)


def test_a_new_calendar_or_much_late_weather_takes_a_refit_and_no_more(forecaster):
    forecaster.refit_now()
    assert forecaster.reconfigure(ForecastSettings(holidays="PT"))
    assert forecaster.pending_refit.settings.holidays == "PT"
    forecaster.abandon_refit()
    forecaster.revise_weather(SERIES.start, SERIES.weather[:24])
    assert forecaster.pending_refit is None
    forecaster.revise_weather(SERIES.start, SERIES.weather[:LEARNED])
    assert forecaster.pending_refit is not None
