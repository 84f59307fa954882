"""Wrong weather is noticed and named, and odd but real weather passes."""

import numpy as np
import pytest

from stream_stlf.forecasting.calendar import calendar_for
from stream_stlf.forecasting.history import History, plausible_weather
from stream_stlf.forecasting.issued_weather import WeatherForecast
from stream_stlf.forecasting.values import HORIZONS, HUMIDITY, IRRADIANCE, TEMPERATURE, WIND_SPEED
from stream_stlf.forecasting.weather.intake import WeatherIntake
from stream_stlf.simulation import simulate

HOURS, FAULT = 300, 150
UTC = calendar_for("UTC")
TRUTH = simulate(hours=HOURS + HORIZONS, start=1_746_057_600).weather


def changed(variable, change, start=FAULT, stop=None, weather=TRUTH):
    weather = weather.copy()
    weather[start:stop, variable] = change(weather[start:stop, variable])
    return weather


def fahrenheit(degrees):
    return degrees * 1.8 + 32


class Site:
    """`observed` comes hour by hour. A forecast is `issued`, or comes `undated` with the observation."""

    def __init__(self, observed, issued=None, undated=None):
        self.history, self.intake = History(), WeatherIntake()
        self.reasons, self.seen, self.rewrites = [], [], 0
        for hour in range(HOURS):
            span = slice(hour, hour + 1 + HORIZONS)
            weather = np.full_like(TRUTH[span], np.nan) if undated is None else undated[span].copy()
            weather[0] = observed[hour]
            forecast = None
            if issued is not None and not np.isnan(issued[span]).all():
                forecast = WeatherForecast(issued[span])
            self.history.extend_to(hour)
            self.seen.append(self.intake.take(self.history, weather, forecast))
            self.history.record_weather(hour, self.seen[-1][:1])
            self.reasons.append(self.intake.reasons)
            self.rewrites += self.intake.rewrote_history
        self.degrees = self.history.weather[:HOURS, TEMPERATURE].astype(float)

    def hours_with(self, reason):
        assert {each for reasons in self.reasons for each in reasons} <= {reason}
        return [hour for hour, reasons in enumerate(self.reasons) if reasons]


REAL = {
    "ordinary": TRUTH,
    "heat wave": changed(TEMPERATURE, lambda t: t + np.minimum(3.0 * np.arange(len(t)), 51 - t.max())),
    "foehn": changed(TEMPERATURE, lambda t: t - 26, 0, FAULT).clip(-15),
    "one zero": changed(TEMPERATURE, lambda t: 0, FAULT, FAULT + 1, changed(TEMPERATURE, lambda t: t + 10, 0)),
    "calm": changed(WIND_SPEED, lambda speed: 0),
    "fog": changed(HUMIDITY, lambda humidity: 100),
    "polar night": changed(IRRADIANCE, lambda watts: 0),
}
REAL["cold wave"] = changed(TEMPERATURE, lambda t: t - np.minimum(2.0 * np.arange(len(t)), 28))
REAL["foehn"][FAULT - 1 : FAULT + 1, TEMPERATURE] = -8, 5


@pytest.mark.parametrize("name", REAL)
def test_real_weather_passes_as_it_is(name):
    weather = REAL[name]
    site = Site(weather, undated=weather)
    assert not any(site.reasons)
    sent = weather[np.arange(HOURS)[:, None] + np.arange(1 + HORIZONS)]
    np.testing.assert_array_equal(plausible_weather(np.array(site.seen)), plausible_weather(sent))


@pytest.mark.parametrize(
    ("unit", "reason"), [(fahrenheit, "weather_in_fahrenheit"), (lambda t: t + 273.15, "weather_in_kelvin")]
)
@pytest.mark.parametrize("warmer", [-12, 10])
def test_another_unit_is_named_and_converted_for_as_long_as_it_lasts(unit, reason, warmer):
    truth = changed(TEMPERATURE, lambda t: t + warmer, 0)
    site = Site(changed(TEMPERATURE, unit, FAULT, FAULT + 60, truth))
    assert site.hours_with(reason) == list(range(FAULT, FAULT + 60))
    np.testing.assert_allclose(site.degrees, truth[:HOURS, TEMPERATURE], atol=0.2)


@pytest.mark.parametrize("source", ["issued", "undated"])
def test_a_forecast_in_fahrenheit_is_converted_beside_a_sensor_in_celsius(source):
    site = Site(TRUTH, **{source: changed(TEMPERATURE, fahrenheit)})
    assert site.hours_with("weather_in_fahrenheit") == list(range(FAULT - HORIZONS, HOURS))
    np.testing.assert_allclose(site.seen[-1], TRUTH[HOURS - 1 :], atol=0.5)


@pytest.mark.parametrize("celsius_hours", [0, 50])
def test_fahrenheit_that_passed_for_celsius_in_the_cold_is_converted_once_it_warms(celsius_hours):
    truth = changed(TEMPERATURE, lambda t: t - t.mean() + np.linspace(-5, 20, len(t)), 0)
    sent = changed(TEMPERATURE, fahrenheit, celsius_hours, weather=truth)
    if celsius_hours:  # a gap hides the jump
        sent[celsius_hours : celsius_hours + 30] = truth[celsius_hours : celsius_hours + 30] = np.nan
    site = Site(sent)
    assert site.rewrites == 1
    assert site.reasons[-1] == ("weather_in_fahrenheit",)
    np.testing.assert_allclose(site.degrees, truth[:HOURS, TEMPERATURE], atol=0.1)


@pytest.mark.parametrize("code", [55, 85, 140])
@pytest.mark.parametrize("hours", [1, 15, 40])
def test_a_sensors_error_code_spoils_nothing_before_or_after_it(code, hours):
    site = Site(changed(TEMPERATURE, lambda t: code, FAULT, FAULT + hours))
    sound = np.r_[:FAULT, FAULT + hours : HOURS]
    np.testing.assert_allclose(site.degrees[sound], TRUTH[sound, TEMPERATURE], atol=0.1)
    assert not site.reasons[-1]


@pytest.mark.parametrize("source", ["issued", "undated"])
def test_a_forecast_that_slides_into_a_code_for_no_value_is_named_and_dropped_there(source):
    code = [-4, -22, *[-40] * 12, -30, -10]
    site = Site(TRUTH, **{source: changed(TEMPERATURE, lambda t: code, FAULT, FAULT + len(code))})
    assert site.reasons[FAULT - 20] == ("weather_too_cold",)
    ahead = site.seen[FAULT - 20][:, TEMPERATURE]
    assert np.flatnonzero(np.isnan(ahead)).tolist() == list(range(20, 20 + len(code)))
    np.testing.assert_allclose(site.seen[-1], TRUTH[HOURS - 1 :], atol=1)


def test_a_sensor_that_reads_minus_40_is_named_and_dropped():
    site = Site(changed(TEMPERATURE, lambda t: -40, FAULT, FAULT + 5))
    assert site.hours_with("weather_too_cold") == list(range(FAULT, FAULT + 5))
    assert np.flatnonzero(np.isnan(site.degrees)).tolist() == list(range(FAULT, FAULT + 5))


def test_a_variable_that_joins_the_forecast_leaves_the_correction_of_the_others_as_it_was():
    biased = changed(WIND_SPEED, lambda speed: speed + 2, 0)
    joining = changed(HUMIDITY, lambda humidity: np.nan, 0, FAULT, biased)
    throughout, later = (np.array(Site(TRUTH, issued=each).seen)[:, :, WIND_SPEED] for each in (biased, joining))
    np.testing.assert_allclose(later, throughout, atol=1e-3)
    assert np.abs(later[-1] - TRUTH[HOURS - 1 :, WIND_SPEED]).mean() < 0.5


def test_a_frozen_sensor_is_named_after_a_day_and_struck_from_the_history():
    site = Site(changed(TEMPERATURE, lambda t: 12.34, FAULT, FAULT + 60))
    assert site.hours_with("weather_frozen") == list(range(FAULT + 23, FAULT + 60))
    assert np.flatnonzero(np.isnan(site.degrees)).tolist() == list(range(FAULT, FAULT + 60))


@pytest.mark.parametrize("start", [0, FAULT])
def test_the_forecast_stands_in_for_a_frozen_sensor(start):
    site = Site(changed(TEMPERATURE, lambda t: 12.34, start), issued=TRUTH)
    assert site.hours_with("weather_frozen") == list(range(start + 23, HOURS))
    np.testing.assert_allclose(site.degrees[-48:], TRUTH[HOURS - 48 : HOURS, TEMPERATURE], atol=0.05)


def test_late_observations_are_taken_like_the_latest_ones():
    late = changed(TEMPERATURE, fahrenheit, weather=changed(HUMIDITY, lambda humidity: 50))
    taken = Site(late).intake.take_late(late[-5:])
    np.testing.assert_allclose(taken[:, TEMPERATURE], TRUTH[-5:, TEMPERATURE])
    assert np.isnan(taken[:, HUMIDITY]).all()


@pytest.mark.parametrize(("source", "first"), [("issued", FAULT - 24), ("undated", FAULT + 5)])
def test_a_forecast_that_runs_out_is_named(source, first):
    site = Site(TRUTH, **{source: changed(TEMPERATURE, lambda t: np.nan)})
    hours = site.hours_with("no_weather_forecast")
    assert abs(hours[0] - first) <= 3
    assert hours == list(range(hours[0], HOURS))


def test_a_variable_that_is_only_ever_observed_is_not_missed():
    assert not any(Site(TRUTH, issued=changed(HUMIDITY, lambda humidity: np.nan, 0)).reasons)


def test_a_history_taken_at_once_is_checked_as_if_it_had_come_by_the_hour():
    sent = changed(TEMPERATURE, fahrenheit, weather=changed(HUMIDITY, lambda humidity: 50, 60, 100))
    history, intake = History(), WeatherIntake()
    history.extend_to(0)
    history.extend_to(HOURS - 1)
    history.record_weather(0, sent)
    intake.take_history(history, UTC, None)
    np.testing.assert_array_equal(history.weather[:], Site(sent).history.weather[:])
    assert intake.reasons == ("weather_in_fahrenheit",)
