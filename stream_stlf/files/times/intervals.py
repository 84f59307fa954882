"""How long each reading's interval is."""

import numpy as np

from stream_stlf.files.times.values import most_common
from stream_stlf.forecasting.hourly.metering import HOUR, Stamp

_RUN = 12  # this many equal steps in a row are a meter's own interval, and not readings lost
_LEAST_COVERED = 0.4  # of the time, by intervals of the usual step; a meter does not lose more of its readings
_USUAL_SHARE = 0.3  # of the steps; where the commonest has less, there is no usual one
_USUAL_LENGTHS = np.array([1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1200, 1800, 3600])


def usual_step(seconds: np.ndarray) -> tuple[float, float]:
    """The commonest spacing of the times, and its share of all spacings."""
    return most_common(_steps(np.unique(seconds)))


def is_change_log(seconds: np.ndarray) -> bool:
    """Whether readings come at any time, so that they are of instants and not of intervals with some missing."""
    steps = _steps(np.unique(seconds))
    steps = steps[steps <= HOUR]
    if len(steps) < _RUN:
        return False
    runs = np.diff(np.flatnonzero(np.diff(steps, prepend=np.nan, append=np.nan) != 0))
    is_mostly_in_runs = runs[runs >= _RUN].sum() > len(steps) / 2
    is_only_jittered = (np.abs(steps / np.median(steps) - 1) < 0.5).mean() > 0.9
    if is_mostly_in_runs or is_only_jittered:
        return False
    step, share = most_common(steps)
    is_often_off_grid = (np.abs(steps / step - np.round(steps / step)) > 0.1).mean() > 0.25
    is_sparse = len(steps) * step < _LEAST_COVERED * steps.sum()
    return bool(share < _USUAL_SHARE or is_often_off_grid or is_sparse)


def interval_lengths(seconds: np.ndarray, stamp: Stamp, expected: int | None) -> np.ndarray:
    """One length a reading, at most an hour. A series may change its interval, as when hourly data became quarters."""
    distinct, place = np.unique(seconds, return_inverse=True)
    steps = _steps(distinct)
    starts = np.flatnonzero(np.diff(steps, prepend=np.nan) != 0)
    run_lengths = np.diff(starts, append=len(steps))
    is_long = (run_lengths >= _RUN) & (HOUR % np.maximum(steps[starts], 1) == 0)
    if len(np.unique(steps[starts[is_long]])) < 2:
        return np.full(len(seconds), _one_length(steps, expected))

    # Each step takes the length of the last long run before it, unless it is itself of the next one's kind.
    starts, lengths = starts[is_long], steps[starts[is_long]]
    run = np.searchsorted(starts, np.arange(len(steps)), side="right") - 1
    earlier, later = lengths[np.maximum(run, 0)], lengths[np.minimum(run + 1, len(lengths) - 1)]
    own = np.where((steps == later) & (later < earlier), later, earlier)
    # A start is followed by its interval, and an end preceded by it.
    own = np.append(own, own[-1]) if stamp == "start" else _in_order(distinct, np.insert(own, 0, own[0]))
    return own.astype(np.int64)[place]


def _in_order(ends: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The lengths, cut where an interval would otherwise start with or before an earlier one."""
    starts = ends - lengths
    overtakes = np.flatnonzero(starts[1:] <= np.maximum.accumulate(starts)[:-1]) + 1
    starts[overtakes] = ends[overtakes - 1]
    places = np.arange(len(starts))
    return ends - (np.maximum.accumulate(starts - places) + places)


def _steps(distinct: np.ndarray) -> np.ndarray:
    steps = np.diff(distinct)
    if len(steps) and np.median(steps) >= 55:  # a logger that is some seconds early or late
        return np.maximum(np.round(steps / 60), 1) * 60
    return steps


def _one_length(steps: np.ndarray, expected: int | None) -> int:
    if expected and len(steps) < _RUN and not (steps % expected).any():
        return expected
    if not len(steps):
        return HOUR
    # A step that does not divide the hour spans lost readings: 45 minutes is three of 15, and three hours three of one.
    step, share = most_common(np.where(steps > HOUR, np.gcd(steps.astype(np.int64), HOUR), steps).astype(float))
    if share >= _USUAL_SHARE:
        return int(np.gcd(int(step), HOUR))
    return int(_USUAL_LENGTHS[np.searchsorted(_USUAL_LENGTHS, np.median(steps), side="right") - 1])
