"""Corpora as Hugging Face, NeMo, SpeechBrain, ELAN, Praat and others write them."""

import gzip
import io
import json
import sys

import numpy as np
import pyarrow
import pyarrow.parquet
import pytest
import soundfile

import phonefront
from phonefront import PhonefrontError
from phonefront.audio import parquet
from phonefront.audio.reading import audio_of
from phonefront.corpus.layouts import read_utterances
from phonefront.corpus.layouts.common import Settings
from phonefront.corpus.textgrid import interval_tiers
from phonefront.hmm.arpa import arpa_entries, read_arpa
from phonefront.lexicon.dictionary import Lexicon
from phonefront.preparation.reading import read_corpus
from phonefront.recipe.loading import plan_for

LEXICON = "red r eh d\nfox f aa k s\n"
SPEAKERS = {"train": ["ann", "bob"], "validation": ["cy"], "test": ["dee"]}


def wave(level, count=16000):
    soundfile.write(file := io.BytesIO(), np.full(count, level, np.int16), 16000, format="WAV")
    return file.getvalue()


def write(root, files):
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return root


def speakers_in(root):
    corpus = read_corpus(plan_for("mono", root, ()).corpus, "recipe", root=root)
    return [sorted(one.utterance.speaker for one in found) for found in corpus.sets.values()]


def shard(path, rows, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    pyarrow.parquet.write_table(pyarrow.Table.from_pylist(rows), path, **options)


@pytest.mark.parametrize("place", ["data/{}-00000-of-00001", "en/{}/0000", "{}", "{}/part"])
def test_parquet_shards_keep_their_split(place, tmp_path):
    for name, speakers in SPEAKERS.items():
        audio = {"bytes": wave(1), "path": "a.wav"}
        rows = [{"audio": audio, "sentence": "Red fox.", "client_id": one} for one in speakers]
        shard(tmp_path / f"{place.format(name)}.parquet", rows)
    assert speakers_in(write(tmp_path, {"lexicon.txt": LEXICON})) == list(SPEAKERS.values())


@pytest.mark.parametrize("statistics", [True, False])
def test_each_row_of_parquet_gives_its_own_audio(statistics, tmp_path):
    rows = [{"id": f"u{n}", "audio": {"bytes": wave(n), "path": None}} for n in range(7)]
    rows[4]["audio"] = {"bytes": None, "path": "apart.wav"}
    write(tmp_path, {"apart.wav": wave(4)})
    shard(tmp_path / "a.parquet", rows, row_group_size=3, write_statistics=statistics)
    found = read_utterances(tmp_path / "a.parquet")
    assert [audio_of(one, 0).samples[0] for one in found] == list(range(7))


def test_parquet_in_any_order_has_each_group_read_at_most_twice(tmp_path, monkeypatch):
    shard(
        tmp_path / "a.parquet",
        [{"id": f"{n:02d}", "audio": wave(n, 500 + n)} for n in range(60)],
        row_group_size=6,
    )
    found, groups, real = read_utterances(tmp_path / "a.parquet"), [], parquet._recordings
    monkeypatch.setattr(parquet, "_recordings", lambda *a: groups.append(a[1]) or real(*a))
    order = np.random.default_rng(0).permutation(60).tolist() * 2
    heard = [audio_of(found[n], 0).samples for n in order]
    assert [(one[0], len(one)) for one in heard] == [(n, 500 + n) for n in order]
    assert np.bincount(groups).max() == 2


def test_parquet_that_cannot_be_used_is_named(tmp_path, monkeypatch, warned):
    rows = [{"audio": wave(1)}, {"audio": b"RIFF and no more"}]
    shard(file := tmp_path / "a.parquet", rows)
    assert len(phonefront.extract("mono", file, jobs=1)) == 1
    assert "a.parquet, row 2: damaged" in warned[-1]
    shard(file, [{"audio": {"array": [0.0, 0.1], "sampling_rate": 16000}}])
    with pytest.raises(PhonefrontError, match="holds decoded samples"):
        read_utterances(file)
    file.write_bytes(file.read_bytes()[:-20])
    with pytest.raises(PhonefrontError, match="truncated Parquet"):
        read_utterances(file)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(PhonefrontError, match="pip install pyarrow"):
        read_utterances(file)


@pytest.mark.parametrize("name", ["{}_manifest.json", "an4.{}.jsonl", "manifest-{}-clean.json"])
def test_a_manifest_is_found_by_any_name_that_says_its_set(name, tmp_path):
    files = {"lexicon.txt": LEXICON, "test_notes.csv": "what,why\na,b\n"}
    for part, speakers in SPEAKERS.items():
        files |= {f"wavs/{one}_1.wav": wave(1) for one in speakers}
        rows = ({"audio_filepath": f"wavs/{one}_1.wav", "text": "red"} for one in speakers)
        files[name.format(part)] = "\n".join(map(json.dumps, rows))
    assert speakers_in(write(tmp_path, files)) == list(SPEAKERS.values())


PART = {"file": "{data_root}/a.wav", "start": 8000, "stop": 12000}


@pytest.mark.parametrize(
    ("name", "text", "span"),
    [
        ("a.json", json.dumps({"u": {"wav": PART, "words": "red"}}, indent=2), (0.5, 0.75)),
        ("a.json", json.dumps({"u": {"wav": PART | {"stop": 8000}}}), (0.5, None)),
        ("a.json", json.dumps({"u": {"wav": "a.wav", "length": 3.0}}), (0, None)),
        (
            "a.json",
            json.dumps([{"id": "u", "path": "a.wav", "start": 1, "end": 2}], indent=1),
            (1, 2),
        ),
        ("a.csv", "ID,duration,wav,start,stop\nu,0.25,$data_root/a.wav,8000,12000\n", (0.5, 0.75)),
        ("a.csv", "ID,wav,start,stop\nu,a.wav,1,2\n", (1, 2)),
        ("a.csv", "Id,Wav,Start,Stop\nu,a.wav,8000,12000\n", (0.5, 0.75)),
    ],
)
def test_speechbrain_counts_samples(name, text, span, tmp_path):
    (found,) = read_utterances(write(tmp_path, {name: text, "a.wav": wave(1, 48000)}) / name)
    assert (found.id, found.audio, found.start, found.end) == ("u", tmp_path / "a.wav", *span)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("a.wav,8000,12000", "are those samples or milliseconds"),
        ("a.wav,1,9", "the segment is 1 to 9 s$"),
        ("a.wav\0,1,2", "holds NUL bytes.*save it as UTF-8$"),
    ],
)
def test_a_hint_is_given_only_where_it_could_help(row, message, tmp_path):
    write(tmp_path, {"a.csv": f"wav,start,stop\n{row}\n", "a.wav": wave(1, 48000)})
    with pytest.raises(PhonefrontError, match=message):
        phonefront.extract("mono", tmp_path / "a.csv", jobs=1)


def test_broken_json_or_an_id_given_twice_is_refused(tmp_path):
    write(tmp_path, {"a.json": '{\n"u": {"audio_file": "a.wav"},\n}'})
    with pytest.raises(PhonefrontError, match=r"not valid JSON: .* line \d"):
        read_utterances(tmp_path / "a.json")
    write(tmp_path, {"a.json": '{"u": {"wav": "a.wav"},\n"u": {"wav": "b.wav"}}'})
    with pytest.raises(PhonefrontError, match="gives 'u' twice"):
        read_utterances(tmp_path / "a.json")


def test_allosaurus_is_read_and_fairseq_is_named(tmp_path):
    files = {"a/wave": "ann_1 ../a.wav", "a/text": "ann_1 r eh d", "a.wav": wave(1)}
    write(tmp_path, files | {"train.tsv": "speech\nann/a.wav\t16000\n"})
    assert read_utterances(tmp_path / "a")[0].text == "r eh d"
    with pytest.raises(PhonefrontError, match="fairseq's manifest"):
        read_utterances(tmp_path / "train.tsv")


def eaf(*tiers, origin=0):
    times = ['TIME_VALUE="100"', "", 'TIME_VALUE="600"', 'TIME_VALUE="900"']
    slots = "".join(f'<TIME_SLOT TIME_SLOT_ID="t{n}" {time}/>' for n, time in enumerate(times))
    media = f'<MEDIA_DESCRIPTOR MEDIA_URL="file:///C:/a.wav" TIME_ORIGIN="{origin}"/>'
    body = f"<HEADER>{media}</HEADER><TIME_ORDER>{slots}</TIME_ORDER>{''.join(tiers)}"
    return (
        f'<?xml version="1.0" encoding="UTF-8"?><ANNOTATION_DOCUMENT>{body}</ANNOTATION_DOCUMENT>'
    )


def tier(name, *annotations, more=""):
    """Return an ELAN tier. Each annotation is a label with two time slots or a parent's id."""
    parts = []
    for number, (label, *place) in enumerate(annotations):
        kind, link = "REF", f'ANNOTATION_REF="{place[0]}"'
        if len(place) == 2:
            kind, link = "ALIGNABLE", 'TIME_SLOT_REF1="t{}" TIME_SLOT_REF2="t{}"'.format(*place)
        parts.append(
            f'<ANNOTATION><{kind}_ANNOTATION ANNOTATION_ID="{name}{number}" {link}>'
            f"<ANNOTATION_VALUE>{label}</ANNOTATION_VALUE></{kind}_ANNOTATION></ANNOTATION>"
        )
    return f'<TIER TIER_ID="{name}" {more}>{"".join(parts)}</TIER>'


def turns(root, text, chosen=None):
    found = read_utterances(
        write(root, {"ann/a.eaf": text, "ann/a.wav": wave(1)}), Settings(chosen)
    )
    return [(one.speaker, one.start, one.end, one.text) for one in found]


def test_elan_gives_each_speakers_transcription_and_no_translation(tmp_path):
    plain = tier("Phrase", ("red", 0, 1), ("fox &amp; co", 1, 2))
    assert turns(tmp_path, eaf(plain, origin=50)) == [("ann", 0.15, 0.65, "red fox & co")]

    def of(who, first, text, own="tx"):
        under = f'PARENT_REF="ref@{who}"'
        yield tier(f"ref@{who}", ("story 1", first, first + 1 + (not first)))
        yield tier(f"{own}@{who}", (text, f"ref@{who}0"), more=under)
        yield tier(f"french@{who}", ("renard roux", f"ref@{who}0"), more=under)

    expected = [("A", 0.1, 0.6, "red fox"), ("B", 0.6, 0.9, "fox red")]
    assert turns(tmp_path, eaf(*of("A", 0, "red fox"), *of("B", 2, "fox red"))) == expected
    unclear = eaf(*of("A", 0, "red fox", "english"), *of("B", 2, "fox red", "english"))
    with pytest.raises(PhonefrontError, match=r"set corpus\.tier.*english@A, french@A"):
        turns(tmp_path, unclear)
    assert turns(tmp_path, unclear, "english") == expected
    with pytest.raises(PhonefrontError, match=r"a\.eaf: not a whole ELAN file"):
        turns(tmp_path, unclear[:-30])


def test_a_file_that_is_not_used_counts_once(tmp_path, monkeypatch, warned):
    files = {f"c/{part}/{who[0]}/a.wav": wave(1) for part, who in SPEAKERS.items()}
    files |= {name.replace("wav", "txt"): "r eh d" for name in files} | {"c/train/x.pdf": ""}
    monkeypatch.chdir(write(tmp_path, files))
    speakers_in(tmp_path.joinpath("c").relative_to(tmp_path))
    assert warned[-1].endswith("x.pdf")


def test_praats_chronological_form_and_a_start_before_zero(tmp_path):
    text = '"Praat chronological TextGrid text file"\n-1 2\n2\n"IntervalTier" "phones" -1 2\n'
    text += '"TextTier" "bell" -1 2\n1 -1 0.5\n""\n2 0.2\n"ding"\n! phones:\n1 0.5 2\n"ø"\n'
    (path := tmp_path / "a.TextGrid").write_text(text, "utf-8")
    ((name, found),) = interval_tiers(path)
    assert (name, [(one.label, one.start) for one in found]) == ("phones", [("", 0), ("ø", 0.5)])
    path.write_text(text.replace('\n""', '\n"a"'), "utf-8")
    with pytest.raises(PhonefrontError, match="runs from -1"):
        interval_tiers(path)
    path.write_text(text * 20, "latin-1")
    with pytest.raises(PhonefrontError, match=r"is not UTF-8.*corpus\.encoding"):
        interval_tiers(path)


@pytest.mark.parametrize(
    ("entries", "text", "words"),
    [
        ("今天 下雨 今 天下", "今天下雨。今", "今天 下雨 今"),
        ("今天 下雨", "今天不会下雨", "今天 ?不会 下雨"),
        ("ไป กิน ข้าว ok", "ไปกินข้าวok", "ไป กิน ข้าว ok"),
        ("red fox", "redfox", "?redfox"),
        ("red fox", "red\u200b \u200efo\u00adx\u2060, \u202c red\u200bfox", "red fox red fox"),
        ("red\u200e", "red", "red"),
        ("میروم", "\u200fمیروم می\u200cروم", "میروم ?می\u200cروم"),
    ],
)
def test_words_are_found_without_spaces_and_past_marks_that_do_not_show(entries, text, words):
    lexicon = Lexicon("".join(f"{word} a\n" for word in entries.split()), "lexicon")
    assert [word if found else f"?{word}" for word, found in lexicon.look_up(text)] == words.split()


ARPA = "\\data\\\nngram 1=4\n\n\\1-grams:\n-1\t</s>\n-1\t{}\n-2\t{}\n-3\t\u3000\n\n\\end\\\n"


def test_arpa_files_with_a_preamble_in_any_case(tmp_path):
    preamble = "Beginning of data mark: \\data\\\nngram 1=nr\n\\1-grams:\np wd bo\n\\end\\\n\n"
    (path := tmp_path / "lm").write_text(preamble + ARPA.format("AA", "S"), "utf-8")
    assert [names for names, _, _ in arpa_entries(path)][1:] == [["AA"], ["S"], ["\u3000"]]
    model = read_arpa(path, ["<sil>", "aa", "s"])
    assert model.probabilities[2,] == pytest.approx(np.log(0.01))
    with pytest.raises(PhonefrontError, match="no 1-gram for s"):  # X-SAMPA has both
        read_arpa(path, ["<sil>", "S", "s"])


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (b"mmap lm http://kheafield.com/code format version 5\n\0\x80", "KenLM's binary"),
        (b"Trie Language Model\x03\x80", "Sphinx's binary"),
        (b"\\data\\\nngram 1=200003\nngram 2=2451827\n\\1-grams:\n\x80", "decoder.word_lm"),
        (b"\\data\\\nngram 1=4\nngram 2=90000000\nngram 3=1\n\\1-grams:\n\x80", "arcs"),
    ],
)
def test_an_n_gram_is_refused_by_its_header(start, message, tmp_path):
    (path := tmp_path / "lm.gz").write_bytes(gzip.compress(start))
    with pytest.raises(PhonefrontError, match=message):
        read_arpa(path, ["<sil>", "aa", "s"])


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, case does not matter")
def test_a_missing_path_that_differs_only_in_case_gets_a_hint(tmp_path):
    write(tmp_path, {"Speech/A.WAV": wave(1), "Own.yaml": "extends: mono"})
    for call in (
        lambda: phonefront.extract("mono", tmp_path / "speech/a.wav", jobs=1),
        lambda: phonefront.check("mono", tmp_path / "speech"),
        lambda: phonefront.check(tmp_path / "own.yaml"),
        lambda: Lexicon.read(tmp_path / "OWN.yaml"),
    ):
        with pytest.raises(PhonefrontError, match=r"did you mean \S+(WAV|Speech|Own.yaml), which"):
            call()
    assert not phonefront.case_hint(tmp_path / "speech/b.wav")
