import numpy as np
import pytest

from phonefront.hmm.search import Weights
from phonefront.training.tuning import tune


@pytest.mark.parametrize("best", [Weights(0.6, 1.4), Weights(5, -0.4), Weights(30, -3.3)])
def test_tuning_finds_the_bottom_of_a_bowl(best):
    def errors(candidates):
        offsets = [
            (np.log2(w.lm_weight / best.lm_weight), w.insertion_penalty - best.insertion_penalty)
            for w in candidates
        ]
        return [round(1000 * (2 * x * x + x * y + y * y)) for x, y in offsets]

    trials = tune(errors, None, None)
    assert min(trials.values()) <= 5
    assert {weights.lm_weight for weights in tune(errors, 3.0, None)} == {3.0}


def test_heavier_weights_are_not_tried_where_lighter_ones_do_better():
    def errors(candidates):
        return [
            round(1000 * (np.log2(w.lm_weight / 6) ** 2 + w.insertion_penalty**2))
            for w in candidates
        ]

    trials = tune(errors, None, None)
    assert max(weights.lm_weight for weights in trials) == 8
    assert min(trials, key=trials.get).lm_weight == pytest.approx(6, rel=0.03)
