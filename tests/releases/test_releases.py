"""What each release wrote, and what was written for it, still works. `pin.py` stores the files."""

import json
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

import phonefront
from phonefront.host.files import read_table
from phonefront_plugins.malcom import commands as malcom
from releases.outputs import outputs_of, register_plugins

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/steps.txt"))
MODELS = [model for release in RELEASES for model in sorted(release.glob("models/*.pfm"))]

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def recognizer_in(model):
    with zipfile.ZipFile(model) as archive:
        return json.loads(archive.read("contents.json"))["recognizer"]


def steps_in(nodes):
    for node in nodes:
        yield node.get("step")
        for branch in [*node.get("concat", ()), node.get("inner", ())]:
            yield from steps_in(branch)


def assert_close(found, expected):
    if isinstance(expected, dict):
        for key in expected:
            assert_close(found[key], expected[key])
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_close(*pair)
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=1e-4, abs=1e-4)
    else:
        assert found == expected


@each_release
def test_the_stored_models_use_every_step_of_their_release(release):
    stored = map(recognizer_in, release.glob("models/*.pfm"))
    nodes = ([*one.get("effects", ()), *one["frontend"], one["classifier"]] for one in stored)
    used = {name for own in nodes for name in steps_in(own)}
    assert set((release / "steps.txt").read_text().split()) <= used


@pytest.mark.parametrize("model", MODELS, ids=lambda path: f"{path.parents[1].name} {path.stem}")
def test_a_stored_model_gives_what_it_gave(model, own_registry, monkeypatch, warned):
    monkeypatch.chdir(release := model.parents[1])
    register_plugins()
    found = outputs_of(model, recognizer_in(model)["classifier"]["step"], release / "speech")
    with np.load(model.with_suffix(".npz")) as stored:
        assert set(found) == set(stored)
        for name, expected in stored.items():
            if expected.dtype.kind == "U":
                assert found[name].tolist() == expected.tolist(), name
            else:  # another processor rounds otherwise
                np.testing.assert_allclose(found[name], expected, 2e-3, 5e-3, err_msg=name)
    assert not warned


@each_release
def test_coded_speech_gives_its_codes(release):
    pytest.importorskip("constriction")
    decoded = malcom.decode(release / "models/malcom.pfm", release / "speech.malcom")
    with np.load(release / "codes.npz") as stored:
        assert len(stored) == 2
        assert {k: v.tolist() for k, v in decoded.items()} == {
            k: v.tolist() for k, v in stored.items()
        }


@each_release
def test_stored_runs_and_sweeps_compare_as_they_were_scored(release):
    run, sweep = (json.loads((release / n / "results.json").read_text()) for n in ("run", "sweep"))
    noisy = phonefront.compare([release / "run"] * 2, "test-pink5db")["systems"][0]
    assert noisy["errors"] == run["sets"]["test-pink5db"]["errors"] > 0
    first, second = phonefront.compare([release / "sweep"])["systems"]
    for system, stored in zip((first, second), sweep["runs"], strict=True):
        assert system["per"] == stored["sets"]["test"]["per"]
    assert second["difference"] == pytest.approx(stored["sets"]["test"]["difference"])
    assert second["difference"] > 0


@each_release
def test_a_stored_runs_model_gives_its_hypotheses(release, toy):
    found = phonefront.recognize(toy.root / "test", release / "run", jobs=1)
    written = read_table(release / "run/test.hyp.txt")
    assert {key: [phone.label for phone in found[key]] for key in found} == {
        key: phones.split() for key, (_, phones) in written.items()
    }


@each_release
def test_a_stored_recipe_runs_again_with_its_language_model_into_its_folder(release, toy, tmp_path):
    folder = Path(shutil.copytree(release / "run", tmp_path / "run"))
    stored = json.loads((folder / "results.json").read_text())
    overrides = {"decoder.lm": release / "run/lm.arpa"}
    again = phonefront.run(release / "run/recipe.yaml", toy.root, folder, overrides=overrides)
    assert again["frontend"] == stored["frontend"]
    assert set(again["sets"]) == set(stored["sets"])
    assert again["sets"]["test"]["per"] <= stored["sets"]["test"]["per"] + 2
    assert set(again) >= set(stored)


def test_the_latest_releases_program_prints_what_it_printed(toy, tmp_path):
    (program,) = Path(__file__).parent.glob("*/program.py")
    printed = json.loads(subprocess.check_output([sys.executable, program, toy.root], cwd=tmp_path))
    assert_close(printed, json.loads(program.with_suffix(".json").read_text()))


def test_the_oldest_model_file_still_recognises(toy):
    found = phonefront.recognize(
        toy.root / "test", Path(__file__).with_name("format-1.pfm"), jobs=1
    )
    truth = {key: [phone for phone, _, _ in toy.phones[key]] for key in found}
    heard = {key: [phone.label for phone in phones] for key, phones in found.items()}
    assert phonefront.score(truth, heard).total.per < 3
