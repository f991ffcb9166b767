"""The loss and gradient of a multi-layer perceptron with ReLU units, dropout and a softmax."""

from collections.abc import Sequence

import numpy as np

from phonefront.simd import kernel
from phonefront_plugins.classifiers.neural.losses import cross_entropy

Layer = list[np.ndarray]  # weights of shape (inputs, outputs), and biases


def loss_and_gradients(
    layers: Sequence[Layer],
    values: np.ndarray,
    states: np.ndarray,
    dropout: float,
    random: np.random.Generator,
) -> tuple[float, list[np.ndarray]]:
    """Return the mean cross-entropy, and its gradient for each layer's weights and biases."""
    # Dropout draws one random byte for each unit, since floats are slow to draw.
    count, threshold = len(values), round(256 * dropout)
    boost = np.float32(256 / (256 - threshold))
    inputs = [values]
    for weights, bias in layers[:-1]:
        hidden = inputs[-1] @ weights
        draws = random.bit_generator.random_raw(hidden.size // 8 + 1).view(np.uint8)
        _relu_and_dropout(
            hidden, bias, draws[: hidden.size].reshape(hidden.shape), threshold, boost
        )
        inputs.append(hidden)

    error = inputs[-1] @ layers[-1][0]
    error += layers[-1][1]
    loss = cross_entropy(error, [(states, np.ones(count, np.float32))], count)

    gradients: list[np.ndarray] = []
    for (weights, _), given in zip(layers[::-1], inputs[::-1], strict=True):
        gradients[:0] = given.T @ error, error.sum(axis=0)
        if given is not values:
            error = error @ weights.T
            _back_through_relu_and_dropout(error, given, boost)
    return loss, gradients


@kernel
def _relu_and_dropout(
    hidden: np.ndarray, bias: np.ndarray, draws: np.ndarray, threshold: int, boost: np.float32
) -> None:
    for row in range(hidden.shape[0]):
        for unit in range(hidden.shape[1]):
            active = max(hidden[row, unit] + bias[unit], np.float32(0)) * boost
            hidden[row, unit] = active if draws[row, unit] >= threshold else np.float32(0)


@kernel
def _back_through_relu_and_dropout(
    error: np.ndarray, hidden: np.ndarray, boost: np.float32
) -> None:
    for row in range(error.shape[0]):
        for unit in range(error.shape[1]):
            error[row, unit] *= boost if hidden[row, unit] > 0 else np.float32(0)
