"""Trials of made-up systems whose true difference is known."""

from dataclasses import dataclass

import numpy as np

from phonefront.scoring.seed_noise import error_rate_noise
from phonefront.scoring.stopping import FEWEST_SEEDS, USUAL_SEEDS, is_settled, level_of_a_look
from phonefront.scoring.verdict import Measured, Rule, judge

RATE = 40


@dataclass(frozen=True)
class World:
    """Standard deviations in points of PER, around a true `difference`.

    `liking` is how much the idea suits one speaker more than another. A seed moves all speakers by
    `luck`, and each of them by `scatter` more.
    """

    speakers: int
    difference: float
    liking: float
    luck: float
    scatter: float = 0.8
    most_seeds: int = USUAL_SEEDS


def simulated(world, random):
    """Return one trial's verdict, with the number of `seeds` that it took."""
    sizes = np.ceil(3000 * random.lognormal(0, 0.3, world.speakers))
    shape = 2, world.most_seeds, world.speakers
    rates = random.normal(0, world.scatter, shape) + random.normal(0, world.luck, (*shape[:2], 1))
    rates[1] += random.normal(world.difference, world.liking, world.speakers)
    rule = Rule(level_of_a_look(world.most_seeds - 1), margin=0.02 * RATE)
    for seeds in range(FEWEST_SEEDS, world.most_seeds + 1):
        both = [Measured(sizes * (RATE + own[:seeds]), error_rate_noise(RATE)) for own in rates]
        if is_settled(*both, sizes, rule, world.most_seeds):
            break
    return judge(*both, sizes, rule) | {"seeds": seeds}


def shares(world, count, seed=0):
    """Return the share of trials with a false verdict and with a true interval, and their seeds."""
    random = np.random.default_rng(seed)
    trials = [simulated(world, random) for _ in range(count)]
    false = {"better": world.difference >= 0, "worse": world.difference <= 0}
    false["same"] = abs(world.difference) >= 0.02 * RATE
    intervals = (trial["difference_interval"] for trial in trials)
    return (
        np.mean([false.get(trial["verdict"], False) for trial in trials]),
        np.mean([low <= world.difference <= high for low, high in intervals]),
        np.mean([trial["seeds"] for trial in trials]),
    )
