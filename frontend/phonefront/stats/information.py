"""Mutual information between frames and their classes, in bits."""

import numpy as np

from phonefront.stats.mixtures import Mixtures
from phonefront.stats.moments import diagonal_moments
from phonefront.stats.posteriors import log_posteriors
from phonefront.stats.projections import ClassMoments, log_volume

_BLOCK = 8192


def discrete_information(joint: np.ndarray) -> np.ndarray:
    """Of the rows and columns of a table of counts or probabilities, or of a stack of tables."""
    joint = joint / joint.sum(axis=(-2, -1), keepdims=True)
    return _entropy(joint.sum(-1)) + _entropy(joint.sum(-2)) - _entropy(joint).sum(-1)


def _entropy(chances: np.ndarray) -> np.ndarray:
    return -(chances * np.log2(np.maximum(chances, 1e-30))).sum(axis=-1, dtype=np.float64)


def gaussian_information(moments: ClassMoments, diagonal: bool = False) -> float:
    """½ log |Σ| - ½ Σ_c P_c log |Σ_c|: one Gaussian for each class, and one for all frames.

    It overstates the truth as far as the frames as a whole are not Gaussian. With `diagonal`,
    the classes' covariances are cut to their diagonals, which may make it negative.
    """
    identity = np.eye(moments.sums.shape[1])
    within, _ = log_volume(identity, moments.covariances(1.0), moments.priors, diagonal)
    return float(
        (0.5 * np.linalg.slogdet(moments.within + moments.between)[1] - within) / np.log(2)
    )


def _log_posteriors(scores: np.ndarray, priors: np.ndarray) -> np.ndarray:
    return log_posteriors(scores + np.log(np.maximum(priors, 1e-10)).astype(scores.dtype))


def mixture_information(scores: np.ndarray, priors: np.ndarray) -> np.ndarray:
    """The mean over frames y of Σ_c P(c|y) log(P(y|c) / P(y)), from log P(y|c).

    `scores` has shape (..., frames, classes). This takes the model at its word: where the model is
    too sure of itself, so is the result. `frame_information` checks it against labels.
    """
    posteriors = _log_posteriors(scores, priors)
    gains = np.exp(posteriors) * (
        posteriors - np.log(np.maximum(priors, 1e-10)).astype(scores.dtype)
    )
    return gains.sum(axis=-1).mean(axis=-1, dtype=np.float64) / np.log(2)


def frame_information(scores: np.ndarray, priors: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """log(P(c|y) / P(c)) for each frame's true class c, from log P(y|c).

    On frames that the model has not seen, the mean is a lower bound on the information.
    """
    truth = _log_posteriors(scores, priors)[np.arange(len(classes)), classes]
    return (truth - np.log(np.maximum(priors, 1e-10))[classes]) / np.log(2)


def calibrate(scores: np.ndarray, priors: np.ndarray, classes: np.ndarray) -> float:
    """The factor on `scores` that gives the most `frame_information`, by Newton's method."""
    scores = np.maximum(scores - scores.max(axis=1, keepdims=True), -1000)
    truth, factor = scores[np.arange(len(classes)), classes].mean(), 0.3
    for _ in range(20):
        posteriors = np.exp(_log_posteriors(factor * scores, priors))
        mean = np.einsum("tc,tc->t", posteriors, scores)
        curvature = (np.einsum("tc,tc,tc->t", posteriors, scores, scores) - mean * mean).mean()
        step = float(np.clip((truth - mean.mean()) / max(curvature, 1e-10), -factor / 2, factor))
        factor = min(factor + step, 4.0)
        if abs(step) < 0.01 * factor:
            break
    return factor


def quantised_information(
    values: np.ndarray,
    classes: np.ndarray,
    other_values: np.ndarray,
    other_classes: np.ndarray,
    per_class: int = 10,
) -> tuple[float, np.ndarray]:
    """Padmanabhan's estimate: k-means gives each class diagonal Gaussians, which act as codes.

    Returns:
        The information of codes and classes in the frames that built the codebook, which is
        biased upward, and the `frame_information` of the other frames by that same table.
    """
    count = int(max(classes.max(), other_classes.max())) + 1
    codebook = _codebook(values, classes, per_class)

    def codes(frames: np.ndarray) -> np.ndarray:
        blocks = np.split(frames, range(_BLOCK, len(frames), _BLOCK))
        return np.concatenate([codebook.score(block).argmax(axis=1) for block in blocks])

    joint = np.zeros((len(codebook.sizes), count))
    np.add.at(joint, (codes(values), classes), 1)
    priors = (joint.sum(axis=0) + 0.5) / (joint.sum() + 0.5 * count)
    ratios = (joint / priors + 5) / (joint.sum(axis=1, keepdims=True) + 5)  # 5 frames of the prior
    return float(discrete_information(joint)), np.log2(ratios[codes(other_values), other_classes])


def _codebook(values: np.ndarray, classes: np.ndarray, per_class: int) -> Mixtures:
    from scipy.cluster.vq import vq  # slow to import

    deviation = np.maximum(values.std(axis=0), 1e-10)
    random, moments = np.random.default_rng(0), []
    for label in np.unique(classes):
        frames = values[classes == label]
        standard = (frames - frames.mean(axis=0)) / deviation
        centres = random.choice(standard, min(per_class, len(frames) // 10 + 1), replace=False)
        for _ in range(10):
            nearest = vq(standard, centres, check_finite=False)[0]
            members = np.equal.outer(np.unique(nearest), nearest).astype(standard.dtype)
            centres = members @ standard / members.sum(axis=1, keepdims=True)
        moments.append(diagonal_moments(frames, nearest, nearest.max() + 1))
    filled = np.concatenate(moments)
    filled = filled[filled[:, 0] > 0]
    flat = Mixtures.flat(len(filled), values.mean(axis=0), deviation**2)
    return flat.updated(filled, 0.001 * deviation**2)
