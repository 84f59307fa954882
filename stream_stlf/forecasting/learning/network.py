"""A feed-forward network of rectified units, trained by Adam on the Huber loss."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from stream_stlf.forecasting.compiled import Reals, vectorised
from stream_stlf.forecasting.state import stored

_WARM_UP_STEPS = 20  # Adam's first estimates are poor, and would undo a warm start


@stored
@dataclass(frozen=True)
class Network:
    sizes: tuple[int, ...]  # inputs, each hidden layer, outputs
    parameters: np.ndarray  # each layer's weights and then its biases, end to end

    @classmethod
    def random(cls, sizes: tuple[int, ...], rng: np.random.Generator) -> Self:
        """A network whose outputs start near zero."""
        network = cls(sizes, np.zeros(sum((a + 1) * b for a, b in pairwise(sizes)), np.float32))
        layers = network._layers(network.parameters)
        for weights, _ in layers:
            weights[:] = rng.standard_normal(weights.shape) / np.sqrt(len(weights))
        layers[-1][0][:] *= 0.1
        return network

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """(rows, inputs) to (rows, outputs)."""
        return self._activations(x)[-1]

    def gradient(self, x: np.ndarray, y: np.ndarray, huber: float) -> np.ndarray:
        """Of the mean over rows of the Huber loss, which has slope 1 for errors beyond `huber`."""
        *inputs, outputs = self._activations(x)
        delta = np.clip((outputs - y) / huber, -1, 1) / len(x)
        gradient, ones = np.empty_like(self.parameters), np.ones(len(x), x.dtype)
        layers = zip(inputs, self._layers(self.parameters), self._layers(gradient), strict=True)
        for below, (weights, _), (by_weights, by_biases) in reversed(list(layers)):
            np.matmul(below.T, delta, out=by_weights)
            np.matmul(ones, delta, out=by_biases)
            if below is not x:
                delta = np.dot(delta, weights.T)
                delta *= below > 0
        return gradient

    def trained(
        self, batches: Iterable[tuple[np.ndarray, np.ndarray]], steps: int, rate: float, decay: float, huber: float
    ) -> Self:
        """After a step on each of `steps` batches, with decoupled weight decay, averaged over the last two thirds."""
        moving = replace(self, parameters=self.parameters.copy())
        parameters, average = moving.parameters, self.parameters.copy()
        momentum, squares = np.zeros_like(parameters), np.zeros_like(parameters)
        for step, (x, y) in enumerate(batches, start=1):
            size = rate * min(1.0, step / _WARM_UP_STEPS)
            _adam_step(parameters, moving.gradient(x, y, huber), momentum, squares, step, size, decay)
            if step > steps // 3:
                average += (parameters - average) / (step - steps // 3)
        return replace(self, parameters=average)

    def _activations(self, x: np.ndarray) -> list[np.ndarray]:
        *hidden, (weights, biases) = self._layers(self.parameters)
        activations = [x]
        for hidden_weights, hidden_biases in hidden:
            layer = activations[-1].dot(hidden_weights)
            layer += hidden_biases
            activations.append(np.maximum(layer, 0.0, out=layer))
        return [*activations, activations[-1].dot(weights) + biases]

    def _layers(self, flat: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        layers, at = [], 0
        for inputs, outputs in pairwise(self.sizes):
            block = flat[at : at + (inputs + 1) * outputs].reshape(inputs + 1, outputs)
            layers.append((block[:-1], block[-1]))
            at += block.size
        return layers


@vectorised
def _adam_step(
    parameters: Reals, gradient: Reals, momentum: Reals, squares: Reals, step: int, size: float, decay: float
) -> None:
    """In place. `momentum` and `squares` are the moving means of the gradient and of its square."""
    real = parameters.dtype.type
    kept, unbiased_size = real(1 - size * decay), real(size * (1 - 0.99**step) ** 0.5 / (1 - 0.9**step))
    for each in range(len(parameters)):
        slope = gradient[each] + real(1e-10)  # keeps the moments of a silent unit clear of slow denormals
        momentum[each] += real(0.1) * (slope - momentum[each])
        squares[each] += real(0.01) * (slope * slope - squares[each])
        pull = momentum[each] / (math.sqrt(squares[each]) + real(1e-7))
        parameters[each] = kept * parameters[each] - unbiased_size * pull
