"""The optimiser Adam, and its variant SOAP."""

import math
from collections.abc import Sequence

import numpy as np

from phonefront.simd import kernel

# SOAP does not rotate a matrix with more rows than this, since that costs more than it gains.
_MOST_ROTATED_ROWS = 520
_COVARIANCE_DECAY, _COVARIANCE_EVERY = 0.9, 4
_ROTATE_EVERY, _EARLY_ROTATIONS = 100, (1, 4, 10, 20, 50)


class AdamW:
    """The optimiser Adam, as in Loshchilov and Hutter, "Decoupled Weight Decay Regularization".

    The function `train` runs it for you. Use the class directly only in a loop of your own.

    Args:
        parameters: C-contiguous arrays of floats, which `step` changes in place.
        weight_decay: At each step, matrices shrink by this factor times the learning rate.
            Vectors, such as biases, do not shrink.
    """

    _BETAS = 0.9, 0.999

    def __init__(self, parameters: Sequence[np.ndarray], weight_decay: float = 0.0) -> None:
        if not all(array.flags.c_contiguous and array.dtype.kind == "f" for array in parameters):
            raise ValueError("parameters must be C-contiguous arrays of floats")
        self._parameters, self._weight_decay, self._steps = parameters, weight_decay, 0
        self._moments = [np.zeros((2, *array.shape), array.dtype) for array in parameters]

    def step(self, gradients: Sequence[np.ndarray], rate: float) -> None:
        """Update the parameters once.

        Args:
            gradients: The gradient of the loss with respect to each parameter, in its shape.
            rate: The learning rate.
        """
        if [one.shape for one in gradients] != [one.shape for one in self._parameters]:
            raise ValueError("each gradient must have the shape of its parameter")
        self._steps += 1
        beta1, beta2 = self._BETAS
        size = rate * math.sqrt(1 - beta2**self._steps) / (1 - beta1**self._steps)
        for index, (array, gradient) in enumerate(zip(self._parameters, gradients, strict=True)):
            shrink = 1 - rate * self._weight_decay if array.ndim > 1 else 1
            self._update(index, array, gradient, size, shrink)

    def _update(
        self, index: int, array: np.ndarray, gradient: np.ndarray, size: float, shrink: float
    ) -> None:
        """Update the moments of parameter `index`, and then shrink `array` and move it downhill."""
        mean, square = self._moments[index].reshape(2, -1)
        _adam(array.ravel(), gradient.ravel(), mean, square, *self._BETAS, size, float(shrink))


class Soap(AdamW):
    """The optimiser SOAP, which needs a few times fewer updates than Adam does.

    It runs Adam on each matrix in the eigenbasis of the covariance of its recent gradients, where
    the curvature of the loss is nearly diagonal. See Vyas and others, "SOAP: Improving and
    Stabilizing Shampoo using Adam". Only the rows, which are a layer's inputs, are rotated:
    rotating the columns too gains no more than it costs.
    """

    _BETAS = 0.95, 0.99

    def __init__(self, parameters: Sequence[np.ndarray], weight_decay: float = 0.0) -> None:
        super().__init__(parameters, weight_decay)
        self._bases = {
            index: np.eye(len(array), dtype=array.dtype)
            for index, array in enumerate(parameters)
            if array.ndim == 2 and len(array) <= _MOST_ROTATED_ROWS
        }
        self._covariances = {index: np.zeros_like(one) for index, one in self._bases.items()}

    def _update(
        self, index: int, array: np.ndarray, gradient: np.ndarray, size: float, shrink: float
    ) -> None:
        if (basis := self._bases.get(index)) is None:
            super()._update(index, array, gradient, size, shrink)
            return
        change = np.zeros_like(array)
        super()._update(index, change, basis.T @ gradient, size, 1)
        array *= shrink
        array += basis @ change
        self._update_basis(index, gradient)

    def _update_basis(self, index: int, gradient: np.ndarray) -> None:
        """Now and then, find the eigenvectors again, and rotate Adam's moments to match."""
        covariance = self._covariances[index]
        rotates = self._steps % _ROTATE_EVERY == 0 or self._steps in _EARLY_ROTATIONS
        if rotates or self._steps % _COVARIANCE_EVERY == 0:
            covariance *= _COVARIANCE_DECAY
            covariance += gradient @ gradient.T
        if rotates:
            basis = np.linalg.eigh(covariance / (np.trace(covariance) + np.float32(1e-30)))[1]
            rotation, self._bases[index] = basis.T @ self._bases[index], basis
            mean, square = self._moments[index]
            mean[:], square[:] = rotation @ mean, np.square(rotation) @ square


@kernel
def _adam(
    weights: np.ndarray,
    gradient: np.ndarray,
    mean: np.ndarray,
    square: np.ndarray,
    beta1: float,
    beta2: float,
    size: float,
    shrink: float,
) -> None:
    tiny = np.float32(1e-30)  # keeps the moments of dead units out of the slow denormal range
    for i in range(len(weights)):
        mean[i] += np.float32(1 - beta1) * (gradient[i] - mean[i]) + tiny
        square[i] += np.float32(1 - beta2) * (gradient[i] ** 2 - square[i]) + tiny
        step = np.float32(size) * mean[i] / (np.sqrt(square[i]) + np.float32(1e-8))
        weights[i] = np.float32(shrink) * weights[i] - step
