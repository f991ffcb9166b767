"""How far an error rate would move on other speakers."""

import numpy as np
from scipy.special import stdtrit

_RESAMPLES = 2000


def bootstrap_interval(errors: np.ndarray, phones: np.ndarray) -> tuple[float, float] | None:
    """A 95% interval for 100 × Σ errors / Σ phones, resampling these independent units.

    Percentile intervals are too narrow with the ten or so speakers of a usual test set. This one
    is the bootstrap's standard error, corrected for its bias, times Student's t.
    """
    units = len(errors)
    if np.count_nonzero(phones) < 2:
        return None
    random = np.random.default_rng(0)
    draws = (random.integers(units, size=units) for _ in range(_RESAMPLES))
    totals = np.array([(errors[draw].sum(), phones[draw].sum()) for draw in draws])
    totals = totals[totals[:, 1] > 0]
    deviation = np.std(100 * totals[:, 0] / totals[:, 1]) * np.sqrt(units / (units - 1))
    rate, margin = 100 * errors.sum() / phones.sum(), stdtrit(units - 1, 0.975) * deviation
    return float(max(rate - margin, 0)), float(rate + margin)
