"""Working out the catalogue's inputs from a window's signals: for every origin to fit on, or for the latest alone.

Inputs are sums of quantities, so each quantity is worked out once and one matrix product gives all inputs.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from stream_stlf.forecasting.compiled import Indices, Indices2D, Singles, Singles2D, Singles3D, compiled, vectorised
from stream_stlf.forecasting.inputs.catalogue import Available, View, views
from stream_stlf.forecasting.inputs.formulas import Formula, Input, Quantity
from stream_stlf.forecasting.inputs.profiles import LEAD_DAYS, PROFILE_DAYS
from stream_stlf.forecasting.inputs.quantities import Quantities, Signals
from stream_stlf.forecasting.values import HORIZONS
from stream_stlf.forecasting.window import Window

LOOKBACK = 24 * (PROFILE_DAYS + 8)  # hours that a forecast reads: last week's departure needs last week's profile

# By horizon: the share of the origin's departure that is expected to be left, and which day of the forecast it is in.
PERSISTENCE = (0.3 + 0.68 * 0.88 ** np.arange(HORIZONS)).astype(np.float32)
LEAD_DAY = np.arange(HORIZONS) // 24

_LEAD_DAY_FROM_ORIGIN = np.r_[0, LEAD_DAY]


@dataclass(frozen=True)
class Table:
    """Some of the inputs, for any origin and horizon in a window."""

    at_target: np.ndarray  # (LEAD_DAYS, positions, inputs)
    at_origin: np.ndarray  # (positions, inputs)
    carry: np.ndarray  # (HORIZONS, inputs): how much the part at the origin counts
    scaled: np.ndarray  # the columns that are multiplied by something at the origin
    times: np.ndarray  # (scaled, positions): by what

    def rows(self, origins: np.ndarray, horizons: np.ndarray) -> np.ndarray:
        """(*origins.shape, inputs). `origins` are positions, and `horizons`, which broadcast, count from 1."""
        each_horizon = np.broadcast_to(horizons, origins.shape).flatten()
        rows = _rows(self.at_target, self.at_origin, self.carry, self.scaled, self.times, origins.ravel(), each_horizon)
        return rows.reshape(*origins.shape, -1)


@vectorised
def _rows(
    at_target: Singles3D,
    at_origin: Singles2D,
    carry: Singles2D,
    scaled: Indices,
    times: Singles2D,
    origins: Indices,
    horizons: Indices,
) -> Singles2D:
    inputs = carry.shape[1]
    rows = np.empty((len(origins), inputs), np.float32)
    for number in range(len(origins)):
        origin, step = origins[number], horizons[number] - 1
        lead, target = step // 24, origin + step + 1
        if not (0 <= step < len(carry) and 0 <= origin < target < len(at_origin)):
            raise IndexError("an origin or its target lies outside the window")
        for column in range(inputs):
            rows[number, column] = at_target[lead, target, column] + carry[step, column] * at_origin[origin, column]
        for which in range(len(scaled)):
            rows[number, scaled[which]] *= times[which, origin]
    return rows


class Layout:
    """The columns of the table, and how each is made. Series with the same `Available` share one."""

    def __init__(self, available: Available) -> None:
        self.inputs: list[Input] = []
        self.columns: dict[View, slice] = {}
        for view, inputs in views(available).items():
            self.columns[view] = slice(len(self.inputs), len(self.inputs) + len(inputs))
            self.inputs += inputs
        self.carry = np.where([each.fades for each in self.inputs], PERSISTENCE[:, None], np.float32(1))
        self.scaled = np.flatnonzero([each.times is not None for each in self.inputs])

        at_target = [each.at_target for each in self.inputs]
        at_origin = [each.at_origin for each in self.inputs] + [each.times for each in self.inputs if each.times]
        self._quantities = Quantities(at_target + at_origin)
        self._target_factors = _factors(self._quantities.daily, at_target)
        self._origin_factors = _factors(self._quantities.daily + self._quantities.lately, at_origin)
        self._target_terms, self._origin_terms = _terms(self._target_factors), _terms(self._origin_factors)

    def tables(self, window: Window, signals: Signals, day_weights: np.ndarray) -> Callable[[View], Table]:
        """For every origin in the window. A view's table is made when it is first asked for."""
        stacked = self._quantities.stack(signals)
        daily = [
            self._quantities.daily_at(window, stacked, day_weights[:, lead : lead + 1], 0, np.zeros(len(window), int))
            for lead in range(LEAD_DAYS)
        ]
        lately = self._quantities.lately_throughout(stacked)
        at_origin = np.concatenate([daily[0], lately])
        times = self._origin_factors[:, len(self.inputs) :].T @ at_origin

        @cache
        def table(view: View) -> Table:
            columns = self.columns[view]
            at_target = np.empty((LEAD_DAYS, len(window), columns.stop - columns.start), np.float32)
            for quantities, out in zip(daily, at_target, strict=True):
                _add_up(quantities, self._target_factors[:, columns], out)
            own = (columns.start <= self.scaled) & (self.scaled < columns.stop)
            return Table(
                at_target,
                _add_up(at_origin, self._origin_factors[:, columns]),
                self.carry[:, columns].copy(),
                self.scaled[own] - columns.start,
                times[own],
            )

        return table

    def rows_ahead(self, window: Window, signals: Signals, day_weights: np.ndarray) -> np.ndarray:
        """(HORIZONS, inputs) from the window's origin: what `table` gives there, for a small part of the work."""
        stacked = self._quantities.stack(signals)
        daily = self._quantities.daily_at(window, stacked, day_weights, window.origin, _LEAD_DAY_FROM_ORIGIN)
        lately = self._quantities.lately_at(stacked, window.origin)
        return _rows_ahead(daily, lately, self._target_terms, self._origin_terms, self.carry, self.scaled)


@compiled
def _rows_ahead(
    daily: Singles2D,
    lately: Singles,
    target_terms: Indices2D,
    origin_terms: Indices2D,
    carry: Singles2D,
    scaled: Indices,
) -> Singles2D:
    """`daily` begins at the origin."""
    horizons, inputs = carry.shape
    at_origin = np.zeros(inputs + len(scaled), np.float32)  # each input's part, and then what scales some
    for quantity, formula, factor in origin_terms:
        at_origin[formula] += factor * (daily[quantity, 0] if quantity < len(daily) else lately[quantity - len(daily)])
    rows = np.empty((horizons, inputs), np.float32)
    for step in range(horizons):
        for column in range(inputs):
            rows[step, column] = carry[step, column] * at_origin[column]
    for quantity, column, factor in target_terms:
        for step in range(horizons):
            rows[step, column] += np.float32(factor) * daily[quantity, step + 1]
    for which, column in enumerate(scaled):
        for step in range(horizons):
            rows[step, column] *= at_origin[inputs + which]
    return rows


layout_for = lru_cache(maxsize=64)(Layout)


def _add_up(quantities: np.ndarray, factors: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """(positions, formulas)"""
    used = np.flatnonzero(factors.any(axis=1))
    return np.matmul(quantities[used].T, factors[used], out=out)


def _factors(quantities: Sequence[Quantity], formulas: Sequence[Formula]) -> np.ndarray:
    """(quantities, formulas)"""
    rows = {quantity: row for row, quantity in enumerate(quantities)}
    factors = np.zeros((len(quantities), len(formulas)), np.float32)
    for column, formula in enumerate(formulas):
        for quantity, factor in formula.factors.items():
            factors[rows[quantity], column] = factor
    return factors


def _terms(factors: np.ndarray) -> np.ndarray:
    """The few factors that are not 0, as rows of quantity, formula and factor."""
    return np.array([(*place, factors[place]) for place in zip(*factors.nonzero(), strict=True)], int)
