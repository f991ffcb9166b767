"""The most likely smooth path behind a block of codes."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from phonefront import dsp
from phonefront_plugins.malcom.continuity_map import ContinuityMap

Method = Literal["conjugate-gradient", "gradient"]


def low_cosines(frames: int, cycles: float) -> np.ndarray:
    """The orthonormal cosines that make at most that many cycles in `frames`, one a row."""
    return dsp.dct_matrix(min(int(2 * cycles + 1e-9) + 1, frames), frames)


@dataclass(frozen=True, eq=False)
class PathFinder:
    """A path is a weighted sum of the rows of `basis`, so it has nothing above the cut-off.

    Its weights, the coefficients, have shape (blocks, dim, cosines). Mapping a gradient onto them
    is the paper's low-pass filtering. `precision` is that of a zero-mean prior on them.
    """

    continuity_map: ContinuityMap
    basis: np.ndarray
    precision: float | np.ndarray
    method: Method
    iterations: int

    def objective(
        self, coefficients: np.ndarray, codes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each block's log P(codes | path) with the prior, and its gradient."""
        logs, gradient = self.continuity_map.along(coefficients @ self.basis, codes)
        pull = self.precision * coefficients
        return logs.sum(axis=1, dtype=float) - 0.5 * _dot(
            pull, coefficients
        ), gradient @ self.basis.T - pull

    def first_guess(self, codes: np.ndarray) -> np.ndarray:
        """The codes' usual places, low-passed. A missing code takes the last known one's."""
        known = np.maximum.accumulate(np.where(codes >= 0, np.arange(codes.shape[1]), -1), axis=1)
        known = np.where(known < 0, (codes >= 0).argmax(axis=1)[:, None], known)
        return (
            self.continuity_map.starts[np.take_along_axis(codes, known, axis=1)].transpose(0, 2, 1)
            @ self.basis.T
        )

    def find(self, codes: np.ndarray) -> np.ndarray:
        """Find each block's most likely path.

        Blocks climb apart, and no step lowers one's objective.
        """
        here = self.first_guess(codes)
        value, gradient = self.objective(here, codes)
        direction, step = gradient.copy(), np.full(len(codes), 0.1)
        for _ in range(self.iterations):
            if self.method == "conjugate-gradient":
                # A secant through a trial step finds where the slope along the line is zero.
                slope = _dot(gradient, direction)
                ahead = _dot(self.objective(here + _each(step) * direction, codes)[1], direction)
                step = step * np.minimum(slope / np.maximum(slope - ahead, 1e-12), 4)
            trial = here + _each(step) * direction
            reached, onward = self.objective(trial, codes)
            rose = reached > value
            if self.method == "conjugate-gradient":
                turn = _dot(onward, onward - gradient) / (
                    _dot(gradient, gradient) + 1e-30
                )  # Polak-Ribière
                direction = onward + _each(np.maximum(turn, 0)) * direction
            here[rose], value[rose], gradient[rose] = trial[rose], reached[rose], onward[rose]
            restart = ~rose | (_dot(direction, gradient) <= 0) | (self.method == "gradient")
            direction[restart] = gradient[restart]
            step = np.clip(step * np.where(rose, 1.2, 0.3), 1e-6, 100)
        return here


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return (first * second).sum(axis=2).sum(axis=1)


def _each(numbers: np.ndarray) -> np.ndarray:
    return numbers[:, None, None]
