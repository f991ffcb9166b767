"""Minibatch gradient descent, for models with too many frames for `maximise`."""

import math
from collections.abc import Sequence

import numpy as np

from phonefront.simd import kernel


class AdamW:
    """The optimiser Adam, as in Loshchilov and Hutter, "Decoupled Weight Decay Regularization".

    Args:
        parameters: C-contiguous arrays of floats, which `step` changes in place.
        weight_decay: At each step, matrices shrink by this times the rate. Vectors, such as biases,
            do not.
    """

    def __init__(self, parameters: Sequence[np.ndarray], weight_decay: float = 0.0) -> None:
        if not all(array.flags.c_contiguous and array.dtype.kind == "f" for array in parameters):
            raise ValueError("parameters must be C-contiguous arrays of floats")
        self._parameters, self._weight_decay, self._steps = parameters, weight_decay, 0
        self._moments = [np.zeros((2, array.size), array.dtype) for array in parameters]

    def step(self, gradients: Sequence[np.ndarray], rate: float) -> None:
        """Update the parameters once.

        Args:
            gradients: Those of the loss, one for each parameter and of its shape.
            rate: The learning rate.
        """
        if [one.shape for one in gradients] != [one.shape for one in self._parameters]:
            raise ValueError("each gradient must have the shape of its parameter")
        self._steps += 1
        size = np.float32(rate * math.sqrt(1 - 0.999**self._steps) / (1 - 0.9**self._steps))
        for array, gradient, (mean, square) in zip(
            self._parameters, gradients, self._moments, strict=True
        ):
            shrink = np.float32(1 - rate * self._weight_decay * (array.ndim > 1))
            _adam(array.ravel(), gradient.ravel(), mean, square, size, shrink)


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
