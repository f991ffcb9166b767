import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

import phonefront
from phonefront import PhonefrontError
from phonefront.discovery.registry import registry
from phonefront.recipe.loading import load_plan
from phonefront.recipe.tree import to_yaml
from phonefront.trials.plans import entrants
from phonefront.trials.repeatable import Belongings
from support.toy_corpus import FAST, write_toy_corpus

# The toy language's "s" is its only sound above 4 kHz, so an idea that is deaf there loses it.
DEAF = """
import numpy as np
from bands import FIRST_HIGH_BAND
from phonefront import FrameTransform

class Deaf(FrameTransform):
    name = "deaf"
    def apply(self, values):
        return values * (np.arange(values.shape[1]) < FIRST_HIGH_BAND)
    def summary(self):
        return {"bands_kept": FIRST_HIGH_BAND}
"""
UNDEFINED_FIGURE = """
from phonefront import FrameTransform

class Undefined(FrameTransform):
    name = "undefined"
    def apply(self, values):
        return values
    def summary(self):
        return {"ratio": float("nan")}
"""
BASE = {**FAST, "frontend": ["fbank"], "decoder": {"lm_weight": 4, "insertion_penalty": 0}}


@pytest.fixture
def recipes(tmp_path, monkeypatch, own_registry):
    (folder := tmp_path / "work").mkdir()
    monkeypatch.chdir(folder)
    Path("deaf.py").write_text(DEAF)
    Path("bands.py").write_text("FIRST_HIGH_BAND = 17")
    Path("base.yaml").write_text(to_yaml(BASE))
    idea = "# Is the top of the spectrum needed?\nextends: base.yaml\nplugins: [deaf.py]\n"
    Path("=deaf.yaml").write_text(idea + "change: [{after: fbank, insert: deaf}]\n")
    return folder


def test_a_planted_fault_is_found_explained_and_repeated_elsewhere(
    recipes, tmp_path, command, monkeypatch
):
    (corpus := tmp_path / "corpus").mkdir()
    write_toy_corpus(corpus, test_speakers=range(9, 33))
    status, out, err = command("trial", "=deaf.yaml", "--corpus", corpus, "--max-seeds=3", "-j1")
    assert status == 0, err
    folder = Path("runs/=deaf-trial")
    results = json.loads((folder / "results.json").read_text("utf-8"))
    assert (results["verdict"], results["chosen"]) == ("worse", "=deaf"), out
    assert "=deaf is worse than base." in out
    assert out.splitlines()[-1] == f"The report is {folder / 'report.html'}"

    before, after = phonefront.compare([folder / "baseline", folder / "idea"])["systems"]
    assert after["difference"] == pytest.approx(results["difference"])
    assert len(before["by_seed"]) == results["seeds"]
    assert results["difference_interval"][0] <= after["difference_interval"][0]

    by_phone = {row["name"]: row for row in results["changes"]["phone"]}
    assert max(by_phone, key=lambda phone: by_phone[phone]["difference"]) == "s"
    for table in results["changes"].values():
        errors = sum(row["difference"] * row["phones"] for row in table)
        assert errors / before["ref_phones"] == pytest.approx(results["difference"])
    costs = results["idea"]["costs"]
    assert (costs["columns"], costs["figures"]["deaf.bands_kept"]) == (23, 17)
    assert costs["parameters"] >= 2 * 23 * costs["figures"]["gmm-hmm.gaussians"]
    assert 0 < costs["frontend_real_time_factor"] < costs["real_time_factor"]

    with (folder / "tables/sets.csv").open(encoding="utf-8") as file:
        headings, row = csv.reader(file)
    assert headings[1:3] == ["base", "'=deaf"]
    assert list(map(float, row[4:6])) == pytest.approx(results["difference_interval"], abs=1e-3)
    assert (folder / "figures/changes.pdf").read_bytes().startswith(b"%PDF")
    assert (folder / "recipes/=deaf.yaml").read_text().startswith("# Is the top")
    for file in folder.rglob("*"):
        if file.suffix in (".yaml", ".html"):
            assert str(tmp_path) not in file.read_text("utf-8"), file

    moved = Path(shutil.move(folder, tmp_path / "moved"))
    monkeypatch.chdir(tmp_path)
    shutil.rmtree(recipes)
    registry.cache_clear()
    again = phonefront.trial(moved, corpus, jobs=1)
    assert again["folder"] == "moved-again"
    for key in ("chosen", "verdict", "seeds", "difference", "difference_interval"):
        assert again[key] == results[key]


def test_only_the_idea_that_wins_on_dev_is_decoded_on_test(recipes, toy):
    sweep = {"extends": "base.yaml", "sweep": {"frontend.fbank.high_freq": [900, 7000]}}
    noisy = {"conditions": [{"snr": 0}, {"snr": 10}]}
    results = phonefront.trial(sweep, toy.root, "out", conditions=noisy, max_seeds=2, jobs=1)
    assert results["chosen"] == "idea [7000]"
    tested = {file.relative_to("out").parts[0] for file in Path("out").rglob("test*.hyp.txt")}
    assert tested == {"baseline", "idea"}
    assert [row["name"] for row in results["other_sets"]][-1] == "test mean"

    def seeds(folder):
        runs = Path("out", folder).glob("repeat-*/recipe.yaml")
        return {load_plan(run).classifier.step.seed for run in runs}

    assert (seeds(results["candidates"][1]["folder"]), seeds("idea")) == ({1000, 1001}, {0, 1})
    phonefront.trial("=deaf.yaml", toy.root, "out", max_seeds=1, jobs=1)
    assert not list(Path("out").glob("dev-*"))


def test_a_repeat_keeps_the_sets_that_the_corpus_did_not_give(recipes, toy, tmp_path):
    corpus = toy.copy(tmp_path)
    (corpus / "spk2phone").write_text("".join(f"{n} mobile\n" for n in range(7, 11)))
    for speaker in "123":
        shutil.copytree(corpus / "train" / speaker, corpus / "less" / speaker)
    Path("nan.py").write_text(UNDEFINED_FIGURE)
    idea = {
        "extends": "base.yaml",
        "plugins": ["nan.py"],
        "frontend": ["fbank", "undefined"],
        "sweep": {"data": {str(corpus / "less"): {"corpus.train": str(corpus / "less")}}},
    }
    grouped = {"corpus.group_by": "Phone"}
    results = phonefront.trial(idea, corpus, "out", overrides=grouped, max_seeds=1, jobs=1)
    assert (results["chosen"], results["needs"]) == ("idea [less]", [])
    assert "NaN" not in Path("out/results.json").read_text("utf-8")
    assert "mobile" not in Path("out/tables/by-phone.csv").read_text("utf-8")
    assert "mobile" in Path("out/tables/by-phone-2.csv").read_text("utf-8")

    Path("out/recipes/.DS_Store").write_bytes(b"\xff")
    registry.cache_clear()
    again = phonefront.trial("out", corpus.rename(tmp_path / "moved"), jobs=1)
    assert again["data_changes"] == results["data_changes"] != []
    assert again["difference"] == results["difference"]

    Path("out/results.json").write_text(json.dumps(results | {"settings": {"margin": "wide"}}))
    with pytest.raises(PhonefrontError, match=r"is damaged \(settings.margin"):
        phonefront.trial("out", toy.root)
    Path("out/results.json").unlink()
    with pytest.raises(PhonefrontError, match=r"has no results\.json"):
        phonefront.trial("out", toy.root)


def test_each_folder_of_plugins_keeps_its_own_modules(recipes):
    for name, band in {"low": 4, "high": 20}.items():
        Path(name).mkdir()
        Path(name, "step.py").write_text(DEAF.replace('"deaf"', f'"{name}"'))
        Path(name, "bands.py").write_text(f"FIRST_HIGH_BAND = {band}")
        recipe = {"extends": "../base.yaml", "plugins": ["step.py"], "frontend": ["fbank", name]}
        Path(name, "idea.yaml").write_text(to_yaml(recipe))
    files = Belongings(entered(["low/idea.yaml", "high/idea.yaml"]), recipes).files()
    kept = [files[f"{folder}/bands.py"] for folder in ("plugins", "plugins-2")]
    assert kept == [b"FIRST_HIGH_BAND = 4", b"FIRST_HIGH_BAND = 20"]


def test_recordings_go_to_each_recipe_that_names_them(recipes):
    soundfile.write("hum.wav", np.random.default_rng(0).normal(0, 0.1, 16000), 16000)
    copies = [{"name": "hum", "effects": [{"noise": {"source": "$recordings/hum"}}]}]
    Path("noisy.yaml").write_text(to_yaml({"conditions": copies}))
    idea = {"extends": "base.yaml", "augment": copies}
    baseline, idea = entrants([idea], None, None, None, "noisy.yaml", ["recordings=."]).plans
    assert (len(baseline.conditions), len(idea.augment), baseline.warnings) == (1, 1, ())
    assert "noisy.yaml" in dict(idea.written)


def test_a_change_to_how_the_corpus_is_read_gets_no_verdict(toy, warned):
    idea = {"extends": "mono", "corpus": {"score_silence": True}}
    with pytest.raises(PhonefrontError, match=r"differs from mono only in corpus\.score_silence"):
        entered([idea], corpus=toy.root)
    entered([idea | {"decoder": {"beam": 7}}], corpus=toy.root)
    assert warned[0].startswith("mono is given the corpus.score_silence")


def test_training_data_that_changes_the_held_out_speech_is_refused(toy, tmp_path):
    idea = {"extends": "mono", "corpus": {"train_share": 0.05}}
    with pytest.raises(PhonefrontError, match="the test sets of mono and idea differ"):
        phonefront.trial(idea, toy.root, tmp_path, overrides={"corpus.whole_words": True}, jobs=1)


def entered(ideas, against=None, classifier=None, overrides=(), corpus=None):
    return entrants(ideas, against, corpus, classifier, None, overrides)


def test_both_frontends_can_go_before_another_classifier():
    plp = {"extends": "mono", "change": [{"replace": "mfcc", "with": "plp"}]}
    both = entered([plp], classifier="neural", overrides=["classifier.epochs=1"]).plans
    neural = entered(["neural"], "mono", overrides=["classifier.epochs=1"]).ideas[0].to_plain()
    for plan, extractor in zip(both, ("mfcc", "plp"), strict=True):
        assert plan.frontend[0].step.name == extractor
        for key in ("classifier", "labels_from", "augment", "decoder"):
            assert plan.to_plain()[key] == neural[key]


def test_an_override_goes_to_each_recipe_that_can_take_it():
    idea = {"extends": "mono", "change": [{"replace": "deltas", "with": "splice"}]}
    baseline, idea = entered([idea], overrides=["frontend.splice.left=1", "decoder.beam=7"]).plans
    assert (baseline.decoder.beam, idea.decoder.beam, idea.frontend[2].step.left) == (7, 7, 1)


def test_the_baseline_shares_the_ideas_held_out_speech_but_not_its_training_share(toy):
    sets = {name: toy.root / name for name in ("train", "dev", "test")}
    baseline, idea = entered([{"extends": "mono", "corpus": {**sets, "train_share": 0.5}}]).plans
    assert baseline.corpus == idea.corpus.model_copy(update={"train_share": 1.0})


@pytest.mark.parametrize(
    ("ideas", "against", "cause"),
    [
        (["mono"], None, "has no `extends:`, so name its baseline with --against"),
        ([{"extends": "mono"}, {"extends": "tri"}], None, "extend different recipes"),
        (["mono"], "frontends", "is a sweep, and a baseline must be one system"),
        ([{"extends": "mono", "sweep": {"corpus.split_seed": [0, 1]}}], None, "the same speech"),
        ([{"extends": "mono"}, {"extends": "mono", "conditions": [{"snr": 0}]}], None, "different"),
    ],
)
def test_a_trial_that_has_no_one_baseline_is_refused(ideas, against, cause):
    with pytest.raises(PhonefrontError, match=cause):
        entered(ideas, against)


def test_a_corpus_with_no_test_set_is_refused(toy, tmp_path):
    with pytest.raises(PhonefrontError, match="has no test set"):
        phonefront.trial("tri", toy.root, tmp_path, against="mono", overrides={"corpus.test": None})
