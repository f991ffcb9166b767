"""How likely a recognised phone is to be right: a logistic function of what the decoder saw."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from phonefront.contracts.labels import HmmSet
from phonefront.simd import kernel

SHARPNESS = 3.0  # times the search's scale of the scores, for the posteriors by sound

_SMALLEST = 1e-4
_FLOOR = -60  # lower odds would be denormal, and slow


class Evidence(NamedTuple):
    """What was seen of a phone and, since errors come in runs, of the one before it."""

    before: int = 0
    phone: int = 0
    figures: tuple[float, ...] = ()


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
    """Sum up a phone's frames, each of which has posteriors in the search and by sound alone."""
    own = [math.log(max(len(posteriors), 1))]
    posteriors = posteriors if len(posteriors) else np.zeros((1, *posteriors.shape[1:]), np.float32)
    chances = posteriors.clip(_SMALLEST, 1 - _SMALLEST)
    logs = np.log(chances).sum(axis=0)
    for kind in range(len(logs)):
        own += _figures(chances, logs, kind, int(phone))
    return Evidence(before.phone, phone, (*own, *(before.figures[: len(own)] or own)))


@kernel
def _figures(chances: np.ndarray, logs: np.ndarray, kind: int, phone: int) -> tuple[float, ...]:
    """Return the highest, mean and last log odds, the mean chance, and the lead over any rival."""
    highest, odds, all_odds, all_chances, rival = -np.inf, 0.0, 0.0, 0.0, -np.inf
    count = len(chances)
    for frame in range(count):
        chance = chances[frame, kind, phone]
        odds = math.log(chance / (1 - chance))
        highest, all_odds, all_chances = max(highest, odds), all_odds + odds, all_chances + chance
    for other in range(logs.shape[1]):
        rival = rival if other == phone else max(rival, logs[kind, other])
    lead = (logs[kind, phone] - rival) / count
    return highest, all_odds / count, odds, all_chances / count, lead, math.tanh(lead)


def chance_of(weights: np.ndarray, seen: Evidence) -> float:
    """The weights are those of the figures, and then a bias for each pair of phones."""
    slopes, biases = weights[: len(seen.figures)], weights[len(seen.figures) :]
    logit = slopes @ seen.figures + biases[seen.before * math.isqrt(len(biases)) + seen.phone]
    return float(0.5 + 0.5 * np.tanh(logit / 2))


def fit_weights(seen: Sequence[Evidence], right: Sequence[bool], phones: int) -> np.ndarray:
    """Learn from recognised phones. A rare pair keeps the bias of its second phone."""
    from scipy import sparse
    from sklearn.linear_model import LogisticRegression  # slow to import

    # One more right and one more wrong phone, so that there are always both.
    before, phone, figures = map(np.array, zip(*seen, seen[0], seen[0], strict=True))
    one_hot = sparse.identity(phones**2, format="csr")
    given = sparse.hstack([figures, one_hot[phone, :phones], one_hot[before * phones + phone]])
    model = LogisticRegression(C=0.3, solver="newton-cg").fit(given, [*right, True, False])
    slopes, own, pairs = np.split(model.coef_[0], np.cumsum([figures.shape[1], phones]))
    return np.concatenate([slopes, pairs + np.tile(own, phones) + model.intercept_])
