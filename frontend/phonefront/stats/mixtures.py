"""Diagonal Gaussian mixtures, one for each class, scored and trained together."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from phonefront.simd import LANES
from phonefront.stats import mixture_kernels as kernels
from phonefront.stats.mixture_kernels import TILE
from phonefront.stats.moments import sort_by, sum_by
from phonefront.stats.products import product

_BLOCK = 256
_LABELLED_BLOCK = 2048
_GAUSSIANS_AT_ONCE = 384  # so that a block's products stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Mixtures:
    """One Gaussian mixture model (GMM) for each class, with diagonal covariances.

    All the Gaussians are in the same arrays: those of class 0, then those of class 1, and so on.

    Attributes:
        sizes: The number of Gaussians of each class, which is at least 1; of shape (classes,).
        weights: The mixture weights, of shape (gaussians,). Those of each class sum to 1.
        means: The Gaussians' means, of shape (gaussians, dim).
        variances: The Gaussians' variances, of shape (gaussians, dim).

    Example:
        >>> import numpy as np
        >>> from phonefront.stats import Mixtures
        >>> classes = np.arange(400) % 2
        >>> values = np.random.default_rng(0).normal(10 * classes, 1).astype(np.float32)[:, None]
        >>> mixtures = Mixtures.fit(values, classes, sizes=np.array([2, 2]))
        >>> mixtures.score(np.float32([[0.5], [9.0]])).argmax(axis=1).tolist()
        [0, 1]
    """

    sizes: np.ndarray
    weights: np.ndarray
    means: np.ndarray
    variances: np.ndarray

    def __post_init__(self) -> None:
        """Check the shapes, which may have come from a file, since compiled code relies on them."""
        agree = self.means.shape == self.variances.shape and len(self.weights) == len(self.means)
        if not agree or self.sizes.min(initial=1) < 1 or self.sizes.sum() != len(self.means):
            raise ValueError("the mixtures' sizes, weights, means and variances do not agree")

    @classmethod
    def flat(cls, classes: int, mean: np.ndarray, variance: np.ndarray) -> "Mixtures":
        """Return mixtures in which every class has the same single Gaussian, for a flat start.

        Args:
            classes: The number of classes.
            mean: The Gaussian's mean, of shape (dim,).
            variance: The Gaussian's variance, of shape (dim,).
        """
        tiled = (np.tile(row, (classes, 1)) for row in (mean, variance))
        return cls(np.ones(classes, np.int64), np.ones(classes), *tiled)

    @classmethod
    def fit(
        cls,
        values: np.ndarray,
        classes: np.ndarray,
        sizes: np.ndarray,
        steps: int = 4,
        smoothing: float = 2.0,
    ) -> "Mixtures":
        """Train mixtures on frames in memory, by splitting Gaussians and running EM in turn.

        Args:
            values: The frames, of shape (frames, dim).
            classes: Each frame's class, of shape (frames,).
            sizes: The number of Gaussians wanted for each class, of shape (classes,). A class with
                few frames gets fewer.
            steps: The number of EM iterations after each doubling of the Gaussians.
            smoothing: The weight, in frames, with which each variance is shrunk towards the mean
                variance of its class.
        """
        mean = values.mean(axis=0, dtype=np.float64)
        # By block, since `var` would copy all the frames in double precision.
        blocks = np.array_split(values, len(values) // _LABELLED_BLOCK + 1)
        variance = np.sum([np.square(one - mean).sum(axis=0) for one in blocks], 0) / len(values)
        variance[variance < 1e-20] = 1
        mixtures = cls.flat(len(sizes), mean, variance)
        sizes = np.clip(np.bincount(classes, minlength=len(sizes)) // 10, 1, sizes)
        random = np.random.default_rng(0)
        for doubling in range(int(sizes.max() - 1).bit_length() + 1):
            mixtures = mixtures.split(sizes if doubling else mixtures.sizes, random)
            for _ in range(steps if doubling else 1):
                moments = np.zeros((len(mixtures.weights), 1 + 2 * values.shape[1]))
                mixtures.accumulate(values, classes, moments)
                mixtures = mixtures.updated(moments, 0.001 * variance, smoothing)
        return mixtures

    def marginal(self, columns: Sequence[int]) -> "Mixtures":
        """Return the marginal distributions of some columns, as mixtures.

        Args:
            columns: The indices of the columns to keep.
        """
        return replace(self, means=self.means[:, columns], variances=self.variances[:, columns])

    def of_classes(self, classes: slice) -> "Mixtures":
        """Return the mixtures of some successive classes.

        Args:
            classes: The slice of the classes to keep, which has a start and a stop.
        """
        rows = slice(self.offsets[classes.start], self.offsets[classes.stop])
        return Mixtures(
            self.sizes[classes], self.weights[rows], self.means[rows], self.variances[rows]
        )

    @classmethod
    def joined(cls, parts: Sequence["Mixtures"]) -> "Mixtures":
        """Return the classes of several mixtures together, one part after another.

        Args:
            parts: Mixtures with the same number of columns.
        """
        return cls(
            *map(np.concatenate, zip(*(one.to_arrays().values() for one in parts), strict=True))
        )

    def to_arrays(self) -> dict[str, np.ndarray]:
        """Return the arrays by name, from which `Mixtures(**arrays)` makes the mixtures."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __getstate__(self) -> dict[str, Any]:
        return self.to_arrays()

    @cached_property
    def owners(self) -> np.ndarray:
        """The class that each Gaussian belongs to, of shape (gaussians,)."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def offsets(self) -> np.ndarray:
        """The first Gaussian of each class, and then their total; of shape (classes + 1,)."""
        return np.concatenate([[0], np.cumsum(self.sizes)])

    @cached_property
    def _log_scales(self) -> np.ndarray:
        return np.log(self.weights) - 0.5 * np.log(2 * np.pi * self.variances).sum(axis=1)

    @cached_property
    def _direct_form(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        means, half_precisions = map(kernels.padded, (self.means, 0.5 / self.variances))
        return self._log_scales.astype(np.float32), means, half_precisions

    @cached_property
    def _product_form(self) -> tuple[np.ndarray, np.ndarray]:
        """A centre, and the matrix that maps [1, x, x²] of centred x to log densities."""
        # Without centring, float32 would lose the precision of frames that are far from zero.
        centre = self.means.mean(axis=0).astype(np.float32)
        means = self.means - centre
        constants = self._log_scales - 0.5 * (means * means / self.variances).sum(axis=1)
        matrix = np.hstack([constants[:, None], means / self.variances, -0.5 / self.variances])
        return centre, matrix.astype(np.float32)

    def score(self, values: np.ndarray, classes: np.ndarray | None = None) -> np.ndarray:
        """Return each frame's natural log-likelihood under each class, of shape (frames, classes).

        Args:
            values: The frames, of shape (frames, dim).
            classes: The classes to score, in order; by default all.
        """
        matrix, offsets = self._product_form[1], self.offsets
        if classes is not None:
            sizes = self.sizes[classes]
            offsets = np.concatenate([[0], np.cumsum(sizes)])
            shifts = np.repeat(self.offsets[classes] - offsets[:-1], sizes)
            matrix = matrix.take(np.arange(offsets[-1]) + shifts, axis=0)
        count = len(offsets) - 1
        edges = np.searchsorted(offsets, np.arange(0, offsets[-1], _GAUSSIANS_AT_ONCE)).tolist()
        spans = list(itertools.pairwise(sorted({*edges, count})))
        scores = np.empty((len(values) + 3 * LANES, count), np.float32)
        for start in range(0, len(values), _BLOCK):
            block = values[start : start + _BLOCK]
            lanes = LANES if len(block) <= LANES else 2 * LANES  # `product` is fastest at LANES
            _, powers = factors(self, block, -(-len(block) // lanes) * lanes)
            by_class = np.empty((count + LANES, powers.shape[1]), np.float32)
            for first, last in spans:
                densities = product(matrix[offsets[first] : offsets[last]], powers)
                kernels.log_sum(densities, offsets[first : last + 1], by_class[first:])
            kernels.transpose(by_class, scores[start:])
        return scores[: len(values)]

    def accumulate(
        self,
        values: np.ndarray,
        classes: np.ndarray,
        moments: np.ndarray,
        weights: np.ndarray | None = None,
    ) -> float:
        """Do the E-step of EM for frames whose classes are known, and add up their statistics.

        It is fastest with many frames of each class, such as those of many utterances.

        Args:
            values: The frames, of shape (frames, dim).
            classes: The class of each frame, of shape (frames,).
            moments: The array that the statistics are added to, of shape (gaussians, 1 + 2 × dim).
                It holds each Gaussian's count, sums and sums of squares.
            weights: The weight of each frame; by default 1.

        Returns:
            The frames' total log-likelihood.
        """
        weights = np.asarray(np.ones(len(values)) if weights is None else weights, np.float32)
        if moments.shape != (len(self.weights), 1 + 2 * values.shape[1]) or len(weights) != len(
            values
        ):
            raise ValueError(
                "expected moments of shape (gaussians, 1 + 2 dim), and a weight a frame"
            )
        work = self._labelled(values, classes)
        sums = kernels.padded(np.zeros((3 * len(work.shares), values.shape[1])))
        return kernels.accumulate(work, weights, sums, np.empty(TILE + 1, np.uint64), moments)

    def expectations(self, values: np.ndarray, classes: np.ndarray) -> tuple[np.ndarray, ...]:
        """Average the Gaussians of each frame's class, weighted by their posteriors, for fMLLR.

        Args:
            values: The frames, of shape (frames, dim).
            classes: The class of each frame, of shape (frames,).

        Returns:
            The averages of 1 / variance and of mean / variance, each of shape (frames, dim).
        """
        work = self._labelled(values, classes)
        precision, scaled_mean = np.empty((2, len(values), work.rows.shape[1]), np.float32)
        kernels.expectations(work, precision, scaled_mean)
        return precision[:, : values.shape[1]], scaled_mean[:, : values.shape[1]]

    def _labelled(self, values: np.ndarray, classes: np.ndarray) -> kernels.Labelled:
        if len(classes) != len(values) or values.shape[1] != self.means.shape[1]:
            raise ValueError(f"expected frames of {self.means.shape[1]} columns, and a class each")
        width = self._direct_form[1].shape[1]
        shapes = (TILE, width), (width, TILE), (self.sizes.max() + 1, TILE)
        return kernels.Labelled(
            np.require(values, np.float32, ["C", "W"]),
            *sort_by(classes, len(self.sizes)),
            self.offsets,
            *self._direct_form,
            *(kernels.padded(np.zeros(shape)) for shape in shapes),
        )

    def updated(
        self, moments: np.ndarray, floor: np.ndarray, smoothing: float = 0.0, min_count: float = 3.0
    ) -> "Mixtures":
        """Do the M-step of EM, and return the new mixtures.

        Args:
            moments: The statistics that `accumulate` added up.
            floor: The variance floor of each column, of shape (dim,).
            smoothing: The weight, in frames, with which each variance is shrunk towards the mean
                variance of its class.
            min_count: The fewest frames that a Gaussian needs. One with fewer is removed, unless it
                has the most in its class, in which case it keeps its mean and variance.
        """
        classes, owners, dim = len(self.sizes), self.owners, self.means.shape[1]
        counts = moments[:, :1]
        trained = counts >= min_count
        means = np.where(trained, moments[:, 1 : 1 + dim] / np.maximum(counts, 1e-10), self.means)
        scatter = np.where(trained, moments[:, 1 + dim :] - counts * means * means, 0)
        # There may be many Gaussians, so the prior is kept by class, and arrays change in place.
        frames = sum_by(owners, counts * trained, classes)
        prior = sum_by(owners, scatter, classes) / np.maximum(frames, 1e-10)
        variances = np.add(scatter, (smoothing * prior)[owners], out=scatter)
        variances /= np.maximum(counts + smoothing, 1e-10)
        np.copyto(variances, self.variances, where=~trained)
        np.maximum(variances, floor, out=variances)
        kept = trained[:, 0].copy()
        kept[np.lexsort((-counts[:, 0], owners))[self.offsets[:-1]]] = True
        mass, owners = np.maximum(counts[kept, 0], 1e-10), owners[kept]
        weights = mass / np.bincount(owners, mass)[owners]
        return Mixtures(np.bincount(owners), weights, means[kept], variances[kept])

    def grown(
        self, frames: np.ndarray, total: int, frames_each: float, random: np.random.Generator
    ) -> "Mixtures":
        """Return larger mixtures, made by splitting the Gaussians that have the most weight.

        No class more than doubles its number of Gaussians in one call.

        Args:
            frames: The number of training frames of each class. The classes get Gaussians in
                proportion to its fourth root.
            total: The number of Gaussians wanted in all the classes together.
            frames_each: The fewest frames per Gaussian that a class may be left with.
            random: The generator that chooses the directions in which split means move apart.
        """
        return self.split(share_gaussians(self.sizes, frames, total, frames_each), random)

    def split(self, sizes: np.ndarray, random: np.random.Generator) -> "Mixtures":
        """Return larger mixtures, made by splitting each class's heaviest Gaussians in two.

        Args:
            sizes: The number of Gaussians wanted for each class. A class gets at most twice as many
                as it has, and loses none.
            random: The generator that chooses the directions in which split means move apart.
        """
        sizes = np.clip(sizes, self.sizes, 2 * self.sizes)
        rank = np.empty(len(self.weights), np.int64)
        rank[np.lexsort((-self.weights, self.owners))] = np.arange(len(rank))
        copies = 1 + (rank - self.offsets[self.owners] < (sizes - self.sizes)[self.owners])
        parent = np.repeat(np.arange(len(copies)), copies)
        side = np.where(np.diff(parent, prepend=-1), 1, -1) * (copies[parent] - 1)
        step = 0.2 * np.sqrt(self.variances) * random.choice([-1.0, 1.0], self.means.shape)
        means = self.means[parent] + side[:, None] * step[parent]
        return Mixtures(sizes, (self.weights / copies)[parent], means, self.variances[parent])


def share_gaussians(
    sizes: np.ndarray, frames: np.ndarray, total: int, frames_each: float
) -> np.ndarray:
    """Share out more Gaussians among classes, and return the new number of each.

    Args:
        sizes: The number of Gaussians that each class has. None is more than doubled.
        frames: The number of training frames of each class. The classes get Gaussians in proportion
            to its fourth root.
        total: The number of Gaussians wanted in all the classes together.
        frames_each: The fewest frames per Gaussian that a class may be left with.
    """
    room = (np.minimum(frames // frames_each, 2 * sizes) - sizes).clip(0).astype(int)
    # Each Gaussian that could be added has a claim, which is weaker the more its class has by then.
    owner = np.repeat(np.arange(len(sizes)), room)
    had = sizes[owner] + np.arange(len(owner)) - (room.cumsum() - room)[owner]
    strongest = np.argsort(-(frames[owner] ** 0.25) / had, kind="stable")
    added = owner[strongest[: max(total - sizes.sum(), 0)]]
    return sizes + np.bincount(added, minlength=len(sizes))


def factors(mixtures: Mixtures, values: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Return two matrices whose product is the weighted log density of each Gaussian and frame.

    The product has shape (gaussians, width). Its columns after those of the frames are padding.
    """
    centre, matrix = mixtures._product_form
    if values.shape[1] != len(centre):
        raise ValueError(f"expected frames of {len(centre)} columns")
    powers = np.empty((matrix.shape[1], width), np.float32)
    powers[0] = powers[:, len(values) :] = 1
    kernels.powers_of(np.require(values, np.float32, ["C", "W"]), centre, powers)
    return matrix, powers
