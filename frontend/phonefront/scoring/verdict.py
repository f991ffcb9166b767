"""The significance test behind every verdict that one system is better or worse than another."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from phonefront.errors import FOR_THESE_SPEAKERS
from phonefront.scoring.same_speakers import TOO_LITTLE_SPEECH
from phonefront.stats.intervals import Estimate, estimate

Json = dict[str, Any]

LEVEL = 0.05
POWER = 0.8

_USUAL_SPREAD = 1.5  # seeds that spread by over this many allowances show an unusually noisy system

SPEAKERS_UNKNOWN = (
    f"nothing says who speaks, so it may not hold for other speakers {FOR_THESE_SPEAKERS}"
)
ONE_SPEAKER = f"the set has only one speaker, so it may not hold for others {FOR_THESE_SPEAKERS}"


@dataclass(frozen=True)
class Measured:
    """One system's result on a held-out set, as a ratio such as its error rate.

    Attributes:
        amounts: The ratio's numerator, such as the errors, of shape (seeds, speakers).
        seed_noise: The standard deviation that the ratio is assumed to have from seed to seed. It
            is used if there are too few seeds to measure their spread.
        bias: How far the ratio may lie above the truth. A verdict must hold both with and without
            the two systems' biases.
    """

    amounts: np.ndarray
    seed_noise: float
    bias: float = 0.0


@dataclass(frozen=True)
class Rule:
    """How a difference is turned into a verdict.

    Attributes:
        level: The significance level. It is under `LEVEL` if the data are looked at repeatedly.
        margin: If given, the verdict is `same` when the whole interval lies this near to zero.
        lower_is_better: True for error rates, and false for measures of information.
    """

    level: float = LEVEL
    margin: float | None = None
    lower_is_better: bool = True


USUAL_RULE = Rule()


def from_seeds(first: Measured, second: Measured, counts: np.ndarray) -> Estimate | None:
    """Estimate the second result less the first. There is no estimate from a single speaker."""
    found = estimate([second.amounts, -first.amounts], counts)
    allowance = sum(one.seed_noise**2 for one in (first, second) if len(one.amounts) == 1)
    return found and replace(found, allowance=allowance, bias=second.bias - first.bias)


def difference_of(
    first: Measured, second: Measured, counts: np.ndarray, level: float = LEVEL
) -> Estimate | None:
    """Return the estimate that a verdict rests on, which is usually that of `from_seeds`.

    Two seeds say so little about their spread that their interval can be far wider than that of
    single runs. So if the seeds differ about as little as the allowance for single runs expects,
    that allowance is used where it gives the narrower interval at this `level`.
    """
    both, found = (first, second), from_seeds(first, second, counts)
    if not found:
        return None
    spread = math.hypot(*(_spread(one.amounts.sum(axis=1) / counts.sum()) for one in both))
    allowed = math.hypot(*(one.seed_noise for one in both))
    if spread >= _USUAL_SPREAD * allowed:
        return found
    as_single = replace(found, of_seeds=(), allowance=max(spread, allowed) ** 2)
    return min(found, as_single, key=lambda one: one.margin(level))


def _spread(by_seed: np.ndarray) -> float:
    return float(by_seed.std(ddof=1)) if len(by_seed) > 1 else 0.0


def verdict_of(difference: Estimate, rule: Rule) -> str:
    low, high = difference.interval(rule.level)
    if low > 0 or high < 0:
        return "better" if (high < 0) == rule.lower_is_better else "worse"
    return "same" if rule.margin is not None and max(-low, high) <= rule.margin else "unclear"


def judge(
    first: Measured,
    second: Measured,
    counts: np.ndarray,
    rule: Rule = USUAL_RULE,
    *,
    comparisons: int = 1,
    objection: str | None = None,
    same_speakers: bool = False,
) -> Json:
    """Say whether the second system is better or worse than the first, on the same speakers.

    Args:
        first: The baseline's result.
        second: The result of the system to judge.
        counts: The ratio's denominator for each speaker, such as the number of reference phones.
        rule: The level of the test, and what counts as better and as the same.
        comparisons: The number of comparisons that are made together, for Bonferroni's correction.
        objection: A reason to give no verdict, if the caller knows of one.
        same_speakers: Whether the results are those of recordings and not of speakers, so that the
            verdict is about the scored speakers alone. The result has this key too.

    Returns:
        The `difference`, and the `verdict`, which is better, worse, same, unclear or none.
        `difference_interval` and `p_value` are not corrected for the number of comparisons, whereas
        the verdict, `corrected_interval`, `p_corrected` and `smallest_difference` are.
        `smallest_difference` is the true difference that would be found four times in five.
        `seed_allowance` is the standard error that was added for systems with too few seeds.
    """
    change = (second.amounts.sum(axis=1).mean() - first.amounts.sum(axis=1).mean()) / counts.sum()
    corrected = replace(rule, level=rule.level / comparisons)
    found = difference_of(first, second, counts, corrected.level)
    if objection or not found:
        too_few = TOO_LITTLE_SPEECH if same_speakers else ONE_SPEAKER
        return no_verdict(objection or too_few, float(change), same_speakers)
    return {
        "difference": float(change),
        "difference_interval": found.interval(rule.level),
        "corrected_interval": found.interval(corrected.level),
        "p_value": found.p_value,
        "p_corrected": min(found.p_value * LEVEL / corrected.level, 1.0),
        "verdict": verdict_of(found, corrected),
        "smallest_difference": found.detectable(corrected.level, POWER),
        "comparisons": comparisons,
        "seed_allowance": found.allowance**0.5,
        "objection": None,
        "same_speakers": same_speakers,
    }


def no_verdict(
    objection: str, difference: float | None = None, same_speakers: bool = False
) -> Json:
    """Return a result with the same keys as `judge` gives, for a comparison that is not tested."""
    untested = "difference_interval", "corrected_interval", "p_value", "p_corrected"
    return {
        "difference": difference,
        **dict.fromkeys((*untested, "smallest_difference", "comparisons", "seed_allowance")),
        "verdict": "none",
        "objection": objection,
        "same_speakers": same_speakers,
    }
