"""scikit-learn's MLP, with dropout and a learning-rate schedule.

`MLPClassifier` offers neither, so a subclass replaces its gradient and its optimiser. Both are
private to scikit-learn; the tests check that the replacements are used, and that they give
scikit-learn's own weights when dropout is off.
"""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.neural_network import MLPClassifier

from phonefront.simd import kernel

if TYPE_CHECKING:
    from phonefront_plugins.classifiers.mlp import Mlp

_BATCHES_A_CALL = 16
_WARM_UP = 0.03


class DropoutMlp(MLPClassifier):
    dropout = 0.0
    random: np.random.Generator

    def _backprop(self, values: np.ndarray, targets: np.ndarray, *_: Any) -> tuple[Any, ...]:
        count, layers = len(values), list(zip(self.coefs_, self.intercepts_, strict=True))
        threshold = round(256 * self.dropout)
        boost = np.float32(256 / (256 - threshold))
        inputs = [values]
        for weights, bias in layers[:-1]:
            hidden = inputs[-1] @ weights
            draws = self.random.bit_generator.random_raw(hidden.size // 8 + 1).view(np.uint8)
            _activate(hidden, bias, draws[: hidden.size].reshape(hidden.shape), threshold, boost)
            inputs.append(hidden)

        error = inputs[-1] @ layers[-1][0]
        error += layers[-1][1]
        error -= error.max(axis=1, keepdims=True)
        np.exp(np.maximum(error, -40, out=error), out=error)  # denormals are very slow
        error /= count * error.sum(axis=1, keepdims=True)
        truth = np.arange(count), targets.argmax(axis=1)
        loss = -np.log(count * error[truth]).mean()
        error[truth] -= 1 / count

        weight_gradients, bias_gradients = [], []
        for (weights, _bias), given in zip(layers[::-1], inputs[::-1], strict=True):
            weight_gradients.append(given.T @ error)
            bias_gradients.append(error.sum(axis=0))
            if given is not values:
                error = error @ weights.T
                _gate(error, given, boost)
        return float(loss), weight_gradients[::-1], bias_gradients[::-1]


class AdamW:
    """Adam with decoupled weight decay, in one pass over each array."""

    def __init__(self, weight_decay: float) -> None:
        self.rate, self._weight_decay, self._steps = 0.0, weight_decay, 0
        self._moments: list[np.ndarray] = []

    def update_params(self, parameters: list[np.ndarray], gradients: list[np.ndarray]) -> None:
        self._steps += 1
        self._moments = self._moments or [np.zeros((2, p.size), p.dtype) for p in parameters]
        step = self.rate * math.sqrt(1 - 0.999**self._steps) / (1 - 0.9**self._steps)
        for array, gradient, (mean, square) in zip(
            parameters, gradients, self._moments, strict=True
        ):
            shrink = 1 - self.rate * self._weight_decay * (array.ndim > 1)
            _adam(
                array.ravel(), gradient.ravel(), mean, square, np.float32(step), np.float32(shrink)
            )

    def iteration_ends(self, _: int) -> None:
        pass


class Trainee:
    """One network, which will see `total` frames."""

    def __init__(
        self,
        options: "Mlp",
        units: int,
        classes: int,
        batch: int,
        total: int,
        random: np.random.Generator,
    ) -> None:
        self._options, self._total, self._random, self._seen = options, total, random, 0
        self._classes, self._frames_a_call = classes, batch * _BATCHES_A_CALL
        self._network = DropoutMlp(
            (units,) * options.layers,
            batch_size=batch,
            shuffle=False,
            n_iter_no_change=np.inf,
            random_state=int(random.integers(2**31)),
        )
        self._network.dropout, self._network.random = options.dropout, random
        self._network._optimizer = self._optimiser = AdamW(options.weight_decay)
        self._noise = np.empty(0, np.float32)

    def learn(self, values: np.ndarray, states: np.ndarray) -> float:
        """One pass over these frames, in an order of its own; returns the mean loss."""
        order, losses = self._random.permutation(len(values)), []
        for start in range(0, len(order), self._frames_a_call):
            rows = order[start : start + self._frames_a_call]
            done = (self._seen + len(rows) / 2) / self._total
            self._optimiser.rate = self._options.learning_rate * min(done / _WARM_UP, 1 - done)
            noisy = values[rows]
            noisy += self._some_noise(noisy.size).reshape(noisy.shape)
            # With only two classes scikit-learn would leave out the softmax.
            self._network.partial_fit(noisy, states[rows], classes=np.arange(max(self._classes, 3)))
            self._seen += len(rows)
            losses.append(self._network.loss_)
        return float(np.mean(losses))

    def _some_noise(self, count: int) -> np.ndarray:
        """A random stretch of a pool: drawing it all anew would cost as much as a layer."""
        if len(self._noise) < 2 * count:
            self._noise = self._random.standard_normal(2 * count, np.float32)
            self._noise *= self._options.input_noise
        return self._noise[self._random.integers(count) :][:count]

    def layers(self) -> list[tuple[np.ndarray, np.ndarray]]:
        *hidden, (weights, bias) = zip(self._network.coefs_, self._network.intercepts_, strict=True)
        return [*hidden, (weights[:, : self._classes], bias[: self._classes])]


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


@kernel
def _adam(
    weights: np.ndarray,
    gradient: np.ndarray,
    mean: np.ndarray,
    square: np.ndarray,
    step: np.float32,
    shrink: np.float32,
) -> None:
    tiny = np.float32(1e-30)  # keeps the moments of dead units out of the slow denormal range
    for i in range(len(weights)):
        mean[i] = np.float32(0.9) * mean[i] + np.float32(0.1) * gradient[i] + tiny
        square[i] = np.float32(0.999) * square[i] + np.float32(0.001) * gradient[i] ** 2 + tiny
        weights[i] = shrink * weights[i] - step * mean[i] / (np.sqrt(square[i]) + np.float32(1e-8))
