"""How far a rate would move on other speakers."""

import numpy as np

_RESAMPLES = 2000
_DRAWS_AT_ONCE = 1_000_000


def bootstrap_interval(amounts: np.ndarray, counts: np.ndarray) -> list[float] | None:
    """A 95% interval for Σ amounts / Σ counts, resampling these independent units."""
    tested = bootstrap_test(amounts, counts)
    return tested[0] if tested else None


def bootstrap_test(amounts: np.ndarray, counts: np.ndarray) -> tuple[list[float], float] | None:
    """That interval, and the two-sided p-value for a ratio of 0; None with under two units.

    Percentiles are too narrow with the ten or so speakers of a usual test set. This uses the
    bootstrap's standard error, corrected for its bias, with Student's t. Units of unequal size
    count as fewer (Kish's effective number).
    """
    from scipy.special import stdtr, stdtrit  # slow to import

    units = len(amounts)
    if np.count_nonzero(counts) < 2:
        return None
    random, batch = np.random.default_rng(0), max(_DRAWS_AT_ONCE // units, 1)
    ratios = []
    for start in range(0, _RESAMPLES, batch):
        draws = random.integers(units, size=(min(batch, _RESAMPLES - start), units))
        above, below = amounts[draws].sum(axis=1), counts[draws].sum(axis=1)
        ratios.append(above[below > 0] / below[below > 0])
    freedom = max(counts.sum() ** 2 / (counts.astype(float) ** 2).sum() - 1, 1)
    deviation = np.concatenate(ratios).std() * np.sqrt((freedom + 1) / freedom)
    ratio, margin = amounts.sum() / counts.sum(), stdtrit(freedom, 0.975) * deviation
    p_value = 2 * stdtr(freedom, -abs(ratio) / max(deviation, 1e-12))
    return [float(ratio - margin), float(ratio + margin)], float(p_value)
