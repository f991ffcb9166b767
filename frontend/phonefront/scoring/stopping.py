"""Decides how many seeds a trial needs, and says what would settle an unclear verdict.

After each seed, the trial asks what its verdict would be if it went on to the last one. It stops
when that is very likely to be the verdict that it has now (stochastic curtailment). Looking several
times gives chance more opportunities, so each look uses a stricter level than 5%.
tests/benchmarks/trial_stopping.py measures the error rates that result.
"""

import itertools
import math
from dataclasses import replace

import numpy as np

from phonefront.scoring.verdict import LEVEL, Measured, Rule, difference_of, from_seeds, verdict_of
from phonefront.stats.intervals import Estimate

FEWEST_SEEDS, USUAL_SEEDS = 2, 6

# How likely it must be that more seeds would leave the verdict as it is. Stopping early on a
# difference is what causes false verdicts, so that needs more.
_SURE, _FAIRLY_SURE = {"better": 0.97, "worse": 0.97}, 0.8
_QUANTILES = np.linspace(0.005, 0.995, 100)
_MOST_SEEDS, _MOST_SPEAKERS = 100, 10_000


def level_of_a_look(looks: int) -> float:
    """Return the significance level at which false verdicts stay at 5% over up to so many looks."""
    return LEVEL if looks == 1 else 0.2 / max(looks + 1, USUAL_SEEDS)


def is_settled(
    first: Measured, second: Measured, counts: np.ndarray, rule: Rule, most_seeds: int
) -> bool:
    """Whether going on to `most_seeds` seeds would be unlikely to change the verdict."""
    from scipy.special import stdtrit  # slow to import

    seeds, now = len(first.amounts), from_seeds(first, second, counts)
    judged = difference_of(first, second, counts, rule.level)
    if now is None or judged is None or seeds >= most_seeds:
        return True
    variance = sum(one.by_unit + one.shared for one in now.of_seeds)
    if seeds == FEWEST_SEEDS:  # two seeds can agree by luck, so assume the worst that is known
        variance = max(variance, (first.seed_noise**2 + second.seed_noise**2) / seeds)
    drift = math.sqrt(variance * (1 - seeds / most_seeds))
    final, verdict = now.with_more(seeds=most_seeds / seeds), verdict_of(judged, rule)
    values = now.value + drift * stdtrit(2 * (seeds - 1), _QUANTILES)
    kept = [verdict_of(replace(final, value=value), rule) == verdict for value in values]
    return bool(np.mean(kept) >= _SURE.get(verdict, _FAIRLY_SURE))


def what_would_settle(
    found: Estimate, rule: Rule, seeds: int, speakers: int, seeded: bool = True
) -> dict[str, int]:
    """Return the `more_seeds` and `more_speakers` that would give a verdict on this difference.

    The difference is assumed to stay as it is. Seeds cost only time, so speakers are added only if
    no number of seeds would do, or if a system has no seed to vary (`seeded` is false). The result
    is empty if nothing within reach would.
    """

    def settles(all_seeds: int, all_speakers: int) -> bool:
        larger = found.with_more(all_seeds / seeds, all_speakers / speakers)
        return verdict_of(larger, rule) != "unclear"

    by_seeds = ((n, speakers) for n in range(seeds + 1, 4 * max(seeds, USUAL_SEEDS) + 1))
    by_speakers = ((seeds, n) for n in range(speakers + 1, 10 * speakers + 1))
    growths = (1.1**step for step in range(1, 100))
    by_both = (
        (min(math.ceil(seeds * growth), _MOST_SEEDS), math.ceil(speakers * growth))
        for growth in growths
        if speakers * growth <= _MOST_SPEAKERS
    )
    for all_seeds, all_speakers in itertools.chain(by_seeds, by_speakers, by_both):
        if (seeded or all_seeds == seeds) and settles(all_seeds, all_speakers):
            return {"more_seeds": all_seeds - seeds, "more_speakers": all_speakers - speakers}
    return {}
