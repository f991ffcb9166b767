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

    found, tried = tune(errors, None, None, start=4)
    every = [Weights(round(2 ** (x / 4), 3), y / 2) for x in range(-9, 30) for y in range(-9, 9)]
    assert tried[found] == min(errors(every))  # the search keeps to this grid
    assert {weights.lm_weight for weights in tune(errors, 3.0, None, 3.0)[1]} == {3.0}
    assert {one.insertion_penalty for one in tune(errors, None, 0.3, 4)[1]} == {0.3}


def test_noise_does_not_choose_the_far_end_of_a_level_valley():
    def errors(candidates):
        across = [2 * np.log2(w.lm_weight / 8) + w.insertion_penalty for w in candidates]
        lucky = [w == Weights(4, 2) for w in candidates]
        return [round(2500 + 50 * x * x - 12 * luck) for x, luck in zip(across, lucky, strict=True)]

    found, tried = tune(errors, None, None, start=8)
    assert found == Weights(8, 0) and tried[Weights(4, 2)] == 2488


def test_tuning_follows_a_long_gentle_slope():
    def errors(candidates):
        """Each octave gains 25 errors up to a weight of 11, but pruning hides most of that."""
        above = [max(np.log2(w.lm_weight / candidates[0].lm_weight), 0) for w in candidates]
        octaves = [abs(np.log2(w.lm_weight / 11.314)) for w in candidates]
        return [round(650 + 25 * a + 18 * b) for a, b in zip(octaves, above, strict=True)]

    assert tune(errors, None, None, start=2)[0].lm_weight > 6


@pytest.mark.parametrize(("size", "grids"), [(250, 2), (2500, 1)])
def test_only_a_large_dev_set_can_show_that_higher_weights_gain_nothing(size, grids):
    centres = []

    def errors(candidates):
        centres.append(candidates[0])
        return [size - (w.lm_weight == 4) for w in candidates]

    tune(errors, None, None, start=2)
    assert len(centres) == grids


class Loud(StateMixtures):
    name = "loud"
    gain: float = 1.0

    def score(self, values):
        return self.gain * super().score(values)


def test_among_settings_without_errors_one_far_from_any_is_chosen():
    def errors(candidates):
        return [0 if 2 <= w.lm_weight <= 8 else 20 for w in candidates]

    assert 3 < tune(errors, None, None, start=8)[0].lm_weight < 5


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
