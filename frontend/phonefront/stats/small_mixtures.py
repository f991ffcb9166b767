"""Thousands of Gaussian mixtures in one or two dimensions, fitted as one batch."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from phonefront import simd
from phonefront.simd import LANES, Vector, kernel, load, splat, store

# A Gaussian's log density is a polynomial with the terms 1, x, y, x², xy and y². In one dimension
# y is a copy of x, and its terms are not used.
_TERMS = 6
_USED_TERMS = {1: [0, 1, 3], 2: [0, 1, 2, 3, 4, 5]}
_BLOCK = 128 * LANES  # float32 sums stay accurate over this many samples
_SEEDING_SAMPLES = 1024


@dataclass(frozen=True, eq=False)
class SmallMixtures:
    """Many full-covariance Gaussian mixtures in one or two dimensions, fitted as one batch.

    Each mixture is called a problem. The data is a `table` with the samples of one variable in each
    row, and an array `rows` says which one or two variables each problem models.

    Attributes:
        weights: The mixture weights, of shape (problems, components).
        means: The components' means, of shape (problems, components, dim).
        covariances: The components' covariances, of shape (problems, components, dim, dim).
    """

    weights: np.ndarray
    means: np.ndarray
    covariances: np.ndarray

    @classmethod
    def fit(
        cls,
        table: np.ndarray,
        rows: np.ndarray,
        components: int,
        *,
        iterations: int = 50,
        tolerance: float = 1e-4,
        ridge: float = 1e-3,
        start: "SmallMixtures | None" = None,
    ) -> "SmallMixtures":
        """Return a mixture for each problem, trained by EM.

        Args:
            table: The samples of each variable, of shape (variables, samples).
            rows: The rows of `table` that each problem models, of shape (problems, dim).
            components: The number of Gaussians in each mixture.
            iterations: The largest number of EM iterations.
            tolerance: A problem stops when an iteration changes its mean log-likelihood by less
                than this.
            ridge: The fraction of each variable's variance that is added to the variance of every
                component, to keep it from collapsing.
            start: The mixtures to start from. By default they are initialised by k-means.
        """
        mean, deviation = table.mean(axis=1, dtype=float), table.std(axis=1, dtype=float)
        deviation[deviation < 1e-10] = 1
        standard = _padded((table - mean[:, None].astype("f4")) / deviation[:, None].astype("f4"))
        count, pairs = table.shape[1], _row_pairs(rows, len(table))
        if start is None:
            model = cls._from_moments(_k_means(standard, pairs, count, components), rows, ridge)
        else:
            model = start.rescaled(1 / deviation[rows], -mean[rows] / deviation[rows])
        active, likelihood = np.arange(len(rows)), np.full(len(rows), -np.inf)
        for _ in range(iterations):
            moments, reached = _e_step(
                standard, pairs[active], count, model.subset(active)._terms()
            )
            for name, update in cls._from_moments(moments, rows, ridge).to_arrays().items():
                getattr(model, name)[active] = update
            rising = np.abs(reached - likelihood[active]) >= tolerance
            likelihood[active] = reached
            if not len(active := active[rising]):
                break
        return model.rescaled(deviation[rows], mean[rows])

    @classmethod
    def _from_moments(cls, moments: np.ndarray, rows: np.ndarray, ridge: float) -> "SmallMixtures":
        dim, counts = rows.shape[1], moments[..., :1] + 1e-10
        means = moments[..., 1 : 1 + dim] / counts
        products = (moments / counts)[..., [[3, 4], [4, 5]]][..., :dim, :dim]
        covariances = products - means[..., :, None] * means[..., None, :] + ridge * np.eye(dim)
        return cls((counts / counts.sum(axis=1, keepdims=True))[..., 0], means, covariances)

    def to_arrays(self) -> dict[str, np.ndarray]:
        """Return the arrays by name, from which `SmallMixtures(**arrays)` makes the mixtures."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def subset(self, problems: Any) -> "SmallMixtures":
        """Return the mixtures of some problems.

        Args:
            problems: The problems to keep, as indices, a Boolean mask or a slice.
        """
        return SmallMixtures(*(array[problems] for array in self.to_arrays().values()))

    def rescaled(self, scale: np.ndarray, shift: np.ndarray) -> "SmallMixtures":
        """Return the distributions of scale × x + shift, where x follows these mixtures.

        Args:
            scale: The factor for each variable of each problem, of shape (problems, dim).
            shift: The offset for each variable of each problem, of shape (problems, dim).
        """
        stretch = scale[:, None, :, None] * scale[:, None, None, :]
        means = self.means * scale[:, None] + shift[:, None]
        return SmallMixtures(self.weights.copy(), means, self.covariances * stretch)

    def log_density(self, table: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Return each problem's log density at each sample, of shape (problems, samples).

        Args:
            table: The samples of each variable, of shape (variables, samples). The arithmetic is in
                float32, so standardise any variable whose mean is far from zero.
            rows: The rows of `table` that each problem models, of shape (problems, dim).
        """
        if len(rows) != len(self.weights):
            raise ValueError("rows needs one entry for each problem")
        density = _log_density(_padded(table), _row_pairs(rows, len(table)), self._terms())
        return density[:, : table.shape[1]]

    def _terms(self) -> np.ndarray:
        """Return each component's weighted log density, as the coefficients of a polynomial."""
        dim, covariances = self.means.shape[2], self.covariances
        if dim == 1:
            determinant, precision = covariances[..., 0, 0], 1 / covariances
        else:
            determinant, precision = np.linalg.det(covariances), np.linalg.inv(covariances)
        linear = np.einsum("pkij,pkj->pki", precision, self.means)
        constant = np.log(np.maximum(self.weights, 1e-30)) - 0.5 * np.log(
            (2 * np.pi) ** dim * determinant
        )
        constant -= 0.5 * (linear * self.means).sum(axis=2)
        quadratic = (-precision * (1 - np.eye(dim) / 2))[..., *np.triu_indices(dim)]
        terms = np.zeros((*self.weights.shape, _TERMS), np.float32)
        terms[..., _USED_TERMS[dim]] = np.concatenate(
            [constant[..., None], linear, quadratic], axis=2
        )
        return terms


def _padded(table: np.ndarray) -> np.ndarray:
    padded = np.zeros((len(table), -(-table.shape[1] // LANES) * LANES), np.float32)
    padded[:, : table.shape[1]] = table
    return padded


def _row_pairs(rows: np.ndarray, variables: int) -> np.ndarray:
    """Return two rows for each problem, repeating the row of a one-dimensional problem."""
    if rows.shape[1] not in _USED_TERMS or (
        rows.size and not 0 <= rows.min() <= rows.max() < variables
    ):
        raise ValueError("each problem must name one or two rows of the table")
    return np.ascontiguousarray(rows[:, [0, -1]], np.int64)


@kernel
def _k_means(table: np.ndarray, rows: np.ndarray, count: int, components: int) -> np.ndarray:
    """Return the moments of k-means clusters of some samples, seeded by a fixed k-means++."""
    picked = np.arange(0, count, max(count // _SEEDING_SAMPLES, 1))
    moments = np.zeros((len(rows), components, _TERMS))
    centres, distance = np.empty((components, 2)), np.empty(len(picked))
    for problem in range(len(rows)):
        x, y, sums = (
            table[rows[problem, 0]][picked],
            table[rows[problem, 1]][picked],
            moments[problem],
        )
        distance[:] = 1e6
        for k in range(components):
            reach = np.cumsum(distance)
            seed = min(np.searchsorted(reach, (0.5 + 0.618 * k) % 1 * reach[-1]), len(picked) - 1)
            centres[k, 0], centres[k, 1] = x[seed], y[seed]
            for i in range(len(picked)):
                distance[i] = min(distance[i], (x[i] - x[seed]) ** 2 + (y[i] - y[seed]) ** 2)
        for _ in range(10):
            sums[:] = 0
            for i in range(len(picked)):
                nearest, least = 0, np.inf
                for k in range(components):
                    gap = (x[i] - centres[k, 0]) ** 2 + (y[i] - centres[k, 1]) ** 2
                    nearest, least = (k, gap) if gap < least else (nearest, least)
                a, b = np.float64(x[i]), np.float64(y[i])
                for term, value in enumerate((1.0, a, b, a * a, a * b, b * b)):
                    sums[nearest, term] += value
            for k in range(components):
                if sums[k, 0]:
                    centres[k, 0], centres[k, 1] = sums[k, 1] / sums[k, 0], sums[k, 2] / sums[k, 0]
    return moments


@kernel
def _relative_densities(
    x: Vector, y: Vector, terms: np.ndarray, odds: np.ndarray
) -> tuple[Vector, Vector]:
    """Store in `odds` each component's density divided by the largest of them.

    Return the logarithm of the largest density, and the sum of the stored ratios.
    """
    for k in range(len(terms)):
        along_x = terms[k, 1] + terms[k, 3] * x + terms[k, 4] * y
        store(odds, k * LANES, terms[k, 0] + along_x * x + (terms[k, 2] + terms[k, 5] * y) * y)
    return simd.softmax(odds, len(terms), -30.0, odds)


@kernel
def _log_density(table: np.ndarray, rows: np.ndarray, terms: np.ndarray) -> np.ndarray:
    width, odds = table.shape[1], simd.scratch(terms.shape[1])
    density = np.empty((len(rows), width), np.float32)
    for problem in range(len(rows)):
        first, second, own = rows[problem, 0] * width, rows[problem, 1] * width, terms[problem]
        for at in range(0, width, LANES):
            peak, total = _relative_densities(
                load(table, first + at), load(table, second + at), own, odds
            )
            store(density, problem * width + at, peak + simd.log(total))
    return density


@kernel
def _e_step(
    table: np.ndarray, rows: np.ndarray, count: int, terms: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each component's weighted moments, and each problem's mean log-likelihood."""
    width, components = table.shape[1], terms.shape[1]
    moments, likelihood = np.zeros(terms.shape), np.zeros(len(rows))
    odds, sums, real = (
        simd.scratch(components),
        simd.scratch(components * _TERMS + 1),
        simd.scratch(1),
    )
    real[: LANES - (width - count)] = 1  # the lanes of the last vector that are not padding
    for problem in range(len(rows)):
        first, second, own = rows[problem, 0] * width, rows[problem, 1] * width, terms[problem]
        for block in range(0, width, _BLOCK):
            sums[:] = 0
            for at in range(block, min(block + _BLOCK, width), LANES):
                x, y = load(table, first + at), load(table, second + at)
                peak, total = _relative_densities(x, y, own, odds)
                weight = load(real, 0) if at + LANES == width else splat(1.0)
                _add(sums, components * _TERMS, weight * (peak + simd.log(total)))
                weight = weight / total
                for k in range(components):
                    share, row = load(odds, k * LANES) * weight, k * _TERMS
                    by_x, by_y = share * x, share * y
                    _add(sums, row, share)
                    _add(sums, row + 1, by_x)
                    _add(sums, row + 2, by_y)
                    _add(sums, row + 3, by_x * x)
                    _add(sums, row + 4, by_x * y)
                    _add(sums, row + 5, by_y * y)
            likelihood[problem] += simd.lane_sum(sums, components * _TERMS) / count
            for index in range(components * _TERMS):
                moments[problem, index // _TERMS, index % _TERMS] += simd.lane_sum(sums, index)
    return moments, likelihood


@kernel
def _add(sums: np.ndarray, index: int, value: Vector) -> None:
    store(sums, index * LANES, load(sums, index * LANES) + value)
