"""When a series' hours close: with a reading, or by the clock, and never before they have begun."""

import math
from bisect import bisect_left
from typing import NamedTuple

from stream_stlf.forecasting.hourly.metering import HOUR, JITTER
from stream_stlf.forecasting.hourly.spacing import INTERVAL_SPACINGS, farthest_reach
from stream_stlf.service.recording.hours import Hour, StoredHours
from stream_stlf.service.recording.steady import steady_hour


class Closing(NamedTuple):
    hours: list[Hour]  # those that have a load or a reading
    first_open: int
    first_rests_on: int  # the stamp of the newest reading behind the first hour that was asked for


def may_close_an_hour(stored: StoredHours, new_times: list[int], previous: int, now: float) -> bool:
    """A quick test once these readings are stored, which spares most of an hour's readings the rule.

    `previous` was the series' newest stamp before them.
    """
    metering, closed = stored.metering, stored.record.closed_hour
    if metering.counter:
        return closed is None or metering.hour_of((stored.record.last_reading or 0) + JITTER) > closed + 1
    if previous + HOUR - 2 * JITTER <= max(new_times) <= now:  # as nearly every hourly reading does
        return True
    latest = stored.latest_times(INTERVAL_SPACINGS + 1, _first_time_ahead(stored, now))
    if not latest:
        return False
    hour = metering.hour_of(latest[-1])
    if closed != hour - 1 or stored.record.unsettled_from is not None:
        earlier = latest[: bisect_left(latest, min(new_times))]
        if not earlier or metering.hour_of(earlier[-1]) != hour:
            return True  # the hour's first reading, as far as can be seen, closes those before
    if metering.lead or metering.hold:
        reach = latest[-1] + JITTER
    else:
        reach = latest[-1] + metering.interval + JITTER if metering.interval else farthest_reach(latest)
    return reach >= stored.calendar.start_of(hour + 1)


def find_closing(stored: StoredHours, start: int, now: float, grace: float | None = None) -> Closing:
    """The hours from `start` on that the readings close, and with a `grace` in seconds, those that the clock does."""
    calendar, metering, last_reading = stored.calendar, stored.metering, stored.record.last_reading or 0
    current = calendar.hour_of(int(now))
    reaches = last_reading + JITTER + (0 if grace is None else metering.longest_hold)
    stop = min(calendar.hour_of(reaches), current) + 1
    if start >= stop:
        return Closing([], start, last_reading)
    if grace is None and (hour := steady_hour(stored, start)):
        return Closing([hour], start + 1, hour.last_time)
    hours = stored.hours(start, stop)
    first_open = max(hours.first_open, start)
    if metering.counter:  # the total that closes an hour is from the next
        first_open = min(first_open, current)
    if grace is not None:
        while first_open < min(stop, calendar.hour_of(int(now - grace))) and hours.uneven[first_open - start]:
            first_open += 1
    return Closing(Hour.each(hours, first_open), first_open, hours.last_time.item(0))


def latest_closed_hour(stored: StoredHours, now: float) -> int | None:
    """Found from the readings alone. The clock may close later ones."""
    metering = stored.metering
    if not (newest := stored.latest_times(1, _first_time_ahead(stored, now))):
        return None
    # The newest readings may all be in hours that are open, and a gap may lie before them.
    earlier = stored.latest_times(1, newest[0] - 2 * (metering.longest_hold + HOUR))
    closing = find_closing(stored, metering.hour_of(earlier[0]) if earlier else stored.first_hour(), now)
    return closing.hours[-1].hour if closing.hours else None


def next_look(stored: StoredHours, now: float, grace: float, *, has_looked: bool = False) -> int | None:
    """When the clock may next close an hour or complete a closed one. None if only a reading can."""
    record, metering, calendar = stored.record, stored.metering, stored.calendar
    if record.last_reading is None:
        return None
    times: list[float] = []
    next_hour_begins = calendar.start_of(calendar.hour_of(int(now)) + 1)
    if record.last_reading + JITTER >= next_hour_begins:
        times.append(next_hour_begins)
    if record.unsettled_from is not None and record.closed_hour is not None:
        times.append(calendar.start_of(record.closed_hour + 1) + grace)
    if not metering.counter and (metering.hold or not metering.interval):  # otherwise it is never uneven
        hour = min(metering.hour_of(record.last_reading), calendar.hour_of(int(now)))
        if record.closed_hour is not None:
            hour = max(hour, record.closed_hour + 1)
        if has_looked:
            hour = max(hour, calendar.hour_of(int(now - grace)))
        if record.last_reading + metering.longest_hold > calendar.start_of(hour):
            times.append(calendar.start_of(hour + 1) + grace)
    return math.ceil(min(times)) if times else None


def _first_time_ahead(stored: StoredHours, now: float) -> int:
    """The earliest stamp of the hours that have not begun."""
    return stored.metering.first_time(stored.calendar.hour_of(int(now)) + 1)
