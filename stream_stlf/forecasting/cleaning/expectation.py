"""What the hours after some point would have been had nothing happened, and how such an expectation errs.

The load is that of like days, plus what the weather explains of the departure from them, plus an autoregression whose
spread depends on the hour of the day. It is fitted afresh each time, so it needs no forecaster and keeps no state.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from stream_stlf.forecasting.calendar import Calendar
from stream_stlf.forecasting.cleaning.like_days import on_like_days
from stream_stlf.forecasting.values import IRRADIANCE, TEMPERATURE, WIND_SPEED

_LAGS = np.array([1, 2, 3, 23, 24, 25])
_MEMORY = int(_LAGS[-1])
_NEIGHBOURS = np.eye(24) + 0.4 * (np.roll(np.eye(24), 1, axis=0) + np.roll(np.eye(24), -1, axis=0))
_DAY_ANGLE = np.arange(24) * np.pi / 12
_TIMES_OF_DAY = np.array([np.ones(24), 0.6 * np.cos(_DAY_ANGLE), 0.6 * np.sin(_DAY_ANGLE)])
_FELT = 0.15 * 0.85 ** np.arange(24)  # buildings lag the air
_WEATHER_PENALTY = 5.0


@dataclass(frozen=True, slots=True)
class Stretch:
    """Consecutive hours from `start`."""

    start: int
    load: np.ndarray  # (hours,) finite
    known: np.ndarray  # (hours,) false where the load is a stand-in
    weather: np.ndarray  # (hours, 4), NaN where unknown


@dataclass(frozen=True, slots=True)
class Expectation:
    usual: np.ndarray  # (hours,) from like days and the weather
    load: np.ndarray  # (hours,) that, and what is left of the latest departure from it
    errors: np.ndarray  # (hours, hours) turns independent shocks of unit variance into the errors of `load`


def expect(calendar: Calendar, stretch: Stretch, first: int, least_spread: float) -> Expectation:
    """For the positions from `first`, from the load before it."""
    clock, known = calendar.clock_hours(stretch.start, stretch.start + len(stretch.load)), stretch.known[:first]
    hour_of_day, rows = clock % 24, np.flatnonzero(known[_MEMORY:]) + _MEMORY
    departure, explained = departures(calendar, stretch, first)
    departure = departure - explained

    spread = _spread_by_hour(departure[rows], hour_of_day[rows], least_spread)[hour_of_day]
    standard = departure[:first] / spread[:first]
    lagged = standard.take(rows - _LAGS[:, None]).T
    weights = _ridge(lagged, standard[rows], 10.0)
    shocks = _spread_by_hour(standard[rows] - lagged @ weights, hour_of_day[rows], 0.05)[hour_of_day[first:]]

    ahead = len(clock) - first
    recursion, steps = np.eye(ahead, _MEMORY + ahead, _MEMORY), np.arange(ahead)[:, None]
    recursion[steps, _MEMORY + steps - _LAGS] = -weights
    response = solve_triangular(recursion[:, _MEMORY:], np.eye(ahead), lower=True, check_finite=False)
    response *= spread[first:, None]
    usual = (stretch.load - departure)[first:]
    return Expectation(usual, usual - response @ (recursion[:, :_MEMORY] @ standard[-_MEMORY:]), response * shocks)


def departures(calendar: Calendar, stretch: Stretch, first: int) -> tuple[np.ndarray, np.ndarray]:
    """The load less that of like days before the position `first`, and the part of this that the weather explains."""
    clock, known = calendar.clock_hours(stretch.start, stretch.start + len(stretch.load)), stretch.known[:first]
    rows = np.flatnonzero(known[_MEMORY:]) + _MEMORY
    values = np.array([stretch.load, *_weather_terms(stretch.weather)], float)
    values -= on_like_days(calendar, clock, values[:, :first], known)
    values[np.isnan(values)] = 0  # on the first day
    load, weather = values[0], values[1:]
    if not len(weather):
        return load, np.zeros_like(load)
    terms = (weather[:, None] * _TIMES_OF_DAY.take(clock % 24, axis=1)).reshape(-1, len(clock))
    return load, _ridge(terms.take(rows, axis=1).T, load[rows], _WEATHER_PENALTY) @ terms


def _weather_terms(weather: np.ndarray) -> list[np.ndarray]:
    """Terms of order 1 that load is roughly linear in, from the variables that are mostly known, and known of late."""
    terms = []
    for variable in (TEMPERATURE, IRRADIANCE, WIND_SPEED):
        now = weather[:, variable].astype(float)
        known = np.flatnonzero(np.isfinite(now))
        if len(known) < len(weather) / 7 or known[-1] < len(weather) - 7:
            continue
        missing = np.flatnonzero(~np.isfinite(now))
        now[missing] = np.interp(missing, known, now[known])
        if variable == TEMPERATURE:
            both = np.array([now, now[0] + np.convolve(now - now[0], _FELT)[: len(now)]])
            terms += [*np.maximum(16 - both, 0) / 3, *np.maximum(both - 20, 0) / 3]
        else:
            terms.append(now / (now.std() + 1e-9))
    return terms


def _ridge(inputs: np.ndarray, targets: np.ndarray, penalty: float) -> np.ndarray:
    return np.linalg.solve(inputs.T @ inputs + penalty * np.eye(inputs.shape[1]), inputs.T @ targets)


def _spread_by_hour(errors: np.ndarray, hours: np.ndarray, least: float) -> np.ndarray:
    """A robust standard deviation for each hour of the day, which borrows from its neighbours and from the whole."""
    sizes = np.abs(errors)
    total, count = np.bincount(hours, sizes, 24), np.bincount(hours, minlength=24)
    return 1.25 * (_NEIGHBOURS @ total + 4 * sizes.mean()) / (_NEIGHBOURS @ count + 4) + least
