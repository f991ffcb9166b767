import numpy as np
import pytest
from scipy.stats import ttest_1samp, ttest_ind

from phonefront.scoring.seed_noise import error_rate_noise
from phonefront.scoring.verdict import Measured, judge
from phonefront.stats.intervals import estimate


def p_value(changes, sizes):
    return estimate([changes[None]], sizes).p_value


def test_with_equal_speakers_the_p_value_is_the_paired_t_tests():
    changes = np.random.default_rng(0).normal(0.5, 1, 12)
    assert p_value(changes, np.ones(12)) == pytest.approx(ttest_1samp(changes, 0).pvalue, rel=0.2)


@pytest.mark.parametrize(("speakers", "spread"), [(5, 0.2), (10, 0.2), (10, 0.8), (24, 0.5)])
def test_false_alarms_stay_at_5_percent_where_resampling_utterances_gives_more(speakers, spread):
    """Neither system is better, but each suits some speakers, whose shares vary by `spread`."""
    random, by_speaker, by_utterance = np.random.default_rng(0), [], []
    for trial in range(1000):
        owner = np.repeat(
            np.arange(speakers), np.ceil(14 * random.lognormal(0, spread, speakers)).astype(int)
        )
        phones = random.integers(20, 120, len(owner))
        rate, liking = (
            random.normal(0.35, 0.04, speakers)[owner],
            random.normal(0, 0.025, speakers)[owner],
        )
        changes = random.binomial(phones, rate + liking) - random.binomial(phones, rate - liking)
        by_speaker.append(p_value(np.bincount(owner, changes), np.bincount(owner, phones)))
        if trial < 150:
            by_utterance.append(p_value(changes, phones))
    levels = [np.mean(np.array(p_values) < 0.05) for p_values in (by_speaker, by_utterance)]
    print(f"false alarms: {levels[0]:.3f} by speaker, {levels[1]:.2f} by utterance")
    assert 0.025 < levels[0] < 0.068
    assert levels[1] > 0.15


def test_when_only_the_seeds_vary_it_is_welchs_test():
    first, second = np.array([40.1, 41.0, 40.6]), np.array([41.2, 41.3, 42.9, 41.8])
    found = estimate([np.tile(second, (10, 1)).T, -np.tile(first, (10, 1)).T], np.ones(10))
    assert found.p_value == pytest.approx(ttest_ind(second, first, equal_var=False).pvalue)


@pytest.mark.parametrize(("seeds", "luck"), [(2, 0.5), (3, 0), (3, 0.5), (3, 1.5), (6, 1.5)])
def test_repeats_limit_false_alarms_where_a_seeds_luck_moves_every_speaker(seeds, luck):
    """Ten speakers. A seed moves them all by about `luck` points, and each by one more."""
    random, counted, ignored = np.random.default_rng(0), [], []
    for _ in range(600):
        sizes = random.integers(600, 1100, 10)
        first, second = (
            sizes * (random.normal(0, luck, (seeds, 1)) + random.normal(0, 1, (seeds, 10)))
            + sizes * random.normal(0, 0.5, 10)
            for _ in range(2)
        )
        counted.append(estimate([second, -first], sizes).p_value)
        ignored.append(p_value(second[0] - first[0], sizes))
    levels = [np.mean(np.array(p_values) < 0.05) for p_values in (counted, ignored)]
    print(f"false alarms: {levels[0]:.3f} with {seeds} seeds, {levels[1]:.2f} with one")
    assert levels[0] < 0.06
    assert levels[1] > 0.12 or not luck


def test_three_repeats_find_a_point_that_single_runs_cannot():
    random, verdicts = np.random.default_rng(0), {1: [], 3: []}
    for seeds, found in verdicts.items():
        for _ in range(200):
            sizes = random.integers(600, 1100, 10)
            first, second = (
                Measured(sizes * random.normal(rate, 0.8, (seeds, 10)), error_rate_noise(rate))
                for rate in (40, 39)
            )
            found.append(judge(first, second, sizes)["verdict"])
    assert verdicts[1].count("better") < 10
    assert verdicts[3].count("better") > 140


def test_a_second_seed_does_not_lose_a_large_differences_verdict():
    sizes = np.full(10, 1000)
    first, second = (
        Measured(sizes * (rate + np.array([[0], [1.2]])), error_rate_noise(rate))
        for rate in (60, 52)
    )
    assert judge(first, second, sizes, comparisons=12)["verdict"] == "better"
    erratic = Measured(sizes * np.array([[46], [58]]), second.seed_noise)
    assert judge(first, erratic, sizes)["verdict"] == "unclear"


def single_runs(random, speakers, luck, gain=0.0):
    """The verdict on two runs whose seeds move all speakers by `luck`, which is allowed for."""
    sizes = random.integers(600, 1100, speakers)
    first, second = (
        Measured(sizes * (random.normal(rate, luck) + random.normal(0, 1, (1, speakers))), luck)
        for rate in (40, 40 - gain)
    )
    return judge(first, second, sizes)


@pytest.mark.parametrize("speakers", [2, 10, 30])
def test_the_allowance_limits_the_false_alarms_of_single_runs(speakers):
    random = np.random.default_rng(0)
    verdicts = [single_runs(random, speakers, luck=1)["verdict"] for _ in range(400)]
    assert verdicts.count("unclear") >= 0.94 * len(verdicts)


@pytest.mark.parametrize("luck", [0, 0.3])
def test_the_smallest_difference_is_found_four_times_in_five(luck):
    random = np.random.default_rng(0)
    gain = np.mean([single_runs(random, 12, luck)["smallest_difference"] for _ in range(100)])
    verdicts = [single_runs(random, 12, luck, gain)["verdict"] for _ in range(500)]
    assert 0.75 < verdicts.count("better") / len(verdicts) < 0.87
