"""What is worked out once for whole days must be what each hour would work out for itself."""

from datetime import UTC, datetime

import numpy as np
import pytest

from stream_stlf.forecasting.calendar import calendar_for, date_of
from stream_stlf.forecasting.days import summarise_days
from stream_stlf.forecasting.inputs.sun import Sun
from stream_stlf.forecasting.times import Times

CLOCK_CHANGES = pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("Europe/Lisbon", "2025-03-30"),
        ("Europe/Lisbon", "2025-10-26"),
        ("America/Santiago", "2025-09-07"),  # it has no midnight
        ("America/Santiago", "2025-04-06"),
        ("Pacific/Auckland", "2025-04-06"),
        ("Pacific/Honolulu", "2025-04-06"),  # which never changes
    ],
)


def hours_around(calendar, day):
    middle = calendar.hour_of(int(datetime.fromisoformat(day).replace(tzinfo=UTC).timestamp()))
    return range(middle - 130, middle + 50)


@CLOCK_CHANGES
@pytest.mark.parametrize("hours", [1, 23, 24, 100])
def test_a_window_takes_its_own_hours_from_the_days_that_it_shares(zone, day, hours):
    calendar, signals = calendar_for(zone, "PT"), np.random.default_rng(0).random((2, hours))
    for start in hours_around(calendar, day):
        times, clock = Times.of(calendar, start, hours), calendar.clock_hours(start, start + hours)
        first, last = clock[[0, -1]] // 24
        assert np.array_equal(times.clock, clock) and np.array_equal(times.cell, clock - 24 * first)
        assert np.array_equal(times.kind, calendar.day_kinds(first, last + 1)[clock // 24 - first])
        by_day = signals[:, times.grid].reshape(2, last + 1 - first, 24)
        assert np.array_equal(times.by_day(signals), by_day)
        assert np.array_equal(times.by_position(by_day), by_day[:, times.day, clock % 24])


@CLOCK_CHANGES
def test_a_forecast_sums_up_each_day_that_it_completes(zone, day):
    calendar, load = calendar_for(zone), np.random.default_rng(0).random(25 + 48)
    for origin in hours_around(calendar, day):
        days = calendar.clock_hours(origin - 24, origin + 50) // 24
        expected = [(date_of(each), sum(load[days[:-1] == each].tolist())) for each in range(days[25], days[-1])]
        assert [(each.date, each.energy) for each in summarise_days(calendar, origin, load[:25], load[25:])] == expected


def test_the_sun_of_a_forecast_is_that_of_a_refit():
    sun, start = Sun(38.7, -9.1, 0.5), 482_000
    year = sun.signals(start, 8760)
    for skipped in range(0, 60, 7):
        for name, values in sun.signals(start + skipped, 1080).items():
            assert values == pytest.approx(year[name][skipped:][:1080], abs=2e-3)
