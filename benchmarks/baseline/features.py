"""What LightGBM is told at one horizon. There is a row for each hour of the series, as the origin of a forecast.

A row holds no load after its origin, and no weather beyond what the backtest's forecaster is given then.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from stream_stlf.forecasting.values import WEATHER, WEEK
from stream_stlf.studies.backtest.replay import BacktestJob
from stream_stlf.studies.backtest.scores import mean_known

DAY = 24
_PERSISTENCE = 0.9  # the share of a departure from the usual load that is left an hour later


class Features(NamedTuple):
    """Trees cannot reach a level that they have not seen, so they forecast the load less a plain `anchor`."""

    anchor: np.ndarray
    to_learn: np.ndarray  # where an origin had no weather forecast, this has what was later observed
    to_forecast: np.ndarray


def features(job: BacktestJob, horizon: int) -> Features:
    anchor, of_load = _load_features(job, horizon)
    shared = [*of_load, *_calendar_features(job, horizon)]
    known, observed = _weather_paths(job, horizon)
    learned = np.where(np.isnan(known), observed, known) if job.weather_forecasts else known
    tables = (np.column_stack([*shared, *_weather_features(job, path, horizon)]) for path in (learned, known))
    return Features(anchor, *tables)


def shifted(values: np.ndarray, hours: int) -> np.ndarray:
    """Each row has the value of so many hours later, or if negative earlier. NaN beyond the ends."""
    return pd.DataFrame(values).shift(-hours).to_numpy().reshape(values.shape)


def _like_hours(values: np.ndarray, ahead: int, period: int, count: int) -> np.ndarray:
    """(count, hours) the latest values known at the origin that lie whole periods before the hour `ahead` of it."""
    newest = ahead - period * max(math.ceil(ahead / period), 1)
    return np.array([shifted(values, newest - back * period) for back in range(count)])


def _load_features(job: BacktestJob, horizon: int) -> tuple[np.ndarray, list[np.ndarray]]:
    load = job.series.load
    days, weeks = _like_hours(load, horizon, DAY, 7), _like_hours(load, horizon, WEEK, 4)
    origin_days, origin_weeks = _like_hours(load, 0, DAY, 7), _like_hours(load, 0, WEEK, 4)
    usual, departure = mean_known(days), load - mean_known(origin_days)
    anchor = np.where(np.isnan(usual + departure), load, usual + _PERSISTENCE**horizon * departure)

    recent = pd.Series(load).rolling(DAY, min_periods=1)
    levels = [load, usual, *days[[0, 1, 2]], *weeks[:2], mean_known(weeks), recent.mean(), recent.min(), recent.max()]
    beside = [_like_hours(load, horizon + offset, DAY, 1)[0] - days[0] for offset in (-1, 1)]
    weekly_departure = load - mean_known(origin_weeks)
    changes = [
        *(load - shifted(load, -lag) for lag in (1, 2, 3, DAY, WEEK)),
        *(departure - shifted(departure, -lag) for lag in (1, 2)),
        departure,
        weekly_departure,
        pd.Series(departure).rolling(DAY, min_periods=1).mean(),
        pd.Series(weekly_departure).rolling(DAY, min_periods=1).mean(),
    ]
    # How the load went on from this time on earlier days, applied to the latest load.
    carried_on = [load + mean_known(later - then) for later, then in _same_spans(load, horizon)]
    ending = [] if job.series.quarters is None else [job.series.quarters[:, -1] - load]
    return anchor, [anchor, *(level - anchor for level in (*levels, *carried_on)), *beside, *changes, *ending]


def _same_spans(load: np.ndarray, horizon: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """The loads at the end and the start of the forecast's span: a day before, a week before, and over four weeks."""
    day, week = (period * math.ceil(horizon / period) for period in (DAY, WEEK))
    return [
        tuple(np.array([shifted(load, ahead - lag) for lag in lags]) for ahead in (horizon, 0))
        for lags in ([day], [week], range(week, week + 4 * WEEK, WEEK))
    ]


def _calendar_features(job: BacktestJob, horizon: int) -> list[np.ndarray]:
    calendar, first = job.settings.calendar, job.series.start + horizon
    days, hour_of_day = np.divmod(calendar.clock_hours(first, first + len(job.series)), DAY)
    start, stop = int(days[0]) - 7, int(days[-1]) + 2
    kinds, season = calendar.day_kinds(start, stop), 2 * np.pi * days / 365.25
    around = [kinds[days - start + offset] for offset in (0, -1, 1, -7)]
    return [hour_of_day, calendar.weekdays(start, stop)[days - start], *around, np.sin(season), np.cos(season)]


def _weather_paths(job: BacktestJob, horizon: int) -> tuple[np.ndarray, np.ndarray]:
    """(hours, 4, 25) the weather of the day up to the forecast's hour: as known at the origin, and as observed."""
    series, issued = job.series, job.weather_forecasts
    padded = np.pad(_observed(job), ((DAY, horizon), (0, 0)), constant_values=np.nan)
    observed = sliding_window_view(padded[horizon:], DAY + 1, axis=0)
    if job.weather == "known" and not issued:
        return observed, observed
    known, ahead = observed.copy(), min(horizon, DAY + 1)
    known[:, :, -ahead:] = np.nan
    for row in range(len(series)) if issued else ():
        if forecast := issued.known_at_end_of(job.settings.calendar, series.start + row, horizon):
            known[row, :, -ahead:] = forecast.values[-ahead:].T
    return known, observed


def _weather_features(job: BacktestJob, path: np.ndarray, horizon: int) -> list[np.ndarray]:
    """The load's features say what it did in earlier weather, so these say how the weather differs from then."""
    observed, columns = _observed(job), []
    for variable in range(len(WEATHER)):
        past, day = observed[:, variable], path[:, variable].T
        then = _like_hours(past, horizon, DAY, 7)
        departure = past - mean_known(_like_hours(past, 0, DAY, 7))
        surprise = day[-1] - mean_known(then) - _PERSISTENCE**horizon * departure  # what the anchor does not allow for
        columns += [day[-1], day[-1] - day[-2], day[-1] - then[0], day[-1] - past, surprise]
        columns += [mean_known(day[-4:]), mean_known(day), past]
    return columns


def _observed(job: BacktestJob) -> np.ndarray:
    return np.full_like(job.series.weather, np.nan) if job.weather == "none" else job.series.weather
