"""An unfair comparison gets no verdict, and any other difference in the data is reported."""

import json
import re
import shutil
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest
import soundfile

import phonefront
from phonefront import HmmSet, Utterance
from phonefront.experiment.cautions import objection_to
from phonefront.experiment.learnt_from import record_of
from phonefront.model.model_file import read_model, save_model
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


def verdict_on(first, second):
    return phonefront.compare([first, second])["systems"][1]


def test_a_model_is_not_worse_than_itself_when_test_files_are_missing(toy, toy_run, tmp_path):
    corpus = toy.copy(tmp_path)
    for audio in toy.audio("test")[::3]:
        (corpus / audio.relative_to(toy.root)).unlink()
    results = phonefront.evaluate(toy_run[0], corpus, broken := tmp_path / "broken", jobs=1)
    assert results["sets"]["test"]["per"] > 25
    second = verdict_on(toy_run[0], broken)
    assert (second["difference"], second["utterances"], second["verdict"]) == (0, 8, "unclear")
    assert verdict_on(broken, broken)["per"] == results["sets"]["test"]["per"]

    for scored in results["sets"].values():  # as earlier releases wrote it
        del scored["bad_audio_ids"], scored["speakers_known"]
    (broken / "results.json").write_text(json.dumps(results))
    assert verdict_on(toy_run[0], broken)["difference"] == 0
    results["warnings"].append("DECODER LIMIT: pruning affects the result")
    (broken / "results.json").write_text(json.dumps(results))
    second = verdict_on(toy_run[0], broken)
    assert second["verdict"] == "none"
    assert any("pruning affects the result" in text for text in second["cautions"])


@pytest.mark.parametrize(("name", "use"), [("train", "trained"), ("dev", "tuned")])
def test_a_copied_model_knows_its_speech_by_its_audio_or_its_speakers(
    name, use, toy, toy_run, tmp_path
):
    model, speaker = shutil.copy(toy_run[0] / "model.pfm", tmp_path), a_speaker(toy.root, name)
    for audio in sorted(speaker.rglob("*.flac"))[:2]:
        samples, rate = soundfile.read(audio, dtype="int16")
        versions = {
            f"renamed/ann/{audio.stem}": samples,
            f"cut/{speaker.name}/{audio.stem}": samples[9:],
        }
        for stem, kept in versions.items():
            (tmp_path / stem).parent.mkdir(parents=True, exist_ok=True)
            soundfile.write(tmp_path / f"{stem}.wav", kept, rate)
            (tmp_path / f"{stem}.txt").write_text(" ".join(toy.words[audio.stem]))
    for corpus, what in {"renamed": "2 utterance(s)", "cut": "1 speaker(s)"}.items():
        results = phonefront.evaluate(model, tmp_path / corpus, tmp_path / "out", jobs=1)
        (warning,) = marked(results, "NOT HELD OUT")
        assert what in warning
        assert f"was {use} on" in warning
        assert "NOT HELD OUT" in verdict_on(tmp_path / "out", tmp_path / "out")["objection"]


def test_a_copied_model_gets_a_verdict_on_new_speech_if_it_has_a_record(toy, toy_run, tmp_path):
    stored = read_model(toy_run[0])
    assert set(re.findall(r"\b\w{1,15}\b", json.dumps(stored.learnt_from))) == {
        *("train", "dev", "salt", "speakers", "audio", "recordings", "shapes")  # and digests
    }
    for record, verdict in ((stored.learnt_from, "unclear"), (None, "none")):
        save_model(tmp_path / "copy.pfm", replace(stored, learnt_from=record))
        phonefront.evaluate(tmp_path / "copy.pfm", toy.root, tmp_path / "out", jobs=1)
        second = verdict_on(toy_run[0], tmp_path / "out")
        assert (second["difference"], second["verdict"]) == (0, verdict)
        assert second["data_changes"][0].startswith("train: unknown")


def test_a_model_knows_a_speaker_however_the_name_is_spelt(toy, toy_run, tmp_path):
    speaker = a_speaker(toy.root, "train")
    (folder := tmp_path / "corpus" / f"00{speaker.name}").mkdir(parents=True)
    for audio in sorted(speaker.rglob("*.flac"))[:2]:
        samples, rate = soundfile.read(audio, dtype="int16")
        soundfile.write(folder / f"{audio.stem}.wav", samples[9:], rate)
        (folder / f"{audio.stem}.txt").write_text(" ".join(toy.words[audio.stem]))
    results = phonefront.evaluate(toy_run[0], folder.parent, tmp_path / "out", jobs=1)
    (warning,) = marked(results, "NOT HELD OUT")
    assert warning.endswith(f"too good: {folder.name}")


@pytest.mark.parametrize(("stem", "is_heard"), [("19_take1", False), ("19-227-0099", True)])
def test_a_numbered_speaker_is_librispeechs_only_if_the_files_are_named_alike(
    stem, is_heard, toy, tmp_path
):
    (folder := tmp_path / "corpus" / "19").mkdir(parents=True)
    shutil.copy(toy.audio("test")[0], folder / f"{stem}.flac")
    (folder / f"{stem}.phones").write_text("g uh d")
    results = phonefront.evaluate("online", folder.parent, tmp_path / "out", jobs=1)
    (warning,) = (text for text in results["warnings"] if "other people" in text)
    assert marked(results, "NOT HELD OUT") == ([warning] if is_heard else [])
    assert ("rename them" in warning) == is_heard


def test_one_recording_of_an_unknown_speaker_leaves_the_others_in_the_record():
    names = "ann", "bob", "rec_001"
    files = (Utterance(id=name, speaker=name, audio=Path(name)) for name in names)
    heard = [SimpleNamespace(**vars(one), samples=one.id) for one in files]
    audio = SimpleNamespace(shards=[SimpleNamespace(utterances=heard)])
    source = SimpleNamespace(stand_ins={"rec_001"}, speakers_are_unknown=True)
    prepared = SimpleNamespace(
        audio={"train": audio, "dev": audio},
        corpus=SimpleNamespace(sources={"train": source, "dev": source}, same_speakers=False),
    )
    assert len(record_of(prepared)["train"]["speakers"]) == 2


def test_a_leak_into_an_extra_test_set_is_no_objection_on_the_other_sets(toy, tmp_path):
    shutil.copytree(speaker := a_speaker(toy.root, "train"), tmp_path / "seen" / speaker.name)
    recipe = {**FAST, "corpus": {"tests": {"seen": tmp_path / "seen"}}, "conditions": [{"snr": 20}]}
    results = phonefront.run(recipe, toy.root, tmp_path / "run", jobs=1)
    assert len(marked(results, "NOT HELD OUT")) == 2  # for the speaker, and for the audio
    refused = {name for name in results["sets"] if objection_to(results, results, name)}
    assert refused == {"test-seen", "test-seen-white20db"}


def test_a_corpus_that_names_no_speaker_is_not_said_to_have_any(toy, toy_run, tmp_path):
    (corpus := tmp_path / "corpus").mkdir()
    for number, audio in enumerate(toy.audio("test")):
        shutil.copy(audio, corpus / f"utt{number:04d}.flac")
        (corpus / f"utt{number:04d}.txt").write_text(" ".join(toy.words[audio.stem]))
    results = phonefront.evaluate(toy_run[0], corpus, out := tmp_path / "out", jobs=1)
    assert results["sets"]["test"]["interval_over"] == "utterances"
    assert "By speaker" not in (out / "report.html").read_text(encoding="utf-8")
    second = verdict_on(out, out)
    assert (second["verdict"], second["speakers_moved"]) == ("none", {})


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
    assert second["verdict"] == "none"
    assert not first["cautions"]

    again = phonefront.evaluate(tmp_path / "run", toy.root, tmp_path / "again", jobs=1)
    assert set(marked(again, "LOST SPEECH")) == set(lost)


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
