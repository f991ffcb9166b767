"""Between likelihoods and posteriors."""

import numpy as np

_UNSEEN = -30.0


def log_posteriors(joint: np.ndarray) -> np.ndarray:
    """Normalise log scores over the last axis. None falls more than 60 below the best."""
    joint = np.maximum(joint - joint.max(axis=-1, keepdims=True), -60)
    return joint - np.log(np.exp(joint).sum(axis=-1, keepdims=True))


def prior_bonus(frames: np.ndarray, scale: float) -> np.ndarray:
    """What turns log posteriors into scores for the search, from each class's training frames."""
    log_priors = np.log(np.maximum(frames, 1) / frames.sum())
    return np.where(frames > 0, -scale * log_priors, _UNSEEN).astype(np.float32)
