import numpy as np
import pytest

import phonefront
from phonefront.decoding.weight_search import tune
from phonefront.hmm.search import Weights
from phonefront_plugins.classifiers.gmm.state_mixtures import StateMixtures
from support.toy_corpus import FAST


@pytest.mark.parametrize("best", [Weights(0.6, 1.4), Weights(5, -0.4), Weights(30, -3.3)])
def test_tuning_finds_the_bottom_of_a_bowl(best):
    def errors(candidates):
        offsets = [
            (np.log2(w.lm_weight / best.lm_weight), w.insertion_penalty - best.insertion_penalty)
            for w in candidates
        ]
        return [round(1000 * (2 * x * x + x * y + y * y)) for x, y in offsets]

    tried = tune(errors, None, None)
    assert min(tried.values()) <= 5
    assert {weights.lm_weight for weights in tune(errors, 3.0, None)} == {3.0}


def test_heavier_weights_are_not_tried_where_lighter_ones_do_better():
    def errors(candidates):
        return [
            round(1000 * (np.log2(w.lm_weight / 6) ** 2 + w.insertion_penalty**2))
            for w in candidates
        ]

    tried = tune(errors, None, None)
    assert max(weights.lm_weight for weights in tried) == 8
    assert min(tried, key=tried.get).lm_weight == pytest.approx(6, rel=0.03)


def test_a_dip_between_the_points_of_the_grid_is_found():
    def errors(candidates):
        offsets = [(2 * np.log2(w.lm_weight / 4), w.insertion_penalty) for w in candidates]
        return [round(900 + 9 * (x * x + y * y) - 40 * (x == 0 and y == 0.5)) for x, y in offsets]

    tried = tune(errors, None, None)
    assert min(tried, key=tried.get) == Weights(4, 0.5)


@pytest.mark.parametrize("best", [2e-6, 0.02, 3000, 5e6])
def test_a_weight_far_from_the_usual_ones_is_found_across_a_plateau(best):
    def errors(candidates):
        offsets = [(np.log2(w.lm_weight / best), w.insertion_penalty) for w in candidates]
        return [round(min(100 + 50 * (x * x + y * y), 1000)) for x, y in offsets]

    assert min(tune(errors, None, None).values()) <= 102


class Loud(StateMixtures):
    name = "loud"
    gain: float = 1.0

    def score(self, values):
        return self.gain * super().score(values)


@pytest.mark.parametrize("gain", [1e-5, 1e5])
def test_the_scale_of_a_classifiers_scores_costs_no_errors(gain, toy, tmp_path, own_registry):
    recipe = {**FAST, "labels_from": FAST, "classifier": Loud(gain=gain, size=2)}
    results = phonefront.run(recipe, toy.root, tmp_path, jobs=1)
    assert results["sets"]["test"]["per"] < 2
    assert not results["warnings"]
    heard = phonefront.recognize(toy.audio("test/9"), tmp_path, jobs=1)
    assert sum(map(len, heard.values())) == pytest.approx(
        sum(len(toy.phones[key]) for key in heard), abs=2
    )


def test_a_beam_that_costs_errors_is_widened_unless_it_is_to_be_studied(toy, tmp_path):
    def run(**decoder):
        recipe = {**FAST, "decoder": {"lm_weight": 40, "insertion_penalty": 1, **decoder}}
        results = phonefront.run(recipe, toy.root, tmp_path, jobs=1)
        return results["decoder"]["beam"], results["sets"]["dev"]["errors"]

    (_, exact), (narrow, many) = run(beam=1000), run(beam=1, widen_beam=False)
    widened, errors = run(beam=1)
    assert narrow == 1 < widened
    assert errors == exact < many
