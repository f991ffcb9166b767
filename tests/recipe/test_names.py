"""A user's step or recipe keeps its name when a built-in has it too."""

from pathlib import Path

import numpy as np
import pytest

import phonefront
from phonefront import PhonefrontError
from phonefront.discovery.registry import registry
from phonefront.recipe.loading import load_plan
from support.toy_corpus import FAST

OWN_STEPS = """
import numpy as np
from phonefront import Classifier, FrameTransform

class Doubled(FrameTransform):
    name = "deltas"
    def apply(self, values):
        return 2 * values

class Unusable(Classifier):
    name = "mixtures"
    def fit(self, data):
        raise AssertionError
    def score(self, values):
        raise AssertionError
"""


@pytest.fixture
def plugin(tmp_path, own_registry):
    (path := tmp_path / "mine.py").write_text(OWN_STEPS)
    return path


def classes_in(recipe):
    return [type(node.step).__name__ for node in load_plan(recipe).frontend]


def test_a_users_step_keeps_its_name_with_a_warning(plugin, warned):
    recipe = {"plugins": [plugin], "frontend": ["mfcc", "deltas", "phonefront/deltas"]}
    assert classes_in(recipe) == ["Mfcc", "Doubled", "Deltas"]
    (warning,) = warned
    assert "mine.py" in warning
    assert "write phonefront/deltas" in warning
    assert classes_in(load_plan(recipe).to_plain()) == ["Mfcc", "Doubled", "Deltas"]


def test_a_shipped_recipe_keeps_the_built_in_step(plugin, warned):
    assert classes_in({"extends": "mono", "plugins": [plugin]})[-1] == "Deltas"
    assert not warned


def test_a_model_opens_with_the_steps_that_it_was_trained_with(plugin, small_toy, tmp_path):
    inner = {"combine": {"classifiers": [{"mixtures": {"size": 1}}] * 2}}
    recipe = {"labels_from": FAST, "frontend": ["mfcc", "deltas"], "classifier": inner}
    phonefront.run(recipe, small_toy.root, tmp_path / "built-in", jobs=1)
    audio = small_toy.audio("test/9")[0]
    before = phonefront.extract(tmp_path / "built-in", audio)
    phonefront.run(
        {**FAST, "plugins": [plugin], "frontend": ["mfcc", "deltas"]},
        small_toy.root,
        tmp_path / "own",
        jobs=1,
    )

    after = phonefront.extract(tmp_path / "built-in", audio)
    np.testing.assert_array_equal(after[audio.stem].values, before[audio.stem].values)
    assert phonefront.recognize(audio, tmp_path / "built-in")[audio.stem]
    assert phonefront.extract(tmp_path / "own", audio)[audio.stem].values.shape[1] == 13

    registry.cache_clear()
    with pytest.raises(PhonefrontError, match="needs the step 'deltas', and not the built-in"):
        phonefront.load_model(tmp_path / "own")


def test_a_users_recipe_keeps_its_name_with_a_warning(tmp_path, monkeypatch, warned):
    monkeypatch.chdir(tmp_path)
    Path("mono.yaml").write_text("frontend: [plp]")
    assert classes_in("mono") == classes_in({"extends": "mono"}) == ["Plp"]
    assert "write phonefront/mono" in warned[0]
    assert classes_in("phonefront/mono")[0] == "Mfcc"


def test_a_file_may_extend_the_built_in_recipe_of_its_own_name(tmp_path, warned):
    (path := tmp_path / "mono.yaml").write_text("extends: mono")
    assert classes_in(path)[0] == "Mfcc"
    assert not warned
