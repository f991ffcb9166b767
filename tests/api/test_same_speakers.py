"""`corpus.same_speakers`: verdicts about the training speakers, over their recordings."""

import csv
import json
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import soundfile

import phonefront
from phonefront.corpus.recordings import recordings_of
from phonefront.errors import collect_warnings
from phonefront.model.model_file import read_model, save_model
from phonefront.preparation.reading import read_corpus
from phonefront.scoring.comparison import Repeats
from phonefront.scoring.errors import Errors, Score
from phonefront.scoring.verdict import Measured, judge
from phonefront.settings.corpus import CorpusOptions
from support.toy_corpus import FAST, RATE

STATED = {"corpus.same_speakers": True}
DEAF = {**FAST, "frontend": ["energy"]}


def leaks(warnings):
    return [text for text in warnings if text.startswith("NOT HELD OUT")]


def manifest(path, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    return path


def rows_of(toy, name, speaker):
    said = {key: " ".join(one[0] for one in phones) for key, phones in toy.phones.items()}
    return [
        {"id": audio.stem, "audio": audio, "speaker": speaker, "phones": said[audio.stem]}
        for audio in toy.audio(name)
    ]


@pytest.fixture(scope="module")
def ann(toy, tmp_path_factory):
    """One speaker, and no stated sets."""
    return manifest(tmp_path_factory.mktemp("ann") / "all.csv", rows_of(toy, "train", "ann"))


@pytest.fixture(scope="module")
def tried(ann, tmp_path_factory):
    folder = tmp_path_factory.mktemp("tried")
    options = {"against": DEAF, "overrides": STATED, "max_seeds": 1, "jobs": 1}
    with collect_warnings():
        return folder, phonefront.trial(FAST, ann, folder, **options)


def test_one_speaker_gets_a_verdict_that_says_whom_it_is_about(tried, command):
    folder, results = tried
    assert (results["verdict"], results["same_speakers"]) == ("better", True)
    assert (results["speakers"], results["recordings"]) == (1, 12)
    assert not leaks(results["warnings"])
    for file in ("report.html", "tables/sets.csv", "tables/sets.tex"):
        assert "for this speaker" in (folder / file).read_text(encoding="utf-8")
    runs = folder / "baseline", folder / "idea"
    assert "better for these speakers" in " ".join(command("compare", *runs)[1].split())
    compared = json.loads(command("compare", *runs, "--json")[1])["systems"][1]
    assert compared["same_speakers"]
    assert compared["difference"] == results["difference"]


def test_evaluate_keeps_the_statement_only_for_the_same_speakers(tried, ann, toy, tmp_path):
    run = tried[0] / "idea"
    tested = (run / "test.utt2spk").read_text().split()[::2]
    rows = rows_of(toy, "train", "ann")
    test = manifest(tmp_path / "a.csv", [row for row in rows if row["id"] in tested])

    def against_its_run(corpus, overrides=()):
        phonefront.evaluate(run, corpus, tmp_path / "out", overrides=overrides, jobs=1)
        return phonefront.compare([run, tmp_path / "out"])["systems"][1]

    assert against_its_run(test)["verdict"] == "unclear"
    assert "only some" in against_its_run(test, {"corpus.same_speakers": False})["objection"]
    assert "NOT HELD OUT" in against_its_run(ann)["objection"]
    others = rows_of(toy, "dev", "bo")
    new = phonefront.evaluate(run, manifest(tmp_path / "b.csv", others), tmp_path / "out", jobs=1)
    assert not new["protocol"]["same_speakers"]


def test_strangers_are_not_taken_for_the_same_speakers(tried, toy, tmp_path):
    run, rows = tried[0] / "idea", rows_of(toy, "dev", "bo")[:2]
    (nameless := tmp_path / "nameless").mkdir()
    for number, row in enumerate(rows):
        (nameless / f"{number}.flac").write_bytes(row["audio"].read_bytes())
        (nameless / f"{number}.phones").write_text(row["phones"])
    results = phonefront.evaluate(run, nameless, tmp_path / "out", jobs=1)
    assert not results["protocol"]["same_speakers"]
    assert "set corpus.same_speakers=true" in leaks(results["warnings"])[0]
    named = manifest(tmp_path / "bo.csv", rows)
    results = phonefront.evaluate(run, named, tmp_path / "out", overrides=STATED, jobs=1)
    assert any("lacks 1 of the speakers who are scored: bo" in one for one in results["warnings"])


def test_parts_of_training_files_are_not_held_out(toy, toy_run, tmp_path):
    stored = read_model(toy_run[0])
    bare = {name: {**one, "recordings": None} for name, one in stored.learnt_from.items()}
    save_model(old := tmp_path / "old.pfm", replace(stored, learnt_from=bare))

    def marks(model, name, speaker):
        rows = [{**row, "start": 0.05, "end": 1} for row in rows_of(toy, name, speaker)[:2]]
        corpus = manifest(tmp_path / "cut.csv", rows)
        results = phonefront.evaluate(model, corpus, tmp_path / "out", overrides=STATED, jobs=1)
        return {text.split(":")[0] for text in results["warnings"] if text[:2].isupper()}

    assert marks(toy_run[0], "train", "1") == {"NOT HELD OUT"}
    assert marks(toy_run[0], "test", "1") == set()
    assert marks(old, "train", "1") == {"NO VERDICT"}
    assert marks(old, "test", "bo") == set()


def test_the_copies_of_a_take_are_one_recording(tmp_path, warned):
    rows, endings = [], [("_mic1", "_mic2"), ("", "_noisy"), ("_clean", "_mic1_16k")]
    for take in range(12):
        for ending in endings[take % 3]:
            audio = tmp_path / f"t{take}{ending}.wav"
            soundfile.write(audio, np.full(RATE, len(rows) / 99), RATE)
            rows.append({"id": audio.stem, "audio": audio, "speaker": "ann", "phones": "a b"})
    options = CorpusOptions(all=manifest(tmp_path / "all.csv", rows), same_speakers=True)
    for spelled in read_corpus(options, "").sets.values():
        takes = Counter(one.utterance.id.split("_")[0] for one in spelled)
        assert set(takes.values()) == {2}
        assert len({*recordings_of(one.utterance for one in spelled).values()}) == len(takes)
    assert not leaks(warned)
    train, test = (manifest(tmp_path / f"{n}.csv", rows[n::2]) for n in (0, 1))
    read_corpus(CorpusOptions(train=train, dev=test, same_speakers=True), "")
    assert "12 recording(s) are in both train and dev" in leaks(warned)[0]


def test_info_leaves_out_recordings(ann):
    frontends = [{"frontend": ["energy"]}, {"frontend": ["mfcc"]}]
    options = {"measure": "bits,abx", "labels_from": FAST, "jobs": 1}
    ranked = phonefront.info(
        frontends, ann, overrides=STATED | {"corpus.dev_share": 0.2}, **options
    )
    best = ranked["frontends"][0]
    assert (best["verdict"], best["abx_within_verdict"]) == ("better", "better")
    assert best["same_speakers"]
    assert best["abx_across"] is None


def cut_corpus(folder, recordings, speakers=1):
    rows = []
    for number in range(recordings):
        soundfile.write(audio := folder / f"{number}.wav", np.full(4 * RATE, number / 99), RATE)
        said = {"audio": audio, "speaker": f"s{number % speakers}", "phones": "a b"}
        rows += [{"id": f"u{number}-{n}", "start": n, "end": n + 1, **said} for n in range(4)]
    return manifest(folder / "all.csv", rows)


@pytest.mark.parametrize("folds", [None, 3])
def test_whole_recordings_of_every_speaker_are_held_out(folds, tmp_path, warned):
    options = CorpusOptions(all=cut_corpus(tmp_path, 18, 3), same_speakers=True, folds=folds)
    sets = read_corpus(options, "").sets
    files = [{one.utterance.audio for one in spelled} for spelled in sets.values()]
    assert sum(map(len, files)) == 18
    assert all(
        4 <= n <= 12 for n in Counter(one.utterance.speaker for one in sets["test"]).values()
    )
    assert len({one.utterance.speaker for one in sets["test"]}) == 3
    assert not leaks(warned)


def test_one_recording_is_not_held_out_and_one_speaker_is_told_of_the_option(tmp_path, warned):
    corpus = cut_corpus(tmp_path, 1)
    read_corpus(CorpusOptions(all=corpus, same_speakers=True), "")
    (warning,) = leaks(warned)
    assert "1 recording(s) are in both train and dev" in warning
    warned.clear()
    read_corpus(CorpusOptions(all=corpus), "")
    assert all("set corpus.same_speakers=true" in text for text in leaks(warned))
    assert leaks(warned)


def simulated(random, speakers, recordings, utterances):
    """Two systems that are equally good over these speakers, though each suits some better."""
    liking = np.linspace(-0.1, 0.1, speakers) * (speakers > 1)
    rates = liking[:, None, None] + random.normal(0, 0.05, (speakers, recordings, 1))
    shape, systems = (speakers, recordings, utterances), []
    keys = {str(place): place for place in np.ndindex(shape)}
    speaker_of, recording_of = ({k: str(place[:n]) for k, place in keys.items()} for n in (1, 2))
    for sign in (-1, 1):
        errors = random.binomial(40, (0.4 + sign * rates).clip(0, 1), shape)
        counts = {key: Errors(errors[place], 0, 0, 40, 1) for key, place in keys.items()}
        systems.append(Repeats([Score(counts, speaker_of, Counter(), True, recording_of)]))
    first, second = (Measured(one.errors, 0) for one in systems)
    return judge(first, second, systems[0].sizes, objection=systems[0].objection)["verdict"]


@pytest.mark.parametrize("sizes", [(1, 5, 1), (1, 4, 6), (3, 4, 1)])
def test_equal_systems_are_told_apart_about_one_time_in_twenty(sizes):
    random = np.random.default_rng(0)
    assert 0.025 < np.mean([simulated(random, *sizes) != "unclear" for _ in range(400)]) < 0.08


@pytest.mark.parametrize("sizes", [(1, 4, 1), (1, 1, 30)])
def test_too_little_speech_gets_no_verdict(sizes):
    assert simulated(np.random.default_rng(0), *sizes) == "none"
