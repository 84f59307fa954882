import numpy as np
import pytest
from scipy import stats

from stream_stlf.forecasting.blending.correction import Correction
from stream_stlf.forecasting.blending.intervals import RANGE_HOURS, IntervalInputs, Intervals
from stream_stlf.forecasting.blending.ledger import Ledger
from stream_stlf.forecasting.blending.limits import chance_above, chance_below
from stream_stlf.forecasting.blending.switch_back import allowing_for_switch_back
from stream_stlf.forecasting.regimes import Regime, Regimes
from stream_stlf.forecasting.values import LEVELS, LOWER_90, MEDIAN, UPPER_90

FLAT = np.full(48, 10.0)


def hours_after(hour):
    return (hour + 1 + np.arange(48)) % 24


def test_quantiles_settle_on_skewed_errors_whose_size_follows_the_hour():
    rng, intervals, below, widths = np.random.default_rng(0), Intervals(), [], []
    for hour in range(4800):
        scale = intervals.scale(FLAT, FLAT[None], IntervalInputs(hours_after(hour - 1), FLAT, None, 0, FLAT))
        error = (rng.exponential() - np.log(2)) * (1 if hour % 24 < 12 else 4)
        below.append(error < intervals.distances(scale)[:, 0])
        widths.append(scale[0, 0])
        intervals.update(hour % 24, np.full(48, error), scale)
    assert np.mean(below[2400:], axis=0) == pytest.approx(LEVELS, abs=0.025)
    by_hour = np.reshape(widths[2400:], (-1, 24)).mean(axis=0)
    assert by_hour[18] / by_hour[6] == pytest.approx(4, rel=0.25)


@pytest.mark.parametrize(("calm_hours", "least"), [(0, 0.87), (1500, 0.8)])
def test_coverage_is_found_within_weeks_though_the_clues_mislead_or_there_were_no_errors_before(calm_hours, least):
    rng, intervals, inside = np.random.default_rng(0), Intervals(), []
    quarrelling = np.array([FLAT - 100, FLAT + 100])
    for hour in range(calm_hours + 1500):
        scale = intervals.scale(FLAT, quarrelling, IntervalInputs(hours_after(hour - 1), FLAT, None, 0, FLAT))
        errors, distances = rng.laplace(size=48) * (hour >= calm_hours), intervals.distances(scale)
        inside.append((distances[LOWER_90] <= errors) & (errors <= distances[UPPER_90]))
        intervals.update(hour % 24, errors, scale)
    assert least < np.mean(inside[-700:]) < 0.93


RISING = np.linspace(0, 20, RANGE_HOURS)


def scales_of(load, odd_ending=None, last_weeks=RISING):
    """Below and above, for a series whose usual error is 1."""
    intervals, ahead = Intervals(usual=np.ones(48), updates=np.full(48, 10**9)), np.resize(load, 48).astype(float)
    return intervals.scale(ahead, ahead[None], IntervalInputs(hours_after(0), ahead, None, 0, last_weeks, odd_ending))


def test_intervals_narrow_toward_the_ends_of_the_loads_range_and_lean_toward_its_middle():
    low, middle, high, beyond = (scales_of(load)[:, 0] for load in (1, 10, 19, 1e9))
    assert middle[0] == pytest.approx(middle[1])
    assert high[1] < high[0] < middle[0]
    assert low == pytest.approx(high[::-1], rel=0.1)
    assert high[1] < beyond[1] < 3 * high[1]


def test_generation_has_the_same_intervals_with_either_sign():
    load, past = np.random.default_rng(0).gamma(2, 3, (2, RANGE_HOURS))
    assert scales_of(-load, last_weeks=-past) == pytest.approx(scales_of(load, last_weeks=past)[::-1])


def test_a_night_is_narrower_than_a_clear_noon_and_that_than_one_under_broken_cloud():
    sun = 20 * np.sin(np.pi * (np.arange(24) - 6) / 12).clip(0)
    past = np.outer(np.linspace(0.2, 1, 14), sun).ravel()
    clear, broken = (scales_of(share * sun, last_weeks=past).sum(axis=0) for share in (1, 0.6))
    assert 1.2 * clear[24] < clear[36] < broken[36] / 1.2


def test_an_hour_that_ended_oddly_widens_the_next():
    plain, unknown, odd = (scales_of(10, ending)[0, 0] for ending in (0.0, None, 4.0))
    assert plain < unknown < 0.9 * odd


def after_switching(age, kind="level", scale=1.0, offset=50.0):
    """The quantiles of a load of 100, in a regime of that age, without and with the allowance."""
    regimes = Regimes().then(Regime().departure(kind, 1000, scale, offset))
    modelled = np.tile(stats.norm(100, 2).ppf(LEVELS)[:, None], 48)
    plain = np.sort(regimes.current.to_reading(modelled), axis=0)
    return plain, allowing_for_switch_back(plain, modelled, regimes, 999 + age)


@pytest.mark.parametrize(("scale", "offset"), [(1, 50), (0.3, 0), (1, 1), (1, 0), (1e-4, -5)])
def test_after_a_switching_the_quantiles_keep_their_order_and_their_median(scale, offset):
    for age in (0, 2, 30, 300):
        plain, mixed = after_switching(age, "level", scale, offset)
        assert (np.diff(mixed, axis=0) >= 0).all()
        assert (mixed[MEDIAN] == plain[MEDIAN]).all()
        if (scale, offset) == (1, 0):
            assert mixed == pytest.approx(plain)


def test_a_new_level_may_be_gone_tomorrow_but_hardly_next_hour_or_once_it_has_lasted():
    plain, mixed = after_switching(age=12)
    assert mixed[LOWER_90, 0] == pytest.approx(plain[LOWER_90, 0], abs=1)
    assert mixed[LEVELS.index(0.1), 23] == pytest.approx(100, abs=1)  # half of the 19% that are back by then
    assert 0.7 < chance_above(mixed, 125)[23] < 0.9
    plain, mixed = after_switching(age=336)
    assert mixed[LOWER_90:] == pytest.approx(plain[LOWER_90:], abs=1)
    assert np.array_equal(*after_switching(age=12, kind="unit", scale=1000))


def test_an_error_that_returns_at_one_hour_each_day_is_expected_at_that_hour():
    correction = Correction()
    for hour in list(range(24)) * 10:
        correction.update(hour, np.full(48, float(hour == 17)), np.ones(48))
    expected = correction.expected_error(hours_after(23))
    assert expected[17] > 0.2
    assert np.abs(np.delete(expected, [17, 41])).max() < 0.03


def test_the_ledger_gives_each_forecast_back_once_and_none_from_before_a_gap():
    ledger = Ledger.empty(1)
    for origin in (100, 101):
        ledger.write(origin, np.full((1, 48), float(origin)))
    assert ledger.take(103, previous=101)[0, :4] == pytest.approx([np.nan, 101, 100, np.nan], nan_ok=True)
    assert np.isnan(ledger.take(102 + 48, previous=103)).all()


@pytest.mark.parametrize("chance", [0.0002, 0.002, 0.02, 0.2, 0.5, 0.93, 0.999])
def test_limit_probabilities_follow_a_heavy_tailed_error_far_beyond_the_quantiles(chance):
    error = stats.t(4, loc=50, scale=2)
    quantiles, limit = error.ppf(LEVELS)[:, None], error.isf(chance)
    above, below = chance_above(quantiles, limit)[0], chance_below(quantiles, limit)[0]
    assert above + below == pytest.approx(1)
    assert 0.95 < min(above, below) / min(chance, 1 - chance) < 1.6  # far out, it errs toward caution


def test_a_certain_load_is_on_one_side_of_a_limit():
    certain = np.full((9, 1), 5.0)
    assert (chance_above(certain, 4)[0], chance_above(certain, 6)[0]) == pytest.approx((1, 0))


def test_a_load_that_rests_on_a_limit_has_not_passed_it():
    night, dawn = np.zeros((9, 1)), np.array([0, 0, 0, 1, 2, 3, 5, 6, 7.0])[:, None]
    assert (chance_above(night, 0)[0], chance_below(night, 0)[0], chance_below(dawn, 0)[0]) == (0, 0, 0)
    assert chance_above(dawn, 0)[0] == pytest.approx(0.9)


def test_a_limit_at_a_quantile_has_that_quantiles_chance():
    quantiles = np.sort(np.random.default_rng(0).normal(size=(9, 9)), axis=0)
    assert chance_above(quantiles, quantiles.diagonal()) == pytest.approx(1 - np.array(LEVELS))
