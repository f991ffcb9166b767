import sys

import numpy as np
import pytest
import soundfile

import phonefront
from phonefront.recipe.tree import to_yaml
from phonefront.storage.cache import Cache
from support import noise
from support.toy_corpus import FAST, RATE, UNTUNED

FIT = "recipe: fit gmm-hmm"


def stages(corpus, folder, **overrides):
    return phonefront.run(FAST, corpus, folder / "run", overrides=overrides, jobs=1)["seconds"]


def test_only_what_changed_is_done_again(toy, toy_run, tmp_path, monkeypatch):
    assert FIT in stages(toy.root, tmp_path, **{"frontend.deltas.window": 1})
    monkeypatch.setattr("phonefront_plugins.features.Mfcc.apply_to_samples", None)
    assert FIT in stages(toy.root, tmp_path, **{"classifier.seed": 5})
    assert FIT not in stages(toy.root, tmp_path, **{"decoder.lm_order": 3})


def test_another_decoder_redoes_no_features_even_to_adapt_again(toy, tmp_path, monkeypatch):
    adapted = {"labels_from": FAST, "frontend": ["mfcc", "fmllr"], "decoder.adaptation_passes": 2}
    assert FIT in stages(toy.root, tmp_path, **adapted)
    monkeypatch.setattr("phonefront_plugins.features.Mfcc.apply_to_samples", None)
    changes = {"decoder.lm_order": 3, "decoder.beam": 9, "decoder.adaptation_passes": 3}
    again = stages(toy.root, tmp_path, **adapted | changes)
    assert "recipe: tune the decoder on dev" in again
    assert not [stage for stage in again if ": fit " in stage]


def test_a_long_n_grams_network_is_kept_if_the_cache_can_be_written(empty_cache, monkeypatch):
    def heard():
        return phonefront.load_model().recognize(noise(8000) / 32768, RATE)

    empty_cache.write_text("a file, where the folder should be")
    expected = heard()
    empty_cache.unlink()
    assert heard() == expected
    monkeypatch.setattr("phonefront.model.search_graphs.expand", None)
    assert heard() == expected


def test_the_key_is_the_content_and_not_the_name(toy, toy_run, tmp_path):
    corpus = toy.copy(tmp_path)
    assert FIT not in stages(corpus, tmp_path)
    audio = next((corpus / "train").rglob("*.flac"))
    soundfile.write(audio, soundfile.read(audio)[0] / 2, RATE)
    assert FIT in stages(corpus, tmp_path)
    listing = next((corpus / "train").rglob("*.trans.txt"))
    listing.write_text(listing.read_text().replace("ONE", "TWO"))
    assert FIT in stages(corpus, tmp_path)


def test_without_the_cache_nothing_is_taken_and_nothing_left(
    small_toy, tmp_path, empty_cache, command
):
    (recipe := tmp_path / "recipe.yaml").write_text(to_yaml(FAST))
    arguments = "run", recipe, "--corpus", small_toy.root, "-o", tmp_path / "run", "-j2"
    assert FIT in command(*arguments, "--no-cache")[2]
    assert not empty_cache.exists()
    assert FIT in command(*arguments)[2]
    assert FIT in command(*arguments, "--no-cache")[2]
    assert FIT not in command(*arguments)[2]


def test_without_the_cache_nothing_that_a_step_opens_is_recorded_there(
    toy, tmp_path, empty_cache, own_registry
):
    (tmp_path / "gain.txt").write_text("2")
    (tmp_path / "mine.py").write_text(
        "import pathlib, phonefront\n"
        "class Mine(phonefront.FrameTransform):\n"
        "    name = 'mine'\n"
        "    def apply(self, values):\n"
        f"        return values * float(pathlib.Path({str(tmp_path)!r}, 'gain.txt').read_text())\n"
    )
    recipe = {"plugins": [str(tmp_path / "mine.py")], "frontend": ["mfcc", "mine"]}
    assert phonefront.extract(recipe, toy.audio("test")[0], jobs=1, cache=False)
    assert not empty_cache.exists()


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have other folders")
def test_the_folder_follows_the_environment(tmp_path, monkeypatch):
    for name in ("PHONEFRONT_CACHE", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    for name, folder in {
        "HOME": ".cache/phonefront",
        "XDG_CACHE_HOME": "phonefront",
        "PHONEFRONT_CACHE": "",
    }.items():
        monkeypatch.setenv(name, str(tmp_path / name))
        assert Cache.default().folder == tmp_path / name / folder


def test_any_text_can_be_a_key(empty_cache):
    tree = {key: {key: 1} for key in ("$", "$$", "$array", "$hmms", "$1", "a$", "", "\udc80")}
    assert Cache.default().get("0" * 32, lambda: tree) == tree
    assert Cache.default().get("0" * 32, pytest.fail) == tree


def test_an_edit_to_a_helper_gives_the_true_error_rate(small_toy, tmp_path, own_registry):
    (tmp_path / "mine.py").write_text(
        "import beside, phonefront\n"
        "class Mine(phonefront.FrameTransform):\n"
        "    name = 'mine'\n"
        "    def apply(self, values): return beside.change(values)\n"
    )
    recipe = {
        **UNTUNED,
        "plugins": [tmp_path / "mine.py"],
        "frontend": ["mfcc", "cmvn", "mine", "deltas"],
    }

    def run(result, jobs=2):
        (tmp_path / "beside.py").write_text(f"def change(x): return {result}")
        results = phonefront.run(recipe, small_toy.root, tmp_path / "run", jobs=jobs)
        return results["sets"]["dev"]["per"], FIT in results["seconds"]

    good, wrecked, again = run("x * 1"), run("x * 0"), run("x * 1", jobs=1)
    assert good[0] < 5 < 50 < wrecked[0]
    assert again == (good[0], False)


def test_damaged_entries_are_recomputed(toy, toy_run, tmp_path, empty_cache):
    stages(toy.root, tmp_path)
    for number, entry in enumerate(sorted(empty_cache.rglob("*.entry"))):
        raw = bytearray(entry.read_bytes())
        raw[len(raw) // 3 : len(raw) // 3 + 40] = b"?" * 40
        entry.write_bytes(raw if number % 2 else raw[: len(raw) // 2])
    assert FIT in stages(toy.root, tmp_path)
    assert (tmp_path / "run" / "model.pfm").read_bytes() == (toy_run[0] / "model.pfm").read_bytes()


def test_warnings_come_back_with_a_cached_entry(tmp_path, warned):
    Cache(tmp_path).get("key", lambda: phonefront.warn("careful") or np.arange(3))
    warned.clear()
    assert Cache(tmp_path).get("key", pytest.fail).tolist() == [0, 1, 2]
    assert warned == ["careful"]


def test_the_cache_can_be_measured_and_cleared_but_nothing_else_in_it(
    small_toy, tmp_path, empty_cache, command
):
    phonefront.run(FAST, small_toy.root, tmp_path / "run", jobs=1)
    size = sum(path.stat().st_size for path in empty_cache.rglob("*.entry"))
    (empty_cache / "my").mkdir()
    (empty_cache / "my/notes.entry").write_text("mine")
    assert f"holds {size / 1e6:.1f} MB" in command("cache")[1]
    assert size > 1e5
    assert "holds 0.0 MB" in command("cache", "--clear")[1]
    assert [path.name for path in empty_cache.rglob("*")] == ["my", "notes.entry"]
