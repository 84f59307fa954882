"""ANN: feed-forward networks on the departure from the profile baseline, warm-started at each refit."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle
from typing import ClassVar, Self

import numpy as np

from stream_stlf.forecasting.blending.horizons import STEPS
from stream_stlf.forecasting.compiled import Indices, Singles2D, vectorised
from stream_stlf.forecasting.inputs.table import LEAD_DAY, PERSISTENCE
from stream_stlf.forecasting.learning.network import Network
from stream_stlf.forecasting.learning.packed import Packed
from stream_stlf.forecasting.predictors.base import Prediction, Present, Training
from stream_stlf.forecasting.state import stored
from stream_stlf.forecasting.values import HORIZONS, WEEK

_BANDS = (slice(0, 1), slice(1, HORIZONS))  # each has a network, which is told the horizon
_ATTENTION = np.arange(1, HORIZONS + 1) ** -0.5  # near horizons differ more from one another
_HIDDEN = (48, 64)  # units, by band
_TRAINING_STEPS, _BATCH = 120, 192
_POOL = 60  # batches that are drawn, and then reused with fresh noise
_RATE, _HUBER = 4e-3, 0.3
_DECAYS = (0.7, 1.2)  # by band: errors a day ahead come in long runs, so there is less to learn from
_INPUT_NOISE = 0.2
_FULL_HISTORY = 4000  # hours; fewer get fewer steps and more restraint, or the network learns them by heart
_SMALLEST_SPREAD = 0.05
_HORIZON_INPUTS = np.column_stack([3 * PERSISTENCE - 1, LEAD_DAY, np.arange(HORIZONS) == 1]).astype(np.float32)
_HOUR_FLAG, _LARGEST_INPUT = 2.0, np.float32(8)


@stored
@dataclass(frozen=True)
class NeuralPredictor:
    hours_needed: ClassVar[int] = WEEK

    parameters: tuple[Packed, ...]  # of each band's network
    gains: np.ndarray  # (48, columns) that standardise the table's rows; the first column's is the target's

    @classmethod
    def fit(cls, training: Training, previous: Self | None, rng: np.random.Generator) -> Self:
        gains = _gains(training)
        warm = previous is not None and previous.gains.shape == gains.shape
        starts = previous.networks() if previous and warm else [Network.random(each, rng) for each in _sizes(gains)]
        share = min(1.0, (np.count_nonzero(training.weights) + 200) / _FULL_HISTORY)
        steps = max(30, round(_TRAINING_STEPS * share * (1 if warm else 4)))
        decays, noise = [decay / share**1.2 for decay in _DECAYS], _INPUT_NOISE / share**0.5
        networks = (
            network.trained(_batches(training, gains, band, steps, noise, rng), steps, _RATE, decay, _HUBER)
            for network, band, decay in zip(starts, _BANDS, decays, strict=True)
        )
        return cls(tuple(Packed.of(network.parameters) for network in networks), gains)

    def networks(self) -> list[Network]:
        return [
            Network(sizes, each.unpacked()) for sizes, each in zip(_sizes(self.gains), self.parameters, strict=True)
        ]

    def predict(self, present: Present) -> Prediction:
        rows = present.ahead.rows
        x = _inputs(rows, self.gains, STEPS, present.hours_of_day)
        outputs = np.concatenate([network(x[band]) for network, band in zip(self.networks(), _BANDS, strict=True)])
        return Prediction(present.encoder.load.decode(rows[:, 0] + outputs[:, 0] / self.gains[:, 0]))


def _sizes(gains: np.ndarray) -> list[tuple[int, ...]]:
    return [(gains.shape[1] - 1 + _HORIZON_INPUTS.shape[1] + 24, hidden, 1) for hidden in _HIDDEN]


@vectorised
def _inputs(rows: Singles2D, gains: Singles2D, steps: Indices, hours_of_day: Indices) -> Singles2D:
    """The table's columns after the baseline in standard units, then the horizon, then a flag for each hour of day."""
    columns, of_horizon = gains.shape[1] - 1, _HORIZON_INPUTS.shape[1]
    if not 0 <= columns < rows.shape[1] or len(gains) != len(_HORIZON_INPUTS):
        raise ValueError("the networks were fitted on other inputs")
    x = np.zeros((len(rows), columns + of_horizon + 24), np.float32)
    for row in range(len(rows)):
        values, gain, out = rows[row, 1:], gains[steps[row], 1:], x[row]
        for column in range(columns):
            standard = values[column] * gain[column]
            out[column] = min(max(standard, -_LARGEST_INPUT), _LARGEST_INPUT)
        for column in range(of_horizon):
            out[columns + column] = _HORIZON_INPUTS[steps[row], column]
        out[columns + of_horizon + hours_of_day[row]] = _HOUR_FLAG
    return x


def _gains(training: Training) -> np.ndarray:
    table, load = training.encoded.table("profile"), training.encoded.load
    targets = np.flatnonzero(training.weights)
    targets = targets[targets >= HORIZONS][:: max(1, len(targets) // 250) | 1]
    spreads = np.empty(table.carry.shape, np.float32)
    for step in range(HORIZONS):
        rows = table.rows(targets - step - 1, np.full(len(targets), step + 1))
        spreads[step] = np.sqrt(np.einsum("ij,ij->j", rows, rows) / len(rows) + _SMALLEST_SPREAD**2)
        spreads[step, 0] = np.abs(load[targets] - rows[:, 0]).mean() + 1e-4
    return 1 / spreads


def _batches(
    training: Training, gains: np.ndarray, band: slice, count: int, noise_size: float, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    window, table, load = training.window, training.encoded.table("profile"), training.encoded.load
    draws = min(count, _POOL) * _BATCH
    targets = np.repeat(np.arange(len(window)), rng.multinomial(2 * draws, _chances(training.weights)))
    steps = band.start + rng.choice(band.stop - band.start, len(targets), p=_chances(_ATTENTION[band]))
    usable = np.flatnonzero((targets > steps) & window.trusted[np.maximum(targets - steps - 1, 0)])
    pool = []
    for picks in np.resize(rng.permutation(usable), (draws // _BATCH, _BATCH)):
        target, step = targets[picks], steps[picks]
        rows = table.rows(target - step - 1, step + 1)
        y = (load[target] - rows[:, 0]) * gains[step, 0]
        pool.append((_inputs(rows, gains, step, window.hour_of_day[target]), y[:, None]))
    noise = np.zeros((4 * _BATCH, pool[0][0].shape[1]), np.float32)
    noise[:, : gains.shape[1] - 1] = noise_size * rng.standard_normal((len(noise), gains.shape[1] - 1), np.float32)
    for (x, y), at in zip(cycle(pool), rng.integers(3 * _BATCH, size=count)):
        yield x + noise[at : at + _BATCH], y


def _chances(weights: np.ndarray) -> np.ndarray:
    return weights.astype(float) / weights.sum(dtype=float)
