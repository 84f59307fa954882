"""Simulated loads whose causes are known, and what explanations make of them."""

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from stream_stlf import simulation
from stream_stlf.forecasting.calendar import calendar_for
from stream_stlf.forecasting.explaining.generation import implied_generation
from stream_stlf.forecasting.forecaster import Forecaster
from stream_stlf.forecasting.inputs.weather import WeatherScale
from stream_stlf.forecasting.times import Times
from stream_stlf.forecasting.values import IRRADIANCE, WEEK, WIND_SPEED
from stream_stlf.forecasting.window import Window

UTC = calendar_for("UTC")


def load_in(weather, kind, first_hour, seed, calendar=UTC):
    """What `simulate` gives for that seed in other weather, with the same noise."""
    day, hour_of_day = np.divmod(first_hour + np.arange(len(weather)), 24)
    kinds = calendar.day_kinds(int(day[0]), int(day[-1]) + 1)[day - day[0]]
    return simulation._load(kind, hour_of_day, kinds, weather, seed, noise=1.0)


def fitted(settings, first_hour, load, weather, foreseen=True):
    """A forecaster after one refit. `learn_history` would also forecast four weeks, which is slow."""
    forecaster = Forecaster(settings, "simulated")
    memory = forecaster.memory
    for hour, value in enumerate(load.tolist(), first_hour):
        memory.cleaner.accept(memory.history, settings.calendar, hour, value, False, True, False)
    memory.history.record_weather(first_hour, weather)
    memory.weather_foresight = float(foreseen)
    forecaster.start_refit()
    forecaster.refit_now()
    return forecaster


def feeders(kind, series, seed):
    """By name: a load in the weather of `series`, and the generation within it."""
    sun, wind = series.weather[:, IRRADIANCE], series.weather[:, WIND_SPEED]
    plain = load_in(series.weather * (np.arange(4) != IRRADIANCE), kind, series.first_hour, seed)
    size, warmth = plain.mean(), lfilter([0.25], [1, -0.75], sun) / 1000
    solar, turbines = 0.5 * size * sun / 1000, 0.6 * size * np.clip((wind**3 - 2**3) / (6.5**3 - 2**3), 0, 1)
    lighting = 0.1 * size * np.exp(-sun / 150)
    return {
        "no generation": (plain, {}),
        "lighting": (plain + lighting, {}),
        "cooling in the sun": (plain + 0.2 * size * warmth, {}),
        "heating saved by the sun": (plain - 0.15 * size * warmth, {}),
        "wind chill": (plain * (1 + 0.02 * wind), {}),
        "solar": (plain + lighting - solar, {"solar": solar}),
        "wind": (plain - turbines, {"wind": turbines}),
        "solar and wind": (plain - solar - turbines, {"solar": solar, "wind": turbines}),
    }


def estimated_generation(first_hour, load, weather):
    """In the last week, from the weeks before it."""

    def window(hours):
        loads, weathers = load[:hours].astype(np.float32), weather[:hours].T.astype(np.float32, order="C")
        times = Times.of(UTC, first_hour, hours)
        return Window(first_hour, hours - 1, loads, 0 * loads, np.ones(hours, bool), weathers, times)

    history = window(len(load) - WEEK)
    ahead = replace(window(len(load)), origin=history.origin)
    return implied_generation(WeatherScale.fit(history), history, load[:-WEEK], ahead)


def generation_error(estimate, truth):
    """The mean absolute error in the last week, over the mean."""
    return np.abs(estimate - truth[-WEEK:]).mean() / truth[-WEEK:].mean()
