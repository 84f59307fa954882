"""What every predictor must do. A new one is found here by its line in PREDICTORS."""

import dataclasses
import functools
import pickle

import numpy as np
import pytest

from stream_stlf.forecasting.cleaning import Cleaner
from stream_stlf.forecasting.history import CAPACITY, History
from stream_stlf.forecasting.inputs.table import LOOKBACK
from stream_stlf.forecasting.predictors import PREDICTORS
from stream_stlf.forecasting.predictors.base import Present
from stream_stlf.forecasting.refit import RefitJob, RefitResult, run_refit
from stream_stlf.forecasting.settings import ForecastSettings
from stream_stlf.forecasting.state import flatten, unflatten
from stream_stlf.forecasting.window import Window
from stream_stlf.simulation import simulate

HOURS = 6 * 168 + 58
each_predictor = pytest.mark.parametrize("name", PREDICTORS)


@functools.cache
def situation(kind):
    """A history's window to fit on, the window to forecast from, and what then happens."""
    series = simulate("services", HOURS + 48, seed=3).hourly(weather=kind == "ordinary")
    load = {"ordinary": series.load, "back-feed": series.load - series.load.mean(), "idle": 0 * series.load}[kind]
    history, cleaner, calendar = History(), Cleaner(), ForecastSettings().calendar
    for at in range(HOURS):
        cleaner.accept(history, calendar, series.start + at, load[at], False, False)
    history.record_weather(series.start, series.weather)
    ahead = series.weather[HOURS:]
    return Window.of(history, calendar, CAPACITY), Window.of(history, calendar, LOOKBACK, ahead), load[HOURS:]


def fit(name, window, previous=None):
    result = run_refit(RefitJob(ForecastSettings(predictors=(name,)), window, previous or RefitResult()))
    assert result.failures == {}
    return result


@functools.cache
def fitted(name, kind):
    return fit(name, situation(kind)[0])


def forecast(result, name, kind):
    return result.predictors[name].predict(Present(situation(kind)[1], result.encoder)).load


@each_predictor
@pytest.mark.parametrize("kind", ["ordinary", "back-feed"])
def test_it_forecasts_48_hours_far_better_than_the_mean(name, kind):
    window, _, actual = situation(kind)
    load = forecast(fitted(name, kind), name, kind)
    assert load.shape == (48,)
    assert np.abs(actual - load).mean() < 0.5 * np.abs(actual - window.load.mean()).mean()


@each_predictor
def test_an_idle_feeder_is_forecast_idle(name):
    assert forecast(fitted(name, "idle"), name, "idle") == pytest.approx(0, abs=0.01)


@each_predictor
def test_a_refit_is_repeatable_from_a_checkpoint_and_leaves_the_old_model_alone(name):
    first, window = fitted(name, "ordinary"), situation("ordinary")[0]
    before = forecast(first, name, "ordinary")
    second, restored = fit(name, window, first), fit(name, window, unflatten(flatten(first)))
    assert np.array_equal(forecast(second, name, "ordinary"), forecast(restored, name, "ordinary"))
    assert np.array_equal(forecast(first, name, "ordinary"), before)


@each_predictor
def test_a_fitted_model_brings_no_working_arrays_back_from_its_worker(name):
    result = fitted(name, "ordinary")
    forecast(result, name, "ordinary")
    assert len(pickle.dumps(result)) < sum(array.nbytes for array in flatten(result).values()) + 5000


@each_predictor
def test_an_untrusted_hour_is_not_learned_as_truth(name):
    window = situation("ordinary")[0]
    load, trusted = window.load.copy(), window.trusted.copy()
    load[-4:], trusted[-4:] = 3 * load[-4:], False  # the latest hours, which are inputs to nothing
    doubted = fit(name, dataclasses.replace(window, trusted=trusted))
    wrong = fit(name, dataclasses.replace(window, load=load, trusted=trusted))
    difference = forecast(wrong, name, "ordinary") - forecast(doubted, name, "ordinary")
    assert np.abs(difference).mean() < 0.015 * window.load.mean()


def test_stored_models_of_another_shape_are_refused_rather_than_read_past_their_end():
    linear, neural = (fitted(name, "ordinary") for name in ("lr", "ann"))
    present, regression = Present(situation("ordinary")[1], linear.encoder), linear.predictors["lr"].regression
    packed, networks = regression.coefficients, neural.predictors["ann"]
    for counts in (packed.counts[:-1], packed.counts[:, :-1].copy()):
        with pytest.raises(ValueError, match="other bands"):
            dataclasses.replace(regression, coefficients=dataclasses.replace(packed, counts=counts)).ahead(present)
    with pytest.raises(ValueError, match="other inputs"):
        dataclasses.replace(networks, gains=networks.gains[:24]).predict(present)
