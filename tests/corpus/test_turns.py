"""Transcripts with speakers, times or channels, in each form that they come in."""

import contextlib

import numpy as np
import pysubs2
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

import phonefront
from phonefront import PhonefrontError
from phonefront.corpus.layouts.common import Settings
from phonefront.corpus.layouts.sidecars import read_recording
from support import noise
from support.trees import LEXICON, grid, three_speakers, write_tree

ONE, TWO = "The red fox ran", "over the hill."


def read(folder, files, seconds=9, **options):
    write_tree(folder, {"u.wav": seconds} | files if seconds else files)
    return list(read_recording(folder / "u.wav", None, Settings(**options)))


def turns(folder, files, **more):
    """Return each utterance's speaker, start, end and text. An unnamed speaker is "u"."""
    return [(one.speaker, one.start, one.end, one.text) for one in read(folder, files, **more)]


@pytest.mark.parametrize(
    "form",
    [
        "ANNA: {}\nINTERVIEWER: {}",
        "Anna Field: {}\n\nDr. de Vries: {}",
        "anna: {}\nbob: {}",
        "Q: {}\nA: {}",
        "SPEAKER_00: {}\nSPEAKER_01: {}",
        "Анна: {}\nБорис: {}",
        "安娜\uff1a{}\n老师\uff1a{}",
        "ANNA (laughing): {}\nBOB : {}",
        "**Anna:** {}\n**Bob**: {}",
        ">> ANNA: {}\n>> BOB: {}",
        "1. Anna: {}\n2. Bob: {}",
        "*MOT:\t{}\n*CHI:\t{}",
        "ANNA: {} BOB: {}",
        "Anna:\n{}\n\nBob:\n{}",
        "ANNA\n{}\n\nBOB\n{}",
        "[Anna] {}\n[Bob] {}",
        "<S1> {}\n<S2> {}",
        "Anna - {}\nBob - {}",
        "Anna\t{}\nBob\t{}",
        "Interview 12\nDate: 1 May\n\nANNA: {}\nBOB: {}",
        "Interviewer: {}\n{}",
        "Speaker 1  0:00\n{}\n\nSpeaker 2  0:01\n{}",
        "Anna Field  12:07\n{}\n\nBob  12:09\n{}",
        "Unknown Speaker  0:00\n{}\n{}",
        "00:00:00 Speaker 1\n{}\n00:00:01 Speaker 2\n{}",
        "Anna (00:00):\n{}\nBob (00:01): {}",
        "Anna: [00:00:00] {}\nBob: [00:00:01] {}",
        "[00:00:00] Anna: {}\n[00:00:01] Bob: {}",
        "[Anna] 10:00:00\n{}\n[Bob] 10:00:01\n{}",
        "I: {} #00:00:01-6#\nB: {} #00:00:02-9#",
        "0:00\n{}\n0:01\n{}",
        "00:00 {}\n00:01 {}",
        "00:00:00 - 00:00:01 {}\n00:00:01 - 00:00:03 {}",
        "{} [00:01] {}",
        "00:00:00:05 - 00:00:01:20\nSpeaker 1\n{}\n\n00:00:01:20 - 00:00:02:20\nSpeaker 2\n{}",
        "ann\t00:00:00\t{}\nbob\t00:00:01\t{}",
        "Anna [host]: {} (0:01)\nBob O'Neil: {} (0:03)",
        "speaker,text\nann,{}\nbob,{}",
    ],
)
def test_labels_and_rough_times_are_not_words(form, tmp_path):
    assert turns(tmp_path, {"u.txt": form.format(ONE, TWO)}) == [("u", 0, None, f"{ONE} {TWO}")]


@pytest.mark.parametrize(
    "text",
    [
        "The world brands this: a pernicious doctrine",
        "THE WORLD BRANDS THIS: A PERNICIOUS DOCTRINE",
        "Doctrine: the world brands it",
        "WARNING: The floor is wet.",
        "He said: Come here.\nShe said: No.",
        "Step 1: Boil the water.\nStep 2: Add the tea.",
        "Monday: we meet\nTuesday: we rest",
        "Chapter One: The Fox\nIt was late.",
        "There is one\nthing: the fox.\nIt has one\ncolour: red.\nSo it goes.",
        pytest.param(
            "It goes\nthus: a fox\nruns.\n" * 2 + "Tom: a cat\n" + "And on.\n" * 70, id="book"
        ),
        "10:30 is when we meet\n11:15 is when we leave",
        "We meet at 10:30\nand leave at noon",
        "At 10:30\nwe meet",
        "John 3:16\nFor God so loved the world",
        "9:00-10:00 is free",
        "1,000, 2,000 or 3,000 people",
        "1.5, 2.5, and so on",
        "3 2 1 go\n4 5 6 stop",
        "1.5 - 2.5 metres is enough",
        "[NOISE] the red fox\n[NOISE] over the hill",
        "[Music] The red fox\n[Applause] Thank you",
        "[Door] The red fox",
        "Paris - the city of light",
        "Red\nFox\nRed\nFox",
        "Doctor\nTeacher\nStudent",
        "THE FOX\nIt was late.",
        "a: t a\ni: t i",
        "A: t @",
        "t\nA:\nt\nO:\nk",
    ],
)
def test_prose_and_phones_stay_as_they_are(text, tmp_path):
    assert turns(tmp_path, {"u.txt": text}) == [("u", 0, None, " ".join(text.split()))]


@pytest.mark.parametrize("name", ["u.txt", "u.lab"])
def test_an_untimed_transcript_of_one_named_speaker_is_theirs(name, tmp_path):
    assert turns(tmp_path, {name: f"Anna: {ONE}"}) == [("Anna", 0, None, ONE)]


TIMED = {
    "fave.txt": "AN\tann\t1.0\t2.5\t{}\nBO\tbob\t4.0\t6.5\t{}",
    "elan.txt": "tx\tann\t00:00:01.000\t00:00:02.500\t00:00:01.500\t{}\n"
    "gesture\tann\t00:00:01.000\t00:00:02.000\t00:00:01.000\tstroke\n"
    "tx\tbob\t00:00:04.000\t00:00:06.500\t00:00:02.500\t{}",
    "speaker-third.txt": "1.0\t2.5\tann\t{}\n4.0\t6.5\tbob\t{}",
    "audacity.txt": "1.0\t2.5\tann: {}\n4.0\t6.5\tbob: {}",
    "fisher.txt": "# a call\n\n1.0 2.5 ann: {}\n\n4.0 6.5 bob: {}",
    "spaces.txt": "AN  ann   1.0  2.5  {}\nBO  bob   4.0  6.5  {}",
    "commas.txt": "1.0,2.5,ann,{}\n4.0,6.5,bob,{}",
    "header.csv": "start_time,end_time,speaker,transcript\n1,2.5,ann,{}\n4,6.5,bob,{}",
    "excel.csv": "Talk 1;;;\n\nText;Who;From;To\n{};ann;1,0;2,5\n;;;\n{};bob;4,0;6,5",
    "duration.csv": "Onset (s),Duration,Participant,Utterance\n1,1.5,ann,{}\n4,2.5,bob,{}",
    "ms.tsv": "speaker\tstart (ms)\tend (ms)\ttext\nann\t1000\t2500\t{}\nbob\t4000\t6500\t{}",
    "whisper.tsv": "start\tend\tspeaker\ttext\n1000\t2500\tann\t{}\n4000\t6500\tbob\t{}",
    "german.csv": "Nr;Beginn;Ende;Sprecher;Inhalt\n0;0:01,0;0:02,5;ann;{}\n1;0:04,0;0:06,5;bob;{}",
    "text-first.tsv": "{}\t1.0\t2.5\tann\n{}\t4.0\t6.5\tbob",
    "nist.stm": ";; a note\nu 1 ann 1.0 2.5 <o,f0,female> {}\nu 1 bob 4.0 6.5 {}\n"
    "u 1 gap 7 8 ignore_time_segment_in_scoring",
    "chat.cha": "@Begin\n@Participants:\tMOT ann Mother, FAT bob Father\n"
    "*MOT:\t{} . \x151000_2500\x15\n%mor:\tdet|the\n*FAT:\t{}\n\t\x154000_6500\x15\n@End",
    "praat.TextGrid": grid(ann=[(1, 2.5, "{}")], bob=[(4, 6.5, "{}")], gaze=[(1, 2, "to bob")]),
}
APPROXIMATE = {
    "labels.srt": "1\n00:00:01,000 --> 00:00:02,500\nann: <i>{}</i>\n\n"
    "2\n00:00:04,000 --> 00:00:06,500\n{{\\an8}}bob:\n♪ {} ♪\n\n"
    "3\n00:00:08,000 --> 00:00:08,500\n(door slams)\n",
    "voices.vtt": "WEBVTT\n\nfirst\n00:01.000 --> 00:02.500 line:0\n<v ann>{}</v>\n\nNOTE ok\n\n"
    "second\n00:04.000 --> 00:06.500\n<v.loud bob><00:04.100><c>{}</c><00:06.000>&nbsp;\n",
    "whisperx.txt": "[00:01.000 --> 00:02.500] ann: {}\n[00:04.000 --> 00:06.500] bob: {}",
    "seconds.txt": "[1.00s -> 2.50s] ann: {}\n[4.00s -> 6.50s] bob: {}",
    "below.txt": "ann:\n0:00:01.000,0:00:02.500\n{}\n\nbob:\n0:00:04.000,0:00:06.500\n{}",
}


@pytest.mark.parametrize("name", TIMED | APPROXIMATE)
@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-16", "\r\n")])
def test_every_timed_form_gives_the_same_turns(name, encoding, newline, tmp_path):
    text = (TIMED | APPROXIMATE)[name].format(ONE, "over it").replace("\n", newline)
    margin = 0.25 if name in APPROXIMATE else 0
    assert turns(tmp_path, {"u." + name.split(".")[1]: text.encode(encoding)}) == [
        ("ann", 1 - margin, 2.5 + margin, ONE),
        ("bob", 4 - margin, 6.5 + margin, "over it"),
    ]


@pytest.mark.parametrize("name", TIMED | APPROXIMATE)
@settings(max_examples=15)
@given(st.floats(0, 1), st.integers(0, 9), st.sampled_from(["", "-", "9" * 400, '"', "\n", "\t"]))
def test_a_spoilt_transcript_is_read_or_refused(tmp_path_factory, name, share, length, inserted):
    (folder := tmp_path_factory.getbasetemp() / f"spoilt-{name}").mkdir(exist_ok=True)
    text = (TIMED | APPROXIMATE)[name].format(ONE, TWO)
    at = int(share * len(text))
    files = {"u." + name.split(".")[1]: text[:at] + inserted + text[at + length :]}
    with contextlib.suppress(PhonefrontError):
        found = read(folder, files, seconds=0 if (folder / "u.wav").exists() else 9)
        assert all(one.end is None or 0 <= one.start <= one.end for one in found)


def subtitles(form, *cues):
    file = pysubs2.SSAFile()
    file.extend(pysubs2.SSAEvent(start, end, text) for start, end, text in cues)
    return file.to_string(form)


@pytest.mark.parametrize("form", ["srt", "vtt", "ass", "ssa"])
@pytest.mark.parametrize("name", ["u.{}", "u.txt", "u.en-GB.{}", "u.wav.{}"])
def test_close_cues_are_joined_and_end_with_the_audio(form, name, tmp_path):
    cues = (1000, 2000, r"The {\i1}red{\i0}\Nfox"), (2100, 3000, "ran"), (7000, 12000, TWO)
    found = turns(tmp_path, {name.format(form): subtitles(form, *cues)})
    assert found == [("u", 0.75, 3.25, ONE), ("u", 6.75, 9, TWO)]


def test_a_long_run_of_cues_is_cut_at_its_longest_pause(tmp_path):
    cues = [(2000 * n, 2000 * n + (1600 if n == 8 else 2000), "a fox") for n in range(20)]
    found = read(tmp_path, {"u.srt": subtitles("srt", *cues)}, seconds=41)
    assert [(one.start, one.end) for one in found] == [(0, 17.8), (17.8, 40.25)]


def test_captions_that_scroll_say_each_line_once(tmp_path):
    cues = (0, 990, ONE), (990, 1000, ONE), (1000, 2990, rf"{ONE}\N{TWO}"), (2990, 3000, TWO)
    (found,) = read(tmp_path, {"u.vtt": subtitles("vtt", *cues)}, seconds=3)
    assert (found.id, found.text) == ("u", f"{ONE} {TWO}")


def test_names_on_lines_of_their_own_are_told_by_their_return(tmp_path):
    text = f"Anna Field\n{ONE}\nBob\nYes\nAnna Field\n{TWO}"
    assert turns(tmp_path, {"u.txt": text}) == [("u", 0, None, f"{ONE} Yes {TWO}")]


def test_an_exact_start_lasts_until_the_next(tmp_path):
    text = f"[00:01.50] ANNA: {ONE}\n[00:04.25] BOB: {TWO}"
    assert turns(tmp_path, {"u.txt": text}) == [("ANNA", 1.25, 4.25, ONE), ("BOB", 4.25, 9, TWO)]


def test_chats_codes_leave_what_was_spoken(tmp_path):
    line = "*CHI:\t&-um <the red> [//] (.) the fo:x@c [: fox] 0is (be)cause xxx &=laughs +..."
    assert turns(tmp_path, {"u.cha": line}) == [
        ("CHI", 0, None, "um the red the fox cause [unintelligible] [laughs]")
    ]


def test_rows_of_words_or_phones_are_not_cut_out(tmp_path):
    (words,) = read(tmp_path, {"u.csv": "start,end,word\n1,1.5,red\n1.5,2,fox"})
    assert [(one.label, one.start) for one in words.words] == [("red", 1), ("fox", 1.5)]
    table = "start,end,word,speaker\n1,1.5,red,ann\n1.5,2,fox,ann"
    assert turns(tmp_path, {"u.csv": table}) == [("ann", 1, 2, "red fox")]
    table = "Begin,End,Label,Type,Speaker\n1,2,ox,words,u\n1,1.5,aa,phones,u\n1.5,2,ks,phones,u"
    (both,) = read(tmp_path, {"u.csv": table})
    assert (both.text, [one.label for one in both.segments]) == ("ox", ["aa", "ks"])


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"u.csv": "start,end,text\n1,2,a b\n3,soon,c d"}, r"u\.csv:3: 'soon' is not a time"),
        ({"u.csv": "start,end,text\n2,1,a b"}, r"u\.csv: 'a b' ends at 1 s, before it starts"),
        ({"u.txt": "ann\t3.0\t1.5\ta b\nann\t5.0\t1.0\tc d"}, r"u\.txt: cannot tell which columns"),
        ({"u.csv": "start,end,channel,text\n1,2,far,a b"}, r"u\.csv: its channels are far"),
        ({"u.srt": "1\n00:00:01,000 --> 00:00:02,000\na\n\n2\n3 --> 4\nb"}, r"u\.srt: has a cue"),
        ({"u.txt": "ann\tn/a\t1.5\ta b\nann\t2.0\t3.0\tc d"}, r"u\.txt:1: 'n/a' is not a time"),
        ({"u.csv": "1.0,2.0,ann,well, a b\n2.0,3.0,ann,c d"}, r"u\.csv: cannot tell which columns"),
        ({"u.de.srt": "", "u.en.srt": ""}, r"u\.en\.srt: lies beside u\.de\.srt"),
        ({"u.txt": r"{\rtf1\ansi red fox}"}, r"u\.txt: is rich text"),
    ],
)
def test_what_cannot_be_read_is_named(files, message, tmp_path):
    with pytest.raises(PhonefrontError, match=message):
        read(tmp_path, files)


def test_other_files_beside_the_audio_change_nothing(tmp_path):
    others = {"u.csv": "time,f0\n0.1,120\n0.2,121", "u.docx": b"PK\3\4"}
    assert turns(tmp_path, others) == [("u", 0, None, None)]
    others = {"u.srt": subtitles("srt", (1000, 2000, TWO)), "u.txt": ONE}
    assert turns(tmp_path, others) == [("u", 0, None, ONE)]
    aligned = {"u.txt": TIMED["fave.txt"], "u.TextGrid": grid(phones=[(0, 1, "r")])}
    assert [one.label for one in read(tmp_path, aligned)[0].segments] == ["r"]


def test_a_corpus_takes_its_speakers_from_the_transcripts(tmp_path):
    rows = "start,end,speaker,text\n0,1,{0}1,red fox\n1,3,{0}2,fox red red"
    files = {f"{name}/talk.csv": rows.format(name) for name in ("train", "dev", "test")}
    files |= {name.replace("csv", "wav"): 3 for name in files} | {"lexicon.txt": LEXICON}
    report = phonefront.check("mono", write_tree(tmp_path, files), jobs=1)
    assert [(one["speakers"], one["utterances"]) for one in report["sets"].values()] == [(2, 2)] * 3
    assert report["phone_counts"] == {"aa": 2, "d": 3, "eh": 3, "f": 2, "k": 2, "r": 3, "s": 2}


def test_a_corpus_of_word_documents_is_refused_by_their_names(tmp_path):
    with pytest.raises(PhonefrontError, match=r"such as \S+a\.docx"):
        phonefront.check("mono", write_tree(tmp_path, three_speakers(".docx", b"PK")), jobs=1)


def stereo(folder, left, right):
    """Write bursts of noise in stereo. `left` and `right` give the level in each second."""
    bursts = np.arange(16000 * len(left)) // 2000 % 2
    sides = [np.repeat(side, 16000) * noise(len(bursts), n) for n, side in enumerate((left, right))]
    soundfile.write(folder / "u.wav", np.stack(sides, axis=1) * bursts[:, None] / 32768, 16000)


@pytest.mark.parametrize(
    ("left", "right", "channels"),
    [
        ([0.6, 0.3, 1], [1, 1, 0.6], [1, 1, 0]),  # each microphone also hears the other speaker
        ([0, 1, 1], [0.1, 0.1, 0], [1, 1, 0]),  # ann is quiet, and bob talks over her
        ([1, 1, 0.1], [0, 0, 0], [None] * 3),
        ([1, 1, 1], [1, 1, 1], [None] * 3),
    ],
)
def test_each_speaker_is_read_from_their_own_channel(left, right, channels, tmp_path):
    stereo(tmp_path, left, right)
    files = {"u.TextGrid": grid(ann=[(0, 1, ONE), (1, 2, ONE)], bob=[(1, 3, TWO)])}
    assert [one.channel for one in read(tmp_path, files, 0, channel="auto")] == channels
    assert [one.channel for one in read(tmp_path, files, 0, channel=0)] == [None] * 3


@pytest.mark.parametrize("names", ["AB", "01", "12", ("left", "Right")])
def test_a_table_may_state_the_channels(names, tmp_path):
    stereo(tmp_path, [1, 1], [1, 1])
    table = "channel,start,end,text\n{},0,2,a b\n{},0,2,c d".format(*names)
    found = read(tmp_path, {"u.csv": table}, 0, channel="auto")
    assert [one.channel for one in found] == [0, 1]
    assert found[0].id != found[1].id


def eaf(*tiers):
    """Return an ELAN file. Each tier is a name, a type, a participant and one label.

    The type `coded` has a controlled vocabulary.
    """
    slots = "".join(f'<TIME_SLOT TIME_SLOT_ID="t{n}" TIME_VALUE="{500 * n}"/>' for n in (1, 2))
    body = "".join(
        f'<TIER TIER_ID="{name}" LINGUISTIC_TYPE_REF="{kind}" PARTICIPANT="{who}"><ANNOTATION>'
        f'<ALIGNABLE_ANNOTATION ANNOTATION_ID="{name}" TIME_SLOT_REF1="t1" TIME_SLOT_REF2="t2">'
        f"<ANNOTATION_VALUE>{label}</ANNOTATION_VALUE></ALIGNABLE_ANNOTATION></ANNOTATION></TIER>"
        for name, kind, who, label in tiers
    )
    coded = '<LINGUISTIC_TYPE LINGUISTIC_TYPE_ID="coded" CONTROLLED_VOCABULARY_REF="list"/>'
    return (
        f"<ANNOTATION_DOCUMENT><TIME_ORDER>{slots}</TIME_ORDER>{body}{coded}</ANNOTATION_DOCUMENT>"
    )


@pytest.mark.parametrize(
    "files",
    [
        {"u.eaf": eaf(("ann", "said", "ann", ONE), ("phase", "coded", "", "stroke"))},
        {"u.eaf": eaf(("ann", "said", "ann", ONE), ("Left hand", "said", "", "points up"))},
        {"u.eaf": eaf(("text", "said", "ann", ONE), ("act", "said", "ann", "asks back"))},
        {"u.eaf": eaf(("text", "said", "ann", ONE), ("act", "other", "", "asks back"))},
        {"u.TextGrid": grid(ann=[(0, 3, ONE)], phase=[(0, 1.5, "stroke"), (1.5, 3, "hold")])},
        {"u.TextGrid": grid(text=[(0, 3, ONE)], french=[(0, 3, "le renard roux")])},
    ],
)
def test_a_tier_about_the_speech_is_no_speaker(files, tmp_path):
    assert [one.text for one in read(tmp_path, files)] == [ONE]


def test_a_listener_is_a_speaker_and_an_unnamed_translation_is_refused(tmp_path):
    files = {"u.TextGrid": grid(ann=[(0, 3, ONE)], bob=[(1, 1.4, "yeah")])}
    assert [one.speaker for one in read(tmp_path, files)] == ["ann", "bob"]
    same = [(n, n + 1, ONE) for n in range(3)]
    with pytest.raises(PhonefrontError, match=r"set corpus\.tier.*english, french"):
        read(tmp_path, {"u.TextGrid": grid(english=same, french=same)})


def test_an_unnamed_tier_that_divides_the_words_holds_the_phones(tmp_path):
    words, phones = [(0, 3, "red")], [(0, 1, "r"), (1, 2, "ɛ"), (2, 3, "d")]
    (found,) = read(tmp_path, {"u.TextGrid": grid(words=words, Narrow=phones, tones=phones)})
    assert [one.label for one in found.segments] == ["r", "ɛ", "d"]
    with pytest.raises(PhonefrontError, match=r"set corpus\.tier.*Narrow, Broad"):
        read(tmp_path, {"u.TextGrid": grid(words=words, Narrow=phones, Broad=phones)})


def test_words_do_not_become_phones_where_a_phone_tier_is_missing(tmp_path):
    words, phones = [(0, 3, "red")], [(0, 1, "r"), (1, 2, "ɛ"), (2, 3, "d")]
    files = three_speakers(".TextGrid", grid(words=words, phones=phones))
    files |= {"ann/b.wav": 3, "ann/b.TextGrid": grid(words=words)}
    report = phonefront.check("mono", write_tree(tmp_path, files), jobs=1)
    assert list(report["phone_counts"]) == ["d", "r", "ɛ"]


def test_a_phone_with_an_error_tag_is_the_one_that_was_heard(tmp_path, warned):
    labels = ["R,W,s", "EH1", "D, sil, d", "sil,AH,a", "T,T*,s", "K,err,s"]
    phones = [(n / 2, n / 2 + 0.5, label) for n, label in enumerate(labels)]
    (found,) = read(tmp_path, {"u.TextGrid": grid(phones=phones)})
    assert [one.label for one in found.segments] == ["W", "EH1", "sil", "AH", "T", "K"]
    assert "the heard one is used" in warned[0]
