"""Regressions of a weather forecast's error on some clues: learned once a day at a few horizons, and interpolated.

Every array's first axis is the weather variable.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stream_stlf.forecasting.state import stored
from stream_stlf.forecasting.values import HORIZONS

LEARNED = np.array([1, 2, 4, 8, 15, 24, 34, 44])  # the horizons that have a regression
INTERPOLATION = np.array(  # (learned, 48)
    [np.interp(np.arange(1, HORIZONS + 1), LEARNED, row) for row in np.eye(len(LEARNED))], np.float32
)

_PRIOR_HOURS = 3.0 * (LEARNED + 1)  # the prior's weight: errors far ahead hang together, so each hour teaches less
_YOUTH = 2000  # lessons; with fewer the prior counts for more, since one spell of weather fits any clue
_KEPT = 1 - 1 / 3000  # of what has been learned, for each hour that is learned after it
# Clues wait for their hour, and then for the end of its day. Each horizon has a ring that is just long enough.
_RINGS = LEARNED + 24
_RING_STARTS = np.cumsum(_RINGS) - _RINGS


@stored
@dataclass
class Regression:
    waiting: np.ndarray  # (variables, rows of all rings, clues + 1): the clues, and last the forecast
    waiting_for: np.ndarray  # (variables, rows of all rings) the hour that each row is about
    products: np.ndarray  # (variables, learned, clues, clues + 1) of the clues, with themselves and with the error
    lessons: np.ndarray  # (variables, learned) how many hours `products` sums
    weights: np.ndarray  # (variables, clues, learned)

    @classmethod
    def start(cls, variables: int, prior: np.ndarray) -> Self:
        """`prior`, (clues, learned), holds the weights before anything is learned."""
        clues, rows = len(prior), _RINGS.sum()
        return cls(
            np.full((variables, rows, clues + 1), np.nan, np.float16),
            np.zeros((variables, rows), np.int32),
            np.zeros((variables, len(LEARNED), clues, clues + 1), np.float32),
            np.zeros((variables, len(LEARNED)), np.float32),
            np.tile(prior, (variables, 1, 1)).astype(np.float32),
        )

    def expect(self, origin: int, clues_and_forecast: np.ndarray) -> np.ndarray:
        """The errors of the 48 hours after `origin`, from (variables, 48, clues + 1), which is kept to learn from."""
        hours = origin + LEARNED
        rows = _RING_STARTS + hours % _RINGS
        self.waiting[:, rows] = clues_and_forecast.take(LEARNED - 1, axis=1)
        self.waiting_for[:, rows] = hours
        return np.einsum("vhc,vch->vh", clues_and_forecast[..., :-1], self.weights @ INTERPOLATION)

    def errors_on(self, day: int, truth: np.ndarray) -> np.ndarray:
        """(variables, learned, 24), NaN where there was no forecast or no `truth`, which is (variables, 24)."""
        hours, rows = _rows_of(day)
        forecasts = np.where(self.waiting_for[:, rows] == hours, self.waiting[:, rows, -1], np.nan)
        return truth.astype(np.float16).astype(np.float32)[:, None] - forecasts  # both in one precision

    def learn(self, day: int, errors: np.ndarray, prior: np.ndarray) -> None:
        """Add the day's errors to ridge regressions that lean toward the prior."""
        scored = ~np.isnan(errors)
        entries = self.waiting[:, _rows_of(day)[1]].astype(np.float32)
        entries[..., -1] = errors
        entries[~scored] = 0
        counts = scored.sum(axis=2)
        kept = _KEPT**counts
        self.products[:] = kept[..., None, None] * self.products + entries[..., :-1].swapaxes(2, 3) @ entries
        self.lessons[:] = kept * self.lessons + counts

        squares = self.products[..., :-1].astype(float)
        mean_squares = np.diagonal(squares, axis1=2, axis2=3) / np.maximum(self.lessons, 1)[..., None]
        prior_hours = _PRIOR_HOURS * (0.5 + _YOUTH / (self.lessons + _YOUTH / 20))
        pull = prior_hours[..., None] * mean_squares + 1e-2
        matrices = squares + pull[..., None] * np.eye(len(prior))
        weights = np.linalg.solve(matrices, (self.products[..., -1] + pull * prior.T)[..., None])
        self.weights[:] = weights[..., 0].swapaxes(1, 2)


def _rows_of(day: int) -> tuple[np.ndarray, np.ndarray]:
    """Its hours, and their rows (learned, 24)."""
    hours = 24 * day + np.arange(24)
    return hours, _RING_STARTS[:, None] + hours % _RINGS[:, None]
