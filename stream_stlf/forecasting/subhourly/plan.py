"""An hourly forecast laid out in steps, before any newer reading: a smooth curve plus the usual shape of each hour."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stream_stlf.forecasting.bounds import natural_bounds
from stream_stlf.forecasting.calendar import WORKING_DAY
from stream_stlf.forecasting.history import CAPACITY, LARGEST_LOAD, STUCK, ZERO, History
from stream_stlf.forecasting.settings import ForecastSettings
from stream_stlf.forecasting.state import stored
from stream_stlf.forecasting.subhourly.curve import interpolator, smoother
from stream_stlf.forecasting.subhourly.history import StepHistory, latest_hours
from stream_stlf.forecasting.subhourly.profile import StepProfile
from stream_stlf.forecasting.values import HORIZONS, LEVELS, LOWER_90, MEDIAN, UPPER_90, Forecast, OperatorEvent

LAGS = 8  # the latest steps that a forecast looks at
# The quantiles of an error whose mean size is about 1.
STANDARD = np.array([-2.4, -1.85, -1.33, -0.48, 0, 0.48, 1.33, 1.85, 2.4])[:, None]

# The rows of a plan's table. FREE is 0 where the hourly forecast is certain, as in an outage or a solar park's night.
LOAD, LOW, HIGH, FREE, NOISE, HOURLY_INTERVAL, STEP_OF_DAY = range(7)
DISTANCES = slice(7, 7 + len(LEVELS))  # from the load to its quantiles

_PAST_HOURS = 4  # that the curve passes through; they hold LAGS steps of any length
_SAME_LOAD = 1e-6  # relative: the history keeps single precision
_INTERVALS_OF_REACH = 1.5  # the hourly forecast's own error adds that many of its 90% intervals to a step's reach


@stored
@dataclass(frozen=True)
class StepPlan:
    origin: int  # the hourly forecast's
    table: np.ndarray  # (rows, HORIZONS * parts) from the step after that hour
    bounded: bool  # whether LOW or HIGH hold anything
    past_curve: np.ndarray  # (LAGS,) the curve over the steps before the table's
    past_loads: np.ndarray  # (LAGS,) NaN where not believed
    reach: float  # as in the profile, or without limit if steps are not to be screened
    stuck_at: float | None  # the latest hour's reading, if the cleaner took it for a stuck value or a false zero
    excluded: tuple[tuple[int, int], ...]  # the hours [first, until) whose readings the operator has ruled out

    @classmethod
    def of(
        cls,
        hourly: Forecast,
        steps: StepHistory,
        profile: StepProfile,
        history: History,
        events: tuple[OperatorEvent, ...],
        settings: ForecastSettings,
    ) -> Self:
        parts, origin = settings.steps_an_hour, hourly.origin
        quantiles = hourly.quantiles[:, :HORIZONS]
        certain = quantiles[MEDIAN - 1] == quantiles[MEDIAN + 1]
        any_certain = np.count_nonzero(certain)
        smooth = _bridged(quantiles, certain) if any_certain else quantiles

        clock = settings.calendar.clock_hours(origin + 1 - _PAST_HOURS, origin + 1 + HORIZONS)
        days, hours_of_day = np.divmod(clock, 24)
        at_rest = settings.calendar.day_kinds(days.item(0), days.item(-1) + 1) != WORKING_DAY
        curve = smoother(len(clock), parts) @ np.concatenate([latest_hours(history, _PAST_HOURS), smooth[MEDIAN]])
        curve += profile.shape[at_rest.astype(np.intp).take(days - days.item(0)), hours_of_day].ravel()
        hours_of_day, past_curve = hours_of_day[_PAST_HOURS:], curve[: _PAST_HOURS * parts][-LAGS:]

        table = np.empty((DISTANCES.stop, HORIZONS * parts))
        by_hour = table.reshape(len(table), HORIZONS, parts)
        table[LOAD], table[FREE], by_hour[NOISE] = curve[_PAST_HOURS * parts :], 1, profile.noise[hours_of_day]
        by_hour[STEP_OF_DAY] = parts * hours_of_day[:, None] + np.arange(parts)
        distances = (smooth - smooth[MEDIAN]) @ interpolator(HORIZONS, parts)
        table[HOURLY_INTERVAL] = distances[UPPER_90] - distances[LOWER_90]
        table[DISTANCES] = np.copysign(np.sqrt(distances**2 + (STANDARD * table[NOISE]) ** 2), STANDARD)
        if any_certain:
            by_hour[LOAD, certain], by_hour[FREE, certain] = quantiles[MEDIAN, certain, None], 0
            by_hour[DISTANCES, certain] = (quantiles - quantiles[MEDIAN])[:, certain, None]

        if (bounds := _bounds(history, settings)) is None:
            table[LOW], table[HIGH] = -np.inf, np.inf
        else:
            means = quantiles[MEDIAN, :, None]
            by_hour[LOW], by_hour[HIGH] = np.minimum(bounds[0, :, None], means), np.maximum(bounds[1, :, None], means)
            by_hour[LOAD] = means + within(means, by_hour[LOAD] - means, by_hour[LOW], by_hour[HIGH])

        switched = any(event.kind == "switching" and abs(event.hour - origin - 1) <= 1 for event in events)
        reach = profile.reach if settings.screening and not switched else LARGEST_LOAD
        past_loads = steps.believed(history, _PAST_HOURS).ravel()[-LAGS:]
        past_loads[np.abs(past_loads - past_curve) > reach] = np.nan
        slot = origin % CAPACITY
        stuck_at = history.as_read.item(slot) if history.flags.item(slot) & (STUCK | ZERO) else None
        ruled_out = ((event.hour, event.until or event.hour + 1) for event in events if event.kind == "exclude")
        excluded = tuple(hours for hours in ruled_out if hours[1] > origin + 1)
        return cls(origin, table, bounds is not None, past_curve, past_loads, reach, stuck_at, excluded)

    def is_suspect(self, loads: np.ndarray) -> np.ndarray:
        """Which of these first steps of the table are not to be followed before their hour has been checked."""
        table = self.table[:, : len(loads)]
        far_off = np.abs(loads - table[LOAD]) > self.reach + _INTERVALS_OF_REACH * table[HOURLY_INTERVAL]
        return far_off if self.stuck_at is None else far_off | np.isclose(loads, self.stuck_at, _SAME_LOAD, 0)

    def is_excluded(self, count: int) -> np.ndarray:
        """For the first `count` steps of the table."""
        hours = self.origin + 1 + np.arange(count) // (self.table.shape[1] // HORIZONS)
        return np.any([(first <= hours) & (hours < until) for first, until in self.excluded], axis=0)


def within(load: np.ndarray, moves: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The moves along the last axis, shrunk alike until they keep the load in bounds. So a mean of zero stays."""
    room = np.abs(np.where(moves < 0, low, high) - load)
    return moves * (np.minimum(room, np.abs(moves) + 1e-300) / (np.abs(moves) + 1e-300)).min(axis=-1, keepdims=True)


def _bridged(quantiles: np.ndarray, certain: np.ndarray) -> np.ndarray:
    """With straight lines across the certain hours, so that the curve does not ring at an outage."""
    if not len(others := np.flatnonzero(~certain)):
        return quantiles
    return np.array([np.interp(np.arange(len(certain)), others, level) for level in quantiles[:, others]])


def _bounds(history: History, settings: ForecastSettings) -> np.ndarray | None:
    """(2, HORIZONS): the least and the most, by the settings and the series' habit. None if neither has any."""
    natural = natural_bounds(history, settings)
    if natural is None and settings.min_load is None and settings.max_load is None:
        return None
    if natural is None:
        bounds = np.repeat([[-np.inf], [np.inf]], HORIZONS, axis=1)
    else:
        bounds = np.sort(history.regimes.current.to_reading(np.array(natural)[:, :HORIZONS]), axis=0)
    return bounds.clip(*settings.load_bounds)
