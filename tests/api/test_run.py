import json
import shutil

import numpy as np
import pytest
import soundfile

import phonefront
from phonefront import PhonefrontError
from support.toy_corpus import FAST, RATE


def run(corpus, folder, recipe=FAST, **overrides):
    return phonefront.run(recipe, corpus, folder / "run", overrides=overrides, jobs=1)


def test_a_flat_start_learns_the_planted_language(toy_run):
    folder, results = toy_run
    assert results["sets"]["test"]["per"] < 2
    assert json.loads((folder / "results.json").read_text()) == results
    rescored = phonefront.score(folder / "test.ref.txt", folder / "test.hyp.txt").to_json()
    assert rescored.items() <= results["sets"]["test"].items()


def test_the_resolved_recipe_runs_alone_on_any_number_of_workers(toy_run, tmp_path, empty_cache):
    folder, _ = toy_run
    phonefront.run(folder / "recipe.yaml", output=tmp_path / "again", jobs=2)
    for name in ("model.pfm", "test.hyp.txt"):
        assert (tmp_path / "again" / name).read_bytes() == (folder / name).read_bytes()


@pytest.mark.parametrize("kind", ["phones", "timed"])
def test_training_without_a_lexicon(kind, toy, tmp_path):
    for name in ("train", "dev", "test"):
        folder = tmp_path / "corpus" / name
        folder.mkdir(parents=True)
        tables = {"wav.scp": "", "text": "", "utt2spk": ""}
        for audio in toy.audio(name):
            key, phones = audio.stem, toy.phones[audio.stem]
            if kind == "timed":
                shutil.copy(audio, folder)
                lines = (f"{round(a * RATE)} {round(b * RATE)} {phone}\n" for phone, a, b in phones)
                (folder / f"{key}.phn").write_text("".join(lines), encoding="utf-8")
                continue
            rows = (audio, " ".join(phone for phone, _, _ in phones), key.split("-")[0])
            for table, row in zip(tables, rows, strict=True):
                tables[table] += f"{key} {row}\n"
                (folder / table).write_text(tables[table], encoding="utf-8")
    results = run(tmp_path / "corpus", tmp_path)
    assert results["protocol"]["transcripts"]["train"] == kind
    assert results["sets"]["test"]["per"] < 3


def test_test_transcripts_change_nothing_but_the_score(toy, toy_run, tmp_path, empty_cache):
    corpus = toy.copy(tmp_path)
    for listing in (corpus / "test").rglob("*.trans.txt"):
        listing.write_text(listing.read_text().replace("ONE", "FIVE").replace("TWO", "FOUR"))
    assert run(corpus, tmp_path)["sets"]["test"]["per"] > 15
    for name in ("model.pfm", "test.hyp.txt"):
        assert (tmp_path / "run" / name).read_bytes() == (toy_run[0] / name).read_bytes()


def test_bad_audio_is_named_and_counted_and_costs_no_other_file(toy, tmp_path):
    corpus = toy.copy(tmp_path)
    cut, short, gone, *_ = sorted((corpus / "train").rglob("*.flac"))
    cut.write_bytes(cut.read_bytes()[:5000])
    soundfile.write(short, np.zeros(100), RATE)
    gone.unlink()
    (empty := next((corpus / "test").rglob("*.flac"))).write_bytes(b"")
    results = run(corpus, tmp_path)
    test = results["sets"]["test"]
    assert (results["train"]["bad_audio"], test["bad_audio"], test["utterances"]) == (3, 1, 12)
    assert 0 <= test["errors"] - len(toy.phones[empty.stem]) <= 3
    for path in (cut, short, gone, empty):
        assert any(str(path) in warning for warning in results["warnings"])


def test_an_utterance_too_short_for_its_transcript_is_named(toy, tmp_path):
    corpus = toy.copy(tmp_path)
    soundfile.write(short := next((corpus / "train").rglob("*.flac")), np.zeros(1600), RATE)
    results = run(corpus, tmp_path)
    assert any(short.stem in text and "too short" in text for text in results["warnings"])
    assert results["sets"]["test"]["per"] < 3


def test_without_dev_training_speakers_are_held_out(toy, tmp_path):
    results = run(toy.root, tmp_path, **{"corpus.dev": None})
    assert results["protocol"]["dev_from_train"]
    assert (results["train"]["speakers"], results["sets"]["dev"]["speakers"]) == (5, 1)
    assert "no dev set" in results["warnings"][0]


def test_a_speaker_in_train_and_test_is_in_the_results(toy, tmp_path):
    results = run(toy.root, tmp_path, **{"corpus.test": toy.root / "train" / "1"})
    assert "NOT HELD OUT: 1 speaker(s) are in both train and test" in results["warnings"][0]


def test_a_phone_with_no_frames_is_named(toy, tmp_path):
    corpus = toy.copy(tmp_path)
    with (corpus / "lexicon.txt").open("a") as lexicon:
        lexicon.write("RARE zh\n")
    results = run(corpus, tmp_path)
    assert "gmm-hmm: no training frames for the phone(s) zh" in results["warnings"]
    assert results["sets"]["test"]["per"] < 3


def test_a_folder_that_is_not_a_run_is_left_alone(toy, tmp_path):
    (tmp_path / "run").mkdir()
    (tmp_path / "run" / "recipe.yaml").write_text("mine")
    with pytest.raises(PhonefrontError, match="is not a run"):
        run(toy.root, tmp_path)
    assert [path.read_text() for path in (tmp_path / "run").iterdir()] == ["mine"]


def test_training_in_noise_helps_on_noisy_copies(toy, tmp_path):
    clean = run(toy.root, tmp_path, conditions=[{"snr": -8}])
    assert (tmp_path / "run" / "test-white-8db.hyp.txt").exists()
    matched = run(
        toy.root, tmp_path, conditions=[{"snr": -8}], augment=[{"snr": -8}, {"speed": 1.1}]
    )
    before, after = (results["sets"]["test-white-8db"]["per"] for results in (clean, matched))
    assert clean["sets"]["test"]["per"] + 3 < before > after + 3
    run(toy.root, tmp_path)
    assert not (tmp_path / "run" / "test-white-8db.hyp.txt").exists()


def test_a_runs_arpa_file_gives_its_hypotheses(toy, toy_run, tmp_path):
    folder, results = toy_run
    fixed = {
        f"decoder.{key}": results["decoder"][key] for key in ("lm_weight", "insertion_penalty")
    }
    again = run(toy.root, tmp_path, **fixed, **{"decoder.lm": folder / "lm.arpa"})
    assert again["tuning"] == []
    assert (tmp_path / "run" / "test.hyp.txt").read_bytes() == (
        folder / "test.hyp.txt"
    ).read_bytes()


def test_the_lattices_count_the_errors_that_each_setting_would_make(toy, tmp_path):
    # Static energy alone leaves many errors, which vary with the weights.
    weak = {"frontend": ["energy", "cmvn"], "decoder.beam": 30, "decoder.lm_order": 3}
    results = run(toy.root, tmp_path, **weak)
    centre, *others = results["tuning"]
    tried = [centre, *others[:12:3]]
    assert len({setting["dev_errors"] for setting in tried}) > 1
    for setting in tried:
        fixed = {f"decoder.{key}": setting[key] for key in ("lm_weight", "insertion_penalty")}
        errors = run(toy.root, tmp_path, **weak, **fixed)["sets"]["dev"]["errors"]
        assert errors == pytest.approx(setting["dev_errors"], abs=1)


def test_words_without_a_lexicon_are_not_taken_for_phones(toy, tmp_path):
    corpus = toy.copy(tmp_path)
    (corpus / "lexicon.txt").unlink()
    listing = next((corpus / "train").rglob("*.trans.txt"))
    listing.write_text(
        listing.read_text().replace("\n", " ".join(f" W{n}" for n in range(400)) + "\n", 1)
    )
    with pytest.raises(PhonefrontError, match=r"over the limit of 400.*lexicon"):
        run(corpus, tmp_path)
