"""The three kinds of constraint. Each has a row of weights for each feature or group of them.

`read` turns standardised frames into what the other methods take. `sums` gives Σ w g or Σ w g²
over those frames, for weights w of shape (frames, classes).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from phonefront.stats import Mixtures
from phonefront_plugins.maxent.curves import Places, padded

_FLOOR, _UNIT = -60.0, 10.0  # nats


class Family(Protocol):
    def __len__(self) -> int: ...

    def read(self, values: np.ndarray) -> Any: ...

    def scorer(self, weights: np.ndarray) -> Any: ...

    def scores(self, read: Any, scorer: Any) -> np.ndarray: ...

    def sums(self, read: Any, weights: np.ndarray, power: int) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class Raw:
    """The features themselves. One weight on a curve cannot move a class's mean, and these can."""

    columns: np.ndarray

    def __len__(self) -> int:
        return len(self.columns)

    def read(self, values: np.ndarray) -> np.ndarray:
        return values if len(self) == values.shape[1] else values.take(self.columns, axis=1)

    def scorer(self, weights: np.ndarray) -> np.ndarray:
        return weights

    def scores(self, read: np.ndarray, scorer: np.ndarray) -> np.ndarray:
        return read @ scorer

    def sums(self, read: np.ndarray, weights: np.ndarray, power: int) -> np.ndarray:
        return (read if power == 1 else read * read).T @ weights


@dataclass(frozen=True, eq=False)
class Curves:
    """Each feature's score under a class's own mixture; shape (features, knots, classes)."""

    columns: np.ndarray
    curves: np.ndarray
    extrapolate: bool

    def __len__(self) -> int:
        return len(self.columns)

    @cached_property
    def _wide(self) -> np.ndarray:
        return padded(self.curves)

    def read(self, values: np.ndarray) -> Places:
        return Places.of(values.take(self.columns, axis=1), self.extrapolate)

    def scorer(self, weights: np.ndarray) -> np.ndarray:
        return self._wide * padded(weights)[:, None, :]

    def scores(self, read: Places, scorer: np.ndarray) -> np.ndarray:
        return read.total(scorer)[:, : self.curves.shape[2]]

    def sums(self, read: Places, weights: np.ndarray, power: int) -> np.ndarray:
        curves = self._wide if power == 1 else self._wide**2
        return np.einsum("fky,fky->fy", read.spread(padded(weights)), curves)[:, : weights.shape[1]]


@dataclass(frozen=True, eq=False)
class Groups:
    """The paper's equations 4 to 6: a group of features under a class's multivariate mixture.

    A log-likelihood is counted from that of the frame's best class, and has a floor.
    """

    columns: Sequence[np.ndarray]
    mixtures: Sequence[Mixtures]

    def __len__(self) -> int:
        return len(self.columns)

    def read(self, values: np.ndarray) -> np.ndarray:
        pairs = zip(self.mixtures, self.columns, strict=True)
        scores = np.stack([one.score(values.take(columns, axis=1)) for one, columns in pairs])
        scores -= scores.max(axis=2, keepdims=True)
        return np.maximum(scores, _FLOOR, out=scores) / _UNIT

    def scorer(self, weights: np.ndarray) -> np.ndarray:
        return weights

    def scores(self, read: np.ndarray, scorer: np.ndarray) -> np.ndarray:
        return np.einsum("gty,gy->ty", read, scorer)

    def sums(self, read: np.ndarray, weights: np.ndarray, power: int) -> np.ndarray:
        return np.einsum("gty,ty->gy", read if power == 1 else read * read, weights)


class Model:
    """Weights have a row for each feature or group of each family, and a last one for the bias."""

    def __init__(self, families: Sequence[Family], weights: np.ndarray) -> None:
        *rows, self._bias = np.split(weights, np.cumsum([len(one) for one in families]))
        self._parts = [(one, one.scorer(own)) for one, own in zip(families, rows, strict=True)]

    def read(self, values: np.ndarray) -> list[Any]:
        return [family.read(values) for family, _ in self._parts]

    def scores(self, read: Sequence[Any]) -> np.ndarray:
        first, *rest = (f.scores(own, s) for (f, s), own in zip(self._parts, read, strict=True))
        for scores in (*rest, self._bias):
            first += scores
        return first

    def sums(self, read: Sequence[Any], weights: np.ndarray, power: int = 1) -> np.ndarray:
        pairs = zip(self._parts, read, strict=True)
        rows = [family.sums(own, weights, power) for (family, _), own in pairs]
        return np.vstack([*rows, weights.sum(axis=0)])
