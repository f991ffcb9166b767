import numpy as np
import pytest
from scipy.stats import ttest_1samp

from phonefront.stats.intervals import bootstrap_test


def test_with_equal_speakers_the_p_value_is_the_paired_t_tests():
    changes = np.random.default_rng(0).normal(0.5, 1, 12)
    assert bootstrap_test(changes, np.ones(12))[1] == pytest.approx(
        ttest_1samp(changes, 0).pvalue, rel=0.2
    )


@pytest.mark.parametrize(("speakers", "spread"), [(5, 0.2), (10, 0.2), (10, 0.8), (24, 0.5)])
def test_the_test_keeps_its_level_where_resampling_utterances_does_not(speakers, spread):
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
        by_speaker.append(
            bootstrap_test(np.bincount(owner, changes), np.bincount(owner, phones))[1]
        )
        if trial < 150:
            by_utterance.append(bootstrap_test(changes, phones)[1])
    levels = [np.mean(np.array(p_values) < 0.05) for p_values in (by_speaker, by_utterance)]
    print(f"false alarms: {levels[0]:.3f} by speaker, {levels[1]:.2f} by utterance")
    assert 0.025 < levels[0] < 0.068
    assert levels[1] > 0.15
