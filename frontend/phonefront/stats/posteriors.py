"""Conversions between the log-likelihoods and the log posteriors of classes."""

import numpy as np

_UNSEEN = -30.0


def log_posteriors(joint: np.ndarray) -> np.ndarray:
    """Return the log softmax over the last axis, with no value more than 60 below the largest.

    Args:
        joint: Logits, or the natural logarithms of joint probabilities, of shape (..., classes).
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


def divide_by_priors(logs: np.ndarray, frames: np.ndarray, scale: float) -> np.ndarray:
    """Turn log posteriors into the scaled log-likelihoods that a hybrid system decodes with.

    Args:
        logs: Log posteriors, of shape (..., classes).
        frames: Each class's number of training frames. A class with none gets a very low score.
        scale: The power that the priors are raised to. With 1, the division is Bayes' rule.

    Returns:
        Log scores in the shape of `logs`.
    """
    return logs + prior_bonus(frames, scale)
