"""The three kinds of constraint. Each has a row of weights for each feature or group."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from phonefront.stats import Mixtures
from phonefront_plugins.maxent.curves import Places, padded

_FLOOR, _UNIT = -60.0, 10.0  # nats


class Family(Protocol):
    """One kind of constraint, g.

    `read` turns standardised frames, and `scorer` turns weights, into the forms that `scores`
    takes. `sums` gives Σ w g or Σ w g² over the frames, for weights w of shape (frames, classes).
    """

    def __len__(self) -> int: ...

    def read(self, values: np.ndarray) -> Any: ...

    def scorer(self, weights: np.ndarray) -> Any: ...

    def scores(self, read: Any, scorer: Any) -> np.ndarray: ...

    def sums(self, read: Any, weights: np.ndarray, power: int) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class Raw:
    """Constraints that are the features themselves.

    Unlike the single weight on a curve, their weights can move a class's mean.
    """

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
    """Constraints that are each one feature's score under one class's Gaussian mixture.

    `curves` has the shape (features, knots, classes).
    """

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
    """Constraints that are each a group's log-likelihood under a class's multivariate mixture.

    These are the paper's equations 4 to 6. A log-likelihood is taken relative to that of the
    frame's best class, and has a floor.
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
    """A log-linear model over several families of constraints.

    Its weights have a row for each feature or group of each family, and a last row for the bias.
    """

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
