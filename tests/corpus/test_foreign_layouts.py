"""Corpora as other tools leave them."""

import json
import os

import numpy as np
import pytest
import soundfile

import phonefront
from phonefront import PhonefrontError
from phonefront.audio.reading import audio_of
from phonefront.corpus.layouts import read_utterances
from phonefront.corpus.layouts.common import Settings
from support.trees import LEXICON, grid, three_speakers, write_tree

AUDIO = {"wav/ann/a.wav": 1, "wav/bob/b.wav": 1}
LAYOUTS = {
    "Hugging Face": {
        "metadata.csv": "file_name,transcription\nwav/ann/a.wav,red\nwav/bob/b.wav,fox"
    },
    "Hugging Face, in JSON": {
        "metadata.jsonl": '{"file_name": "wav/ann/a.wav", "text": "red"}\n'
        '{"file_name": "wav/bob/b.wav", "text": "fox"}'
    },
    "Sphinx": {
        "etc/x.fileids": "ann/a\nbob/b",
        "etc/x.transcription": "<s> red </s> (a)\n<s> fox </s> (b)",
    },
    "labels in a sibling folder": {"txt/ann/a.txt": "red", "txt/bob/b.txt": "fox"},
    "an MLF of full paths": {"x.mlf": '#!MLF!#\n"/c/ann/a.lab"\nred\n.\n"/c/bob/b.lab"\nfox\n.'},
    "Excel's Unicode text": {
        "manifest.tsv": 'path\ttext\r\nwav/ann/a.wav\t"red\r\n"\r\nwav/bob/b.wav\tfox'.encode(
            "utf-16"
        )
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_one_corpus_in_many_layouts(layout, tmp_path):
    found = read_utterances(write_tree(tmp_path, AUDIO | LAYOUTS[layout]))
    said = [(u.speaker, u.audio.name, u.text.replace("<s>", "").split()[0]) for u in found]
    assert said == [("ann", "a.wav", "red"), ("bob", "b.wav", "fox")]


def test_ljspeech_takes_the_normalised_text(tmp_path):
    files = {"metadata.csv": 'X1|"1 fox|"one fox\nX2|2 red|two red', "wavs/X1.wav": 1}
    first, second = read_utterances(write_tree(tmp_path, files))
    assert (first.audio, first.text, second.text) == (
        tmp_path / "wavs/X1.wav",
        '"one fox',
        "two red",
    )


@pytest.mark.parametrize(
    "table",
    [
        "path,Start Time,End Time\na.wav,0.5,1",
        "path,offset,duration\na.wav,0.5,0.5",
        "path,start_ms,end_ms\na.wav,500,1000",
        "path,onset (s),offset (s)\na.wav,0:00.5,0:01",
    ],
)
def test_time_columns_by_their_usual_names(table, tmp_path):
    (one,) = read_utterances(write_tree(tmp_path, {"m.csv": table}) / "m.csv")
    assert (one.start, one.end) == (0.5, 1)


@pytest.mark.parametrize(
    "table",
    [
        'ID,wav,start,stop\nu,a.wav,0,"8,000"',
        'path,start_sample,end_sample\na.wav,0,"8,000"',
        "path;start_ms;end_ms\na.wav;0;8,000",
    ],
)
def test_a_thousands_separator_is_not_taken_for_a_decimal_comma(table, tmp_path):
    with pytest.raises(PhonefrontError, match=r"m.csv:2: .* is 8,000; write it with no thousands"):
        read_utterances(write_tree(tmp_path, {"m.csv": table, "a.wav": 1}) / "m.csv")


def test_a_time_column_that_is_not_understood_is_refused(tmp_path):
    with pytest.raises(PhonefrontError, match="'start_frame' may say where utterances start"):
        read_utterances(write_tree(tmp_path, {"m.csv": "path,start_frame\na.wav,50"}) / "m.csv")


def test_a_code_page_is_suggested_and_then_read(tmp_path):
    write_tree(tmp_path, {"m.csv": "path,id\na.wav,café".encode("cp1252"), "a.wav": 1})
    with pytest.raises(PhonefrontError, match=r"m.csv:2: .*corpus\.encoding=cp1252"):
        phonefront.extract("mono", tmp_path / "m.csv", jobs=1)
    found = phonefront.extract("mono", tmp_path / "m.csv", overrides=["corpus.encoding=cp1252"])
    assert list(found) == ["café"]


@pytest.mark.parametrize(
    ("body", "phones"),
    [
        ('0 1000000 \\311\\231\n1000000 2000000 "2:"\n2000000 3000000 r\\\\', ["ə", "2:", "r\\"]),
        ("0 1000000 s2 -9.5 ah -30.5 A\n1000000 2000000 s3 -9\n2000000 3000000 s4 -9", ["ah"]),
        ("0 1000000 sil-a+b\n1000000 2000000 a-b\n///\n0 2000000 c", ["a", "b"]),
    ],
)
def test_htks_strings_levels_and_alternatives(body, phones, tmp_path):
    files = {"x.mlf": f'#!MLF!#\n"*/u.rec"\n{body}\n.\n', "u.wav": 1}
    (one,) = read_utterances(write_tree(tmp_path, files))
    assert [segment.label for segment in one.segments] == phones


def test_buckeyes_phones(tmp_path):
    files = {
        "u.wav": 1,
        "u.phones": "signal u\ntype 0\n#\n 0.2 121 SIL\n 0.5 122 r; *\n 0.7 122 eh",
    }
    (one,) = read_utterances(write_tree(tmp_path, files))
    assert [(s.label, s.start) for s in one.segments] == [("SIL", 0), ("r", 0.2), ("eh", 0.5)]


def test_each_interval_of_a_speakers_tier_is_an_utterance(tmp_path):
    tiers = grid(Ann=[(0, 1, "red fox"), (1, 2, ""), (2, 3, "a fox")], Bob=[(0.5, 2, "the red")])
    found = read_utterances(write_tree(tmp_path, {"u.wav": 3, "u.TextGrid": tiers}))
    assert [(u.speaker, u.start, u.end, u.text) for u in found] == [
        ("Ann", 0, 1, "red fox"),
        ("Ann", 2, 3, "a fox"),
        ("Bob", 0.5, 2, "the red"),
    ]


def test_a_binary_textgrid_says_what_to_do(tmp_path):
    write_tree(tmp_path, {"u.wav": 1, "u.TextGrid": b"ooBinaryFile\x08TextGrid\0\0"})
    with pytest.raises(PhonefrontError, match=r"binary TextGrid.*save it as a text file"):
        read_utterances(tmp_path)


@pytest.fixture
def stereo(tmp_path):
    samples = np.stack([np.full(16000, 100), np.full(16000, 200)], axis=1).astype(np.int16)
    soundfile.write(tmp_path / "r.wav", samples, 16000)
    return tmp_path


def test_kaldis_archive_offsets_channels_and_ctm_names(stereo):
    files = {
        "wav.ark": b"r " + (stereo / "r.wav").read_bytes() + b"q more",
        "wav.scp": "r wav.ark:2",
        "segments": "u r 0.25 0.75 1",
        "reco2file_and_channel": "r call A",
        "phones.ctm": "call 1 0.25 0.5 aa",
    }
    (one,) = read_utterances(write_tree(stereo, files))
    assert audio_of(one, 0).samples.tolist() == [200] * 8000
    assert one.segments == (phonefront.Segment("aa", 0, 0.5),)


RECORDING = {"id": "r", "sources": [{"type": "file", "channels": [0, 1], "source": "r.wav"}]}


def cut(name, start, *spans, channel=0):
    spoken = [{"id": name, "start": a, "duration": b - a, "channel": channel} for a, b in spans]
    fields = {"id": name, "start": start, "duration": 0.5, "channel": channel}
    return {**fields, "recording": RECORDING, "supervisions": spoken}


def read_cuts(folder, *cuts, channel=0):
    write_tree(folder, {"cuts.jsonl": "\n".join(map(json.dumps, cuts))})
    return read_utterances(folder, Settings(channel=channel))


def test_lhotses_padded_windowed_and_unsupervised_cuts(stereo):
    padding = {"cut": {"type": "PaddingCut", "duration": 2}, "offset": 0.5}
    padded = {"tracks": [{"cut": cut("padded", 0, (0.1, 0.4))}, padding]}
    windows = cut("across", 0, (0.25, 0.75)), cut("across", 0.5, (-0.25, 0.25))
    found = read_cuts(stereo, padded, *windows, cut("bare", 0.5))
    assert [(u.id, u.start, round(u.end, 6)) for u in found] == [
        ("across", 0.25, 0.75),
        ("bare", 0.5, 1),
        ("padded", 0.1, 0.4),
    ]
    with pytest.raises(PhonefrontError, match="mixes recordings"):
        read_cuts(stereo, {"tracks": [{"cut": cut("a", 0)}, {"cut": cut("b", 0), "offset": 0.2}]})


@pytest.mark.parametrize(("channel", "level"), [(0, 100), (1, 200), ("mean", 150)])
def test_audio_channel_picks_among_a_supervisions_channels(channel, level, stereo):
    (one,) = read_cuts(stereo, cut("u", 0, (0, 0.5), channel=[0, 1]), channel=channel)
    assert set(audio_of(one, channel).samples) == {level}


def test_several_training_manifests_are_not_read_in_part(tmp_path):
    write_tree(tmp_path, dict.fromkeys(["cuts_train-a.jsonl", "cuts_train-b.jsonl"], ""))
    with pytest.raises(PhonefrontError, match="several manifests for train"):
        phonefront.check("mono", tmp_path, jobs=1)


def test_names_that_are_not_utf_8_and_an_archive_with_a_bar(tmp_path):
    write_tree(tmp_path, {"in/a.wav": 1})
    (tmp_path / "in/a.wav").rename(tmp_path / "in" / os.fsdecode(b"caf\xe9.wav"))
    phonefront.extract_to(tmp_path / "a|b.ark", "mono", tmp_path / "in", jobs=1)
    assert (tmp_path / "a|b.ark").read_bytes().startswith(b"caf%E9 \0BFM ")


def test_words_stay_inside_their_intervals(online_run, toy, tmp_path):
    """The word is said twice, and its interval holds the second time."""
    audio = next(a for a in toy.audio("dev") if toy.words[a.stem][0] == "ONE")
    once = soundfile.read(audio)[0][: round(16000 * toy.phones[audio.stem][1][2])]
    soundfile.write(tmp_path / "u.wav", np.concatenate([once, 0.5 * once]), 16000)
    for start, end in [(0, len(once) / 16000), (len(once) / 16000, len(once) / 8000)]:
        write_tree(tmp_path, {"u.TextGrid": grid(words=[(start, end, "ONE")])})
        (word,) = phonefront.align(online_run, tmp_path, jobs=1)["u"].words
        assert start <= word.start < word.end <= end + 1e-4


def test_precomputed_passes_over_kaldis_cmvn_archives(tmp_path):
    write_tree(tmp_path, three_speakers(".txt", "red", **{"lexicon.txt": LEXICON}))
    phonefront.extract_to(tmp_path / "mfcc/raw_mfcc.1.ark", {"frontend": "mfcc"}, tmp_path, jobs=1)
    (tmp_path / "mfcc/cmvn_train.ark").write_text("ann [\n 1 2\n 3 0 ]\n")
    recipe = {"frontend": {"precomputed": {"path": tmp_path / "mfcc"}}}
    assert phonefront.extract(recipe, tmp_path, jobs=1)["ann-a"].values.shape == (298, 13)
