import numpy as np
import pytest
from scipy.special import ndtri

from stream_stlf.forecasting.blending.limits import chance_above
from stream_stlf.forecasting.forecaster import Forecaster
from stream_stlf.forecasting.history import History
from stream_stlf.forecasting.saturation import LoadRange, adding_up_to_median
from stream_stlf.forecasting.settings import ForecastSettings
from stream_stlf.forecasting.values import LEVELS, LOWER_90, MEDIAN, UPPER_90, WEEK

HOURS = 8 * WEEK
DAILY = -np.cos(2 * np.pi * np.arange(HOURS) / 24)


def noise(seed=0):
    return np.random.default_rng(seed).normal(size=HOURS)


def extent_of(load, gap=0):
    history = History()
    history.extend_to(0)
    history.extend_to(len(load) - 1)
    history.load[: len(load)], history.flags[gap : len(load)] = load, 0
    return LoadRange.of(history)


def normal(load, deviation):
    return np.atleast_1d(load) + deviation * ndtri(LEVELS)[:, None]


def clipped_at_ten():
    return np.minimum(6 + 5 * DAILY + noise(), 10)


@pytest.mark.parametrize("jitter", [0, 0.002])
def test_a_plateau_holds_all_but_the_outermost_quantile_and_a_record_stays_possible(jitter):
    held = extent_of(clipped_at_ten() * (1 + jitter * noise(1))).hold(normal(10.5, 1))
    assert held[MEDIAN : UPPER_90 + 1, 0] == pytest.approx(10, abs=40 * jitter + 1e-5)
    assert held[:3] == pytest.approx(normal(10.5, 1)[:3])
    assert 0.01 < chance_above(held, 10.8)[0] < 0.025


def test_a_plateau_lets_go_by_degrees_of_a_forecast_that_is_sure_to_pass_it():
    loads = np.arange(10, 14, 0.01)
    held = extent_of(clipped_at_ten()).hold(normal(loads, 1))
    assert held[MEDIAN, loads < 11.2] == pytest.approx(10)
    assert held[:, loads > 12] == pytest.approx(normal(loads[loads > 12], 1))
    assert -1e-9 <= np.diff(held).min() <= np.diff(held).max() < 0.1


def test_one_reading_well_past_a_plateau_ends_it_and_a_raised_limit_becomes_the_new_one():
    load, raised = clipped_at_ten(), np.minimum(9 + 8 * DAILY + noise(), 13)
    load[-1] = 13
    assert extent_of(load).hold(normal(11, 1)) == pytest.approx(normal(11, 1))
    load[-WEEK:] = raised[-WEEK:]
    assert extent_of(load).hold(normal(13.5, 1))[MEDIAN] == pytest.approx(13)


@pytest.mark.parametrize(
    "load",
    [
        pytest.param(6 + 4 * np.cos(0.26 * np.arange(HOURS)), id="the crests of a regular load"),
        pytest.param(np.round(6 + 3.5 * DAILY + 0.25 * noise()), id="a coarse meter"),
        pytest.param(np.full(HOURS, 10), id="a constant"),
    ],
)
def test_a_peak_that_merely_recurs_is_no_plateau(load):
    assert load.max() == 10
    assert extent_of(load).hold(normal(10.5, 1))[MEDIAN] == 10.5


def test_cloud_cannot_lift_a_site_far_above_what_it_draws_without_sun():
    sun = 100 * np.maximum(DAILY, 0) * np.random.default_rng(1).random(HOURS)
    extent, cloudy = extent_of(50 + 3 * noise() - sun), normal(30, 40)
    held = extent.hold(cloudy)
    assert cloudy[UPPER_90] > 95
    assert 56 < held[UPPER_90] < 68
    assert held[MEDIAN] == 30


@pytest.mark.parametrize("load", [9, 14, 25])
def test_peaks_that_the_weather_makes_are_no_edge(load):
    heat = np.repeat(np.random.default_rng(2).exponential(size=HOURS // 24), 24)
    extent = extent_of(6 + DAILY + 2 * heat * np.maximum(DAILY, 0) + 0.1 * noise())
    assert extent.hold(normal(load, 2))[MEDIAN:] == pytest.approx(normal(load, 2)[MEDIAN:], rel=0.005)


def test_a_short_history_shows_no_end_and_stand_ins_make_no_plateau():
    assert extent_of(clipped_at_ten()[: 3 * WEEK]) is None
    assert extent_of(clipped_at_ten(), gap=5 * WEEK) is None
    load = 6 + 3 * DAILY + 0.3 * noise()
    load[:WEEK] = 10
    assert extent_of(load, gap=WEEK).hold(normal(10.5, 1))[MEDIAN] == 10.5


@pytest.mark.parametrize("rating", [7, 7.1, 7.3])
def test_a_load_exactly_at_its_rating_is_within_the_interval_and_unlikely_to_pass_it(rating):
    held = extent_of(np.minimum(clipped_at_ten(), rating)).hold(normal(rating + 0.5, 1))
    assert held[UPPER_90] >= rating
    assert chance_above(held, rating) < 0.1


@pytest.mark.parametrize("limit", [10, 99])
def test_either_sign_and_any_unit_are_held_alike_and_in_order(limit):
    random, load = np.random.default_rng(3), np.minimum(6 + 5 * DAILY + 0.3 * noise(), limit)
    quantiles = np.sort(random.uniform(-2, 14, 500) + random.exponential(size=500) * random.normal(size=(9, 500)), 0)
    held = extent_of(load).hold(quantiles)
    assert (held != quantiles).any()
    assert (np.diff(held, axis=0) >= 0).all()
    assert extent_of(-1024 * load).hold(-1024 * quantiles[::-1]) == pytest.approx(-1024 * held[::-1])


def test_only_the_predictors_beyond_a_plateau_give_way_to_it():
    predictions = np.array([[0, 1, 0], [12, 2, -12], [16, 3, -16]], float)
    weights = np.repeat([[0.1], [0.6], [0.3]], 3, axis=1)
    expected = np.array([[0, 1, 0], [10 + 2 / 3, 2, -10 - 2 / 3], [12, 3, -12]])
    assert adding_up_to_median(normal([10, 2.2, -10], 1), predictions, weights) == pytest.approx(expected)


def test_a_week_of_a_clipped_solar_park_is_forecast_up_to_its_inverter():
    random, hours = np.random.default_rng(4), 4 * WEEK + 48
    sun = np.maximum(DAILY[:hours], 0) * np.repeat(random.uniform(0.4, 1.4, hours // 24), 24)
    settings = ForecastSettings(predictors=("lr",), lower_limit=-7.5, horizon_hours=WEEK)
    forecaster = Forecaster(settings, "park")
    for hour, load in enumerate(-np.minimum(10 * sun, 7).round(3)):
        forecast = forecaster.observe(480_000 + hour, load)
        if hour == 3 * WEEK:
            forecaster.refit_now()
    assert forecast.quantiles[LOWER_90].min() == pytest.approx(-7)
    assert np.array_equal(forecast.load, (forecast.weights * forecast.predictions).sum(axis=0))
    assert 0.01 < forecast.below_limit.max() < 0.05
