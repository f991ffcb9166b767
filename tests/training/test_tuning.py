import numpy as np
import pytest

import phonefront
from phonefront.hmm.search import Weights
from phonefront.training.tuning import at_the_edge, tune
from support.toy_corpus import FAST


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


def test_a_dip_between_the_points_of_the_grid_is_found():
    def errors(candidates):
        offsets = [(2 * np.log2(w.lm_weight / 4), w.insertion_penalty) for w in candidates]
        return [round(900 + 9 * (x * x + y * y) - 40 * (x == 0 and y == 0.5)) for x, y in offsets]

    trials = tune(errors, None, None)
    assert min(trials, key=trials.get) == Weights(4, 0.5)
    assert not at_the_edge(trials)


def test_a_best_that_is_never_reached_is_at_the_edge():
    def errors(candidates):
        return [
            round(1e4 - 100 * np.log(w.lm_weight) + 50 * w.insertion_penalty**2) for w in candidates
        ]

    (edge,) = at_the_edge(tune(errors, None, None))
    assert edge.startswith("lm_weight")


def test_a_beam_that_costs_errors_gets_a_warning(toy, toy_run, tmp_path):
    narrow = {"decoder": {"beam": 1, "lm_weight": 40, "insertion_penalty": 1}}
    (warning,) = phonefront.run({**FAST, **narrow}, toy.root, tmp_path, jobs=1)["warnings"]
    assert warning.startswith("DECODER LIMIT: pruning affects the result: with decoder.beam=5")
    assert not toy_run[1]["warnings"]


@pytest.mark.parametrize("heard_under", [0.03, 0])
def test_scores_that_are_too_faint_for_the_usual_weights_are_not_passed_over(heard_under):
    def errors(candidates):
        return [600 if w.lm_weight < heard_under else 1000 for w in candidates]

    trials = tune(errors, None, None)
    assert min(trials.values()) == (600 if heard_under else 1000)
    assert at_the_edge(trials)
