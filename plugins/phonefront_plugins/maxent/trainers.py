"""L-BFGS and generalised improved iterative scaling (GIIS), which both find the same weights.

Each maximises the likelihood of a sample, and changes only the weights in the mask `active`.
`penalty` is 1 / (σ² frames) for a weight that has a Gaussian prior of variance σ², and 0 for any
other.
"""

import numpy as np

from phonefront.stats import maximise
from phonefront_plugins.maxent.model import Sample

_NEWTON_STEPS = 3


def lbfgs(
    sample: Sample, weights: np.ndarray, active: np.ndarray, penalty: np.ndarray, iterations: int
) -> np.ndarray:
    # Scaling each weight by its curvature makes rare and common classes converge equally fast.
    curvature = (sample.curvature(weights) + penalty)[active]
    unit = 1 / np.sqrt(curvature + 1e-3 * curvature.mean() + 1e-12)
    unit *= 0.2  # L-BFGS's first step has length 1

    def moved(step: np.ndarray) -> np.ndarray:
        trial = weights.copy()
        trial[active] += unit * step
        return trial

    def objective(step: np.ndarray) -> tuple[float, np.ndarray]:
        trial = moved(step)
        value, gradient = sample.likelihood(trial)
        return value - 0.5 * (penalty * trial**2).sum(), unit * (gradient - penalty * trial)[active]

    return moved(maximise(objective, np.zeros(len(unit)), iterations)[0])


def giis(
    sample: Sample, weights: np.ndarray, active: np.ndarray, penalty: np.ndarray, iterations: int
) -> np.ndarray:
    """Generalised improved iterative scaling, which allows constraints to be negative.

    Each step δ solves p̃(g) = Σ p̃(x) p(y|x) g exp(δ sign(g) M), where M = Σ_i |g_i(x, y)|.
    """
    weights = weights.copy()
    for _ in range(iterations):
        for label, posterior in enumerate(sample.posteriors(weights)):
            rows = np.flatnonzero(active[:, label])
            values = sample.values(rows, np.full(len(rows), label)).astype(np.float32)
            empirical = values[:, sample.classes == label].sum(axis=1, dtype=float) / len(sample)
            reach = np.copysign(np.abs(values).sum(axis=0), values)
            expected = values * (posterior / len(sample))
            # No exponent may change by more than this in one Newton step.
            limit = 4 / np.abs(reach).max(initial=1e-10)
            step, pull = np.zeros(len(rows)), penalty[rows, label]
            for _ in range(_NEWTON_STEPS):
                terms = expected * np.exp(step.astype(np.float32)[:, None] * reach)
                gap = empirical - terms.sum(axis=1) - pull * (weights[rows, label] + step)
                slope = np.einsum("it,it->i", terms, reach) + pull
                step += np.clip(gap / (slope + 1e-12), -limit, limit)
            weights[rows, label] += step
    return weights
