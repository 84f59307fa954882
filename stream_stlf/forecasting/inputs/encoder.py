"""The part of a refit that the default predictors share: how a window becomes signals, and those become inputs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from stream_stlf.forecasting.compiled import Singles, Singles2D, vectorised
from stream_stlf.forecasting.inputs.catalogue import Available, View
from stream_stlf.forecasting.inputs.curve import LoadCurve, PastCurve
from stream_stlf.forecasting.inputs.days import CLOCK, SEASON
from stream_stlf.forecasting.inputs.like_hours import median_day, outcome_of_like_hours
from stream_stlf.forecasting.inputs.load_scale import LoadScale
from stream_stlf.forecasting.inputs.profiles import USUAL_ROW, day_weights
from stream_stlf.forecasting.inputs.sun import Sun
from stream_stlf.forecasting.inputs.table import Layout, Table, layout_for
from stream_stlf.forecasting.inputs.weather import WeatherScale
from stream_stlf.forecasting.settings import ForecastSettings
from stream_stlf.forecasting.state import stored
from stream_stlf.forecasting.values import WEEK
from stream_stlf.forecasting.window import Window

_HOURS_FOR_SEASONS = 5000  # in a shorter history the time of year is only a trend, which must not be extrapolated
_HOURS_FOR_ENDINGS = 48  # in the last four weeks
_SURPRISING = 1.5  # times the mean size of a step in the departure
_STEP_SIZE_KEPT = 0.5 ** (1 / 72)  # of that mean, each hour
_SMALLEST_SPREAD = 0.02


class Encoded(NamedTuple):
    """A window, to fit on."""

    load: np.ndarray  # (hours,)
    table: Callable[[View], Table]


class Ahead(NamedTuple):
    """The hours after a window's origin."""

    rows: np.ndarray  # (horizons, inputs)
    curve_deviation: np.ndarray | None  # (horizons,)


@stored
@dataclass(frozen=True)
class Encoder:
    load: LoadScale
    weather: WeatherScale
    sun: Sun | None
    seasons: bool
    endings: bool
    curve: LoadCurve | None = None

    @classmethod
    def fit(cls, window: Window, settings: ForecastSettings) -> Self:
        seasons = bool(window.trusted.sum() >= _HOURS_FOR_SEASONS)
        endings = bool(np.count_nonzero(window.ending[-4 * WEEK :]) >= _HOURS_FOR_ENDINGS)
        return cls(LoadScale.fit(window), WeatherScale.fit(window), Sun.of(settings), seasons, endings)

    def with_curve(self, window: Window, weights: np.ndarray, previous: Self | None, rng: np.random.Generator) -> Self:
        conditions = [*CLOCK[:4], *(SEASON if self.seasons else ()), "day off", "day of rest"]
        conditions += [name for name, _ in self.weather.state] + (["clear sky"] if self.sun else [])
        load, earlier = self.load.encode(window.load), previous.curve if previous else None
        curve = LoadCurve.fit(window, load, tuple(conditions), self.outside(window), weights, earlier, rng)
        return replace(self, curve=curve)

    @property
    def layout(self) -> Layout:
        """Looked up each time: kept here, it would come back from a worker as each series' own copy."""
        weather, located = self.weather, self.sun is not None
        return layout_for(
            Available(weather.terms, weather.state, weather.foreseen, located, self.seasons, self.endings)
        )

    def encode(self, window: Window) -> Encoded:
        signals = self.outside(window)
        curve = self.curve.mean(window, signals) if self.curve else np.zeros_like(window.load)
        weights = day_weights(window)
        signals |= self._of_load(window, curve, weights)
        signals |= _without_model(signals, 0, len(window))
        return Encoded(signals["load"], self.layout.tables(window, signals, weights))

    def ahead(self, window: Window, past_curve: PastCurve) -> Ahead:
        signals = self.outside(window)
        curve, deviation = self.curve.ahead(window, signals, past_curve) if self.curve else (0 * window.load, None)
        weights = day_weights(window)
        signals |= self._of_load(window, curve, weights)
        signals |= _without_model(signals, window.origin, window.origin + 1)
        return Ahead(self.layout.rows_ahead(window, signals, weights), deviation)

    def outside(self, window: Window) -> dict[str, np.ndarray]:
        """The signals that do not depend on the load."""
        signals = self.weather.signals(window) | window.times.signals
        return signals | self.sun.signals(window.start, len(window)) if self.sun else signals

    def _of_load(self, window: Window, curve: np.ndarray, weights: np.ndarray) -> dict[str, np.ndarray]:
        """The signals that `catalogue` explains. Rows are worked on together, since that costs no more than one."""

        def usual_of(signals: np.ndarray) -> np.ndarray:
            return window.times.by_position(weights[USUAL_ROW, 0] @ window.times.by_day(signals))

        if self.endings:
            load, last_quarter = self.load.encode(np.array([window.load, window.load + window.ending]))
            values = np.array([load, curve, last_quarter - load])
        else:
            values = np.array([self.load.encode(window.load), curve])
        departures = values - usual_of(values)
        size = np.abs(departures[:1])
        spread = usual_of(size)[0] + _SMALLEST_SPREAD
        steps, departure_steps = _steps(values), _steps(departures)
        surprises, in_spreads = _against_usual(departures[0], departures[1], spread)
        standings = np.tanh(in_spreads)
        signals = {
            "load": values[0],
            "curve": curve,
            "load departure": departures[0],
            "curve departure": departures[1],
            "size of departure": size[0],
            "load standing": standings[0],
            "rest standing": standings[1],
            "load step": steps[0, :-1],
            "next step": steps[0, 1:],
            "curve step": steps[1, :-1],
            "departure step": departure_steps[0, :-1],
            "next departure step": departure_steps[0, 1:],
            "curve departure step": departure_steps[1, :-1],
            "next curve departure step": departure_steps[1, 1:],
            "load surprise": surprises[0],
            "rest surprise": surprises[1],
        }
        if self.endings:
            half = spread / 2
            signals |= {"ending": values[2], "odd ending": half * np.tanh(departures[2] / half)}
        return signals


@vectorised
def _steps(rows: Singles2D) -> Singles2D:
    """(rows, hours + 1): the change into each hour, and out of the last. Both ends are 0."""
    steps = np.zeros((len(rows), rows.shape[1] + 1), np.float32)
    for row in range(len(rows)):
        for hour in range(rows.shape[1] - 1):
            steps[row, hour + 1] = rows[row, hour + 1] - rows[row, hour]
    return steps


@vectorised
def _against_usual(departure: Singles, curve_departure: Singles, spread: Singles) -> tuple[Singles2D, Singles2D]:
    """The surprises in the departure's steps, and the departure in spreads. Row 0 is the load's and row 1 the rest's.

    A surprise is the part of a step that is far beyond the size of the last days' steps. A few odd hours bend a mean
    profile for weeks, so they are averaged apart.
    """
    hours = len(departure)
    surprises, in_spreads = np.empty((2, hours), np.float32), np.empty((2, hours), np.float32)
    for row in range(2):
        mean_size, before = 0.0, departure[0] - row * curve_departure[0]
        for hour in range(hours):
            value = departure[hour] - row * curve_departure[hour]
            step, before = value - before, value
            mean_size = _STEP_SIZE_KEPT * mean_size + (1 - _STEP_SIZE_KEPT) * abs(step)
            bound = _SURPRISING * mean_size
            surprises[row, hour] = step - min(max(step, -bound), bound)
            in_spreads[row, hour] = value / spread[hour]
    return surprises, in_spreads


def _without_model(signals: dict[str, np.ndarray], first: int, stop: int) -> dict[str, np.ndarray]:
    """The signals from `like_hours`. They are costly, so are worked out only for the origins `first` to `stop`."""
    load, next_step = signals["load"], signals["next step"]
    states = np.array([signals[name] for name in ("load", "load step", "ending") if name in signals])
    like_step, median_rest = np.zeros((2, len(load)), np.float32)
    usual_step = next_step[first:stop] - signals["next departure step"][first:stop]
    like_step[first:stop] = outcome_of_like_hours(states, next_step, np.arange(first, stop)) - usual_step
    median_rest[first:] = median_day(load - signals["curve"], np.arange(first, len(load)))
    return {"like hours' step": like_step, "median rest": median_rest}
