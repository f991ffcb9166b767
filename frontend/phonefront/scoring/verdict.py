"""The significance test behind every verdict that one system is better or worse than another."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from phonefront.stats.intervals import estimate

Json = dict[str, Any]

LEVEL = 0.05
POWER = 0.8

SPEAKERS_UNKNOWN = "nothing says who speaks, so it may not hold for other speakers"
_ONE_SPEAKER = "the set has only one speaker, so it may not hold for others"


@dataclass(frozen=True)
class Measured:
    """One system's result on a held-out set, as a ratio such as its error rate.

    Attributes:
        amounts: The ratio's numerator, such as the errors, of shape (seeds, speakers).
        seed_noise: The standard deviation that the ratio is assumed to have from seed to seed. It
            is used only if there is one seed. With more, their measured spread replaces it.
    """

    amounts: np.ndarray
    seed_noise: float


def judge(
    first: Measured,
    second: Measured,
    counts: np.ndarray,
    *,
    comparisons: int = 1,
    objection: str | None = None,
    lower_is_better: bool = True,
) -> Json:
    """Say whether the second system is better or worse than the first, on the same speakers.

    Args:
        first: The baseline's result.
        second: The result of the system to judge.
        counts: The ratio's denominator for each speaker, such as the number of reference phones.
        comparisons: The number of comparisons that are made together, for Bonferroni's correction.
        objection: A reason to give no verdict, if the caller knows of one.
        lower_is_better: True for error rates, and false for measures of information.

    Returns:
        The `difference`, and the `verdict`, which is better, worse, unclear or none.
        `difference_interval` and `p_value` are not corrected for the number of comparisons, whereas
        the verdict, `p_corrected` and `smallest_difference` are. `smallest_difference` is the true
        difference that would be found four times in five. `seed_allowance` is the standard error
        that was added for systems with only one seed.
    """
    change = (second.amounts.sum(axis=1).mean() - first.amounts.sum(axis=1).mean()) / counts.sum()
    found = estimate([second.amounts, -first.amounts], counts)
    if objection or not found:
        return no_verdict(objection or _ONE_SPEAKER, float(change))
    allowance = math.hypot(*(one.seed_noise for one in (first, second) if len(one.amounts) == 1))
    # The degrees of freedom stay as they are, so that an allowance can only widen the interval.
    found = replace(found, deviation=math.hypot(found.deviation, allowance))
    corrected = min(found.p_value * comparisons, 1.0)
    direction = "better" if (change < 0) == lower_is_better else "worse"
    return {
        "difference": float(change),
        "difference_interval": found.interval,
        "p_value": found.p_value,
        "p_corrected": corrected,
        "verdict": direction if corrected < LEVEL else "unclear",
        "smallest_difference": found.detectable(LEVEL / comparisons, POWER),
        "comparisons": comparisons,
        "seed_allowance": allowance,
        "objection": None,
    }


def no_verdict(objection: str, difference: float | None = None) -> Json:
    """Return a result with the same keys as `judge` gives, for a comparison that is not tested."""
    untested = "difference_interval", "p_value", "p_corrected", "smallest_difference"
    return {
        "difference": difference,
        **dict.fromkeys((*untested, "comparisons", "seed_allowance")),
        "verdict": "none",
        "objection": objection,
    }
