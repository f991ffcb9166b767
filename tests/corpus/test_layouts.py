"""One corpus, written in every layout, must read as one corpus."""

import gzip
import json
import shutil

import numpy as np
import pytest
import soundfile
from praatio.textgrid import IntervalTier, Textgrid

import phonefront
from phonefront import PhonefrontError
from phonefront.audio.reading import audio_of
from phonefront.corpus import timit
from phonefront.corpus.layouts import read_utterances
from phonefront.errors import collect_warnings
from phonefront.host.files import read_table
from phonefront.lexicon.dictionary import Lexicon
from phonefront.preparation.reading import read_corpus
from phonefront.recipe.loading import plan_for
from support import needs
from support.toy_corpus import FAST, RATE


def textgrid(phones, words, path, form="long_textgrid"):
    grid = Textgrid(0, phones[-1][2])
    grid.addTier(IntervalTier("words", [(0, phones[-1][2], " ".join(words))]))
    grid.addTier(IntervalTier("phones", [(start, end, phone) for phone, start, end in phones]))
    grid.save(str(path), form, includeBlankSpaces=True)


def lines(phones, form):
    return "".join(form(*phone) + "\n" for phone in phones)


def htk(phones):
    return lines(phones, lambda p, a, b: f"{round(a * 1e7)} {round(b * 1e7)} {p} -41.5")


def write_layout(layout, toy, folder):
    """Write the toy corpus's dev set, with timed phones, into `folder` in the given layout."""
    listing, recordings = [], []
    for audio in toy.audio("dev"):
        key, phones, words = audio.stem, toy.phones[audio.stem], toy.words[audio.stem]
        target = folder / shutil.copy(audio, folder)
        sidecars = {
            "phn": lines(phones[::-1], lambda p, a, b: f"{round(a * RATE)}\t{round(b * RATE)} {p}"),
            "htk.lab": htk(phones),
            "audacity.lab": lines(phones, lambda p, a, b: f"{a:.6f}\t{b:.6f}\t{p}"),
        }
        if layout in sidecars:
            target.with_suffix("." + layout.split(".")[-1].upper()).write_text(
                sidecars[layout], "utf-16"
            )
        elif layout.endswith("textgrid"):
            textgrid(phones, words, target.with_suffix(".TextGrid"), layout)
        elif layout == "mlf":
            listing.append(f'"*/{key}.lab"\n{htk(phones)}.\n')
        elif layout in ("ctm", "kaldi"):
            listing.append(lines(phones, lambda p, a, b, key=key: f"{key} 1 {a} {b - a} {p} 0.9"))
            recordings.append(f"{key} {audio.name}\n")
        else:
            source = {"type": "file", "channels": [0], "source": audio.name}
            recordings.append({"id": f"r{key}", "sources": [source]})
            alignment = {"phone": [[p, a, b - a, None] for p, a, b in phones]}
            one = {
                "id": key,
                "recording_id": f"r{key}",
                "start": 0,
                "duration": phones[-1][2],
                "channel": 0,
            }
            listing.append({**one, "speaker": key.split("-")[0], "alignment": alignment})

    def jsonl(name, entries):
        (folder / name).write_bytes(gzip.compress("\n".join(map(json.dumps, entries)).encode()))

    if layout in ("mlf", "ctm", "kaldi"):
        name, header = (
            ("all.mlf", "#!MLF!#\n") if layout == "mlf" else ("phones.ctm", ";; a note\n")
        )
        (folder / name).write_text(header + "".join(listing), "utf-8")
    if layout == "kaldi":
        (folder / "wav.scp").write_text("".join(recordings))
        (folder / "utt2spk").write_text(
            "".join(f"{a.stem} {a.stem[0]}\n" for a in toy.audio("dev"))
        )
    elif layout == "lhotse":
        jsonl("x_supervisions_dev.jsonl.gz", listing)
        jsonl("x_recordings_dev.jsonl.gz", recordings)
    elif layout == "cuts":
        pairs = zip(listing, recordings, strict=True)
        jsonl(
            "cuts.jsonl.gz",
            (
                {"start": 0, "supervisions": [s], "recording": r, "type": "MonoCut"}
                for s, r in pairs
            ),
        )


@pytest.mark.parametrize(
    "layout",
    [
        "phn",
        "htk.lab",
        "audacity.lab",
        "long_textgrid",
        "short_textgrid",
        "mlf",
        "ctm",
        "kaldi",
        "lhotse",
        "cuts",
    ],
)
def test_timed_phones_in_every_layout(layout, toy, tmp_path):
    write_layout(layout, toy, tmp_path)
    utterances = read_utterances(tmp_path)
    assert [(one.id, one.speaker, one.audio.name) for one in utterances] == [
        (audio.stem, audio.stem[0], audio.name) for audio in toy.audio("dev")
    ]
    for one in utterances:
        labels, *times = zip(
            *((s.label, s.start, s.end) for s in one.segments if s.label), strict=True
        )
        expected, *truth = zip(*toy.phones[one.id], strict=True)
        assert labels == expected
        np.testing.assert_allclose(times, truth, atol=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        'path,speaker,text,start,end\nclips/a.wav,07,"ONE, TWO",0.5,2\n',
        "My corpus\n\nAudio ; Speaker ID;Notes;Transcript;Start;End\n"
        "clips\\a.wav;07;;ONE, TWO;0,5;2,0\n;;;;;\n",
        'sep=,\nend,start,sentence,client_id,file\r\n2, 0.5, "ONE, TWO", 07, a.wav\r\n',
        '"wav"\t"spk"\t"words"\t"start"\t"end"\nclips/a.wav\t07\t"ONE, TWO"\t.5\t2\t\n',
    ],
)
def test_manifests_as_spreadsheets_save_them(text, tmp_path):
    (tmp_path / "clips").mkdir()
    (tmp_path / "clips/a.wav").touch()
    (tmp_path / "m.csv").write_text(text, "utf-8-sig")
    (one,) = read_utterances(tmp_path / "m.csv")
    assert (one.speaker, one.audio, one.text, one.start, one.end) == (
        "07",
        tmp_path / "clips/a.wav",
        "ONE, TWO",
        0.5,
        2,
    )


def test_timed_words_are_spelt_by_the_lexicon(toy, tmp_path):
    corpus = toy.copy(tmp_path)
    for listing in corpus.rglob("*.trans.txt"):
        rows = [
            f"{key} 1 {n / 10} 0.1 {word}\n"
            for key in read_table(listing)
            for n, word in enumerate(toy.words[key])
        ]
        listing.with_name("said.ctm").write_text("".join(rows))
        listing.unlink()
    read = read_corpus(plan_for("mono", corpus, ()).corpus, "")
    assert read.kinds["dev"] == "words"
    assert read.sets["dev"][0].reference == [phone for phone, _, _ in toy.phones["7-1-0000"]]


def test_one_folder_is_split_by_speaker_with_a_seed(toy, tmp_path):
    def speakers(*overrides):
        plan = plan_for(
            "mono", toy.root / "train", [f"corpus.lexicon={toy.root}/lexicon.txt", *overrides]
        )
        return {
            n: {s.utterance.speaker for s in found}
            for n, found in read_corpus(plan.corpus, "").sets.items()
        }

    first = speakers()
    assert [len(first[name]) for name in ("train", "dev", "test")] == [3, 1, 2]
    assert set().union(*first.values()) == set("123456")
    assert speakers() == first != speakers("corpus.split_seed=1")


def test_commands_run_only_after_opting_in(toy, tmp_path, command):
    audio, mark = toy.audio("dev")[0], tmp_path / "ran"
    (tmp_path / "wav.scp").write_text(f"r touch {mark}; cat {audio} |\nbad exit 3 |\n")
    (tmp_path / "segments").write_text("a r 0 0.5\nb r 0.5 1.5\nc bad 0 1\n")
    arguments = "extract", "mono", tmp_path, "-o", tmp_path / "f.npz", "-j1"
    status, _, err = command(*arguments)
    assert (status, mark.exists(), "--run-commands" in err) == (2, False, True)
    status, _, err = command(*arguments, "--run-commands")
    assert (status, mark.exists(), "failed with status 3" in err) == (0, True, True)
    assert {key: len(values) for key, values in np.load(tmp_path / "f.npz").items()} == {
        "a": 48,
        "b": 98,
    }


def test_the_kaldi_directory_of_the_format_samples(data, monkeypatch):
    needs(shutil.which("sox"), "sox")
    monkeypatch.setenv("PHONEFRONT_RUN_COMMANDS", "1")
    folder = data / "formats/kaldi-dir"
    durations = {key: float(rest) for key, (_, rest) in read_table(folder / "utt2dur").items()}
    utterances = read_utterances(folder)
    assert {one.id: audio_of(one, 0).seconds for one in utterances} == pytest.approx(durations)
    assert utterances[1].speaker == "lbi-1272-141231"


def test_check_lists_every_problem_at_once(toy, tmp_path, command):
    corpus = toy.copy(tmp_path)
    with (corpus / "lexicon.txt").open("a") as lexicon:
        lexicon.write("BARE\n")
    listing = corpus / "train/2/1/2-1.trans.txt"
    listing.write_text(listing.read_text() + "2-1-0000 ONE\n2-1-0009 ZEBRA\n")
    (corpus / "dev.csv").write_text(
        "path,speaker,text,start\na.wav,x,ONE,soon\n,x,ONE,\nb.wav,x,A,B,C\n"
    )
    (corpus / "train/3/1/3-1-0000.flac").write_bytes(b"")
    status, _, err = command("check", "mono", "--corpus", corpus, "-j1")
    assert status == 2
    for place in (
        "lexicon.txt:8",
        "2-1.trans.txt:7",
        "2-1.trans.txt:8: ZEBRA",
        "dev.csv:2",
        "dev.csv:3",
        "dev.csv:4",
        "3-1-0000.flac",
    ):
        assert place in err


@pytest.mark.parametrize("overshoot", [0.01, 0.5])
def test_labels_past_the_audio_are_clipped_or_refused(overshoot, toy, tmp_path):
    write_layout("phn", toy, tmp_path)
    audio = tmp_path / "7-1-0000.flac"
    end = soundfile.info(audio).frames + round(overshoot * RATE)
    audio.with_suffix(".PHN").write_text(f"0 {end} s\n")
    with collect_warnings() as warnings:
        assert len(phonefront.extract("mono", tmp_path, jobs=1)) == 12 - (overshoot > 0.1)
    assert ("clipped" if overshoot < 0.1 else "7-1-0000.PHN run to") in warnings[0]


def test_audio_at_a_lower_rate_is_resampled_with_a_warning(tmp_path, warned):
    soundfile.write(tmp_path / "low.wav", np.zeros(8000), 8000)
    assert len(phonefront.extract("mono", tmp_path / "low.wav")["low"]) == 98
    assert "low.wav (8000 Hz)" in warned[0]


def test_cmudict_loses_its_stress_but_tones_stay():
    assert dict(Lexicon.read("cmudict").look_up("Read")) == {
        "Read": [("r", "eh", "d"), ("r", "iy", "d")]
    }
    assert len(Lexicon.read("cmudict").phones) == 39
    assert Lexicon("A  AH0\nA(1)  EY1", "l", keep_stress=True).phones == {"AH0", "EY1"}
    assert Lexicon("好 h ao3\n高 g ao1", "l").phones == {"h", "g", "ao3", "ao1"}


AS_TIMIT = {"9": "ix", "no": "ao", "{": "kcl", "ã": "axr", "s": "s", "t": "zh"}
SCORED = {"9": "ih", "no": "aa", "{": "sil", "ã": "er", "s": "s", "t": "sh"}


@pytest.mark.parametrize("case", [str.upper, str.lower])
def test_timit_gets_the_standard_protocol(case, toy, tmp_path, warned):
    speakers = {
        "train": ["fcjf0", "mcpm0", "mdac0", "fdaw0", "fdml0", "fecd0"],
        "dev": ["faks0", "mreb0"],
        "test": ["mdab0", "mxxx0"],
    }
    expected = {}
    for name, names in speakers.items():
        for number, audio in enumerate(toy.audio(name)):
            speaker, sentence = (
                names[number // 6],
                ["sa1", "si1", "si2", "sx3", "sx4", "sx5"][number % 6],
            )
            stem = tmp_path / case(
                f"timit/{'train' if name == 'train' else 'test'}/dr1/{speaker}/{sentence}"
            )
            stem.parent.mkdir(parents=True, exist_ok=True)
            samples = soundfile.read(audio, dtype="int16")[0]
            soundfile.write(stem.with_suffix(case(".wav")), samples, RATE, format="NIST")
            rows, scored, at = [], [], 0
            for phone, start, end in toy.phones[audio.stem]:
                if (first := round(start * RATE)) > at:
                    rows += [(at, first - 80, "pau" if at else "h#"), (first - 80, first, "q")]
                    scored.append("sil")
                rows.append((first, at := round(end * RATE), AS_TIMIT[phone]))
                scored.append(SCORED[phone])
            stem.with_suffix(case(".phn")).write_text(
                lines([*rows, (at, len(samples), "h#")], "{} {} {}".format)
            )
            expected[f"{speaker}_{sentence}"] = " ".join([*scored, "sil"])

    results = phonefront.run(FAST, tmp_path, tmp_path / "run", jobs=1)
    references = {key: rest for key, (_, rest) in read_table(tmp_path / "run/test.ref.txt").items()}
    assert references == {
        f"mdab0_{s}": expected[f"mdab0_{s}"] for s in ("si1", "si2", "sx3", "sx4", "sx5")
    }
    assert any("sil sil" in line for line in references.values())
    assert (results["train"]["utterances"], results["sets"]["dev"]["utterances"]) == (30, 10)
    assert results["protocol"]["silence"] == "scored"
    assert results["sets"]["test"]["per"] < 10
    assert "will not compare" in warned[0]
    found = phonefront.recognize(tmp_path / case("timit/test/dr1/mdab0/si1.wav"), tmp_path / "run")
    assert {phone.label for phones in found.values() for phone in phones} <= set(SCORED.values())


def test_the_timit_sample_folds_to_48_and_39(data):
    overrides = ["corpus.phone_map=timit", "corpus.score_silence=true"]
    corpus = read_corpus(plan_for("mono", data / "timit-sample", overrides).corpus, "")
    scored = {phone for found in corpus.sets.values() for one in found for phone in one.reference}
    assert (len(corpus.phones), len(scored)) == (48, 39)
    assert (len(timit.DEV_SPEAKERS), len(timit.CORE_TEST_SPEAKERS - timit.DEV_SPEAKERS)) == (50, 24)


def test_the_timit_sample_trains_from_its_times(data, tmp_path):
    recipe = {
        "frontend": ["mfcc", "cmvn", "deltas"],
        "classifier": {"gmm-hmm": {"iterations": 6, "realignments": 0}},
    }
    overrides = {"corpus.phone_map": "timit", "corpus.score_silence": True}
    results = phonefront.run(recipe, data / "timit-sample", tmp_path, overrides=overrides, jobs=1)
    assert results["protocol"]["transcripts"]["train"] == "timed"
    assert results["sets"]["test"]["per"] < 60


def test_a_phone_map_of_ones_own(toy, tmp_path):
    (tmp_path / "map").write_text("9 9 X\nno no X\nt\n")
    corpus = read_corpus(
        plan_for("mono", toy.root, {"corpus.phone_map": tmp_path / "map"}).corpus, ""
    )
    spoken = [phone for phone, _, _ in toy.phones["7-1-0000"]]
    assert corpus.sets["dev"][0].reference == [
        "X" if p in ("9", "no") else p for p in spoken if p != "t"
    ]
    assert {"9", "no"} <= set(corpus.phones) - {"t"} == set(corpus.phones)
    (tmp_path / "map").write_text("9 a X\nno a Y\n")
    with pytest.raises(PhonefrontError, match="map:2: 'a' is already scored as 'X'"):
        phonefront.check("mono", toy.root, overrides={"corpus.phone_map": tmp_path / "map"})
