"""Kneser-Ney discounts, which the n-grams of phones and of graphones both use."""

from collections.abc import Mapping

import numpy as np


def discounts(having: Mapping[int, int] | np.ndarray) -> list[float]:
    """Return the modified Kneser-Ney discounts for counts of 0, 1, 2, and 3 or more.

    `having[n]` is the number of n-grams that were seen exactly n times. If there are too few to
    estimate from, fixed discounts are returned.
    """
    if all(having[count] for count in (1, 2, 3, 4)):
        ratio = having[1] / (having[1] + 2 * having[2])
        estimates = [n - (n + 1) * ratio * having[n + 1] / having[n] for n in (1, 2, 3)]
        if min(estimates) > 0:
            return [0.0, *estimates]
    return [0.0, 0.5, 1.0, 1.5]
