"""The optimiser SOAP, which needs a few times fewer updates than Adam does.

It is Adam in the eigenvectors of each matrix's recent gradients, where the loss's curvature is
nearly diagonal. Vyas and others, "SOAP: Improving and Stabilizing Shampoo using Adam". Only the
side of a layer's inputs is rotated: the other gains no more than it costs.
"""

from collections.abc import Sequence

import numpy as np

from phonefront.simd import kernel
from phonefront_plugins.classifiers.neural.sequences import Map

_MEAN_KEPT, _SQUARE_KEPT, _SPREAD_KEPT = 0.95, 0.99, 0.9
_MOST_INPUTS = 520  # more would cost more to rotate than it gains
_MEASURE_EVERY, _TURN_EVERY, _EARLY_TURNS = 4, 100, (1, 4, 10, 20, 50)


class Soap:
    """Changes float32 arrays in place. Matrices shrink by `weight_decay` times the rate."""

    def __init__(self, parameters: Sequence[np.ndarray], weight_decay: float, each: Map) -> None:
        self._parts = [_Part(array, weight_decay * (array.ndim > 1)) for array in parameters]
        self._each, self._steps = each, 0
        by_size = sorted(range(len(parameters)), key=lambda index: -parameters[index].size)
        self._halves = by_size[::2], by_size[1::2]

    def step(self, gradients: Sequence[np.ndarray], rate: float) -> None:
        def update(indices: list[int]) -> None:
            for index in indices:
                self._parts[index].update(gradients[index], rate, self._steps)

        self._steps += 1
        list(self._each(update, self._halves))


class _Part:
    """One array, with Adam's moments in its rotated coordinates."""

    def __init__(self, array: np.ndarray, weight_decay: float) -> None:
        self._array, self._weight_decay = array, weight_decay
        self._mean, self._square = np.zeros_like(array), np.zeros_like(array)
        self._rotates = array.ndim == 2 and len(array) <= _MOST_INPUTS
        self._axes = np.eye(len(array) * self._rotates, dtype=np.float32)
        self._spread = np.zeros_like(self._axes)

    def update(self, gradient: np.ndarray, rate: float, steps: int) -> None:
        change = self._axes.T @ gradient if self._rotates else gradient.copy()
        size = rate * (1 - _SQUARE_KEPT**steps) ** 0.5 / (1 - _MEAN_KEPT**steps)
        _adam(change.ravel(), self._mean.ravel(), self._square.ravel(), np.float32(size))
        if self._rotates:
            change = self._axes @ change
            self._follow(gradient, steps)
        _descend(self._array.ravel(), change.ravel(), np.float32(1 - rate * self._weight_decay))

    def _follow(self, gradient: np.ndarray, steps: int) -> None:
        """Now and then take the new eigenvectors, and carry the moments over to them."""
        turns = steps % _TURN_EVERY == 0 or steps in _EARLY_TURNS
        if turns or steps % _MEASURE_EVERY == 0:
            self._spread *= _SPREAD_KEPT
            self._spread += gradient @ gradient.T
        if turns:
            axes = np.linalg.eigh(self._spread / (np.trace(self._spread) + np.float32(1e-30)))[1]
            turn, self._axes = axes.T @ self._axes, axes
            self._mean, self._square = turn @ self._mean, np.square(turn) @ self._square


@kernel
def _adam(gradient: np.ndarray, mean: np.ndarray, square: np.ndarray, size: np.float32) -> None:
    """Replace the gradient by the step."""
    tiny = np.float32(1e-30)  # keeps the moments of dead units out of the slow denormal range
    for i in range(len(gradient)):
        mean[i] += np.float32(1 - _MEAN_KEPT) * (gradient[i] - mean[i]) + tiny
        square[i] += np.float32(1 - _SQUARE_KEPT) * (gradient[i] ** 2 - square[i]) + tiny
        gradient[i] = size * mean[i] / (np.sqrt(square[i]) + np.float32(1e-8))


@kernel
def _descend(weights: np.ndarray, step: np.ndarray, shrink: np.float32) -> None:
    for i in range(len(weights)):
        weights[i] = shrink * weights[i] - step[i]
