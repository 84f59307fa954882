"""A simulated weather service, whose forecasts are wrong as real ones are: more so further ahead, and with a bias."""

import numpy as np

from stream_stlf.forecasting.values import HORIZONS, WEATHER
from stream_stlf.messages import format_time
from stream_stlf.simulation import SimulatedSeries

ISSUE_EVERY_HOURS = 12
HOURS_AHEAD = HORIZONS + ISSUE_EVERY_HOURS  # so that the next 48 hours are covered until the next issue

_ERRORS_A_DAY_AHEAD = np.array([1.3, 7.0, 0.2, 0.25])  # °C, points of humidity, and shares of irradiance and of wind
_HOURS_BETWEEN_ERRORS = 12  # between which an error changes smoothly
_NIGHT_BIAS = 1.0  # °C too warm


def forecasts_issued(truth: SimulatedSeries, start: int, stop: int) -> list[dict[str, object]]:
    """The items of the forecasts that are issued as the rows [start, stop) begin."""
    return [item for row in range(start, stop) if row % ISSUE_EVERY_HOURS == 0 for item in _forecast(truth, row)]


def _forecast(truth: SimulatedSeries, row: int) -> list[dict[str, object]]:
    times, actual = truth.time[row : row + HOURS_AHEAD].tolist(), truth.weather[row : row + HOURS_AHEAD]
    leads = np.arange(len(times))
    knots = np.arange(0, HOURS_AHEAD + 1, _HOURS_BETWEEN_ERRORS)
    draws = np.random.default_rng(row).standard_normal((len(WEATHER), len(knots)))
    errors = np.array([np.interp(leads, knots, draw) for draw in draws]) * _ERRORS_A_DAY_AHEAD[:, None]
    errors *= 0.5 + leads / 48

    temperature, humidity, irradiance, wind_speed = actual.T
    values = np.column_stack(
        [
            temperature + errors[0] + _NIGHT_BIAS * (irradiance == 0),
            np.clip(humidity + errors[1], 0, 100),
            irradiance * np.exp(errors[2]),
            wind_speed * np.exp(errors[3]),
        ]
    )
    return [
        {"time": format_time(time), "issued": format_time(times[0]), **dict(zip(WEATHER, hour, strict=True))}
        for time, hour in zip(times, values.round(1).tolist(), strict=True)
    ]
