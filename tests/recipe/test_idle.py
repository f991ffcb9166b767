"""A setting that has no effect gets a warning."""

import pytest

from phonefront import PhonefrontError
from phonefront.recipe.loading import plan_for
from phonefront.recipe.tree import to_yaml
from support import shipped_recipes


def warnings_of(recipe, *overrides):
    return list(plan_for(recipe, None, overrides).warnings)


@pytest.mark.parametrize(
    ("recipe", "setting", "reason"),
    [
        ("mono", "classifier.states=500", "gmm-hmm.states has no effect with `context: monophone`"),
        ("mono", "frontend.cmvn.cmn_window=600", "no effect with `scope: speaker`"),
        ("mono", "frontend.mfcc.vtln_low=200", "no effect with `vtln_warp: 1`"),
        ("mono", "decoder.word_beam=9", "decoder.word_beam has no effect without `words`"),
        ("mono", "decoder.adaptation_passes=2", "without a step such as fmllr"),
        ("tri", "labels_from.decoder.beam=8", "only aligns"),
        ("tri", "labels_from.audio.channel=1", "only that of the whole recipe counts"),
        ("tri", "labels_from.classifier.states=9", "labels_from.gmm-hmm.states has no effect"),
        ("mono", "sweep.size=null", "the sweep has no axis 'size'"),
        ("best", "classifier.classifiers.1.maxent.patience=3", "maxent.patience has no effect"),
    ],
)
def test_an_option_that_cannot_act_is_named_with_its_place(recipe, setting, reason):
    (warning,) = warnings_of(recipe, setting)
    assert warning.startswith(f"--set {setting}: ")
    assert reason in warning


def test_an_option_that_acts_in_some_run_of_a_sweep_gets_no_warning():
    sweep = {"classifier.context": ["monophone", "triphone"]}
    recipe = {"extends": "tri", "classifier": {"gmm-hmm": {"states": 99}}, "sweep": sweep}
    assert not warnings_of(recipe)


def test_the_split_seed_acts_beside_a_dev_set_if_it_draws_the_training_utterances():
    settings = "corpus.train=a", "corpus.dev=b", "corpus.split_seed=1"
    assert "split_seed has no effect" in warnings_of("mono", *settings)[0]
    assert not warnings_of("mono", *settings, "corpus.train_share=0.5")


def test_a_value_that_the_sweep_replaces_gets_a_warning():
    cases = {"few": {"frontend.mfcc.num_ceps": 5}, "more": {"frontend.mfcc.num_ceps": 7}}
    (warning,) = warnings_of({"extends": "mono", "sweep": {"size": cases}}, "frontend.0.num_ceps=9")
    assert "every run of the sweep replaces this value" in warning


def test_runs_that_are_one_system_get_a_warning():
    cases = {"plain": {}, "tied": {"classifier.states": 50}, "small": {"classifier.gaussians": 200}}
    (warning,) = warnings_of({"extends": "mono", "sweep": {"model": cases}})
    assert "runs [plain] and [tied] are the same system" in warning


def test_no_shipped_recipe_gets_a_warning_by_name_or_written_out(tmp_path, hub):
    for name in (one.values[0] for one in shipped_recipes() if not one.marks):
        plan = plan_for(name, None, ())
        assert all("--set recordings=DIR" in warning for warning in plan.warnings)
        (written := tmp_path / "recipe.yaml").write_text(to_yaml(plan.to_plain()))
        assert plan.variants or not warnings_of(written), name


def test_an_option_that_the_recipes_classifier_lacks_is_an_error():
    with pytest.raises(PhonefrontError, match="combine has no option 'layers'"):
        plan_for("best", None, ["classifier.layers=2"])


def test_a_sweep_over_an_option_that_never_acts_is_an_error():
    with pytest.raises(PhonefrontError, match=r"constraints has no effect with `selection: all`"):
        plan_for("maxent", None, ["sweep.classifier.constraints=[100, 200]"])
