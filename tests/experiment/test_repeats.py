"""`repeats` and `corpus.folds`."""

import json

import numpy as np
import pytest

import phonefront
from phonefront import PhonefrontError
from phonefront.corpus.splits import fold
from phonefront.host.files import read_table
from phonefront.recipe.loading import load_plan
from phonefront.recipe.repeats import trainings
from support.toy_corpus import FAST

NOISY = {**FAST, "conditions": [{"snr": 3}], "decoder": {"lm_weight": 4, "insertion_penalty": 0}}


def stored(folder):
    return json.loads((folder / "results.json").read_text())


def test_a_repeat_is_the_run_with_its_seed_and_the_results_are_pooled(small_toy, tmp_path, command):
    pooled = phonefront.run({**NOISY, "repeats": 3}, small_toy.root, tmp_path / "all", jobs=1)
    alone = phonefront.run(
        NOISY, small_toy.root, tmp_path / "one", overrides=["classifier.seed=2"], jobs=1
    )
    noisy = pooled["sets"]["test-white3db"]
    assert noisy["by_seed"][2] == alone["sets"]["test-white3db"]["per"]
    assert len(set(noisy["by_seed"])) > 1
    assert noisy["per"] == pytest.approx(np.mean(noisy["by_seed"]))
    assert noisy["ref_phones"] == alone["sets"]["test"]["ref_phones"]
    assert stored(tmp_path / "all/repeat-3")["sets"] == alone["sets"]

    compared = phonefront.compare([tmp_path / "all", tmp_path / "one"], "test-white3db")["systems"]
    assert compared[0]["interval"] == noisy["interval"]
    assert compared[1]["difference"] == pytest.approx(noisy["by_seed"][2] - noisy["per"])
    assert compared[1]["seed_allowance"] > 0
    assert "allowance" not in command("compare", *[tmp_path / "all"] * 2)[1]

    conditions = {"conditions": NOISY["conditions"]}
    again = phonefront.evaluate(
        tmp_path / "all", small_toy.root, tmp_path / "again", conditions=conditions, jobs=1
    )
    assert again["sets"]["test-white3db"]["by_seed"] == noisy["by_seed"]
    same = phonefront.compare([tmp_path / "all", tmp_path / "again"], "test-white3db")["systems"][1]
    assert (same["difference"], same["seed_allowance"], same["verdict"]) == (0, 0, "unclear")

    phonefront.run(NOISY, small_toy.root, tmp_path / "all", jobs=1)
    assert not list((tmp_path / "all").glob("repeat*")) + list(tmp_path.glob("all/*.hyp.2.txt"))


def test_every_system_of_a_repeat_gets_its_seed():
    last = trainings(load_plan("maxent", ["repeats=3", "classifier.seed=10"]))[-1].plan
    assert [system.classifier.step.seed for system in last.systems()] == [2, 2, 2, 2, 12]


@pytest.mark.parametrize(("speakers", "folds"), [(2, 2), (3, 3), (6, 6), (7, 3), (30, 2)])
def test_each_speaker_is_tested_once_and_then_takes_no_other_part(speakers, folds):
    everyone = [
        phonefront.Utterance(id=f"{who}-{n}", speaker=str(who), audio=None)
        for who in range(speakers)
        for n in range(5)
    ]
    splits = [fold(everyone, folds, index, 0.1, 0, "here") for index in range(folds)]
    assert sorted(u.id for sets in splits for u in sets["test"]) == sorted(u.id for u in everyone)
    for sets in splits:
        train, dev, test = ({u.speaker for u in sets[name]} for name in ("train", "dev", "test"))
        assert train and dev and test.isdisjoint(train | dev)
        assert train.isdisjoint(dev) or speakers == 2
        assert sum(map(len, sets.values())) == len(everyone)
    with pytest.raises(PhonefrontError, match=f"{speakers} speaker.s., too few"):
        fold(everyone, speakers + 1, 0, 0.1, 0, "here")


def test_a_sweep_of_folds_pools_them_and_chooses_within_each(toy, tmp_path):
    cases = {
        "all": {},
        "energy": {"change": {"after": "mfcc", "insert": {"columns": {"keep": ["mfcc0"]}}}},
    }
    recipe = {**NOISY, "corpus": {"folds": 2}, "sweep": {"columns": dict(reversed(cases.items()))}}
    sweep = phonefront.run(recipe, toy.root, tmp_path, jobs=1)
    run = stored(folder := tmp_path / "02-all")
    parts = [stored(folder / f"fold-{n}")["sets"]["test"] for n in (1, 2)]
    assert set(read_table(folder / "test.hyp.txt")) == set(toy.words)
    for key in ("errors", "ref_phones", "speakers", "hours"):
        assert run["sets"]["test"][key] == sum(part[key] for part in parts)
    assert sweep["runs"][1]["sets"]["test"]["verdict"] == "better"
    assert sweep["chosen_by_fold"] == {
        "runs": ["02-all"] * 2,
        "per": pytest.approx(run["sets"]["test"]["per"]),
    }
    assert (tmp_path / "snr-test-white.png").read_bytes().startswith(b"\x89PNG")
