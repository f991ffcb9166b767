"""Finds the smooth path that makes a block of codes most likely."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from phonefront import dsp
from phonefront_plugins.malcom.continuity_map import ContinuityMap

Method = Literal["conjugate-gradient", "gradient"]


def low_cosines(frames: int, cycles: float) -> np.ndarray:
    """Return, as rows, the orthonormal cosines with at most `cycles` cycles in `frames`."""
    return dsp.dct_matrix(min(int(2 * cycles + 1e-9) + 1, frames), frames)


@dataclass(frozen=True, eq=False)
class PathFinder:
    """Optimises paths that are weighted sums of the low-frequency cosines in `basis`.

    Such a path has no energy above the cut-off, and projecting a gradient onto the cosines is the
    low-pass filtering that Hogden describes. The cosines' coefficients have shape (blocks, dim,
    cosines). `precision` is the inverse variance of a zero-mean Gaussian prior on the coefficients.
    """

    continuity_map: ContinuityMap
    basis: np.ndarray
    precision: float | np.ndarray
    method: Method
    iterations: int

    def objective(
        self, coefficients: np.ndarray, codes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each block's log P(codes | path) plus the log prior, and its gradient."""
        logs, gradient = self.continuity_map.along(coefficients @ self.basis, codes)
        pull = self.precision * coefficients
        return logs.sum(axis=1, dtype=float) - 0.5 * _dot(
            pull, coefficients
        ), gradient @ self.basis.T - pull

    def first_guess(self, codes: np.ndarray) -> np.ndarray:
        """Return the coefficients of a smoothed path through each code's average position.

        A missing code takes the position of the last known code.
        """
        known = np.maximum.accumulate(np.where(codes >= 0, np.arange(codes.shape[1]), -1), axis=1)
        known = np.where(known < 0, (codes >= 0).argmax(axis=1)[:, None], known)
        return (
            self.continuity_map.starts[np.take_along_axis(codes, known, axis=1)].transpose(0, 2, 1)
            @ self.basis.T
        )

    def find(self, codes: np.ndarray) -> np.ndarray:
        """Return the coefficients of each block's most likely path.

        Each block is optimised independently, and a step that would lower its objective is
        rejected.
        """
        here = self.first_guess(codes)
        value, gradient = self.objective(here, codes)
        direction, step = gradient.copy(), np.full(len(codes), 0.1)
        for _ in range(self.iterations):
            if self.method == "conjugate-gradient":
                # A secant through a trial step finds where the slope along the line is zero.
                slope = _dot(gradient, direction)
                ahead = _dot(
                    self.objective(here + _per_block(step) * direction, codes)[1], direction
                )
                step = step * np.minimum(slope / np.maximum(slope - ahead, 1e-12), 4)
            trial = here + _per_block(step) * direction
            reached, new_gradient = self.objective(trial, codes)
            rose = reached > value
            if self.method == "conjugate-gradient":
                # This is the Polak-Ribière formula.
                beta = _dot(new_gradient, new_gradient - gradient) / (
                    _dot(gradient, gradient) + 1e-30
                )
                direction = new_gradient + _per_block(np.maximum(beta, 0)) * direction
            here[rose], value[rose], gradient[rose] = trial[rose], reached[rose], new_gradient[rose]
            restart = ~rose | (_dot(direction, gradient) <= 0) | (self.method == "gradient")
            direction[restart] = gradient[restart]
            step = np.clip(step * np.where(rose, 1.2, 0.3), 1e-6, 100)
        return here


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return (first * second).sum(axis=2).sum(axis=1)


def _per_block(numbers: np.ndarray) -> np.ndarray:
    return numbers[:, None, None]
