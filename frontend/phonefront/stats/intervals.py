"""How far a rate would move on other speakers."""

import numpy as np

_RESAMPLES = 2000
_DRAWS_AT_ONCE = 1_000_000


def bootstrap_interval(amounts: np.ndarray, counts: np.ndarray) -> list[float] | None:
    """A 95% interval for Σ amounts / Σ counts, resampling these independent units.

    Percentile intervals are too narrow with the ten or so speakers of a usual test set. This one
    is the bootstrap's standard error, corrected for its bias, times Student's t.
    """
    from scipy.special import stdtrit  # slow to import

    units = len(amounts)
    if np.count_nonzero(counts) < 2:
        return None
    random, batch = np.random.default_rng(0), max(_DRAWS_AT_ONCE // units, 1)
    ratios = []
    for start in range(0, _RESAMPLES, batch):
        draws = random.integers(units, size=(min(batch, _RESAMPLES - start), units))
        above, below = amounts[draws].sum(axis=1), counts[draws].sum(axis=1)
        ratios.append(above[below > 0] / below[below > 0])
    deviation = np.concatenate(ratios).std() * np.sqrt(units / (units - 1))
    ratio, margin = amounts.sum() / counts.sum(), stdtrit(units - 1, 0.975) * deviation
    return [float(ratio - margin), float(ratio + margin)]
