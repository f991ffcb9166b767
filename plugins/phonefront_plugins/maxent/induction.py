"""Feature induction: finding the constraints that would raise the likelihood most."""

import numpy as np

from phonefront_plugins.maxent.model import Sample

_NEWTON_STEPS = 5
_RUNNERS_UP = 100
_RELEVANT = 1e-4


def exact_gain(
    values: np.ndarray, posterior: np.ndarray, is_class: np.ndarray
) -> tuple[float, float]:
    """Return a new constraint's gain in log-likelihood, and the weight β that reaches it.

    The gain is the maximum over β of β p̃(g) - Σ_x p̃(x) log Z_g(x), with the other weights fixed.
    A constraint is 0 for every class but its own, so Z_g = 1 - p + p exp(β g), where p is the
    posterior of that class.
    """
    empirical, count = values[is_class].sum(), len(values)
    # A frame that the class cannot explain matters only if exp(β g) gets very large.
    relevant = (posterior > _RELEVANT) | is_class
    values, posterior = values[relevant], np.minimum(posterior[relevant], 1 - 1e-7, dtype=float)
    beta, limit = 0.0, 8 / np.abs(values).max(initial=1e-10)
    best = (0.0, 0.0)
    for _ in range(_NEWTON_STEPS):
        raised = posterior * np.exp(beta * values)
        partition = 1 - posterior + raised
        best = max(best, ((beta * empirical - np.log(partition).sum()) / count, beta))
        updated = raised / partition
        slope, curvature = empirical - updated @ values, (updated * (1 - updated)) @ values**2
        beta += float(np.clip(slope / (curvature + 1e-10), -limit, limit))
    return best


def best_candidates(
    sample: Sample, weights: np.ndarray, candidates: np.ndarray, count: int
) -> list[tuple[int, int, float]]:
    """Return the feature, class and gain of the `count` best constraints in the mask `candidates`.

    All are ranked by a quadratic approximation of the gain, and the leaders by the exact gain.
    """
    gradient = sample.likelihood(weights)[1]
    promise = np.where(candidates, gradient**2 / (sample.curvature(weights) + 1e-10), -1)
    order = np.argsort(-promise, axis=None, kind="stable")[
        : min(count + _RUNNERS_UP, candidates.sum())
    ]
    posteriors, found = sample.posteriors(weights), []
    for row, label in zip(*np.unravel_index(order, promise.shape), strict=True):
        values = sample.values(np.array([row]), np.array([label]))[0]
        gain, _ = exact_gain(values, posteriors[label], sample.classes == label)
        found.append((int(row), int(label), gain))
    return sorted(found, key=lambda candidate: -candidate[2])[:count]
