"""Storing readings, weather and events, and journalling what each means for a forecaster.

All of it happens inside the caller's transaction and keeps no state of its own, so a rollback undoes everything.
The entries depend only on the order of the messages: not on how they were batched, nor on duplicates.

A reading is one of three kinds:
- For an open hour. It waits in the store until that hour closes.
- Late: out of order, and for a closed hour. Every hour that it changes is revised at once.
- In order, but for an hour that closed early, as a series' first does. Many more may follow, so the hour is
  "unsettled", and is revised once when it is complete.
"""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from stream_stlf.config import Config
from stream_stlf.forecasting.history import CAPACITY
from stream_stlf.forecasting.hourly import Hours, Row
from stream_stlf.forecasting.hourly.metering import DAY, HOUR, JITTER
from stream_stlf.forecasting.values import WEEK
from stream_stlf.messages import Event
from stream_stlf.service.recording.closing import find_closing, latest_closed_hour, may_close_an_hour, next_look
from stream_stlf.service.recording.hours import Hour, StoredHours, metering_label, overlaid
from stream_stlf.service.store import SeriesRecord, Store
from stream_stlf.service.store.journal import (
    Observe,
    Revise,
    ReviseWeather,
    SetEvents,
    StartAgain,
    pack_forecast,
    pack_weather,
)
from stream_stlf.service.store.weather import WeatherRow
from stream_stlf.service.store.weather_forecasts import ForecastRow

LIVE_SECONDS = 7 * DAY  # a series whose last reading is older is history, and never stale
BULK_HOURS = 6 * WEEK  # more than this many new hours in one message are learned in bulk
BACKFILL_HOURS = WEEK  # this many late hours make a rebuild worth while


class Recorder:
    """Its methods change the records given, and save them."""

    def __init__(self, store: Store, config: Config) -> None:
        self._store = store
        self._config = config
        self._grace = config.grace_seconds
        self._series_by_area: dict[str, list[str]] = defaultdict(list)
        for name, settings in config.series.items():
            if settings.area is not None and config.shard.owns(name):
                self._series_by_area[settings.area].append(name)

    def create(self, name: str) -> SeriesRecord:
        return self._store.series.create(name, metering_label(self._config.for_series(name)))

    def put_readings(
        self, record: SeriesRecord, rows: Sequence[Row], now: float, arrived: float, *, bulk: bool = False
    ) -> int:
        """Returns how many readings were new or different."""
        previous = record.last_reading or 0
        readings = self._store.readings
        rows = [row for row in _last_of_each_time(rows) if row[0] > previous or not readings.has(record.id, row)]
        if not rows:
            return 0
        if record.made_from and record.name not in self._config.sums:  # it was a sum, and now has a meter
            record.made_from = ""
        stored, times = StoredHours.of(self._store, record, self._config), [row[0] for row in rows]
        for_closed = _for_closed_hours(stored, times)
        is_late = any(time <= previous for time in for_closed)

        if bulk or len({stored.metering.hour_of(time) for time in for_closed}) >= BACKFILL_HOURS:
            self._store_rows(record, rows, now)
            self._rebuild(stored, now)
            return len(rows)
        if is_late:
            self._settle(stored, arrived)
            ranges = list(stored.hours_that_rest_on(for_closed, stop=(record.closed_hour or 0) + 1))
            before = [stored.hours(*hours) for hours in ranges]
            self._store_rows(record, rows, now)
            for hours, old in zip(ranges, before, strict=True):
                self._revise(stored, old, stored.hours(*hours), arrived, late=set(for_closed))
        else:
            self._store_rows(record, rows, now)
            if for_closed and record.unsettled_from is None:
                record.unsettled_from = min(for_closed)
        if may_close_an_hour(stored, times, previous, now):
            self._close_hours(stored, now, arrived)
        record.closes_at = next_look(stored, now, self._grace)
        self._store.series.save(record)
        return len(rows)

    def close_by_the_clock(self, record: SeriesRecord, now: float, arrived: float) -> None:
        """For a series whose `closes_at` has come, and that has no readings waiting to be stored."""
        stored = StoredHours.of(self._store, record, self._config)
        self._close_hours(stored, now, arrived, self._grace)
        record.closes_at = next_look(stored, now, self._grace, has_looked=True)
        self._store.series.save(record)

    def uses_area(self, area: str) -> bool:
        return area in self._series_by_area or area == self._config.defaults.area or self._config.shard.owns(area)

    def put_weather(
        self, area: str, area_id: int, rows: Sequence[WeatherRow], forecasts: Sequence[ForecastRow] = ()
    ) -> list[SeriesRecord]:
        """Returns the series whose past it changed. Hours still to close pick it up when they do."""
        self._store.weather_ahead.pop(area, None)
        self._store.weather_forecasts.put(area_id, forecasts)  # they serve the hours to close, and revise none
        changed = self._store.weather.put(area_id, rows)
        revised = []
        for record in self._series_in(area) if changed else ():
            if record.closed_hour is None:
                continue
            stored = StoredHours.of(self._store, record, self._config)
            open_from = stored.calendar.start_of(record.closed_hour + 1)
            kept_from = open_from - CAPACITY * HOUR
            past = sorted({stored.calendar.hour_of(time) for time in changed if kept_from <= time < open_from})
            for start, stop in _runs(past):
                self._revise_weather(record, start, stored.past_weather(start, stop))
            if past:
                self._store.series.save(record)
                revised.append(record)
        return revised

    def put_event(self, record: SeriesRecord, event: Event, now: float) -> bool:
        """Whether that changed anything."""
        if event.cancel:
            return self._store.events.cancel(record.id, event.kind, event.time)
        return self._store.events.put(record.id, event.kind, event.time, event.until, self._issued(record, event, now))

    def journal_events(self, record: SeriesRecord) -> None:
        calendar = self._config.for_series(record.name).calendar
        self._store.journal.append(record, SetEvents(self._store.events.of(record.id, calendar)))
        self._store.series.save(record)

    def is_metered_as_configured(self, record: SeriesRecord) -> bool:
        return record.metering == metering_label(self._config.for_series(record.name))

    def count_hours_again(self, record: SeriesRecord, now: float | None = None) -> None:
        """Find the latest closed hour anew, as after a change of stamp, interval or zone, and ask for a rebuild."""
        record.metering = metering_label(self._config.for_series(record.name))
        record.closed_hour = None
        self._rebuild(StoredHours.of(self._store, record, self._config), time.time() if now is None else now)

    def _issued(self, record: SeriesRecord, event: Event, now: float) -> int:
        """When a backtest is to learn of the event: now, or for history being replayed, at the series' own time."""
        if record.live:
            return int(now)
        if record.closed_hour is None:
            return min(int(now), event.time)
        return self._config.for_series(record.name).calendar.start_of(record.closed_hour + 1) + 1

    def _store_rows(self, record: SeriesRecord, rows: list[Row], now: float) -> None:
        for row in rows:
            if record.last_reading is not None and row[0] <= record.last_reading:
                record.disorder += 1
            else:
                record.last_reading = row[0]
                record.live = record.live or now - row[0] < LIVE_SECONDS
            self._store.readings.put(record.id, [row], record.disorder)

    def _rebuild(self, stored: StoredHours, now: float) -> None:
        record = stored.record
        closed = [hour for hour in (record.closed_hour, latest_closed_hour(stored, now)) if hour is not None]
        record.closed_hour, record.unsettled_from = max(closed, default=None), None
        record.closes_at = next_look(stored, now, self._grace)
        _ask_for_rebuild(record)
        self._store.series.save(record)

    def _close_hours(self, stored: StoredHours, now: float, arrived: float, grace: float | None = None) -> None:
        record, closed = stored.record, stored.record.closed_hour
        if closed is None:
            hours = find_closing(stored, stored.first_hour(), now, grace).hours
        elif record.unsettled_from is None:
            hours = find_closing(stored, closed + 1, now, grace).hours
        else:
            closing = find_closing(stored, closed, now, grace)
            hours = [hour for hour in closing.hours if hour.hour > closed]
            is_over = grace is not None and now - grace >= stored.calendar.start_of(closed + 1)
            if closing.first_rests_on < record.unsettled_from and not stored.metering.lead:
                record.unsettled_from = None  # a stamp that was a few seconds early for the next hour
            elif closing.first_open > closed or is_over:
                self._settle(stored, None if hours else arrived)
        if len(hours) > BULK_HOURS:
            _ask_for_rebuild(record)
        else:
            for hour in hours:
                self._observe(stored, hour, arrived)
            record.late_hours = max(record.late_hours - len(hours), 0)
        if hours:
            record.closed_hour = hours[-1].hour

    def _settle(self, stored: StoredHours, arrived: float | None) -> None:
        """Journal what the readings that came in order for closed hours have changed."""
        record = stored.record
        if record.unsettled_from is not None and record.closed_hour is not None:
            stop = record.closed_hour + 1
            start = min(stored.metering.hour_of(record.unsettled_from - JITTER - 1), record.closed_hour)
            old = stored.hours(start, stop, stamped_before=record.unsettled_from)
            self._revise(stored, old, stored.hours(start, stop), arrived, late=set())
        record.unsettled_from = None

    def _observe(self, stored: StoredHours, hour: Hour, arrived: float | None) -> None:
        known, issued = stored.weather_ahead(hour.hour)
        weather, forecast = pack_weather(overlaid(known, hour.hour, [hour])), pack_forecast(issued)
        details = hour.quarters, hour.held, forecast, hour.steps, stored.is_estimated(hour.hour)
        entry = Observe(hour.hour, hour.load, hour.partial, weather, hour.last_time, arrived, *details)
        self._store.journal.append(stored.record, entry)

    def _revise(self, stored: StoredHours, old: Hours, new: Hours, arrived: float | None, late: set[int]) -> None:
        """Journal the hours that differ. `late` are the stamps of the late readings that made them so."""
        record = stored.record
        load_differs = _differ(old.load, new.load) | _differ(old.quarters, new.quarters)
        load_differs |= (old.partial != new.partial) | ((old.held != new.held) & new.has_readings)
        if old.steps is not None and new.steps is not None:
            load_differs |= _differ(old.steps, new.steps)
        weather_differs = _differ(old.weather, new.weather)
        for place in np.flatnonzero(load_differs | weather_differs).tolist():
            hour = Hour.at(new, new.start + place)
            if hour.hour == record.closed_hour and self._is_only_hour(stored, hour):
                # A first reading is taken for a whole hour until the next shows the spacing. Undo that guess entirely.
                self._store.journal.append(record, StartAgain())
                self.journal_events(record)
                self._observe(stored, hour, arrived if record.live else None)
                continue
            if load_differs[place]:
                revision = Revise(hour.hour, hour.load, hour.partial, hour.quarters, hour.held, hour.steps)
                self._store.journal.append(record, revision)
            if weather_differs[place]:
                self._revise_weather(record, hour.hour, stored.weather(hour.hour, hour.hour + 1, [hour]))
            if late and _is_whole(new, place):  # an hour counts once, in whatever order its readings come
                is_sent_again = hour.last_time in late and hour.last_time == old.last_time.item(place)
                record.late_hours += is_sent_again or not _is_whole(old, place)
        if record.late_hours >= BACKFILL_HOURS:
            _ask_for_rebuild(record)

    def _is_only_hour(self, stored: StoredHours, hour: Hour) -> bool:
        begins = stored.metering.first_time(hour.hour) - JITTER
        return not stored.record.generation and not stored.latest_times(1, before=begins)

    def _revise_weather(self, record: SeriesRecord, start: int, weather: np.ndarray | None) -> None:
        if weather is not None:
            self._store.journal.append(record, ReviseWeather(start, pack_weather(weather)))

    def _series_in(self, area: str) -> list[SeriesRecord]:
        config, table = self._config, self._store.series
        if area == config.defaults.area:
            candidates: Sequence[SeriesRecord | None] = table.all()
        else:
            candidates = [table.find(name) for name in dict.fromkeys([area, *self._series_by_area.get(area, ())])]
        return [
            record
            for record in candidates
            if record and not record.retired and config.area_of(record.name) == area and config.shard.owns(record.name)
        ]


def _last_of_each_time(rows: Sequence[Row]) -> Sequence[Row]:
    """In the order in which those came."""
    last = {row[0]: place for place, row in enumerate(rows)}
    return [row for place, row in enumerate(rows) if last[row[0]] == place]


def _for_closed_hours(stored: StoredHours, times: list[int]) -> list[int]:
    """The stamps that may change a closed hour."""
    record, metering = stored.record, stored.metering
    if record.closed_hour is None:
        return []
    open_from = metering.first_time(record.closed_hour + 1)
    if metering.counter:  # the total that closed the hour is from its end or later, and may be sent again
        newest = record.last_reading or 0
        closed_by = max(open_from + JITTER, newest)
        if min(times) <= newest + 2 * JITTER:
            before_newest = stored.latest_times(1, before=newest - 2 * JITTER)
            if max(before_newest, default=0) < open_from:  # so it was the newest that closed it
                closed_by = max(closed_by, newest + 2 * JITTER)
        open_from = min(closed_by, open_from + metering.longest_hold + 4 * JITTER) + 1
    return [time for time in times if time < open_from]


def _differ(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """For each hour, whether any of its values does."""
    differs = (old != new) & ~(np.isnan(old) & np.isnan(new))
    return np.asarray(differs.reshape(len(old), -1).any(axis=1))


def _is_whole(hours: Hours, place: int) -> bool:
    return not (hours.partial[place] or np.isnan(hours.load[place]))


def _ask_for_rebuild(record: SeriesRecord) -> None:
    record.generation += 1
    record.late_hours = 0


def _runs(hours: list[int]) -> Iterator[tuple[int, int]]:
    """[start, stop) of each run of consecutive hours."""
    for _, members in groupby(enumerate(hours), lambda pair: pair[1] - pair[0]):
        run = [hour for _, hour in members]
        yield run[0], run[-1] + 1
