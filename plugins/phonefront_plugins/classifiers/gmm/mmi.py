"""Frame-level maximum mutual information training of mixtures, by extended Baum-Welch.

Each step raises the posterior of every frame's labelled state against all other states.
"""

import itertools
from collections.abc import Iterable

import numpy as np

from phonefront import Example, HmmSet
from phonefront.stats import Mixtures

_NEGLIGIBLE = 0.005
_UTTERANCES, _SCORES = 32, 1 << 20  # the numbers that are worked on at once
_DAMPING_FACTOR = 1.0
_SMOOTHING_FRAMES = 50.0


def statistics(
    hmms: HmmSet, mixtures: Mixtures, frames: np.ndarray, scale: float, shard: Iterable[Example]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the numerator and denominator statistics of every Gaussian.

    The numerator counts each frame for its labelled state, and the denominator counts it for every
    state in proportion to the posterior. `frames` holds each state's number of training frames,
    which gives its prior.
    """
    numerator, denominator = np.zeros((2, len(mixtures.weights), 1 + 2 * mixtures.means.shape[1]))
    log_priors = np.log(frames + 1e-3).astype(np.float32)
    examples = iter(shard)
    while batch := list(itertools.islice(examples, _UTTERANCES)):
        joined = np.concatenate([example.values for example in batch])
        mixtures.accumulate(joined, np.concatenate([one.states(hmms) for one in batch]), numerator)
        block = _SCORES // len(hmms) + 1
        for start in range(0, len(joined), block):
            values = joined[start : start + block]
            scores = scale * mixtures.score(values) + log_priors
            scores -= scores.max(axis=1, keepdims=True)
            rows, states = np.nonzero(scores > np.log(_NEGLIGIBLE))
            odds = np.exp(scores[rows, states])
            mixtures.accumulate(
                values[rows], states, denominator, odds / np.bincount(rows, odds)[rows]
            )
    return numerator, denominator


def updated(
    mixtures: Mixtures, numerator: np.ndarray, denominator: np.ndarray, floor: np.ndarray
) -> Mixtures:
    """Move each Gaussian towards the frames that it should explain, and away from the others."""
    dim, means, variances = mixtures.means.shape[1], mixtures.means, mixtures.variances
    count, total, squares = np.split(numerator - denominator, [1, 1 + dim], axis=1)
    shift = total - count * means
    scatter = squares - 2 * means * total + count * means * means

    # D is the damping constant of extended Baum-Welch. With m = count + D, a variance stays
    # positive when m is above the larger root of
    # variance m² + (scatter - count variance) m - shift² = 0.
    linear = scatter - count * variances
    root = (np.sqrt(linear * linear + 4 * variances * shift * shift) - linear) / (2 * variances)
    least = root.max(axis=1, keepdims=True) - count
    damping = np.maximum(2 * least, _DAMPING_FACTOR * denominator[:, :1]) + _SMOOTHING_FRAMES
    step = shift / (count + damping)
    variances = (scatter + damping * variances) / (count + damping) - step * step
    return Mixtures(mixtures.sizes, mixtures.weights, means + step, np.maximum(variances, floor))
