"""Reading statistics off a window's signals, all of a kind in one array operation."""

from collections.abc import Iterable, Mapping

import numpy as np

from stream_stlf.forecasting.compiled import Indices, Singles, Singles2D, compiled, vectorised
from stream_stlf.forecasting.inputs.days import FACTS, facts
from stream_stlf.forecasting.inputs.formulas import VALUE, Formula, Quantity, Statistic
from stream_stlf.forecasting.inputs.profiles import PROFILES, USUAL_ROW, usual
from stream_stlf.forecasting.window import Window

Signals = Mapping[str, np.ndarray]  # each over the window's hours

_MEAN_HOURS = 336  # that a mean at the origin reaches back


class Quantities:
    """Those that some formulas need: `daily` ones, which any hour has, and `lately` ones, which an origin has."""

    def __init__(self, formulas: Iterable[Formula]) -> None:
        needed = list(dict.fromkeys(quantity for formula in formulas for quantity in formula.factors))
        profiled = [quantity for quantity in needed if quantity.statistic.kind == "profile"]
        # Signals are stacked by how much is asked of them: every profile, the usual one, or none.
        studied = list(dict.fromkeys(name for name, profile in profiled if profile != usual))
        compared = list(dict.fromkeys([*studied, *(name for name, _ in profiled)]))
        self._signals = list(dict.fromkeys([*compared, *(name for name, _ in needed if name not in FACTS)]))
        self._studied, self._compared = slice(len(studied)), slice(len(studied), len(compared))
        every_profile = [Quantity(name, profile) for name in studied for profile in PROFILES]
        self._profiles_needed = np.flatnonzero([quantity in needed for quantity in every_profile])
        self.daily = [
            *(every_profile[row] for row in self._profiles_needed),
            *(Quantity(name, usual) for name in compared[self._compared]),
            *(Quantity(name, VALUE) for name in (*self._signals, *FACTS)),
        ]
        self.lately = [quantity for quantity in needed if quantity.statistic.kind in ("hours_before", "mean")]
        self._lately_rows = np.array([self._signals.index(name) for name, _ in self.lately])
        self._lately_weights = np.array([_weights_by_age(each)[::-1] for _, each in self.lately], np.float32)

    def stack(self, signals: Signals) -> np.ndarray:
        """(signals, hours), as the other methods take them."""
        rows = [signals[name] for name in self._signals]
        return np.concatenate(rows, dtype=np.float32).reshape(len(rows), -1)

    def daily_at(
        self, window: Window, signals: np.ndarray, day_weights: np.ndarray, first: int, leads: np.ndarray
    ) -> np.ndarray:
        """(daily, positions from `first`). Each position's profiles are as known for its own of `leads`.

        `day_weights` may be those of one lead day alone, which is then lead 0.
        """
        cells, days = window.times.cell[first:], window.times.by_day(signals[: self._compared.stop])
        first_day = cells.item(0) // 24
        weights = day_weights[:, :, first_day:].reshape(-1, days.shape[1])
        of_a_profile = len(weights) // len(PROFILES)
        every_profile = (weights @ days[self._studied]).reshape(-1, 24 * of_a_profile)
        usual_weights = weights[USUAL_ROW * of_a_profile :][:of_a_profile]
        usual_profile = (usual_weights @ days[self._compared]).reshape(-1, 24 * of_a_profile)
        places = cells + 24 * (leads * (days.shape[1] - first_day) - first_day)
        return _pick(every_profile, self._profiles_needed, usual_profile, places, signals, facts(window), cells)

    def lately_at(self, signals: np.ndarray, origin: int) -> np.ndarray:
        """(lately,)"""
        if origin < _MEAN_HOURS:
            signals, origin = _padded(signals), origin + _MEAN_HOURS
        return _weighted_sums(signals, self._lately_rows, origin + 1 - _MEAN_HOURS, self._lately_weights)

    def lately_throughout(self, signals: np.ndarray) -> np.ndarray:
        """(lately, positions)"""
        past = _padded(signals[self._lately_rows])
        kernels = (np.trim_zeros(weights[::-1], "b") for weights in self._lately_weights)
        return np.array([np.convolve(*pair)[_MEAN_HOURS : past.shape[1]] for pair in zip(past, kernels, strict=True)])


@compiled
def _pick(
    every_profile: Singles2D,
    needed: Indices,
    usual_profile: Singles2D,
    places: Indices,
    signals: Singles2D,
    calendar: Singles2D,
    cells: Indices,
) -> Singles2D:
    """The rows of `Quantities.daily`, for the window's last positions: by their places in a profile and their cells."""
    count, first = len(cells), signals.shape[1] - len(cells)
    daily, row = np.empty((len(needed) + len(usual_profile) + len(signals) + len(calendar), count), np.float32), 0
    for profile in needed:
        for position in range(count):
            daily[row, position] = every_profile[profile, places[position]]
        row += 1
    for profile in range(len(usual_profile)):
        for position in range(count):
            daily[row, position] = usual_profile[profile, places[position]]
        row += 1
    for signal in range(len(signals)):
        for position in range(count):
            daily[row, position] = signals[signal, first + position]
        row += 1
    for fact in range(len(calendar)):
        for position in range(count):
            daily[row, position] = calendar[fact, cells[position]]
        row += 1
    return daily


@vectorised
def _weighted_sums(signals: Singles2D, rows: Indices, first: int, weights: Singles2D) -> Singles:
    """Of each of those rows from the position `first`, by its own row of weights."""
    sums = np.empty(len(rows), np.float32)
    for number in range(len(rows)):
        values, total = signals[rows[number], first:], np.float32(0)
        for hour in range(min(weights.shape[1], len(values))):
            total += weights[number, hour] * values[hour]
        sums[number] = total
    return sums


def _weights_by_age(statistic: Statistic) -> np.ndarray:
    age, hours = np.arange(_MEAN_HOURS), int(statistic.choice)
    if statistic.kind == "hours_before":
        return age == hours
    weights = 0.5 ** (age / hours) * (age < 20 * hours)  # smaller weights would be slow denormals
    return weights / weights.sum()


def _padded(signals: np.ndarray) -> np.ndarray:
    """With their first values repeated before them."""
    return np.pad(signals, ((0, 0), (_MEAN_HOURS, 0)), mode="edge")
