"""What goes into the reader and what comes out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from stream_stlf.forecasting.calendar import Calendar
from stream_stlf.forecasting.hourly import Metering, hourly_series
from stream_stlf.forecasting.hourly.metering import Stamp
from stream_stlf.forecasting.values import HourlySeries

DateOrder = Literal["dmy", "mdy", "ymd"]
Report = Callable[[str], None]


@dataclass(frozen=True)
class ReadOptions:
    """What the user has said about the files. None leaves it to the file. Errors name these as flags."""

    time_column: Sequence[str] | None = None
    load_column: Sequence[str] | None = None
    series_column: Sequence[str] | None = None
    quality_column: Sequence[str] | None = None
    good_quality: Sequence[str] | None = None
    stamp: Stamp | None = None
    energy: bool | None = None
    date_order: DateOrder | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    sheet: str | None = None
    file_timezone: str | None = None
    series_name: str | None = None


@dataclass(frozen=True)
class SeriesDefaults:
    """What the configuration says about a series. None where it is silent."""

    timezone: str | None = None
    stamp: Stamp | None = None
    interval: int | None = None  # seconds
    hold: int | None = None  # seconds
    counter: bool | None = None
    unit: str | None = None

    def metering(self, calendar: Calendar) -> Metering:
        return Metering(calendar, self.stamp or "start", self.interval, self.hold, bool(self.counter))


@dataclass(frozen=True)
class Readings:
    """One series at its own interval. A row may hold weather alone.

    The readings of a change log or of a running total are of an instant, so their `interval` is 0.
    The rows are in order of time, except that stamps a few seconds apart keep the order in which the files gave them:
    if they turn out to be one reading, the later to arrive stands.
    """

    name: str
    times: np.ndarray  # (n,) int64 seconds since 1970 UTC, each the start of its interval
    load: np.ndarray  # (n,) mean power, or a counter's total; NaN where there is none
    bad: np.ndarray  # (n,) true where the file marks the load's quality as bad
    weather: np.ndarray  # (n, 4) in the order of WEATHER, NaN where unknown
    interval: int | np.ndarray  # seconds; (n,) where it changes along the series
    settings: SeriesDefaults = SeriesDefaults()
    unit: str | None = None  # as the files state it

    @property
    def is_reading(self) -> np.ndarray:
        """(n,) false for a row of weather alone. A reading that is marked bad need have no load."""
        return self.bad | ~np.isnan(self.load)

    def stamped(self, stamp: Stamp) -> np.ndarray:
        """The times as a series with this `stamp` would send them."""
        return self.times + self.interval if stamp == "end" else self.times

    def hourly(self, calendar: Calendar, closed_only: bool = False, parts: int = 0) -> HourlySeries:
        """The hours that the daemon would make of them. `closed_only` leaves out a last hour that is not complete.

        With `parts`, each hour also has that many steps.
        """
        metering = self.settings.metering(calendar)
        hours = partial(hourly_series, closed_only=closed_only, parts=parts)
        if metering.stamp == "start":
            return hours(self.times, self.load, metering, self.bad, self.weather)
        # A row of weather alone has no interval to end. It comes first, so that it can displace no reading.
        is_reading = self.is_reading
        times = np.where(is_reading, self.stamped("end"), self.times + metering.lead)
        rows = np.argsort(is_reading, kind="stable")
        load, bad, weather = self.load[rows], self.bad[rows], self.weather[rows]
        return hours(times[rows], load, metering, bad, weather)
