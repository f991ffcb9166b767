"""Maximum a posteriori (MAP) adaptation of Gaussian mixtures.

Gauvain and Lee, "Maximum a Posteriori Estimation for Multivariate Gaussian Mixture Observations of
Markov Chains".
"""

import numpy as np

from phonefront.stats import Mixtures

PRIOR_FRAMES = 10.0


def copied(mixtures: Mixtures, states: np.ndarray) -> Mixtures:
    """Return the mixtures of some states, any of which may be taken more than once."""
    return Mixtures.joined([mixtures.of_classes(slice(one, one + 1)) for one in states])


def adapted(prior: Mixtures, moments: np.ndarray, prior_frames: float) -> Mixtures:
    """Do the M-step of EM, as if each Gaussian of `prior` had also given `prior_frames` frames.

    A Gaussian with few frames therefore stays near its prior, and one with none does not move.
    """
    counts = moments[:, :1]
    sums, squares = np.hsplit(moments[:, 1:], 2)
    means = (sums + prior_frames * prior.means) / (counts + prior_frames)
    scatter = squares - 2 * means * sums + counts * means**2
    prior_scatter = prior_frames * (prior.variances + (prior.means - means) ** 2)
    variances = (scatter.clip(0) + prior_scatter) / (counts + prior_frames)
    mass = counts[:, 0] + prior_frames * prior.sizes[prior.owners] * prior.weights
    weights = mass / np.bincount(prior.owners, mass)[prior.owners]
    return Mixtures(prior.sizes, weights, means, variances)
