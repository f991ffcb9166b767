"""Three estimates of the mutual information between pairs of continuous variables, in bits."""

import numpy as np

from phonefront.stats.information import discrete_information
from phonefront.stats.small_mixtures import SmallMixtures

_GRID_POINTS_AT_ONCE = 1 << 19


def linear_information(table: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Estimate the mutual information of pairs of variables in bits, from their correlation ρ.

    The estimate is -½ log₂(1 - ρ²), which is exact for Gaussian variables.

    Args:
        table: The samples of each variable, of shape (variables, samples).
        pairs: The two rows of `table` that make up each pair, of shape (pairs, 2).
    """
    covariance = np.cov(table)
    variance = np.maximum(np.diag(covariance), 1e-30)
    squared = covariance[tuple(pairs.T)] ** 2 / variance[pairs].prod(axis=1)
    return -0.5 * np.log2(np.maximum(1 - squared, 1e-12))


def histogram_information(table: np.ndarray, pairs: np.ndarray, bins: int = 32) -> np.ndarray:
    """Estimate the mutual information of pairs of variables in bits, from joint histograms.

    The Miller-Madow correction removes most of the estimate's bias.

    Args:
        table: The samples of each variable, of shape (variables, samples).
        pairs: The two rows of `table` that make up each pair, of shape (pairs, 2).
        bins: The number of bins for each variable. Its bins hold equal numbers of samples.
    """
    edges = np.quantile(table, np.arange(1, bins) / bins, axis=1).T
    binned = [np.searchsorted(edge, row) for edge, row in zip(edges, table, strict=True)]
    bits = np.empty(len(pairs))
    for index, (first, second) in enumerate(pairs):
        joint = np.bincount(binned[first] * bins + binned[second], minlength=bins * bins)
        joint = joint.reshape(bins, bins)
        freedom = np.count_nonzero(joint) - joint.any(axis=0).sum() - joint.any(axis=1).sum() + 1
        bits[index] = discrete_information(joint) - freedom / (2 * table.shape[1] * np.log(2))
    return bits


def grid_information(mixtures: SmallMixtures, points: int = 250) -> np.ndarray:
    """Return the mutual information of the two variables of each Gaussian mixture, in bits.

    As in Bilmes's method, the density is summed over a grid.

    Args:
        mixtures: Mixtures in two dimensions.
        points: The number of grid points along each axis. The grid reaches three standard
            deviations past the outermost components.
    """
    reach = 3 * np.sqrt(np.diagonal(mixtures.covariances, axis1=2, axis2=3))
    low, high = (mixtures.means - reach).min(axis=1), (mixtures.means + reach).max(axis=1)
    # Information does not change when each axis is rescaled, so one grid serves all.
    unit = mixtures.rescaled(2 / (high - low), -(high + low) / (high - low))
    grid = np.reshape(np.meshgrid(*[np.linspace(-1, 1, points)] * 2, indexing="ij"), (2, -1))
    batch, bits = max(_GRID_POINTS_AT_ONCE // points**2, 1), []
    for start in range(0, len(low), batch):
        some = unit.subset(slice(start, start + batch))
        density = some.log_density(grid, np.tile([0, 1], (len(some.weights), 1)))
        density -= density.max(axis=1, keepdims=True)
        density = np.exp(np.maximum(density, -50, out=density), out=density)
        bits.append(discrete_information(density.reshape(-1, points, points)))
    return np.concatenate(bits)
