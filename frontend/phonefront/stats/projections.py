"""Class covariances, and the linear transforms that are learnt from them."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from phonefront.errors import warn
from phonefront.stats.moments import sum_by

Objective = Callable[[np.ndarray], tuple[float, np.ndarray]]

_RIDGE = 1e-6


@dataclass(frozen=True, eq=False)
class ClassMoments:
    """Counts, sums and outer products of frames. They add up across shards.

    Attributes:
        counts: Shape (classes,).
        sums: Shape (classes, dim).
        products: Σ x xᵀ, of shape (classes, dim, dim), or (1, dim, dim) if pooled.
    """

    counts: np.ndarray
    sums: np.ndarray
    products: np.ndarray

    @classmethod
    def zeros(cls, classes: int, dim: int, pooled: bool) -> "ClassMoments":
        """Return the moments of no frames.

        Args:
            classes: The number of classes.
            dim: The number of columns.
            pooled: Keep one sum of outer products for all classes, which is enough for LDA.
        """
        products = np.zeros((1 if pooled else classes, dim, dim))
        return cls(np.zeros(classes), np.zeros((classes, dim)), products)

    def add(self, values: np.ndarray, classes: np.ndarray) -> None:
        """Add frames, in place.

        Args:
            values: Shape (frames, dim).
            classes: Shape (frames,).
        """
        wide = values.astype(np.float64)
        self.sums[:] += sum_by(classes, wide, len(self.counts))
        self.counts[:] += np.bincount(classes, minlength=len(self.counts))
        if len(self.products) == 1:
            self.products[0] += wide.T @ wide
            return
        order = np.argsort(classes, kind="stable")
        present, starts = np.unique(classes[order], return_index=True)
        for index, rows in zip(present, np.split(wide[order], starts[1:]), strict=False):
            self.products[index] += rows.T @ rows

    def __add__(self, other: "ClassMoments") -> "ClassMoments":
        return deepcopy(self).__iadd__(other)

    def __iadd__(self, other: "ClassMoments") -> "ClassMoments":
        self.counts[:] += other.counts
        self.sums[:] += other.sums
        self.products[:] += other.products
        return self

    @property
    def priors(self) -> np.ndarray:
        """Each class's share of the frames, of shape (classes,)."""
        return self.counts / self.counts.sum()

    @property
    def mean(self) -> np.ndarray:
        """The mean of all frames, of shape (dim,)."""
        return self.sums.sum(axis=0) / self.counts.sum()

    @property
    def total(self) -> np.ndarray:
        """The covariance of all frames."""
        return self.products.sum(axis=0) / self.counts.sum() - np.outer(self.mean, self.mean)

    @property
    def between(self) -> np.ndarray:
        """The covariance of the class means."""
        offsets = self.sums / np.maximum(self.counts, 1)[:, None] - self.mean
        return offsets.T @ (self.priors[:, None] * offsets)

    @property
    def within(self) -> np.ndarray:
        """The mean covariance of a class. It is kept invertible, even with constant columns."""
        within, dim = self.total - self.between, self.sums.shape[1]
        variances = np.diag(self.total)
        variances = np.where(variances > 1e-10 * self.mean**2 + 1e-20, variances, 1.0)
        spare = self.counts.sum() - np.count_nonzero(self.counts)
        if spare >= 10 * dim:
            return within + _RIDGE * np.diag(variances)
        warn(
            f"{self.counts.sum():.0f} frames are too few for the covariance of {dim} columns, "
            "so it was drawn towards a diagonal one"
        )
        trust = spare / (spare + dim)
        return trust * within + (1 - trust) * np.diag(variances)

    def covariances(self, smoothing: float) -> np.ndarray:
        """Return each class's covariance, of shape (classes, dim, dim).

        Args:
            smoothing: Draw each towards `within`, as if by so many frames.
        """
        means = self.sums / np.maximum(self.counts, 1)[:, None]
        result = self.sums[:, :, None] * -means[:, None, :]
        result += self.products  # in place, since there may be thousands of classes
        result += smoothing * self.within
        result /= (self.counts + smoothing)[:, None, None]
        return result


def principal_axes(
    spread: np.ndarray, metric: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Solve the eigenproblem of PCA or LDA.

    Args:
        spread: A covariance, of shape (dim, dim); for LDA, that between the classes.
        metric: The covariance in which each axis has length 1; for LDA, that within the classes.

    Returns:
        The eigenvalues, largest first, and the axes as the rows of a matrix.
    """
    values, vectors = scipy.linalg.eigh(spread, metric)
    rows = vectors.T[::-1]
    signs = np.sign(rows[np.arange(len(rows)), np.abs(rows).argmax(axis=1)])
    return np.maximum(values[::-1], 0), rows * signs[:, None]


def log_volume(
    matrix: np.ndarray, covariances: np.ndarray, priors: np.ndarray, diagonal: bool
) -> tuple[float, np.ndarray]:
    """Compute ½ Σ_c P_c log |A Σ_c Aᵀ|: the mean entropy of projected Gaussians, less a constant.

    Args:
        matrix: A, of shape (outputs, dim).
        covariances: Σ_c, of shape (classes, dim, dim).
        priors: P_c, of shape (classes,).
        diagonal: Keep only the diagonals of the projected covariances.

    Returns:
        The value in nats, and its gradient in A.
    """
    classes, dim, _ = covariances.shape
    mapped = (covariances.reshape(-1, dim) @ matrix.T).reshape(classes, dim, -1)
    if diagonal:
        variances = np.einsum("cdk,dk->ck", mapped, np.ascontiguousarray(matrix.T))
        gradient = np.einsum("cdk,ck->dk", mapped, priors[:, None] / variances).T
        return 0.5 * priors @ np.log(variances).sum(axis=1), gradient
    projected = matrix @ mapped
    gradient = np.tensordot(priors, mapped @ np.linalg.inv(projected), 1).T
    return 0.5 * priors @ np.linalg.slogdet(projected)[1], gradient


def maximise(objective: Objective, start: np.ndarray, iterations: int) -> tuple[np.ndarray, float]:
    """Climb a function of a matrix by L-BFGS.

    Args:
        objective: It gives its value and its gradient at a matrix.
        start: The first matrix.
        iterations: The most steps.

    Returns:
        The last matrix, and how much the objective rose.
    """
    from scipy.optimize import minimize  # slow to import, and not needed to apply a transform

    def downhill(flat: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = objective(flat.reshape(start.shape))
        return -value, -gradient.ravel()

    limits = {"maxiter": iterations, "ftol": 1e-10, "gtol": 1e-7}
    found = minimize(downhill, start.ravel(), jac=True, method="L-BFGS-B", options=limits)
    return found.x.reshape(start.shape), float(-found.fun - objective(start)[0])
