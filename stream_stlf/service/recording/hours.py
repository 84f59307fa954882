"""A stored series' readings and its area's weather, by the hour."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from stream_stlf.config import Config, SeriesSettings
from stream_stlf.forecasting.calendar import Calendar
from stream_stlf.forecasting.hourly import Hours, Metering, hourly_means, hours_of, only_rises
from stream_stlf.forecasting.hourly.counters import LOOKBACK, ONLY_RISES_SECONDS
from stream_stlf.forecasting.hourly.metering import DAY, HOUR, JITTER
from stream_stlf.forecasting.hourly.spacing import LEAD_IN_READINGS, is_enough_lead_in
from stream_stlf.forecasting.issued_weather import IssuedWeather, WeatherForecast
from stream_stlf.forecasting.values import HORIZONS, WEATHER, HourlySeries
from stream_stlf.service.store import SeriesRecord, Store
from stream_stlf.service.store.journal import Quarters, Steps
from stream_stlf.service.store.queries import EARLIEST, LATEST
from stream_stlf.service.store.readings import Quality

_READINGS_AT_ONCE = 100_000  # bounds the memory that a history of fine readings takes

_metering = lru_cache(maxsize=256)(Metering)


def metering_of(settings: SeriesSettings) -> Metering:
    return _metering(
        settings.calendar, settings.stamp, settings.interval_seconds, settings.hold_seconds, settings.counter
    )


def metering_label(settings: SeriesSettings) -> str:
    """Changes exactly when the same readings would make other hours. It is stored, so its spelling must not change."""
    label = f"{settings.calendar.start_of(0)}/{settings.stamp}/{settings.interval_seconds or ''}"
    return label + (f"/hold {settings.hold_seconds}" if settings.hold else "") + "/counter" * settings.counter


class Hour(NamedTuple):
    """One of `Hours`, in the plain values that the journal takes."""

    hour: int
    load: float
    partial: bool
    quarters: Quarters
    held: bool
    weather: list[float]
    last_time: int
    steps: Steps

    @classmethod
    def at(cls, hours: Hours, hour: int) -> "Hour":
        place = hour - hours.start
        return cls(
            hour,
            hours.load.item(place),
            hours.partial.item(place),
            _if_any_known(hours.quarters[place]),
            hours.held.item(place),
            hours.weather[place].tolist(),
            hours.last_time.item(place),
            None if hours.steps is None else _if_any_known(hours.steps[place]),
        )

    @classmethod
    def each(cls, hours: Hours, stop: int) -> list["Hour"]:
        """Those before `stop` that are no gap."""
        places = hours.has_readings.nonzero()[0].tolist()
        return [cls.at(hours, hours.start + place) for place in places if hours.start + place < stop]


@dataclass(frozen=True, slots=True)
class StoredHours:
    store: Store
    record: SeriesRecord
    metering: Metering
    area: str
    parts: int = 0  # steps an hour; 0 for a series with no `step`
    horizon_hours: int = HORIZONS  # how far ahead the weather is wanted

    @classmethod
    def of(cls, store: Store, record: SeriesRecord, config: Config) -> "StoredHours":
        settings, area = config.for_series(record.name), config.area_of(record.name)
        return cls(store, record, metering_of(settings), area, settings.steps_an_hour, settings.horizon_hours)

    @property
    def calendar(self) -> Calendar:
        return self.metering.calendar

    def hours(self, start: int, stop: int, stamped_before: int = LATEST) -> Hours:
        """The hours [start, stop), of which there must be at least one."""
        pieces, until = [], self.metering.first_time(stop)
        while stop - start > 1:
            cut = self.store.readings.nth_time(
                self.record.id, self.metering.first_time(start), until, _READINGS_AT_ONCE
            )
            if cut is None:
                break
            middle = max(self.metering.hour_of(cut), start + 1)
            pieces.append(self._piece(start, middle, stamped_before))
            start = middle
        return Hours.joined([*pieces, self._piece(start, stop, stamped_before)])

    def between(self, start: int, stop: int) -> list[Hour]:
        """Those of the hours [start, stop) that are no gap."""
        return Hour.each(self.hours(start, stop), stop)

    def latest_times(self, count: int, before: int) -> list[int]:
        """In order of time."""
        return self.store.readings.times_before(self.record.id, before, count)[::-1]

    def first_hour(self) -> int:
        """No reading is in an earlier one. The series must have a reading."""
        return self.metering.hour_of(self.store.readings.times_from(self.record.id, EARLIEST, 1)[0])

    def hours_that_rest_on(self, times: Iterable[int], stop: int) -> Iterator[tuple[int, int]]:
        """Ranges [start, stop) that hold every hour before `stop` which readings with these stamps could change."""
        metering = self.metering
        back = 2 * (metering.longest_hold + 2 * JITTER) if metering.counter else 0
        onward = metering.longest_hold + (LOOKBACK if metering.counter else 0)
        done = EARLIEST
        # Cut at long gaps, or one stamp from a clock that was reset would have all the years since looked at.
        reached = [time for group in _groups(times) for time in (*group, *self._judged_with(group[-1]))]
        for group in _groups(reached):
            start = max(metering.hour_of(group[0] - back), done)
            done = max(min(self.calendar.hour_of(group[-1] + onward + JITTER) + 1, stop), done)
            if start < done:
                yield start, done

    def only_rises(self, stop: int) -> bool:
        """Whether the readings before the hour `stop` look like a running total."""
        until = self.metering.first_time(stop)
        for seconds in (4 * HOUR, ONLY_RISES_SECONDS + 4 * HOUR):  # most loads fall within the first look
            table = self.store.readings.table(self.record.id, until - seconds, until)
            load = table.load[~table.bad & (table.load != 0)]
            if np.count_nonzero(load[1:] < load[:-1]):
                return False
        return only_rises(table.times, np.where(table.bad, np.nan, table.load))

    def is_estimated(self, hour: int) -> bool:
        """Whether the hour is a sum's, and lacks a member's reading."""
        start_of = self.calendar.start_of
        return bool(
            self.record.made_from
            and self.store.readings.estimated_times(self.record.id, start_of(hour), start_of(hour + 1))
        )

    def area_weather(self, start: int, stop: int) -> np.ndarray:
        """(stop - start, 4), as known now."""
        rows = self.store.weather.table(self.area, self.calendar.start_of(start), self.calendar.start_of(stop))
        if not len(rows):
            return np.full((stop - start, len(WEATHER)), np.nan)
        return hourly_means(self.calendar.hour_of(rows[:, 0].astype(np.int64)) - start, rows[:, 1:], stop - start)

    def weather(self, start: int, stop: int, observed: list[Hour]) -> np.ndarray | None:
        """The area's weather, overlaid by what came with the readings of these hours. None if nothing is known."""
        return overlaid(self.area_weather(start, stop), start, observed)

    def past_weather(self, start: int, stop: int) -> np.ndarray | None:
        """The same for closed hours, with all that came with their readings."""
        weather = self.area_weather(start, stop)
        stamps = self.calendar.start_of(start) - JITTER, self.metering.first_time(stop)
        if self.store.readings.have_weather(self.record.id, *stamps):
            observed = self.hours(start, stop).weather
            np.copyto(weather, observed, where=~np.isnan(observed))
        return None if np.isnan(weather).all() else weather

    def issued_weather(self, start: int, stop: int) -> IssuedWeather | None:
        """Every kept issue of the area's forecast for the hours [start, stop)."""
        start_of = self.calendar.start_of
        return self.store.weather_forecasts.table(self.area, start_of(start), start_of(stop))

    def weather_forecast(self, hour: int) -> WeatherForecast | None:
        """For this hour and the `horizon_hours` after it, from all the issues that have arrived."""
        stop, start_of = hour + 1 + self.horizon_hours, self.calendar.start_of
        issues = self.store.weather_forecasts.standing(self.area, start_of(hour), start_of(stop))
        return None if issues is None else issues.latest(self.calendar, hour, stop)

    def weather_while_silent(self, hour: int) -> tuple[np.ndarray | None, WeatherForecast | None]:
        """For a stale forecast from this hour: the area's weather as known, and as issued."""
        return self.weather(hour, hour + 1 + self.horizon_hours, []), self.weather_forecast(hour)

    def weather_ahead(self, hour: int) -> tuple[np.ndarray, WeatherForecast | None]:
        """`area_weather` and `weather_forecast` from this hour. In one transaction, an area's series share them."""
        shared, span = self.store.weather_ahead, (self.calendar.start_of(hour), self.horizon_hours)
        if self.area not in shared or shared[self.area][0] != span:
            known = self.area_weather(hour, hour + 1 + self.horizon_hours)
            shared[self.area] = span, known, self.weather_forecast(hour)
        return shared[self.area][1:]

    def history(self, hours: int) -> tuple[HourlySeries, np.ndarray | None] | None:
        """Up to this many closed hours from the first load to the last, and the weather ahead of them."""
        closed = self.record.closed_hour
        if closed is None or not self.latest_times(1, self.metering.first_time(closed + 1)):
            return None
        series = self.hours(max(closed + 1 - hours, self.first_hour()), closed + 1).series()
        with_load = series.start + np.flatnonzero(np.isfinite(series.load))
        if not len(with_load):
            return None
        start, stop = int(with_load[0]), int(with_load[-1]) + 1
        series = series.between(start, stop)
        past, ahead = np.split(self.area_weather(start, stop + self.horizon_hours), [len(series)])
        np.copyto(series.weather, past, where=np.isnan(series.weather))
        return series, None if np.isnan(ahead).all() else ahead

    def _piece(self, start: int, stop: int, stamped_before: int) -> Hours:
        """Give the rule all that it would use of the whole history, and little more."""
        metering, readings, series = self.metering, self.store.readings, self.record.id
        reach = max(metering.longest_hold, HOUR) + 2 * JITTER
        first, until = self.calendar.start_of(start) - JITTER, metering.first_time(stop)
        if metering.counter:
            first, until = first - reach - LOOKBACK, until + reach
        earlier = self._lead_in(partial(readings.times_before, series), min(first, stamped_before))
        if earlier and earlier[-1] >= first - reach:  # its value may be held into these hours
            first = earlier[-1] - 2 * JITTER
            del earlier[bisect_left(earlier, first) :]
        table = readings.table(series, first, min(until, stamped_before))
        hours = hours_of(table, metering, start, stop, np.array(earlier, np.int64), self.parts)
        if self.record.made_from:
            stamps = metering.first_time(start), min(until, stamped_before)
            for time in readings.estimated_times(series, *stamps, Quality.ROUGH):
                hours.partial[metering.hour_of(time) - start] = True
        return hours

    def _judged_with(self, time: int) -> list[int]:
        """The later stamps whose spacing may be judged by this one. They are a lead-in, with time running backwards."""

        def mirrored_before(before: int, count: int) -> list[int]:
            return [-later for later in self.store.readings.times_from(self.record.id, 1 - before, count)]

        return [-mirrored for mirrored in self._lead_in(mirrored_before, -time)]

    def _lead_in(self, fetch: Callable[[int, int], list[int]], before: int) -> list[int]:
        """As many stamps before this time as it takes to judge the spacing there. `fetch` gives the newest first."""
        times: list[int] = []
        count = LEAD_IN_READINGS
        while True:
            more = fetch(times[0] if times else before, count)
            times = more[::-1] + times
            if len(more) < count or self.metering.hold or is_enough_lead_in(times):
                return times
            count = 3 * len(times)


def overlaid(area_weather: np.ndarray, start: int, observed: list[Hour]) -> np.ndarray | None:
    """A copy of the weather from the hour `start`, with what came with these hours' readings. None if it is all NaN."""
    weather = area_weather.copy()
    for hour in observed:
        for column, value in enumerate(hour.weather):
            if not math.isnan(value):
                weather[hour.hour - start, column] = value
    return None if np.isnan(weather).all() else weather


def _if_any_known(loads: np.ndarray) -> tuple[float, ...] | None:
    plain = tuple(loads.tolist())
    return None if all(map(math.isnan, plain)) else plain


def _groups(times: Iterable[int]) -> list[list[int]]:
    """In order, and split wherever two are over a day apart."""
    stamps = np.sort(list(times))
    return [group.tolist() for group in np.split(stamps, np.flatnonzero(np.diff(stamps) > DAY) + 1)]
