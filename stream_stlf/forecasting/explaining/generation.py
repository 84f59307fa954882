"""An estimate of the solar and wind generation that lies hidden in a load.

The predictors know only how the load moves with the weather, and have never seen a noon without daylight. So the
estimate comes from a regression of its own, on their weather signals and their history, that has generation's shape:
none in the dark or in a calm, and in proportion to the sun. Each hour is set against the same hour a week before,
which takes out the daily and weekly course.

Sunshine and wind act on the load in other ways too. These are told apart from generation as follows.

    cooling, wind chill   they raise the load
    warmed buildings      they follow the sun by hours, and have a term of their own
    lighting              it is off by the time the day is bright, whereas panels go on gaining
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d, uniform_filter1d

from stream_stlf.forecasting.calendar import HOLIDAY
from stream_stlf.forecasting.inputs.weather import WeatherScale
from stream_stlf.forecasting.refit import training_weights
from stream_stlf.forecasting.values import IRRADIANCE, WEEK, WIND_SPEED
from stream_stlf.forecasting.window import LONGEST_INTERPOLATED, Window, mean_by_hour

SOLAR, WIND = "solar", "wind"

# In the units of `inputs.weather`: irradiance in 250 W/m², and wind from -2 in a calm through 0 at its mean.
_BRIGHT, _FULL_SUN = 1.0, 4.0
_WIND_KNOTS = np.array([-1.2, -0.4, 0.4, 1.2, 2.0, 3.0])  # turbines start at about the first, and level off by the last
_STRONG_WIND = 3  # the knot at 1.6 times the mean
_OTHER_TERMS = (
    *(f"{span}{use}" for span in ("", "4 h ", "24 h ") for use in ("heating", "cooling")),
    *("great heat", "humidity", "humid heat", "4 h irradiance"),
)
# Weather from some way off is right over a few hours but not in each, which would make the generation seem too small.
_MEAN_HOURS = 5
_LEVEL_HOURS, _LEVEL_SHARE = 25, 0.8  # most of a change that lasts all day is the load's own wandering
_PENALTY = 0.1  # on each coefficient, so that one which the weather has never tested stays at zero
_FEWEST_HOURS = WEEK  # that can be set against a week before
_LEAST_EVIDENCE = 5.0  # standard errors, which are understated where errors hang together for days
_LEAST_BRIGHT_GAIN, _BRIGHT_EVIDENCE = 0.4, 2.0  # the gain in bright light over that in dim light, and how sure that is
_DARK = 0.01  # an hour of the day with a lower mean in the last week is night
# Of the mean load, in full sun and in a strong wind. Less cannot be told from the weather's other effects.
_LEAST_SOLAR, _LEAST_WIND = 0.05, 0.1


class _Fit(NamedTuple):
    """By how much each of some terms lowers the load."""

    drops: np.ndarray
    covariance: np.ndarray

    def shows(self, terms: np.ndarray, least: float, evidence: float = _LEAST_EVIDENCE) -> bool:
        """Whether the drop at these values of the terms is at least so large, and so many standard errors."""
        error = np.sqrt(terms @ self.covariance @ terms)
        return bool(terms @ self.drops > max(least, evidence * error))


class _Regression(NamedTuple):
    scale: WeatherScale
    fits: dict[str, _Fit]
    squared_error: float


def implied_generation(scale: WeatherScale, history: Window, load: np.ndarray, ahead: Window) -> dict[str, np.ndarray]:
    """After the origin of `ahead`, for each source that matters. `load` is that of `history` on the readings' scale."""
    variables = [each for each in (IRRADIANCE, WIND_SPEED) if each in scale.variables]
    if not variables or np.count_nonzero(weights := _weights(history, variables)) < _FEWEST_HOURS:
        return {}
    # Where generation is small, the delay that the refit found may be that of the sun's other effects.
    scales = dict.fromkeys([scale, replace(scale, delays=(0.0,) * len(scale.delays))])
    regressions = (_regress(each, history, load, weights) for each in scales)
    scale, fits, _ = min(regressions, key=lambda regression: regression.squared_error)
    size, hours, coming = float(np.abs(load[-4 * WEEK :]).mean()), slice(ahead.origin + 1, None), scale.signals(ahead)

    generation = {}
    if (solar := fits.get(SOLAR)) and _has_panels(solar, _LEAST_SOLAR * size):
        # Weather that had to be filled in can carry a sunny afternoon on into the night.
        week = slice(ahead.origin + 1 - WEEK, ahead.origin + 1)
        last_week = mean_by_hour(ahead.hour_of_day[week], coming["irradiance"][week])
        sun = coming["irradiance"][hours] * (last_week[ahead.hour_of_day[hours]] > _DARK)
        generation[SOLAR] = solar.drops[1] * sun
    if (wind := fits.get(WIND)) and wind.shows(_wind_ramps(_WIND_KNOTS)[:, _STRONG_WIND], _LEAST_WIND * size):
        power_curve = np.maximum.accumulate(np.append(0, wind.drops.cumsum()))
        generation[WIND] = np.interp(coming["wind"][hours], _WIND_KNOTS, power_curve)
    return generation


def _has_panels(fit: _Fit, least: float) -> bool:
    """The fit's terms are dim light and bright light. Only the second gives the panels' size, free of any lighting."""
    goes_on_gaining = fit.shows(np.array([-_LEAST_BRIGHT_GAIN, 1]), 0, _BRIGHT_EVIDENCE)
    return goes_on_gaining and fit.drops[0] > 0 and fit.shows(np.array([0, _FULL_SUN]), least)


def _wind_ramps(wind: np.ndarray) -> np.ndarray:
    """(knots - 1, hours): each rises from 0 to 1 between two knots."""
    return np.asarray(((wind - _WIND_KNOTS[:-1, None]) / np.diff(_WIND_KNOTS)[:, None]).clip(0, 1))


def _changes(values: np.ndarray) -> np.ndarray:
    """Since a week before, as a mean over some hours, less that over a day. The last axis loses WEEK hours."""
    weekly = values[..., WEEK:] - values[..., :-WEEK]
    return np.asarray(uniform_filter1d(weekly, _MEAN_HOURS) - _LEVEL_SHARE * uniform_filter1d(weekly, _LEVEL_HOURS))


def _weights(history: Window, variables: list[int]) -> np.ndarray:
    """For `_changes`: as in a refit, and 0 unless the hours that are compared are sound, and alike on the clock."""
    sound = history.trusted & (history.times.kind != HOLIDAY)
    for variable in variables:
        sound &= np.convolve(np.isfinite(history.weather[variable]), np.ones(LONGEST_INTERPOLATED), "same") > 0
    alike = sound[WEEK:] & sound[:-WEEK] & (history.hour_of_day[WEEK:] == history.hour_of_day[:-WEEK])
    return np.asarray(training_weights(history)[WEEK:] * minimum_filter1d(alike, _MEAN_HOURS))


def _regress(scale: WeatherScale, history: Window, load: np.ndarray, weights: np.ndarray) -> _Regression:
    """Weighted least squares, on both sources and the other weather at once."""
    signals, terms = scale.signals(history), {}
    if IRRADIANCE in scale.variables:
        in_dim_light = np.minimum(signals["irradiance"], _BRIGHT)
        terms[SOLAR] = np.array([in_dim_light, signals["irradiance"] - in_dim_light])
    if WIND_SPEED in scale.variables:
        terms[WIND] = _wind_ramps(signals["wind"])
    others = [signals[name] for name in _OTHER_TERMS if name in signals]

    x, drop = _changes(np.vstack([*terms.values(), *others]).astype(float)), -_changes(load)
    inverse = np.linalg.inv((x * weights) @ x.T + _PENALTY * np.eye(len(x)))
    coefficients = inverse @ (x @ (weights * drop))
    errors = drop - coefficients @ x
    scores = inverse @ np.add.reduceat(x * (weights * errors), np.arange(0, len(errors), 24), axis=1)
    covariance = scores @ scores.T  # with each day's errors taken together
    fits, first = {}, 0
    for name, group in terms.items():
        own = slice(first, first + len(group))
        fits[name], first = _Fit(coefficients[own], covariance[own, own]), own.stop
    return _Regression(scale, fits, float(weights @ errors**2))
