"""Further test sets, groups of speakers, learning curves, and the matrix of systems by sets."""

import csv
import io
import json
import re
import shutil

import pytest
import soundfile

import phonefront
from phonefront import PhonefrontError
from phonefront.preparation.reading import read_corpus
from phonefront.recipe.loading import plan_for
from phonefront.report.phone_classes import errors_by_class
from support.toy_corpus import FAST
from support.trees import write_tree

CONDITIONS = [{"snr": -5}, {"name": "a_room", "effects": {"reverb": {"rt60": 1.5, "drr": -10}}}]


@pytest.fixture(scope="module")
def sweep(toy, tmp_path_factory):
    folder = tmp_path_factory.mktemp("questions")
    corpus = toy.copy(folder)
    first = min(path.name for path in (corpus / "test").iterdir())
    shutil.copytree(corpus / "test" / first, folder / "children" / first)
    speakers = [path.name for path in corpus.glob("*/*") if path.is_dir()]
    for place in (corpus, folder / "children"):
        lines = (f"{name} {'f' if name == first else 'm'}\n" for name in speakers)
        (place / "spk2gender").write_text("".join(lines), encoding="utf-8")
    recipe = {
        **FAST,
        "corpus": {"tests": {"children": folder / "children"}, "group_by": ["sex"]},
        "conditions": CONDITIONS,
        "sweep": {"frontend.mfcc.num_ceps": [13, 1]},
    }
    results = phonefront.run(recipe, corpus, folder / "run", jobs=1)
    return folder / "run", results, first


def test_another_test_set_and_a_group_have_their_own_speakers_errors(sweep):
    folder, results, child = sweep
    run = folder / results["runs"][1]["folder"]
    sets = json.loads((run / "results.json").read_text(encoding="utf-8"))["sets"]
    own = sets["test"]["by_speaker"][child]
    assert 0 < own["errors"] == sets["test-children"]["errors"] < sets["test"]["errors"]
    assert sets["test"]["by_group"]["sex"]["f"]["per"] == own["per"]
    assert sets["test-children-a_room"]["references"] == "test-children"
    compared = phonefront.compare([folder], "test-children")["systems"][1]
    assert (compared["errors"], compared["ref_phones"]) == (own["errors"], own["ref_phones"])
    assert "By sex" in (run / "report.html").read_text(encoding="utf-8")


def test_the_matrix_has_a_mean_and_allows_for_its_comparisons(sweep):
    folder, results, _ = sweep
    cells = phonefront.compare([folder], "all")["systems"][1]["sets"]
    assert cells == results["runs"][1]["matrix"]
    rates = [cells[f"test-{name}"]["per"] for name in ("white-5db", "a_room")]
    assert cells["test mean"]["per"] == pytest.approx(sum(rates) / 2)
    alone = phonefront.compare([folder], "test")["systems"][1]
    assert cells["test"]["per"] == pytest.approx(alone["per"])
    room = cells["test-a_room"]
    assert (cells["test"]["comparisons"], room["comparisons"]) == (1, 3)  # two and their mean
    assert room["p_corrected"] == pytest.approx(min(3 * room["p_value"], 1))
    assert sorted(path.name for path in folder.glob("sweep*.png")) == [
        f"sweep-{name}.png" for name in ("dev", "test-children", "test")
    ]
    assert 'class="systems"' in (folder / "report.html").read_text(encoding="utf-8")


def test_every_view_of_a_sweep_gives_the_same_verdict_and_says_what_it_allowed_for(sweep, command):
    folder, results, _ = sweep
    run = results["runs"][1]
    for label, stored in run["sets"].items():
        alone = phonefront.compare([folder], label)["systems"][1]
        for key in ("verdict", "p_corrected", "smallest_difference", "difference_interval"):
            assert alone[key] == stored[key] == run["matrix"][label][key]
    printed = (command("compare", folder, "--on", name)[1] for name in ("test-a_room", "all"))
    for text in (*printed, (folder / "report.html").read_text(encoding="utf-8")):
        assert "corrected for 3 comparisons on " in " ".join(text.split())


def test_the_matrix_is_printed_in_each_format(sweep, command):
    folder, results, _ = sweep
    per = results["runs"][1]["matrix"]["test mean"]["per"]
    printed = {
        form: command("compare", folder, "--on", "all", "--format", form)[1]
        for form in ("text", "csv", "markdown", "latex")
    }
    assert list(csv.DictReader(io.StringIO(printed.pop("csv"))))[1]["test mean"] == f"{per:.2f}"
    assert all(f"{per:.1f}" in text for text in printed.values())
    assert r"test-a\_room & test mean" in printed["latex"]
    assert command("compare", folder, "--format", "csv")[0] == 2


@pytest.mark.parametrize(
    "files",
    [
        {"dev.csv": "path,text,speaker,Gender\ndev/7/a.wav,a b,7,F"},
        {"SPEAKERS.TXT": "; a note\n;ID |SEX| NAME\n7 | F | |CBW|Ann"},
        {"dev/utt2sex": "7-a F"},
    ],
)
def test_a_group_is_found_wherever_the_corpus_gives_it(files, tmp_path, warned):
    speech = {"train/5/a.wav": 1, "train/5/a.txt": "a b", "dev/7/a.wav": 1, "dev/7/a.txt": "a b"}
    write_tree(tmp_path, speech | files)
    found = read_corpus(plan_for("mono", tmp_path, "corpus.group_by=sex").corpus, "")
    assert list(found.groups["dev"]["sex"].values()) == ["F"]
    assert not warned
    with pytest.raises(PhonefrontError, match="finds no accent"):
        read_corpus(plan_for("mono", tmp_path, "corpus.group_by=[accent]").corpus, "")


def test_a_smaller_share_of_training_is_part_of_a_larger_one(toy):
    def trained_on(share):
        sets = read_corpus(
            plan_for("mono", toy.root, {"corpus.train_share": share}).corpus, ""
        ).sets
        assert len(sets["dev"]) == len(toy.audio("dev"))
        return {one.utterance.id for one in sets["train"]}

    assert trained_on(0.25) < trained_on(0.5) < trained_on(1)
    assert len(trained_on(0.5)) == len(toy.audio("train")) / 2


def test_phones_are_classed_only_in_a_known_alphabet():
    def classes(*phones):
        return [name for name, _, _ in errors_by_class(*[dict.fromkeys(phones, 1)] * 2)]

    assert (
        classes("AA1", "jh", "y")
        == classes("ãː", "tʃ", "j")
        == ["vowel", "affricate", "approximant"]
    )
    assert not classes("@", "{", "S")


def test_evaluate_gives_a_runs_own_figures_and_compares_with_it(sweep, command, tmp_path):
    folder, results, _ = sweep
    run, corpus = folder / results["runs"][1]["folder"], folder.with_name("corpus")
    arguments = run, corpus, "-o", tmp_path / "again", "--conditions", run / "recipe.yaml", "-j1"
    assert command("evaluate", *arguments)[0] == 0
    again = phonefront.compare([run, tmp_path / "again"], "all")["systems"][1]
    assert {cell["difference"] for cell in again["sets"].values()} == {0}
    assert len(again["sets"]) == 8
    assert not again["data_changes"]
    page = (tmp_path / "again/report.html").read_text(encoding="utf-8")
    assert "data:audio" not in page
    sounds = re.findall(r'<audio [^>]*src="(.*?)"', page)
    clean, noisy, _ = (soundfile.read(tmp_path / "again" / one)[0] for one in sounds)
    assert noisy.std() > 1.3 * clean.std()


def test_evaluate_refuses_other_phones_and_its_models_own_folder(toy, toy_run, tmp_path):
    with pytest.raises(PhonefrontError, match="are mostly not the model's"):
        phonefront.evaluate("online", toy.root, tmp_path / "a", jobs=1)
    run = shutil.copytree(toy_run[0], tmp_path / "run")
    with pytest.raises(PhonefrontError, match="input"):
        phonefront.evaluate(run, toy.root, run, jobs=1)
    assert (run / "model.pfm").is_file()
