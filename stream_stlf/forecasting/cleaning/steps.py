"""Measuring a step in the load: how large it is, whether it is in proportion, and how sure.

This is intervention analysis. The weeks before the step say what the following hours would have been, and how such an
expectation errs from hour to hour. The step is then fitted by generalised least squares, which weighs the jump itself
against the level that follows, and trusts the quiet hours of the night more than an afternoon that the weather moves.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from stream_stlf.forecasting.calendar import Calendar
from stream_stlf.forecasting.cleaning.expectation import Stretch, expect
from stream_stlf.forecasting.values import WEEK

PAST_HOURS = 6 * WEEK

_FEWEST_PAST_HOURS = 72
_IDLE_SHARE = 0.1  # of the hours, at exactly zero

# Switching keeps no timetable. From the suspected hour: the first that is wholly at the new level, and whether the
# one before that holds part of each level.
_ONSETS = np.array([0, 1, 0, 1, -1])
_BLURRED = np.array([False, True, True, False, False])
# The share of a step that is the same at every hour. The rest is in proportion to the load.
_ADDITIVE = np.array([0, 0.25, 0.5, 0.75, 1])
_LOG_PRIOR = np.log(np.outer([0.4, 0.34, 0.2, 0.03, 0.03], [0.6, 0.1, 0.08, 0.07, 0.15]))
_PRIOR_HOURS = 6  # for which the errors are taken to be of their usual size
_CAUTION = 2  # divides the log-likelihood, because real errors have heavier tails than the model's


@dataclass(frozen=True, slots=True)
class Step:
    """Load that would have been x is now scale * x + offset."""

    scale: float
    offset: float
    load: float  # the mean of x over the hours that were measured
    size: float  # the change of the mean level
    share: float  # |size| over the mean absolute load before
    evidence: float  # |size| in standard errors
    misfit: float  # the variance of what the step leaves unexplained, over the usual one
    abrupt: float  # how much of the step was there in its first whole hour
    lasting: float  # the later hours' median departure from like days, over the step: 1 if the step is all of it
    onset: int  # the first hour wholly at the new level, counted from the suspected one
    blurred: bool  # whether the hour before that holds part of each level
    past_hours: int  # that the expectation rests on


def measure_step(calendar: Calendar, stretch: Stretch, at: int) -> Step | None:
    """The step at position `at` of a stretch. None if too few hours are known on either side."""
    load, known = stretch.load, stretch.known
    first = at - 1  # the expectation starts here, or where a gap before the step began
    while first > max(at - 48, 0) and not known[first - 1]:
        first -= 1
    if known[: max(first, 0)].sum() < _FEWEST_PAST_HOURS or not known[at:].any():
        return None
    recent = load[max(first - WEEK, 0) : first]
    level, magnitude = float(recent.mean()), float(np.abs(recent).mean())
    if magnitude == 0:
        return None
    expectation = expect(calendar, stretch, first, 1e-3 * magnitude)
    usual, expected = expectation.usual, expectation.load
    load, seen, onsets = load[first:], known[first:], at - first + _ONSETS

    # Net load that crosses zero has no level for a step to be in proportion to.
    gain_per_size = (1 - _ADDITIVE) / level if abs(level) > 0.7 * magnitude else np.zeros(len(_ADDITIVE))
    idles = np.count_nonzero(recent == 0) > len(recent) * _IDLE_SHARE and gain_per_size[0] != 0
    if idles:  # a solar park's nights stay at zero, whatever is added to it
        gain_per_size[:] = gain_per_size[0]
    shapes = 1 + gain_per_size[:, None] * (expected - level)
    sizes, information, left, blur_range = _fit(load - expected, seen, expectation.errors, shapes, onsets)
    gain = max((1 + gain_per_size * sizes).flat[left.argmin()], 0.5)  # errors grow with the load
    misfit = float((_PRIOR_HOURS + left.min() / gain**2) / (_PRIOR_HOURS + seen.sum() - 1))
    variance = _CAUTION * misfit * gain**2
    # A blurred hour could have lain anywhere between the levels, which makes its fitting well the less remarkable.
    odds = _LOG_PRIOR - 0.5 * left / variance - 0.5 * np.log1p(blur_range**2 / (2 * np.pi * variance))
    belief = np.exp(odds - odds.max())
    best = int(belief.sum(axis=1).argmax())
    weighted = sizes[best] * belief[best] / belief[best].sum()
    size, scale = float(weighted.sum()), 1 + float(weighted @ gain_per_size)
    since = np.flatnonzero(seen[onsets[best] :]) + onsets[best]
    if scale < 0.1:  # what is left is smaller than the fit's own error, as after a change of unit
        scale = float(np.abs(load[since]).sum() / (np.abs(expected[since]).sum() + 1e-30))
        size = (scale - 1) * level
    offset = 0.0 if idles else size - (scale - 1) * level

    # On an unruly day, whose errors stay large once the step is taken out, a jump says less. A large step's own
    # effect on the errors is only partly allowed for, or a hot day's climb would pass for one.
    unruliness = max(misfit * max(gain / 1.4, 1), 0.7)
    latest = since[min(1, len(since) - 1) :][-48:]
    with np.errstate(all="ignore"):
        arrived = (load - expected)[since[0]] / ((scale - 1) * expected[since[0]] + offset)
        stayed = (load - usual)[latest] / ((scale - 1) * usual[latest] + offset)
    return Step(
        scale=scale,
        offset=offset,
        load=float(expected[latest].mean()),
        size=size,
        share=abs(size) / magnitude,
        evidence=abs(size) * float(np.sqrt(information[best, belief[best].argmax()] / unruliness)),
        misfit=misfit,
        abrupt=float(arrived),
        lasting=float(np.median(stayed)),
        onset=int(_ONSETS[best]),
        blurred=bool(_BLURRED[best]),
        past_hours=int(known[:first].sum()),
    )


def _fit(
    departure: np.ndarray, seen: np.ndarray, errors: np.ndarray, shapes: np.ndarray, onsets: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Least squares for each onset and each of the `shapes` (shapes, hours), once the errors are made independent.

    Returns, each (onsets, shapes): the step's size, the inverse of its variance, the sum of squares that is left, and
    how many standard errors the levels lie apart in a blurred hour.
    """
    hours = np.arange(len(departure))
    steps = (hours >= onsets[:, None, None]) * shapes
    blurs = (_BLURRED[:, None, None] & (hours == onsets[:, None, None] - 1)) * shapes
    columns = np.concatenate([departure[None], *steps, *blurs]).compress(seen, axis=1)
    root = np.linalg.cholesky(errors[seen] @ errors[seen].T)
    whitened = solve_triangular(root, columns.T, lower=True, check_finite=False).T
    surprise, (steps, blurs) = whitened[0], whitened[1:].reshape(2, *_LOG_PRIOR.shape, -1)

    blur_length = np.sqrt((blurs**2).sum(axis=-1))
    along_blur = blurs / (blur_length[..., None] + 1e-300)
    apart = steps - along_blur * (steps * along_blur).sum(axis=-1, keepdims=True)
    information = (apart**2).sum(axis=-1)
    sizes = apart @ surprise / (information + 1e-300)
    rest = surprise - sizes[..., None] * steps
    blur_range = sizes * blur_length
    blur = (rest * along_blur).sum(axis=-1).clip(np.minimum(blur_range, 0), np.maximum(blur_range, 0))
    left = ((rest - blur[..., None] * along_blur) ** 2).sum(axis=-1)
    left[onsets > np.flatnonzero(seen)[-1]] = np.inf  # no hour at the new level has been read
    return sizes, information, left, blur_range
