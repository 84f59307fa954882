"""Daily profiles: weighted means of a signal at the same clock time on earlier days."""

from functools import lru_cache

import numpy as np

from stream_stlf.forecasting.calendar import END_OF_WEEK, HOLIDAY, SUNDAY, WORKING_DAY
from stream_stlf.forecasting.inputs.formulas import Statistic
from stream_stlf.forecasting.times import LONGEST_CACHED
from stream_stlf.forecasting.values import HORIZONS
from stream_stlf.forecasting.window import Window

PROFILE_DAYS = 35
# A profile has a version for each day of the forecast, made of the days that are known that far ahead.
LEAD_DAYS = HORIZONS // 24

PROFILES = (
    usual := Statistic("profile", "usual"),
    quick := Statistic("profile", "quick"),
    same_weekday := Statistic("profile", "same weekday"),
    any_day := Statistic("profile", "any day"),
    steady := Statistic("profile", "steady"),
    usual_without_latest_day := Statistic("profile", "usual without the latest day"),
    latest_day := Statistic("profile", "latest day"),
    day_before_latest := Statistic("profile", "day before the latest"),
    week_ago := Statistic("profile", "week ago"),
    two_weeks_ago := Statistic("profile", "two weeks ago"),
)
USUAL_ROW = PROFILES.index(usual)


def day_weights(window: Window) -> np.ndarray:
    """(PROFILES, LEAD_DAYS, days, days): how much each earlier day counts in each day's profiles."""
    make = _day_weights if len(window.times.kinds) > LONGEST_CACHED else _cached_day_weights
    return make(window.times.kinds[1:-1].tobytes(), window.times.weekdays.tobytes())


def likeness(
    day_kinds: bytes, day_weekdays: bytes, days: np.ndarray, earlier: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """How much each of the `earlier` days says of its own of `days`: by their kinds, and by their weekdays.

    A holiday counts as the weekend's last day.
    """
    kinds = np.frombuffer(day_kinds, np.int8)
    weekdays = np.where(kinds == HOLIDAY, END_OF_WEEK, np.frombuffer(day_weekdays, np.int8))
    kinds = np.minimum(kinds, SUNDAY)
    same_kind = kinds[days] == kinds[earlier]
    both_off = (kinds[days] != WORKING_DAY) & (kinds[earlier] != WORKING_DAY)
    by_kind = np.where(same_kind, 1, np.where(both_off, 0.05, 0.01))
    return by_kind, np.where(weekdays[days] == weekdays[earlier], 1, np.where(same_kind, 0.03, 0.002))


def _day_weights(day_kinds: bytes, day_weekdays: bytes) -> np.ndarray:
    days, age = np.arange(len(day_kinds)), np.arange(PROFILE_DAYS + 1)
    earlier = np.maximum(days[:, None] - age, 0)
    held = age <= days[:, None]
    like, like_weekday = likeness(day_kinds, day_weekdays, days[:, None], earlier)

    def one_day(days_ago: int) -> np.ndarray:
        return age == np.minimum(days_ago, days)[:, None]  # or the first day, where that is too early

    by_age = np.empty((len(PROFILES), LEAD_DAYS, *earlier.shape), np.float32)
    for lead in range(LEAD_DAYS):
        known = held & (age > lead)
        chosen = {
            usual: known * like * 0.5 ** (age / 10),
            quick: known * like * 0.5 ** (age / 2),
            same_weekday: known * like_weekday * 0.5 ** (age / 21),
            any_day: known * 0.5 ** (age / 3),
            steady: known * 0.5 ** (age / 21),
            usual_without_latest_day: known * (age > lead + 1) * like * 0.5 ** (age / 10),
            latest_day: one_day(lead + 1),
            day_before_latest: one_day(lead + 2),
            week_ago: one_day(7),
            two_weeks_ago: one_day(14),
        }
        by_age[:, lead] = [chosen[profile] for profile in PROFILES]
    by_age[..., 0] += by_age.sum(axis=-1) == 0  # the first days have only themselves
    by_age /= by_age.sum(axis=-1, keepdims=True)
    weights = np.zeros((*by_age.shape[:-1], len(days)), np.float32)
    day, days_ago = np.nonzero(held)
    weights[:, :, day, day - days_ago] = by_age[:, :, day, days_ago]
    return weights


_cached_day_weights = lru_cache(maxsize=32)(_day_weights)
