"""The optimiser SOAP, which needs a few times fewer updates than Adam does.

It is Adam in the eigenvectors of each matrix's recent gradients, where the loss's curvature is
nearly diagonal. Vyas and others, "SOAP: Improving and Stabilizing Shampoo using Adam".
"""

from collections.abc import Sequence

import numpy as np

from phonefront.simd import kernel
from phonefront_plugins.classifiers.neural.sequences import Map

_MEAN_KEPT, _SQUARE_KEPT, _SPREAD_KEPT = 0.95, 0.99, 0.9
_LONGEST_SIDE = 520  # a longer one would cost more to rotate than it gains
_MEASURE_EVERY, _TURN_EVERY, _EARLY_TURNS = 4, 100, (1, 4, 10, 20, 50)
_SIDES = (0, 1)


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
        sides = [n for n in _SIDES if array.ndim == 2 and array.shape[n] <= _LONGEST_SIDE]
        self._axes = {side: np.eye(array.shape[side], dtype=np.float32) for side in sides}
        self._spreads = {side: np.zeros_like(axes) for side, axes in self._axes.items()}

    def update(self, gradient: np.ndarray, rate: float, steps: int) -> None:
        turns = steps % _TURN_EVERY == 0 or steps in _EARLY_TURNS
        change = self._rotated(gradient) if self._axes else gradient.copy()
        size = rate * (1 - _SQUARE_KEPT**steps) ** 0.5 / (1 - _MEAN_KEPT**steps)
        _adam(change.ravel(), self._mean.ravel(), self._square.ravel(), np.float32(size))
        shrink = np.float32(1 - rate * self._weight_decay)
        _descend(self._array.ravel(), self._rotated(change, back=True).ravel(), shrink)
        if turns or steps % _MEASURE_EVERY == 0:
            for side, spread in self._spreads.items():
                spread *= _SPREAD_KEPT
                spread += gradient.T @ gradient if side else gradient @ gradient.T
        if turns:
            self._turn()

    def _rotated(self, matrix: np.ndarray, back: bool = False) -> np.ndarray:
        for side, axes in self._axes.items():
            matrix = (
                matrix @ (axes.T if back else axes) if side else (axes if back else axes.T) @ matrix
            )
        return matrix

    def _turn(self) -> None:
        """Take the new eigenvectors, and carry the moments over to them."""
        mean = self._rotated(self._mean, back=True)
        for side, spread in self._spreads.items():
            axes = np.linalg.eigh(spread / (np.trace(spread) + np.float32(1e-30)))[1]
            shares = np.square(self._axes[side].T @ axes)
            self._square = self._square @ shares if side else shares.T @ self._square
            self._axes[side] = axes
        self._mean = self._rotated(mean)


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
