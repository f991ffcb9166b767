"""Despite stopping early, a trial's error rates are those that it claims."""

import numpy as np
import pytest

from phonefront.scoring.stopping import what_would_settle
from phonefront.scoring.verdict import Measured, Rule, difference_of, judge
from support.trials import World, shares

TRIALS = 400
NOISE = 2 * (0.05 * 0.95 / TRIALS) ** 0.5  # of a share of 5%, over so many trials


@pytest.mark.parametrize(
    "world",
    [World(30, 0, liking=0.5, luck=0.3), World(10, 0, liking=0, luck=0.8)],
    ids=["30 speakers", "lucky seeds"],
)
def test_equal_systems_get_a_false_verdict_at_most_5_percent_of_the_time(world):
    false, covered, seeds = shares(world, TRIALS)
    assert false < 0.05 + NOISE
    assert covered > 0.95 - NOISE
    assert seeds < 5


def test_a_large_difference_takes_two_seeds():
    false, _, seeds = shares(World(30, 8, liking=1, luck=0.3), 50)
    assert (false, seeds) == (0, 2)


def systems(random, seeds, speakers, difference, liking, luck):
    rates = random.normal(0, 0.1, (2, seeds, speakers)) + random.normal(0, luck, (2, seeds, 1))
    likings = random.normal(0, liking, speakers)
    rates[1] += likings - likings.mean()
    rates[1] += difference - (rates[1].mean() - rates[0].mean())
    return Measured(rates[0], 0), Measured(rates[1], 0), np.ones(speakers)


@pytest.mark.parametrize(
    ("difference", "liking", "verdict"),
    [(0.1, 0.5, "same"), (0.1, 3, "unclear"), (0.4, 0.3, "worse"), (-0.4, 0.3, "better")],
)
def test_better_and_worse_take_precedence_over_same(difference, liking, verdict):
    both = systems(np.random.default_rng(0), 4, 20, difference, liking, luck=0)
    assert judge(*both, Rule(margin=0.8))["verdict"] == verdict


@pytest.mark.parametrize(("liking", "luck", "lacking"), [(2, 0, "speakers"), (0, 0.7, "seeds")])
def test_what_is_said_to_settle_a_trial_is_what_it_lacks(liking, luck, lacking):
    found = difference_of(*systems(np.random.default_rng(1), 4, 10, 0.6, liking, luck))
    more = what_would_settle(found, Rule(), seeds=4, speakers=10)
    assert [name for name, count in more.items() if count] == [f"more_{lacking}"]
    # A standard error shrinks with the root of the sample's size, and Student's t is about 2.
    size, had = sum(more.values()), {"speakers": 10, "seeds": 4}[lacking]
    assert had + size == pytest.approx(had * (2.05 * found.deviation / 0.6) ** 2, rel=0.25)
