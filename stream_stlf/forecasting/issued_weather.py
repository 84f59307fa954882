"""Weather forecasts with their times of issue, and what they said at a given moment."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from stream_stlf.forecasting.calendar import Calendar
from stream_stlf.forecasting.hourly.means import hourly_means
from stream_stlf.forecasting.values import HORIZONS, WEATHER


class WeatherForecast(NamedTuple):
    """What was forecast for some consecutive hours. Unlike weather with no time of issue, it is corrected."""

    values: np.ndarray  # (hours, 4), with NaN where nothing was forecast


@dataclass(frozen=True)
class IssuedWeather:
    """One place's forecasts: a row for each time and issue, in that order. Times are seconds since 1970."""

    issued: np.ndarray
    time: np.ndarray
    values: np.ndarray  # (rows, 4), with NaN for what a row does not say

    @classmethod
    def of(cls, issued: np.ndarray, time: np.ndarray, values: np.ndarray) -> Self:
        """From rows in any order. Of two with the same time and issue, the later one's values stand."""
        order = np.lexsort((issued, time))
        return cls(issued[order].astype(np.int64), time[order].astype(np.int64), values[order].astype(float))

    def known_at_end_of(self, calendar: Calendar, hour: int, ahead: int = HORIZONS) -> WeatherForecast | None:
        """The forecast for `hour` and so many after it, from the rows issued by the moment that it ends."""
        return self.latest(calendar, hour, hour + 1 + ahead, issued_by=calendar.start_of(hour + 1))

    def latest(self, calendar: Calendar, start: int, stop: int, issued_by: float = math.inf) -> WeatherForecast | None:
        """For the hours [start, stop), each value from the latest issue that has it. None if there is no value.

        An hour with several times has their mean.
        """
        first, end = np.searchsorted(self.time, [calendar.start_of(start), calendar.start_of(stop)])
        rows = first + np.flatnonzero(self.issued[first:end] <= issued_by)
        time, values = self.time[rows], self.values[rows]
        if np.isnan(values).all():
            return None
        hours = calendar.hour_of(time) - start
        if _is_one_row_an_hour(hours):  # as the store mostly gives them
            means = np.full((stop - start, len(WEATHER)), np.nan)
            means[hours] = values
            return WeatherForecast(means)
        standing = np.full_like(values, np.nan)
        for column in range(len(WEATHER)):
            known = np.flatnonzero(~np.isnan(values[:, column]))
            last = known[np.diff(time[known], append=math.inf) > 0]  # of each time's rows
            standing[last, column] = values[last, column]
        return WeatherForecast(hourly_means(hours, standing, stop - start))


def _is_one_row_an_hour(hours: np.ndarray) -> bool:
    return not np.count_nonzero(hours[1:] == hours[:-1])
