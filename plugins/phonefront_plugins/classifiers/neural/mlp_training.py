"""Training one perceptron: rectified hidden layers with dropout, a softmax, and Adam."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from phonefront.simd import kernel
from phonefront.stats import AdamW
from phonefront_plugins.classifiers.neural.hybrid import rate_at, softmax_over

Layer = tuple[np.ndarray, np.ndarray]  # weights of shape (inputs, outputs), and biases

_BATCHES_A_RATE = 16


@dataclass(frozen=True)
class Schedule:
    """How to train on `frames` in all. The rate rises to its peak, and then falls to zero."""

    frames: int
    batch: int
    peak_rate: float
    weight_decay: float
    dropout: float
    input_noise: float

    def rate(self, seen: float) -> float:
        return rate_at(seen / self.frames, self.peak_rate)


def initial_layers(widths: Sequence[int], seed: int) -> list[Layer]:
    """Uniform, with Glorot and Bengio's bound; a seed gives scikit-learn's draws."""
    random, layers = np.random.RandomState(seed), []
    for inputs, outputs in itertools.pairwise(widths):
        bound = math.sqrt(6 / (inputs + outputs))
        drawn = random.uniform(-bound, bound, (inputs + 1, outputs)).astype(np.float32)
        layers.append((drawn[:-1], drawn[-1]))
    return layers


def loss_and_gradients(
    layers: Sequence[Layer],
    values: np.ndarray,
    states: np.ndarray,
    dropout: float,
    random: np.random.Generator,
) -> tuple[float, list[np.ndarray]]:
    """The mean cross-entropy, and its gradient in each layer's weights and biases in turn."""
    count, threshold = len(values), round(256 * dropout)
    boost = np.float32(256 / (256 - threshold))
    inputs = [values]
    for weights, bias in layers[:-1]:
        hidden = inputs[-1] @ weights
        draws = random.bit_generator.random_raw(hidden.size // 8 + 1).view(np.uint8)
        _activate(hidden, bias, draws[: hidden.size].reshape(hidden.shape), threshold, boost)
        inputs.append(hidden)

    error = inputs[-1] @ layers[-1][0]
    error += layers[-1][1]
    softmax_over(count, error)
    truth = np.arange(count), states
    loss = -np.log(count * error[truth]).mean()
    error[truth] -= 1 / count

    gradients: list[np.ndarray] = []
    for (weights, _), given in zip(layers[::-1], inputs[::-1], strict=True):
        gradients[:0] = given.T @ error, error.sum(axis=0)
        if given is not values:
            error = error @ weights.T
            _gate(error, given, boost)
    return float(loss), gradients


class Trainer:
    """One network, whose `widths` run from its inputs to its classes."""

    def __init__(
        self, widths: Sequence[int], schedule: Schedule, random: np.random.Generator
    ) -> None:
        self.layers = initial_layers(widths, int(random.integers(2**31)))
        self._optimiser = AdamW(list(itertools.chain(*self.layers)), schedule.weight_decay)
        self._schedule, self._random, self._seen = schedule, random, 0
        self._noise = np.empty(0, np.float32)

    def learn(self, values: np.ndarray, states: np.ndarray) -> float:
        """Make one pass over these frames in a random order, and return the mean loss."""
        order, losses = self._random.permutation(len(values)), []
        for rows in _pieces(order, self._schedule.batch * _BATCHES_A_RATE):
            noisy = values[rows]
            noisy += self._some_noise(noisy.size).reshape(noisy.shape)
            rate = self._schedule.rate(self._seen + len(rows) / 2)
            losses.append(self.descend(noisy, states[rows], rate))
            self._seen += len(rows)
        return float(np.mean(losses))

    def descend(self, values: np.ndarray, states: np.ndarray, rate: float) -> float:
        """Take a gradient step for each batch of these frames, and return the mean loss."""
        total, size = 0.0, self._schedule.batch
        for batch, labels in zip(_pieces(values, size), _pieces(states, size), strict=True):
            loss, gradients = loss_and_gradients(
                self.layers, batch, labels, self._schedule.dropout, self._random
            )
            self._optimiser.step(gradients, rate)
            total += loss * len(batch)
        return total / len(values)

    def _some_noise(self, count: int) -> np.ndarray:
        """Return a random stretch of a pool of noise, since drawing it anew is slow."""
        if len(self._noise) < 2 * count:
            self._noise = self._random.standard_normal(2 * count, np.float32)
            self._noise *= self._schedule.input_noise
        return self._noise[self._random.integers(count) :][:count]


def _pieces(rows: np.ndarray, size: int) -> list[np.ndarray]:
    return np.split(rows, range(size, len(rows), size))


@kernel
def _activate(
    hidden: np.ndarray, bias: np.ndarray, draws: np.ndarray, threshold: int, boost: np.float32
) -> None:
    for row in range(hidden.shape[0]):
        for unit in range(hidden.shape[1]):
            active = max(hidden[row, unit] + bias[unit], np.float32(0)) * boost
            hidden[row, unit] = active if draws[row, unit] >= threshold else np.float32(0)


@kernel
def _gate(error: np.ndarray, hidden: np.ndarray, boost: np.float32) -> None:
    for row in range(error.shape[0]):
        for unit in range(error.shape[1]):
            error[row, unit] *= boost if hidden[row, unit] > 0 else np.float32(0)
