"""How likely a recognised phone is to be right: a logistic function of what the decoder saw."""

from collections.abc import Callable, Sequence

import numpy as np

from phonefront.contracts.labels import HmmSet

Evidence = list[float]

SHARPNESS = 3.0  # times the search's scale of the scores, for the posteriors by sound

_SMALLEST = 1e-4
_FLOOR = -60  # lower odds would be denormal, and slow


def phone_pooling(hmms: HmmSet, scale: float) -> Callable[[np.ndarray], np.ndarray]:
    """Return the function from states' scores to phones' posteriors, with equal priors."""
    prior = -np.log(np.bincount(hmms.phone))[hmms.phone].astype(np.float32)
    pooling = np.eye(len(hmms.phones), dtype=np.float32)[hmms.phone]

    def pooled(scores: np.ndarray) -> np.ndarray:
        joint = np.float32(scale) * scores + prior
        odds = np.exp(np.maximum(joint - joint.max(axis=1, keepdims=True), _FLOOR)) @ pooling
        return odds / odds.sum(axis=1, keepdims=True)

    return pooled


def evidence_of(posteriors: np.ndarray, phone: int, before: Evidence) -> Evidence:
    """Sum up a phone's frames, each of which has posteriors in the search and by sound alone.

    Errors come in runs, so what was seen of the phone `before` it counts too.
    """
    own = [float(np.log(max(len(posteriors), 1)))]
    posteriors = posteriors if len(posteriors) else np.zeros((1, *posteriors.shape[1:]))
    for chances in np.clip(posteriors, _SMALLEST, 1 - _SMALLEST).swapaxes(0, 1):
        odds, means = (
            np.log(chances[:, phone] / (1 - chances[:, phone])),
            np.log(chances).mean(axis=0),
        )
        lead = means[phone] - np.delete(means, phone).max()
        figures = odds.max(), odds.mean(), odds[-1], chances[:, phone].mean(), lead, np.tanh(lead)
        own += map(float, figures)
    return own + (before[: len(own)] or own)


def chance_of(weights: np.ndarray, phone: int, evidence: Evidence) -> float:
    """The weights are those of the evidence, and then a bias for each phone."""
    logit = weights[: len(evidence)] @ evidence + weights[len(evidence) + phone]
    return float(0.5 + 0.5 * np.tanh(logit / 2))


def fit_weights(seen: Sequence[tuple[int, Evidence, bool]], phones: int) -> np.ndarray:
    """Learn from recognised phones, each with its evidence and whether it was right."""
    from sklearn.linear_model import LogisticRegression  # slow to import

    labels, evidence, right = map(np.array, zip(*seen, strict=True))
    given = np.hstack([evidence, np.eye(phones)[labels]])
    # One right and one wrong phone at the mean, so that there are always both.
    given, right = np.vstack([given, *[given.mean(axis=0)] * 2]), np.append(right, [True, False])
    model = LogisticRegression(C=0.3, solver="newton-cholesky").fit(given, right)
    return model.coef_[0] + model.intercept_ * (np.arange(given.shape[1]) >= evidence.shape[1])
