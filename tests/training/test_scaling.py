"""The scale of a frontend's output does not change its PER."""

import numpy as np
import pytest

import phonefront
from phonefront import Context, Layout
from phonefront_plugins.features.cmvn import Cmvn
from support.toy_corpus import FAST


class Times(phonefront.FrameTransform):
    name = "times"
    factor: float = 1.0
    columns: int = 13

    def apply(self, values):
        return values * np.where(np.arange(13) < self.columns, self.factor, 1)


TAILS = {
    "gmm": {"frontend": ["deltas"], "classifier": FAST["classifier"]},
    # Scaling some columns may flip LDA's axes, which would send a split Gaussian another way.
    "adapted": {
        "frontend": [{"lda": {"dim": 8}}, "fmllr"],
        "classifier": {"mixtures": {"size": 1}},
    },
    "network": {
        "frontend": [{"cmvn": {"scope": "global", "norm_vars": True}}],
        "classifier": {"mlp": {"units": 16}},
    },
}


@pytest.mark.parametrize("tail", TAILS.values(), ids=TAILS)
def test_extreme_features_give_the_usual_errors(tail, small_toy, tmp_path, own_registry):
    def errors(**scale):
        frontend = ["mfcc", Times(**scale), *tail["frontend"]]
        recipe = {**tail, "labels_from": FAST, "frontend": frontend, "conditions": [{"snr": -3}]}
        sets = phonefront.run(recipe, small_toy.root, tmp_path, jobs=1)["sets"]
        return [sets[name]["errors"] for name in ("test", "test-white-3db")]

    usual = errors()
    assert usual[0] < 5 and usual[1] > 0
    # Powers of two round nothing, so that not even chance can change a result.
    for scale in ({"factor": 2.0**100}, {"factor": 2.0**-80}, {"factor": 2.0**70, "columns": 4}):
        assert errors(**scale) == usual
    heard = phonefront.recognize(small_toy.root / "test", tmp_path, jobs=1)
    written = dict(
        line.split(" ", 1) for line in (tmp_path / "test.hyp.txt").read_text().splitlines()
    )
    assert {key: " ".join(phone.label for phone in heard[key]) for key in heard} == written


@pytest.mark.parametrize("scope", ["utterance", "sliding"])
@pytest.mark.parametrize("factor", [1e-30, 1e-7, 1e30])
def test_cmvn_gives_unit_variance_at_any_scale(scope, factor):
    values = np.random.default_rng(0).normal(3, 2, (80, 3)) * [1, 1, 0] + [0, 0, 7]
    step = Cmvn(scope=scope, norm_vars=True).bind(Layout(("a", "b", "constant"), 100))
    normalised = step.open(Context()).run(np.float32(factor * values))
    np.testing.assert_allclose(normalised.std(axis=0), [1, 1, 0], atol=1e-4)
    np.testing.assert_allclose(normalised.mean(axis=0), 0, atol=1e-4)
