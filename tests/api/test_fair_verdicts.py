"""A comparison that is unfair gets no verdict, or says what else differs."""

import json
import shutil
from types import SimpleNamespace

import pytest
import soundfile

import phonefront
from phonefront import HmmSet
from phonefront.recipe.loading import load_plan
from phonefront.shards.copies import copies
from phonefront.shards.shard import Shard
from support import marks_of
from support.toy_corpus import FAST


def marked(results, mark):
    return [text for text in results["warnings"] if text.startswith(mark)]


def a_speaker(corpus, name):
    return min(path for path in (corpus / name).iterdir())


def test_the_same_audio_under_other_names_is_not_held_out(toy, toy_run, tmp_path, command):
    corpus = toy.copy(tmp_path)
    source, twin = toy.audio("train")[0], corpus / toy.audio("test")[0].relative_to(toy.root)
    soundfile.write(twin, *soundfile.read(source, dtype="int16"), compression_level=0)
    (warning,) = marked(phonefront.check("mono", corpus, jobs=1), "NOT HELD OUT")
    assert source.stem in warning
    assert twin.stem in warning
    sweep = phonefront.run(
        {**FAST, "sweep": {"frontend.mfcc.num_ceps": [2, 13]}}, corpus, tmp_path / "leaky", jobs=1
    )
    assert sweep["runs"][1]["sets"]["test"]["verdict"] == "none"
    assert sweep["runs"][1]["sets"]["test"]["utterances"] == len(toy.audio("test"))

    leaky = tmp_path / "leaky" / sweep["runs"][0]["folder"]
    for pair in ([toy_run[0], leaky], [leaky, toy_run[0]]):
        second = phonefront.compare(pair, output=tmp_path / "page.html")["systems"][1]
        assert (second["verdict"], second["p_value"]) == ("none", None)
        assert second["data_changes"] == ["test: other audio"]
        assert "no verdict" in (tmp_path / "page.html").read_text(encoding="utf-8")
    printed = command("compare", toy_run[0], leaky)[1]
    assert "no verdict" in " ".join(printed.split())
    assert warning in printed


def test_runs_on_other_training_speakers_say_so(toy, toy_run, tmp_path, command):
    corpus = toy.copy(tmp_path)
    shutil.rmtree(gone := a_speaker(corpus, "train"))
    phonefront.run(FAST, corpus, fewer := tmp_path / "fewer", jobs=1)
    sizes, speakers = phonefront.compare([toy_run[0], fewer])["systems"][1]["data_changes"]
    assert "of 6 speakers" in sizes.partition("->")[0]
    assert speakers == f"train: lacks the speaker(s) {gone.name}"
    assert "THE DATA DIFFERS" in command("compare", toy_run[0], fewer)[1]
    assert not phonefront.compare([toy_run[0], toy_run[0]])["systems"][1]["data_changes"]

    results = json.loads((fewer / "results.json").read_text(encoding="utf-8"))
    del results["contents"]  # as version 0.1 wrote it
    (fewer / "results.json").write_text(json.dumps(results))
    assert phonefront.compare([toy_run[0], fewer])["systems"][1]["data_changes"] == [sizes]


@pytest.mark.parametrize(
    ("rate", "states"), [(200, 3), (62.5, 3), (50, 2), (40, 2), (25, 1), (5, 1)]
)
def test_the_shortest_phone_is_at_most_50_ms_where_it_can_be(rate, states):
    assert HmmSet.positions_at(rate) == states


@pytest.mark.parametrize(
    "system",
    [
        FAST,
        {"labels_from": FAST, "classifier": {"mixtures": {"size": 2}}},
        pytest.param(
            {"labels_from": FAST, "classifier": {"hmmlearn": {"mixtures_per_state": 1}}},
            marks=marks_of("hmmlearn"),
        ),
    ],
    ids=["flat start", "the labels' HMMs", "hmmlearn"],
)
def test_the_hmms_suit_a_low_frame_rate(system, toy, tmp_path):
    recipe = {**system, "frontend": [{"mfcc": {"frame_shift": 50}}]}
    results = phonefront.run(recipe, toy.root, tmp_path / "run", jobs=1)
    assert results["classifier"]["states"] == len(results["protocol"]["phones"]) + 1
    assert not marked(results, "LOST SPEECH")
    assert results["sets"]["test"]["per"] < 15


def test_speech_that_the_hmms_cannot_fit_is_counted_and_repeated(toy, toy_run, tmp_path):
    states, rate = 14, 100
    frames = {path.stem: soundfile.info(path).duration * rate for path in toy.audio("test")}
    fast = sum(states * len(toy.phones[key]) > count for key, count in frames.items())
    assert 0 < fast < len(frames)
    overrides = {"classifier.states_per_phone": states, "classifier.gaussians": 100}
    for _ in ("computed", "cached"):
        results = phonefront.run(FAST, toy.root, tmp_path / "run", overrides=overrides, jobs=1)
        lost = marked(results, "LOST SPEECH")
        assert any(f"in test, {fast} of {len(frames)} utterances" in text for text in lost)
        assert any("gmm-hmm could not align" in text for text in lost)
    first, second = phonefront.compare([toy_run[0], tmp_path / "run"])["systems"]
    assert set(lost) <= set(second["cautions"])
    assert not first["cautions"]


def test_a_noise_file_counts_with_its_rate(toy, tmp_path):
    samples, keys = soundfile.read(toy.audio("dev")[0])[0], set()
    for rate in (16000, 8000):
        soundfile.write(noise := tmp_path / "noise.wav", samples, rate)
        (copy,) = load_plan("mono", {"conditions": [{"snr": 0, "noise": noise}]}).conditions
        keys.add(copies([Shard(((SimpleNamespace(id="a"),),), 0, "a", "a")], copy)[0].key)
    assert len(keys) == 2


def test_runs_of_a_sweep_with_the_same_output_are_named(toy, tmp_path):
    cases = {"plain": {}, "passed on": {"change": {"after": "cmvn", "insert": "columns"}}}
    results = phonefront.run(
        {**FAST, "sweep": {"steps": cases}}, toy.root, tmp_path / "run", jobs=1
    )
    assert "01-plain, 02-passed-on give the very same output" in results["warnings"][-1]
