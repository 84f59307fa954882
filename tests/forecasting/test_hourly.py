"""The rule by which readings become hours."""

from random import Random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stream_stlf.forecasting.calendar import calendar_for
from stream_stlf.forecasting.hourly import Metering, ReadingTable, hourly_series, hours_of, only_rises, uneven_share
from tests.support.feeds import NOON, UTC, metering_for, random_feed, random_settings

nan = np.nan
seeds = st.integers(0, 2**32).map(Random)


def hours(minutes, load=None, bad=(), closed_only=False, calendar=UTC, **metering):
    """Of readings at these minutes after noon, in this order of arrival."""
    minutes = np.array(minutes, float)
    load = np.ones(len(minutes)) if load is None else np.array(load, float)
    times = NOON + np.round(60 * minutes).astype(int)
    return hourly_series(times, load, Metering(calendar, **metering), np.isin(minutes, bad), closed_only=closed_only)


def every(interval, start, stop):
    return list(np.arange(start, stop - 1e-9, interval))


def assert_load(series, expected):
    np.testing.assert_allclose(series.load, expected, rtol=1e-9)


def test_an_hour_is_the_mean_of_its_readings_and_closes_with_its_last_interval():
    minutes, load = [0, 15, 30, 45, 60], [1, 2, 3, 6, 9]
    series = hours(minutes, load)
    assert (series.start, series.load.tolist(), series.partial.tolist()) == (NOON // 3600, [3, 9], [False, True])
    assert hours(minutes, load, closed_only=True).load.tolist() == [3]
    assert hours(minutes[:4], load[:4], closed_only=True).load.tolist() == [3]


def test_a_first_reading_is_hourly_unless_a_setting_says_otherwise():
    assert [len(hours([0], closed_only=True, **more)) for more in ({}, {"interval": 900}, {"hold": 900})] == [1, 0, 0]


@pytest.mark.parametrize("interval", [None, 900])
def test_end_stamps_belong_to_the_hour_before(interval):
    series = hours([15, 30, 45, 60], [1, 2, 3, 4], closed_only=True, stamp="end", interval=interval)
    assert (series.start, series.partial.tolist(), series.quarters.tolist()) == (NOON // 3600, [False], [[1, 2, 3, 4]])


def test_bad_readings_are_left_out_and_flagged():
    series = hours([0, 30, 60, 90], [1, 500, 2, 2], bad=[30, 60, 90])
    assert_load(series, [1, nan])
    assert series.partial.all()


def test_hours_start_on_the_local_hour():
    calendar = calendar_for("Asia/Kolkata")
    series = hours([30, 45, 60, 75], closed_only=True, calendar=calendar)
    assert (calendar.start_of(series.start), len(series)) == (NOON + 1800, 1)


def test_the_later_of_two_readings_stands_and_gaps_are_missing():
    series = hours([120, 0, 120], [5, 1, 0])
    assert_load(series, [1, nan, 0])
    assert not series.partial.any()


def test_a_row_with_only_weather_is_no_reading():
    weather = np.array([[10.0, nan, nan, nan], [12.0, nan, nan, nan]])
    series = hourly_series(NOON + np.array([0, 3600]), [1.0, nan], Metering(UTC), weather=weather, closed_only=True)
    assert series.weather[:, 0].tolist() == [10.0, 12.0] and not series.partial.any()
    assert len(hourly_series(np.array([NOON]), [nan], Metering(UTC), weather=weather[:1], closed_only=True)) == 1


def test_no_readings_give_no_hours():
    assert len(hours([])) == len(hours([0], [nan])) == len(hours([0], [nan], counter=True)) == 0


@pytest.mark.parametrize("stamp", ["start", "end"])
@pytest.mark.parametrize("interval", [1, 10, 60, 300, 420, 900, 1200, 1800, 3600])
def test_a_tidy_series_gets_the_plain_mean_of_each_hour_to_the_last_bit(interval, stamp):
    starts = np.arange(0, 30 * 3600 if interval > 10 else 5 * 3600, interval)
    load = np.random.default_rng(0).uniform(-5, 50, len(starts))
    lead = min(interval, 60) if stamp == "end" else 0
    stamps = NOON + starts + (interval if interval != 420 else lead) * bool(lead)
    series = hourly_series(stamps, load, Metering(UTC, stamp))
    assert series.load.tolist() == (np.bincount(starts // 3600, load) / np.bincount(starts // 3600)).tolist()
    assert not series.partial.any() and not series.held.any()


def test_quarters_are_known_where_the_readings_are_finer_than_an_hour():
    assert hours(every(5, 0, 60), range(12)).quarters.tolist() == [[1, 4, 7, 10]]
    assert hours([0, 30], [2, 4]).quarters.tolist() == [[2, 2, 4, 4]]
    assert hours([0, 40, 45], [2, 5, 8], hold=3600).quarters.tolist() == [[2, 2, 3, 8]]
    assert hours([0, 15, 30, 45, 60], [0, 1, 3, 6, 10], counter=True).quarters.tolist() == [[4, 8, 12, 16]]
    assert np.isnan(hours([0, 60]).quarters).all()


def test_an_hour_can_be_had_in_other_parts():
    table = ReadingTable.in_order_of_arrival(NOON + 300 * np.arange(12), np.arange(12))
    assert hours_of(table, Metering(UTC), NOON // 3600, NOON // 3600 + 1, parts=3).steps.tolist() == [[1.5, 5.5, 9.5]]


@pytest.mark.parametrize("counter", [False, True])
def test_readings_that_are_coarser_than_the_steps_give_them_no_load(counter):
    table = ReadingTable.in_order_of_arrival(NOON + 1800 * np.arange(9), np.arange(9))
    asked = table, Metering(UTC, counter=counter), NOON // 3600, NOON // 3600 + 4
    assert np.isnan(hours_of(*asked, parts=4).steps).all()
    assert np.isfinite(hours_of(*asked, parts=2).steps.flat[1:]).all()  # a first reading is taken to be hourly


# Regular series.


@given(seeds, st.sampled_from([10, 30, 60, 300, 900, 3600]), st.sampled_from(["start", "end"]), st.booleans())
def test_jitter_changes_nothing(random, interval, stamp, counter):
    times = NOON + interval * (np.arange(max(30, 3 * 3600 // interval)) + (stamp == "end" and not counter))
    load = np.cumsum([random.uniform(1, 2) for _ in times])
    jitter = np.array([random.randint(-2, 2) for _ in times])
    metering = Metering(UTC, stamp, counter=counter)
    tidy, jittered = (hourly_series(stamps, load, metering, closed_only=True) for stamps in (times, times + jitter))
    assert (jittered.start, jittered.partial.tolist()) == (tidy.start, tidy.partial.tolist())
    np.testing.assert_allclose(jittered.load, tidy.load, rtol=1e-12 * counter)


def test_of_stamps_at_one_point_the_later_arrival_stands():
    early, late = 60 - 2 / 60, 60 + 1 / 60
    assert_load(hours([0, early, late, 120], [1, 2, 3, 4]), [1, 3, 4])
    assert_load(hours([0, late, early, 120], [1, 2, 3, 4]), [1, 3, 4])
    assert_load(hours([0, early, late, 120], [1, 2, nan, 4], bad=[late]), [1, 2, 4])


def test_a_series_that_is_all_sent_twice_is_still_regular():
    minutes = [minute + offset for minute in every(15, 0, 180) for offset in (0, 1 / 60)]
    series = hours(minutes, [9, 1] * 12, closed_only=True)
    assert series.load.tolist() == [1, 1, 1] and not series.partial.any()


@pytest.mark.parametrize("interval", [1 / 6, 15])
def test_a_missing_reading_is_a_gap_and_nothing_is_held(interval):
    series = hours(every(interval, 0, 4 * 60 + 30) + every(interval, 7 * 60, 9 * 60))
    assert_load(series, [1] * 5 + [nan] * 2 + [1] * 2)
    assert np.flatnonzero(series.partial).tolist() == [4] and not series.held.any()


def test_hourly_readings_stay_regular_however_many_are_missing():
    series = hours([0, 120, 180, 420, 540], closed_only=True)
    assert np.flatnonzero(series.load == 1).tolist() == [0, 2, 3, 7, 9] and not series.held.any()


def test_fine_readings_may_lack_a_few_and_may_drift():
    assert not hours(np.delete(every(1 / 6, 0, 120), [5, 400, 401, 650])).partial.any()
    assert not hours(every(10.9 / 60, 0, 120)).partial.any()


def test_a_stray_reading_counts_for_its_time_and_leaves_the_series_regular():
    minutes = [*every(15, 0, 600), 9 * 60 + 12]
    series = hours(minutes, [10] * 40 + [30], closed_only=True)
    assert_load(series, [10] * 9 + [11])
    assert not series.partial.any() and not series.held.any()


@pytest.mark.parametrize("stamp", ["start", "end"])
@pytest.mark.parametrize("interval", [None, 900])
def test_a_meter_may_change_to_a_finer_interval(interval, stamp):
    old, new = np.array(every(60, 0, 48 * 60)), np.array(every(15, 48 * 60, 60 * 60))
    minutes = [*old + 60, *new + 15] if stamp == "end" else [*old, *new]
    series = hours(minutes, [5] * 48 + [1, 2, 3, 6] * 12, closed_only=True, stamp=stamp, interval=interval)
    assert_load(series, [5] * 48 + [3] * 12)
    assert not series.partial[2:].any()


def test_or_to_a_coarser_one():
    series = hours(every(15, 0, 600) + every(60, 600, 1200), closed_only=True)
    assert_load(series, [1] * 20)
    assert not series.partial[15:].any()


# Uneven series.

BURST = [0, *every(0.5, 55, 60)], [10] + [40] * 10


def test_readings_by_exception_give_the_mean_over_time():
    series = hours(*BURST)
    assert_load(series, [12.5])
    assert series.held.all() and not series.partial.any()
    assert_load(hours([0, 55], [10, 40]), [12.5])
    assert_load(hours([0, *every(1 / 60, 55, 60)], [10] + [40] * 300), [12.5])


@pytest.mark.parametrize("interval", [15, 60])
def test_also_after_a_regular_history(interval):
    history = every(interval, -48 * 60, 0)
    assert hours(history + BURST[0], [10] * len(history) + BURST[1]).load[-1] == pytest.approx(12.5)


def test_a_setting_says_which_kind_a_series_is():
    assert_load(hours(*BURST, interval=300), [410 / 11])
    assert_load(hours([0, 15, 30, 45, 150], [1, 1, 1, 5, 1], hold=7200), [2, 5, 3])


def test_a_value_is_held_across_hours_but_not_for_ever():
    series = hours([0, 7, 40, 50, 300], [1, 1, 1, 7, 2])
    assert_load(series, [2, 7, nan, nan, nan, 2])
    assert series.partial.tolist() == [False, True, False, False, False, False]


def test_a_bad_reading_ends_a_hold():
    series = hours([0, 30, 200], [4, nan, 6], bad=[30], hold=86400)
    assert_load(series, [4, nan, nan, 6])
    assert series.partial.tolist() == [True, False, False, True]


def test_an_uneven_hour_closes_only_with_a_later_reading():
    assert len(hours([0, 7, 40, 59.9], closed_only=True)) == 0
    assert len(hours([0, 7, 40, 59.9, 61], closed_only=True)) == 1


def test_heartbeats_of_a_quiet_change_log_are_still_held_values():
    changes = np.cumsum(np.random.default_rng(0).integers(1, 20, 40))
    assert hours([*changes, *every(30, changes[-1] + 30, changes[-1] + 360)]).held[1:].all()


def test_the_share_of_uneven_hours():
    metering = Metering(UTC)
    assert uneven_share(NOON + 900 * np.arange(50), metering) == 0
    assert uneven_share(NOON + (3600 * np.arange(9)[:, None] + [0, 3000, 3120, 3240, 3360]).ravel(), metering) == 1


# Counters: a load of 40, read every half hour.

HALF_HOURS = np.arange(0, 30 * 60 + 1, 30)
TOTALS = HALF_HOURS * 40 / 60
MIDNIGHT = 24  # the place of the reading at 00:00


def counted(totals, **more):
    return hours(HALF_HOURS, totals, counter=True, **more)


def assert_only_partial(series, places):
    assert_load(series, [40] * 30)
    assert np.flatnonzero(series.partial).tolist() == places


@pytest.mark.parametrize("stamp", ["start", "end"])
def test_a_counters_load_is_the_growth_of_its_total(stamp):
    assert_load(hours([0, 60, 120, 150], [100, 107, 110, 111], closed_only=True, counter=True, stamp=stamp), [7, 3])
    assert_load(hours([0, 45, 90, 120], [0, 30, 90, 100], counter=True), [50, 50])


@pytest.mark.parametrize("register", [10_000, 65_536, 10**8, 2**32])
def test_a_roll_over_costs_nothing(register):
    assert_only_partial(counted((TOTALS + register - 333) % register), [])


@pytest.mark.parametrize("zone", ["UTC", "Europe/Berlin", "Asia/Kolkata"])
def test_nor_does_a_daily_reset_after_the_days_last_total(zone):
    calendar = calendar_for(zone)
    midnight = MIDNIGHT - {"UTC": 0, "Europe/Berlin": 2, "Asia/Kolkata": 11}[zone]
    totals = np.where(np.arange(61) > midnight, TOTALS - TOTALS[midnight], TOTALS + 510)
    series = counted(totals, calendar=calendar)
    assert series.load == pytest.approx(40) and not series.partial[1:-1].any()


def test_a_reset_that_hides_the_days_last_total_costs_that_span():
    assert_only_partial(counted(np.where(np.arange(61) >= MIDNIGHT, TOTALS - TOTALS[MIDNIGHT], TOTALS + 510)), [11])


@pytest.mark.parametrize("new_total", [0, 12, 5_000, 90_000])
def test_so_does_a_replaced_meter(new_total):
    assert_only_partial(counted(np.where(np.arange(61) >= 11, TOTALS - TOTALS[11] + new_total, TOTALS + 28_000)), [5])


@pytest.mark.parametrize("place", [10, 11, MIDNIGHT])
def test_a_total_that_drops_to_zero_once_is_passed_over(place):
    assert_only_partial(counted(np.where(np.arange(61) == place, 0, TOTALS + 28_000)), [])


def test_a_longer_dropout_is_no_load_of_zero_and_no_spike():
    series = counted(np.where(np.isin(np.arange(61), range(10, 15)), 0, TOTALS + 28_000))
    assert_load(series, [40] * 5 + [nan] * 2 + [40] * 23)


@pytest.mark.parametrize("zeros", [[0], [0, 10, 11, 20, 21]], ids=["once", "and twice more that day"])
def test_a_false_zero_at_the_start_is_no_spike(zeros):
    series = counted(np.where(np.isin(np.arange(61), zeros), 0, TOTALS + 28_000))
    assert series.partial[0] and series.load[0] == 40 == np.nanmin(series.load) == np.nanmax(series.load)


def test_nor_is_the_end_of_a_dropout_of_over_a_day():
    minutes = np.arange(0, 40 * 60, 60)
    totals = np.where((minutes > 120) & (minutes < 35 * 60), 0, 28_000 + minutes)
    assert np.nanmax(hours(minutes, totals, counter=True).load) == 60


def test_a_rise_from_an_opening_zero_closes_no_hour_until_the_next_total_shows_what_it_is():
    assert len(hours([0, 60], [0, 28_000], closed_only=True, counter=True)) == 0
    assert_load(hours([0, 60, 120], [0, 28_000, 28_040], closed_only=True, counter=True), [nan, 40])
    assert_load(hours([0, 60, 120], [0, 30, 70], closed_only=True, counter=True), [30, 40])


def test_a_zero_closes_no_hour_until_the_next_total_shows_what_it_is():
    assert len(hours([0, 30, 60], [100, 110, 0], closed_only=True, counter=True)) == 0
    assert_load(hours([0, 30, 60, 90], [100, 110, 0, 130], closed_only=True, counter=True), [20])


def test_energy_is_not_spread_over_more_than_the_hold():
    minutes, totals = [0, 60, 240, 300], [100, 110, 170, 180]
    assert_load(hours(minutes, totals, counter=True), [10, nan, nan, nan, 10])
    assert_load(hours(minutes, totals, counter=True, hold=10800), [10, 20, 20, 20, 10])


def test_a_running_total_is_told_from_a_load():
    times, rising = NOON + 3600 * np.arange(72), 100.0 + np.arange(72)
    assert only_rises(times, rising) and only_rises(times, np.where(rising == 130, 0, rising))
    assert not any(only_rises(times, load) for load in (rising % 24, np.ones(72), -rising))
    assert not only_rises(times[:30], rising[:30])


@given(seeds)
def test_a_closed_hour_depends_on_no_later_reading(random):
    settings = random_settings(random)
    metering = metering_for(settings)
    times, load, bad, _ = np.array(random_feed(random, metering.counter), float).T
    whole = hourly_series(times, load, metering, bad)
    cut = random.randrange(1, len(times))
    known = hourly_series(times[:cut], load[:cut], metering, bad[:cut], closed_only=True)
    stop = known.start + len(known) - 1  # the latest may still get a stray reading, or a correction
    for field in ("load", "partial", "quarters", "held"):
        expected = getattr(whole.between(known.start, stop), field)
        np.testing.assert_array_equal(getattr(known.between(known.start, stop), field), expected)
