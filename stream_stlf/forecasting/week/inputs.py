"""The week regression's inputs. As in `inputs.catalogue`, most are a departure from the usual day.

A *pair* is a target day and its lead: the days between it and the latest that may be read. So a target's inputs are
the same from any origin within one lead day, and are worked out for whole days.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stream_stlf.forecasting.inputs.days import DAY_FLAGS, FACTS, SEASON, facts
from stream_stlf.forecasting.inputs.encoder import Encoder
from stream_stlf.forecasting.inputs.profiles import PROFILE_DAYS, likeness
from stream_stlf.forecasting.inputs.smoothing import smooth
from stream_stlf.forecasting.times import LONGEST_CACHED
from stream_stlf.forecasting.window import Window

_USUAL, _QUICK, _SAME_WEEKDAY, _ANY_DAY, _STEADY, _LATEST_DAY, _WEEK_AGO = range(7)  # the profiles
# The signals. The rest is the load less the curve, and its levels are its means with these half-lives.
_LOAD, _CURVE, _QUICK_LEVEL, _SLOW_LEVEL, _OTHERS = range(5)
_LEVEL_HALF_LIVES = (8, 48)
_CURVE_SHARE = 0.5  # of the curve's departure, in the baseline toward which the penalty draws


class Rows(NamedTuple):
    baseline: np.ndarray  # (pairs, 24)
    inputs: np.ndarray  # (inputs, pairs, 24)


def signals_by_day(window: Window, encoder: Encoder, outside: dict[str, np.ndarray], curve: np.ndarray) -> np.ndarray:
    """(signals, days, 24), the encoded load first."""
    load = encoder.load.encode(window.load)
    levels = [smooth(load - curve, half_life) for half_life in _LEVEL_HALF_LIVES]
    others = [name for name, _ in encoder.weather.terms] + ["holidays near", "clock change"]
    others += ["clear sky", "daylight"] if encoder.sun else []
    return window.times.by_day(np.array([load, curve, *levels, *(outside[name] for name in others)], np.float32))


def rows_for(window: Window, signals: np.ndarray, days: np.ndarray, leads: np.ndarray, seasons: bool) -> Rows:
    """For the pairs of these `days` of the window and these `leads`."""
    make = _day_weights if len(window.times.kinds) > LONGEST_CACHED else _cached_day_weights
    parts = window.times.kinds[1:-1], window.times.weekdays, days.astype(np.int16), leads.astype(np.int16)
    weights = make(*(part.tobytes() for part in parts))
    usual = weights[_USUAL] @ signals
    load, curve, quick_level, slow_level = weights @ signals[:_OTHERS, None]  # each by profile
    rest, departures = load - curve, signals[:, days] - usual
    calendar = [FACTS.index(name) for name in ("one", *DAY_FLAGS, *(SEASON if seasons else ()))]
    levels = [
        rest[_USUAL] - quick_level[_USUAL],
        quick_level[_LATEST_DAY] - quick_level[_USUAL],
        slow_level[_LATEST_DAY] - quick_level[_USUAL],
        quick_level[_ANY_DAY] - quick_level[_STEADY],
    ]
    inputs = [
        departures[_CURVE, None],
        departures[_OTHERS:],
        rest[_QUICK:] - rest[_USUAL],
        curve[_QUICK:] - curve[_USUAL],
        np.array(levels),
        facts(window).reshape(len(FACTS), -1, 24)[:, days][calendar],
    ]
    return Rows(usual[_LOAD] + _CURVE_SHARE * departures[_CURVE], np.concatenate(inputs))


def _day_weights(day_kinds: bytes, day_weekdays: bytes, pair_days: bytes, pair_leads: bytes) -> np.ndarray:
    """(profiles, pairs, days): how much each day counts in a pair's profiles."""
    days, leads = (np.frombuffer(part, np.int16)[:, None] for part in (pair_days, pair_leads))
    age = np.arange(PROFILE_DAYS)  # before the latest day that may be read
    earlier = days - leads - age
    held, earlier = earlier >= 0, np.maximum(earlier, 0)
    like, like_weekday = likeness(day_kinds, day_weekdays, days, earlier)
    profiles = {
        _USUAL: like * 0.5 ** (age / 10),
        _QUICK: like * 0.5 ** (age / 2),
        _SAME_WEEKDAY: like_weekday * 0.5 ** (age / 21),
        _ANY_DAY: 0.5 ** (age / 3),
        _STEADY: 0.5 ** (age / 21),
        _LATEST_DAY: age == 0,
        _WEEK_AGO: leads + age == 7,
    }
    weights = np.zeros((len(profiles), len(days), len(day_kinds)), np.float32)
    pair, back = np.nonzero(held)
    for profile, by_age in profiles.items():
        weights[profile, pair, earlier[pair, back]] = np.broadcast_to(by_age, held.shape)[pair, back]
    weights[..., 0] += weights.sum(axis=-1) == 0  # the window's first day stands in for those before it
    return weights / weights.sum(axis=-1, keepdims=True)


_cached_day_weights = lru_cache(maxsize=32)(_day_weights)
