"""Speaker adaptation by one affine transform for each speaker."""

import itertools
from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from typing import Literal

import numpy as np

from phonefront import (
    Context,
    Dataset,
    Example,
    HmmSet,
    Learned,
    MapStream,
    Stream,
    Supervision,
    Transform,
    option,
    seeded,
    warn,
)
from phonefront.simd import kernel
from phonefront.stats import Mixtures, sort_by

_FRAMES_PER_GAUSSIAN = 50
_SWEEPS = 10
_BLOCK = 1024


class Fmllr(Transform):
    """Speaker adaptation by feature-space maximum-likelihood linear regression (fMLLR).

    The method is also called constrained MLLR. Each speaker gets the affine transform that makes
    their frames most likely under a target model, which has Gaussians for each state of the labels.
    The target model is trained on adapted frames, and so is every step that follows this one.

    Held-out speakers have no labels, so they are first decoded by the `labels_from` system. A
    speaker with little speech gets a diagonal transform, or none.
    """

    name = "fmllr"
    online_alternative = "a speaker-independent system, such as the recipe `online`"

    iterations: int = option(
        3,
        "The number of rounds of speaker-adaptive training. Each round estimates the training "
        "speakers' transforms, and then retrains the target model on the adapted frames.",
        ge=0,
        le=100,
    )
    gaussians_per_state: int = option(
        1,
        "The average number of Gaussians for each state in the target model, to which speakers "
        "are adapted.",
        ge=1,
        le=64,
    )
    silence_weight: float = option(
        0.3,
        "The weight of a frame of silence when a speaker's transform is estimated. A frame of "
        "speech has weight 1, and 0 ignores silence.",
        ge=0,
        le=1,
    )
    smoothing: float = option(
        20.0,
        "How strongly each speaker's transform is smoothed towards the identity. The identity "
        "counts as this many extra frames.",
        ge=0.001,
        le=1e6,
    )
    full_frames: float = option(
        12.0,
        "The number of frames, for each input column, that a speaker needs to get a full "
        "transform. With 40 columns, the default asks for 480 frames.",
        ge=1,
        le=1e6,
    )
    diagonal_frames: float = option(
        50.0,
        "The number of frames that a speaker needs to get a diagonal transform, if there are too "
        "few for a full one. A speaker with fewer is not adapted.",
        ge=1,
        le=1e9,
    )

    def learns_from(self) -> Supervision:
        return "labels"

    def adapts_to(self) -> Literal["labels"]:
        return "labels"

    def memory(self, frames: float, hmms: HmmSet) -> float:
        return 40 * self.source.dim**3  # a matrix of statistics for each row of the transform

    def fit(self, data: Dataset) -> Learned:
        mean, variance = data.spread()
        target, hmms = Mixtures.flat(len(data.hmms), mean, variance), data.hmms

        def learned() -> Learned:
            return {"hmms": hmms, "target": target.to_arrays(), "mean": mean, "variance": variance}

        for step in data.rounds(self.iterations + 1):
            moments = data.sum(partial(self.bind(self.source, learned())._e_step, step > 0))
            frames = np.bincount(target.owners, moments[:, 0])
            target = target.updated(moments, 0.01 * variance, smoothing=20.0)
            if step < self.iterations - 1:
                size = self.gaussians_per_state * len(hmms)
                target = target.grown(frames, size, _FRAMES_PER_GAUSSIAN, seeded(step))
        return learned()

    @cached_property
    def _target(self) -> Mixtures:
        return Mixtures(**self.learned["target"])

    def _e_step(self, adapted: bool, shard: Iterable[Example]) -> np.ndarray:
        moments = np.zeros((len(self._target.weights), 1 + 2 * self.source.dim))
        for _, speaker in itertools.groupby(shard, key=lambda example: example.speaker):
            values, states = self._labelled(list(speaker))
            if adapted:
                values = _transformed(self._estimate(values, states)[0], values)
            self._target.accumulate(values, states, moments)
        return moments

    def _labelled(self, speaker: Sequence[Example]) -> tuple[np.ndarray, np.ndarray]:
        states = [example.states(self.learned["hmms"]) for example in speaker]
        return np.concatenate([example.values for example in speaker]), np.concatenate(states)

    def adapt(self, speaker: Sequence[Example]) -> Learned:
        if not speaker:
            return {"transform": np.eye(self.source.dim, self.source.dim + 1)}
        transform, form = self._estimate(*self._labelled(speaker))
        if form != "full":
            fate = "is not adapted" if form == "none" else "gets a diagonal transform"
            warn(f"fmllr: {speaker[0].speaker} has little speech, and so {fate}")
        return {"transform": transform}

    def _estimate(self, values: np.ndarray, states: np.ndarray) -> tuple[np.ndarray, str]:
        hmms: HmmSet = self.learned["hmms"]
        weights = np.where(hmms.phone[states] == 0, self.silence_weight, 1).astype(np.float32)
        values, states, weights = (array[weights > 0] for array in (values, states, weights))
        count, dim = float(weights.sum()), self.source.dim
        transform = np.eye(dim, dim + 1)
        full = count >= self.full_frames * dim
        if not full and count < self.diagonal_frames:
            return transform, "none"
        # With mixtures, a second pass helps: the Gaussians' posteriors are better once adapted.
        for _ in range(1 if self._target.sizes.max() == 1 else 2):
            stats = self._statistics(transform, values, states, weights)
            quadratic, linear = (
                a + self.smoothing * b for a, b in zip(stats, self._prior, strict=True)
            )
            solve = _solve_full if full else _solve_diagonal
            transform = solve(transform, quadratic, linear, count + self.smoothing)
        return transform, "full" if full else "diagonal"

    def _statistics(
        self, transform: np.ndarray, values: np.ndarray, states: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the fMLLR statistics G_i and k_i for each row i of the transform.

        G_i = Σ_t ξ ξᵀ / σ_i² and k_i = Σ_t ξ μ_i / σ_i², where ξ = [x; 1] is the extended frame.
        """
        if self._target.sizes.max() == 1:
            return _sums_by_state(self._target, values, states, weights)
        precision, scaled_means = self._target.expectations(_transformed(transform, values), states)
        return _sums_by_frame(values, precision * weights[:, None], scaled_means * weights[:, None])

    @cached_property
    def _prior(self) -> tuple[np.ndarray, np.ndarray]:
        """One frame's worth of statistics from a speaker whose best transform is the identity."""
        mean, variance = np.append(self.learned["mean"], 1), np.append(self.learned["variance"], 0)
        second, dim = np.outer(mean, mean) + np.diag(variance), self.source.dim
        quadratic = second * (1 / self._target.variances).mean(axis=0)[:, None, None]
        return quadratic, quadratic[range(dim), range(dim)] - np.eye(dim, dim + 1)

    def open(self, context: Context) -> Stream:
        return MapStream(partial(_transformed, context.adaptation["transform"]), self.source.dim)


def _transformed(transform: np.ndarray, values: np.ndarray) -> np.ndarray:
    return values @ transform[:, :-1].T + transform[:, -1]


def _sums_by_state(
    target: Mixtures, values: np.ndarray, states: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Compute the fMLLR statistics by state, which is quicker when each has a single Gaussian."""
    order, starts = sort_by(states, len(target.means))
    seen = np.flatnonzero(np.diff(starts))
    rows = np.column_stack([values[order], np.ones(len(values))]) * np.sqrt(weights[order, None])
    scatters = np.empty((len(seen), rows.shape[1], rows.shape[1]))
    for scatter, first, last in zip(scatters, starts[seen], starts[seen + 1], strict=True):
        np.dot(rows[first:last].T, rows[first:last], out=scatter)
    precision = 1 / target.variances[seen]
    scaled_means = precision * target.means[seen]
    return np.tensordot(precision.T, scatters, 1), scaled_means.T @ scatters[:, -1]


def _sums_by_frame(
    values: np.ndarray, precision: np.ndarray, scaled_means: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    dim = values.shape[1]
    extended = np.vstack([values.T, np.ones(len(values))])
    # The frames are centred, so that their float32 products keep their precision.
    shift = np.eye(dim + 1)
    shift[:dim, dim] = extended[:dim].mean(axis=1)
    centred = np.ascontiguousarray(np.linalg.inv(shift) @ extended, np.float32)
    quadratic = np.zeros((dim + 1, dim + 1, dim))
    for start in range(0, len(values), _BLOCK):
        block, weights = centred[:, start : start + _BLOCK], precision[start : start + _BLOCK]
        for row in range(dim + 1):
            quadratic[row, row:] += (block[row] * block[row:]) @ weights
    upper = quadratic.transpose(2, 0, 1)
    return shift @ (upper + np.triu(upper, 1).transpose(0, 2, 1)) @ shift.T, (
        extended @ scaled_means
    ).T


def _solve_full(
    transform: np.ndarray, quadratic: np.ndarray, linear: np.ndarray, count: float
) -> np.ndarray:
    """Maximise count log |A| + Σ_i (w_i k_i - ½ w_i G_i w_i), one row w_i at a time."""
    transform, inverses = transform.copy(), np.linalg.inv(quadratic)
    unconstrained = np.einsum("ijk,ik->ij", inverses, linear)
    for _ in range(_SWEEPS):
        _update_rows(transform, np.linalg.inv(transform[:, :-1]), inverses, unconstrained, count)
    return transform


@kernel
def _update_rows(
    transform: np.ndarray,
    inverse: np.ndarray,
    inverses: np.ndarray,
    unconstrained: np.ndarray,
    count: float,
) -> None:
    """Give each row in turn its best value, and keep `inverse` equal to the inverse of A."""
    dim = len(transform)
    for row in range(dim):
        direction, change, a, b = np.zeros(dim + 1), np.zeros(dim), 0.0, 0.0
        # The row's cofactors are in proportion to a column of the inverse.
        for i in range(dim):
            for j in range(dim + 1):
                direction[j] += inverse[i, row] * inverses[row, i, j]
        for i in range(dim):
            a, b = a + inverse[i, row] * direction[i], b + inverse[i, row] * unconstrained[row, i]
        root = _best_root(a, b, count)
        for i in range(dim + 1):
            updated = root * direction[i] + unconstrained[row, i]
            direction[i], transform[row, i] = updated - transform[row, i], updated
        for i in range(dim):
            for j in range(dim):
                change[j] += direction[i] * inverse[i, j]
        for i in range(dim):  # the Sherman-Morrison formula
            factor = inverse[i, row] / (1 + change[row])
            for j in range(dim):
                inverse[i, j] -= factor * change[j]


def _solve_diagonal(
    transform: np.ndarray, quadratic: np.ndarray, linear: np.ndarray, count: float
) -> np.ndarray:
    transform = np.zeros_like(transform)
    for row in range(len(transform)):
        free = [row, -1]
        inverse = np.linalg.inv(quadratic[row][np.ix_(free, free)])
        unconstrained = inverse @ linear[row, free]
        root = _best_root(inverse[0, 0], unconstrained[0], count)
        transform[row, free] = root * inverse[0] + unconstrained
    return transform


@kernel
def _best_root(a: float, b: float, count: float) -> float:
    """Solve a α² + b α = count, for the root that keeps the transform's determinant positive."""
    return (-b + (b * b + 4 * a * count) ** 0.5) / (2 * a)
