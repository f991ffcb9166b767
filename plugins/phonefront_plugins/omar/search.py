"""The search for the vector of features that has the most mutual information with the class.

Step numbers refer to the algorithm in Omar and Hasegawa-Johnson's paper.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from phonefront.stats import (
    Mixtures,
    SmallMixtures,
    calibrate,
    frame_information,
    mixture_information,
)

Criterion = Literal["marginal", "joint"]

_SCORING_FRAMES = 12_000
_FEATURES_AT_ONCE = 16


@dataclass(frozen=True, eq=False)
class Problem:
    """Frames, sorted by speaker, and the class of each.

    The frames from `cut` on belong to held-out speakers, on whom the joint criterion is measured.
    """

    values: np.ndarray
    classes: np.ndarray
    cut: int = 0

    @cached_property
    def priors(self) -> np.ndarray:
        return np.bincount(self.classes) / len(self.classes)

    @cached_property
    def _sizes(self) -> np.ndarray:
        """The size of each class's mixture: 2 to 13 Gaussians, as in the paper, by its data."""
        return np.clip(np.sqrt(np.bincount(self.classes)) / 10, 2, 13).astype(np.int64)

    def mixtures(self, columns: list[int], rows: slice = slice(None)) -> Mixtures:
        return Mixtures.fit(
            self.values[rows].take(columns, axis=1), self.classes[rows], self._sizes
        )

    def individual(self) -> np.ndarray:
        """Return each feature's information in bits, from mixtures of it alone (steps 2, 3)."""
        table = self.values.T
        rows = np.arange(len(table))[:, None]
        models = [
            SmallMixtures.fit(table[:, self.classes == label], rows, size, tolerance=1e-3)
            for label, size in enumerate(self._sizes)
        ]
        return self._bits(self.values, list(range(len(table))), models)

    def marginal(self, columns: list[int], values: np.ndarray | None = None) -> np.ndarray:
        """Return each feature's information in bits, from the marginals of joint mixtures.

        These are steps 6a and 6b. The information is measured on `values` if they are given, or
        else on the frames that trained the mixtures.
        """
        mixtures = self.mixtures(columns)
        models = []
        for label in range(len(self.priors)):
            own = mixtures.owners == label
            weights = np.tile(mixtures.weights[own], (len(columns), 1))
            means, variances = mixtures.means[own].T, mixtures.variances[own].T
            models.append(SmallMixtures(weights, means[..., None], variances[..., None, None]))
        return self._bits(self.values if values is None else values, columns, models)

    def _bits(
        self, values: np.ndarray, columns: list[int], models: list[SmallMixtures]
    ) -> np.ndarray:
        table, bits = values[:: len(values) // _SCORING_FRAMES + 1].T[columns], []
        for start in range(0, len(columns), _FEATURES_AT_ONCE):
            some = slice(start, start + _FEATURES_AT_ONCE)
            rows = np.arange(len(table[some]))[:, None]
            scores = np.stack(
                [model.subset(some).log_density(table[some], rows) for model in models]
            )
            bits.append(mixture_information(scores.transpose(1, 2, 0), self.priors))
        return np.concatenate(bits)

    def joint(self, columns: list[int], mixtures: Mixtures | None = None) -> float:
        """Return the whole vector's information in bits, measured on the held-out speakers."""
        mixtures = mixtures or self.mixtures(columns, slice(self.cut))
        rows = slice(self.cut, None, (len(self.values) - self.cut) // _SCORING_FRAMES + 1)
        scores, classes = (
            mixtures.score(self.values[rows].take(columns, axis=1)),
            self.classes[rows],
        )
        scores *= calibrate(scores, self.priors, classes)
        return float(frame_information(scores, self.priors, classes).mean())

    def unseen(self, columns: list[int], values: np.ndarray, classes: np.ndarray) -> np.ndarray:
        """Return the whole vector's information in bits for each frame of new speakers."""
        mixtures = self.mixtures(columns, slice(self.cut))
        judged = mixtures.score(self.values[self.cut :].take(columns, axis=1))
        factor = calibrate(judged, self.priors, self.classes[self.cut :])
        scores = factor * mixtures.score(values.take(columns, axis=1))
        return frame_information(scores, self.priors, classes)

    def pruned(self, columns: list[int], count: int) -> list[int]:
        """Remove features until `count` remain, each time the one that loses least information."""
        mixtures, kept = self.mixtures(columns, slice(self.cut)), list(range(len(columns)))

        def without(dropped: int) -> float:
            rest = [place for place in kept if place != dropped]
            return self.joint([columns[place] for place in rest], mixtures.marginal(rest))

        suspects = kept.copy()
        while len(kept) > count:
            # The scores are recomputed each time: either of two duplicates may go, but not both.
            worst, *suspects = sorted(suspects, key=without, reverse=True)[
                : 2 * (len(kept) - count)
            ]
            kept.remove(worst)
        return [columns[place] for place in kept]


@dataclass
class Trace:
    """Each vector that was tried, with its criterion in bits."""

    vectors: list[list[int]] = field(default_factory=list)
    bits: list[float] = field(default_factory=list)

    def add(self, vector: list[int], bits: float) -> None:
        self.vectors.append(vector)
        self.bits.append(float(bits))

    @property
    def best(self) -> list[int]:
        return self.vectors[int(np.argmax(self.bits))]


def swap_search(problem: Problem, ranking: list[int], count: int, swap: int) -> Trace:
    """Search as the paper's steps 5 and 6 do, by the mean of a vector's marginal information."""
    trace, vector, waiting, removed_before = Trace(), ranking[:count], ranking[count:], list[int]()
    while True:
        bits = problem.marginal(vector)
        trace.add(vector, bits.mean())
        if not waiting:
            return trace
        fell = len(trace.bits) > 1 and trace.bits[-1] < trace.bits[-2]
        returning = removed_before[: min(swap, count) // 2] if fell else []
        new = min(swap, count) - len(returning)
        entering, waiting = returning + waiting[:new], waiting[new:]
        ordered, staying = (
            [vector[place] for place in np.argsort(-bits, kind="stable")],
            count - len(entering),
        )
        vector, removed_before = ordered[:staying] + entering, ordered[staying:]


def joint_search(problem: Problem, ranking: list[int], count: int, swap: int) -> Trace:
    """Add `swap` features at a time, and prune back to those that the vector needs most."""
    trace, vector = Trace(), ranking[:count]
    trace.add(vector, problem.joint(vector))
    for start in range(count, len(ranking), swap):
        vector = problem.pruned(vector + ranking[start : start + swap], count)
        trace.add(vector, problem.joint(vector))
    return trace
