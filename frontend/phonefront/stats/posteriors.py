"""Between likelihoods and posteriors."""

import numpy as np

_UNSEEN = -30.0


def log_posteriors(joint: np.ndarray) -> np.ndarray:
    """Return log scores normalised over their last axis, none more than 60 below the best.

    Args:
        joint: Natural logarithms, of shape (..., classes).
    """
    joint = np.maximum(joint - joint.max(axis=-1, keepdims=True), -60)
    return joint - np.log(np.exp(joint).sum(axis=-1, keepdims=True))


def prior_bonus(frames: np.ndarray, scale: float) -> np.ndarray:
    """Return what to add to log posteriors to divide them by the priors, of shape (classes,).

    Args:
        frames: Each class's number of training frames. A class with none gets a very low score.
        scale: The power that the priors are raised to.
    """
    log_priors = np.log(np.maximum(frames, 1) / frames.sum())
    return np.where(frames > 0, -scale * log_priors, _UNSEEN).astype(np.float32)
