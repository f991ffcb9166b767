"""The exponential model p(y|x) ∝ exp Σ_i λ_iy g_iy(x), on a sample of labelled frames."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from phonefront.stats import log_posteriors
from phonefront_plugins.maxent.curves import Places, padded

T = TypeVar("T")

_BLOCK = 8192


@dataclass(frozen=True, eq=False)
class Block:
    places: Places
    classes: np.ndarray


def score_table(curves: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Tabulate each feature's part of each class's score. The last row of `weights` is the bias."""
    table = curves * weights[:-1, None, :]
    table[0] += weights[-1]
    return padded(table)


class Sample:
    """Labelled frames, on which the model's likelihood and its derivatives are computed.

    Weights, and sums over constraints, have the shape (features + 1, classes). The last row is the
    bias: a constraint that is 1 for its class, and so makes the model match the class frequencies.
    """

    def __init__(
        self,
        values: np.ndarray,
        classes: np.ndarray,
        curves: np.ndarray,
        extrapolate: bool,
        threads: int,
    ) -> None:
        self.curves, self.classes, self._threads = curves, classes, threads
        self.blocks = [
            Block(
                Places.of(values[start : start + _BLOCK], extrapolate),
                classes[start : start + _BLOCK],
            )
            for start in range(0, len(values), _BLOCK)
        ]
        self.shape = (curves.shape[0] + 1, curves.shape[2])

    def __len__(self) -> int:
        return len(self.classes)

    def each(self, function: Callable[[Block], T]) -> Iterator[T]:
        with ThreadPoolExecutor(self._threads) as threads:
            yield from threads.map(function, self.blocks)

    def log_posteriors(self, table: np.ndarray, block: Block) -> np.ndarray:
        return log_posteriors(block.places.total(table)[:, : self.shape[1]])

    def posteriors(self, weights: np.ndarray) -> np.ndarray:
        """Return p(class | frame) under these weights, of shape (classes, frames)."""
        table = score_table(self.curves, weights)
        return np.hstack(list(self.each(lambda block: np.exp(self.log_posteriors(table, block)).T)))

    def entropy(self, weights: np.ndarray) -> float:
        """Return the cross-entropy, which is the mean of -log p(y|x), in nats."""
        table = score_table(self.curves, weights)
        return -sum(self.each(lambda b: _log_likelihood(self.log_posteriors(table, b), b))) / len(
            self
        )

    def likelihood(self, weights: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the mean of log p(y|x), and its gradient: empirical minus model expectations."""
        table = score_table(self.curves, weights)

        def of_block(block: Block) -> tuple[float, np.ndarray]:
            logs = self.log_posteriors(table, block)
            residual = -np.exp(np.maximum(logs, -30))
            residual[np.arange(len(logs)), block.classes] += 1
            return _log_likelihood(logs, block), block.places.spread(padded(residual))

        total, mass = 0.0, np.zeros(table.shape)
        for part, spread in self.each(of_block):
            total += part
            mass += spread
        return total / len(self), self._sums(mass, self.curves) / len(self)

    def moments(self, weigh: Callable[[Block], np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Return the means of w g and of w g², where `weigh` gives w of shape (frames, classes)."""
        mass = sum(self.each(lambda block: block.places.spread(padded(weigh(block)))), np.zeros(()))
        return self._sums(mass, self.curves) / len(self), self._sums(mass, self.curves**2) / len(
            self
        )

    def curvature(self, weights: np.ndarray) -> np.ndarray:
        """Return an approximation of the diagonal of the Hessian of the cross-entropy."""
        table = score_table(self.curves, weights)

        def variance(block: Block) -> np.ndarray:
            posteriors = np.exp(np.maximum(self.log_posteriors(table, block), -30))
            return posteriors * (1 - posteriors)

        return np.maximum(self.moments(variance)[1], 0)

    def _sums(self, mass: np.ndarray, curves: np.ndarray) -> np.ndarray:
        mass = mass[..., : self.shape[1]]
        return np.vstack([np.einsum("fky,fky->fy", mass, curves), mass[0].sum(axis=0)])

    def values(self, rows: np.ndarray, labels: np.ndarray) -> np.ndarray:
        """Evaluate some constraints on every frame, as shape (constraints, frames)."""
        is_bias = rows == len(self.curves)
        features = np.where(is_bias, 0, rows)
        curves = np.where(is_bias[:, None], 1, self.curves[features, :, labels])
        return np.hstack([block.places.read(curves, features) for block in self.blocks])


def _log_likelihood(logs: np.ndarray, block: Block) -> float:
    return float(logs[np.arange(len(logs)), block.classes].sum(dtype=np.float64))
