"""The layouts of well-known corpora, and transcripts that are not quite where they are expected."""

import json

import numpy as np
import pyarrow
import pyarrow.parquet
import pytest
import soundfile

from phonefront import PhonefrontError
from phonefront.corpus.layouts import read_utterances
from phonefront.corpus.layouts.common import Settings
from phonefront.corpus.layouts.sidecars import read_recording
from phonefront.preparation.reading import read_corpus
from phonefront.recipe.loading import plan_for
from support.trees import LEXICON, grid, three_speakers, write_tree


def said(path):
    return [(one.speaker, one.text) for one in read_utterances(path)]


def corpus_in(root):
    return read_corpus(plan_for("mono", root, ()).corpus, "recipe", root=root)


def sizes(root):
    return [len(found) for found in corpus_in(root).sets.values()]


def tier(*labels):
    return [(n / 4, (n + 1) / 4, label) for n, label in enumerate(labels)]


def test_nemos_paths_may_begin_at_home_and_its_text_may_be_in_a_file(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    rows = [
        {"audio_filepath": "~/ann/1.wav", "text_filepath": "~/1.txt"},
        {"audio_filepath": "~/bob/1.wav", "text_filepath": "texts/2.txt"},
        {"audio_filepath": "~/cy/1.wav", "text_filepath": "missing.txt", "text": "red"},
    ]
    files = {f"home/{who}/1.wav": 0.1 for who in ("ann", "bob", "cy")}
    files |= {"home/1.txt": "\ufeffred\r\nfox\r\n", "c/texts/2.txt": "fox"}
    manifest = write_tree(tmp_path, files | {"c/m.json": "\n".join(map(json.dumps, rows))}) / "c"
    assert said(manifest / "m.json") == [("ann", "red fox"), ("bob", "fox"), ("cy", "red")]
    assert read_utterances(manifest / "m.json")[0].audio == tmp_path / "home/ann/1.wav"
    (manifest / "texts/2.txt").unlink()
    with pytest.raises(PhonefrontError, match=r"m\.json:2: its text_filepath, \S+2\.txt, is not"):
        said(manifest / "m.json")


def test_a_row_with_an_empty_text_has_its_file_read(tmp_path):
    rows = "audio,speaker,text,text_filepath\na.wav,ann,red,\nb.wav,bob,,b.txt"
    files = {"manifest.csv": rows, "b.txt": "fox"}
    assert said(write_tree(tmp_path, files)) == [("ann", "red"), ("bob", "fox")]


def test_the_side_of_a_tape_is_not_a_channel(tmp_path):
    soundfile.write(tmp_path / "a.wav", np.zeros((160, 2)), 16000)
    (found,) = read_utterances(write_tree(tmp_path, {"manifest.csv": "audio,side\na.wav,B"}))
    assert found.channel is None


@pytest.mark.parametrize("audio", ["t.wav", "t_mic1.wav"])
@pytest.mark.parametrize(
    "own",
    [
        {"t.csv": "start,end,text\n0.1,0.9,red fox"},
        {"t.en.srt": "1\n00:00:00,100 --> 00:00:00,900\nred fox", "t_subtitles.srt": ""},
        {"t.txt": "red fox", "t_mic1_labels.txt": "0.1\t0.2\tcough"},
        {"words.ctm": "t 1 0 1 red\nt 1 1 1 fox\nt_mic1 1 0 1 red\nt_mic1 1 1 1 fox"},
        {"t.pdf": "", "t_transcript.txt": "red fox"},
    ],
)
def test_a_name_with_an_ending_is_the_last_resort(audio, own, tmp_path):
    write_tree(tmp_path, {audio: 2, "t_text.txt": "not said"} | own)
    assert [text for _, text in said(tmp_path)] == ["red fox"]


def test_a_list_of_texts_never_replaces_a_recordings_own_transcript(tmp_path):
    files = {"t1.wav": 1, "t1.csv": "start,end,text\n0.1,0.9,red", "t2.wav": 1, "tone.wav": 1}
    files["prompts.txt"] = "t1 describe your village\nt2 fox"
    assert [text for _, text in said(write_tree(tmp_path, files))] == ["red", "fox", None]


@pytest.mark.parametrize(("wrong", "right"), [("txt", "txt_fixed"), ("annotation", "txt")])
def test_a_folders_usual_name_does_not_make_its_transcripts_win(wrong, right, tmp_path):
    files = {"wav/a.wav": "", f"{wrong}/a.txt": "no", f"{right}/a.txt": "red"}
    assert said(write_tree(tmp_path, files))[0][1] == "red"


@pytest.mark.parametrize(
    ("name", "start", "text"),
    [
        ("ni3.txt", "", "ni3 hao3"),
        ("ni3.stm", "ni3 1 ann 0.0 1.0 ", "hij is 's morgens in 't huis"),
        ("ni3.stm", "ni3 1 ann 0.0 1.0 ", "red {laugh/cough} fox"),
    ],
)
def test_what_only_resembles_a_corpuss_marks_is_kept(name, start, text, tmp_path):
    assert said(write_tree(tmp_path, {"ni3.wav": 1, name: start + text}))[0][1] == text


@pytest.mark.parametrize(
    ("audio", "text"),
    [
        ("a_1_headset.wav", "a_1.txt"),
        ("a_1-16kHz.wav", "a_1.lab"),
        ("a_1.wav", "a_1_transcript.txt"),
        ("a_1.wav", "a_1.normalized.txt"),
        ("a_1_clean.wav", "a_1 Transcript.txt"),
    ],
)
def test_a_recording_and_its_transcript_may_differ_by_a_usual_ending(audio, text, tmp_path):
    files = {f"ann/{audio}": "", f"ann/{text}": "red", "ann/a_1.original.txt": "no"}
    assert said(write_tree(tmp_path, files)) == [("ann", "red")]
    assert [one.text for one in read_recording(tmp_path / "ann" / audio, None, Settings())] == [
        "red"
    ]


def test_a_transcript_is_not_lent_to_a_part_or_to_another_speaker(tmp_path):
    files = {"ann/1.wav": "", "ann/1.txt": "red", "ann/1_part2.wav": "", "bob/1_mic1.wav": ""}
    assert said(write_tree(tmp_path, files)) == [("ann", "red"), ("ann", None), ("bob", None)]


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("etc/txt.done.data.utf8", '( {} "{}" )'),
        ("etc/arctic.data", '( {} "{}" )'),
        ("transcripts.txt", "{}\t{}"),
        ("line_index.tsv", "{}.wav\t{}"),
        ("transcripts.tsv", '"{}"\t"{}"'),
        ("etc/PROMPTS", "mfc/{} {}"),
        ("text", "{} {}"),
        ("all.stm", "{} 1 speaker 0 0.1 {}"),
    ],
)
def test_one_file_may_list_the_texts_of_many_recordings(name, line, tmp_path):
    texts = {"a1": "red fox", "a2": "fox red"}
    files = {f"wav/{key}.wav": 0.1 for key in texts}
    files[name] = "".join(line.format(*pair) + "\n" for pair in texts.items())
    assert [text for _, text in said(write_tree(tmp_path, files))] == [*texts.values()]


def test_each_speakers_list_of_texts_is_their_own(tmp_path):
    files = {
        "ann/1.wav": "",
        "ann/prompts.txt": "1 red",
        "bob/1.wav": "",
        "bob/prompts.txt": "1 fox",
    }
    assert said(write_tree(tmp_path, files)) == [("ann", "red"), ("bob", "fox")]


def test_a_list_of_texts_in_a_code_page_is_named(tmp_path):
    with pytest.raises(PhonefrontError, match=r"prompts\.txt:1: byte 0xe9 is not UTF-8"):
        said(write_tree(tmp_path, {"1.wav": "", "prompts.txt": "1 café".encode("cp1252")}))


def test_arctics_labels_are_not_those_of_its_synthetic_prompts(tmp_path):
    files = {"wav/a1.wav": "", "lab/a1.lab": "#\n0.5 125 r", "prompt-lab/a1.lab": "#\n0.1 100 w"}
    (found,) = read_utterances(write_tree(tmp_path, files))
    assert [(one.label, one.end) for one in found.segments] == [("r", 0.5)]


def test_l2_arctic_gives_its_annotations_and_each_story_its_teller(tmp_path):
    files = {}
    for who in ("ABA", "BWC"):
        files |= {
            f"{who}/wav/a1.wav": "",
            f"{who}/textgrid/a1.TextGrid": grid(phones=tier("R", "D")),
            f"{who}/annotation/a1.TextGrid": grid(phones=tier("R,W,s", "D")),
            f"suitcase_corpus/wav/{who.lower()}.wav": "",
            f"suitcase_corpus/annotation/{who.lower()}.TextGrid": grid(phones=tier("K")),
        }
    found = read_utterances(write_tree(tmp_path, files))
    heard = [(one.speaker, one.segments[0].label) for one in found]
    assert heard == [("ABA", "W"), ("BWC", "W"), ("ABA", "K"), ("BWC", "K")]


@pytest.mark.parametrize(
    ("suffix", "labels"),
    [
        (".phones", "R,W,s EH1 D,sil,d sil,AH0,a"),
        (".lab", "0.0 0.5 R,W,s\n0.5 1 EH1\n1 2 sil,AH0,a"),
    ],
)
def test_error_tags_are_read_in_any_label_file(suffix, labels, tmp_path, warned):
    corpus = corpus_in(write_tree(tmp_path, three_speakers(suffix, labels)))
    assert corpus.sets["test"][0].reference == ["W", "EH", "AH"]
    assert any("the heard one is used" in message for message in warned)


def test_ted_liums_marks_are_not_words(tmp_path, warned):
    lines = [
        "t 1 inter_segment_gap 0 1 <o,,unknown> ignore_time_segment_in_scoring",
        "t 1 ann 1.0 2.0 <F0_F> <sil> it 's red(2) (t-1.00-2.00-F0_F-S27)",
        "t 1 ann 2.0 3.0 <NA> <unk> { fox / box } { @ / uh }",
        "other 1 bob 0.0 1.0 not here",
    ]
    for name in ("t.stm", "t.txt"):
        write_tree(folder := tmp_path / name, {"t.wav": 3, name: "\n".join(lines)})
        assert said(folder) == [("ann", "<sil> it 's red(2)"), ("ann", "<unk> fox")]
    assert "alternative words after the first" in warned[-1]


def test_fleurs_as_google_publishes_it(tmp_path):
    files = {"lexicon.txt": LEXICON}
    for n, name in enumerate(["train", "dev", "test"], start=1):
        rows = (f'7\t{n}{k}.wav\t"Red" fox.\tred fox\tr e d |\t1600\tMALE\n' for k in range(2))
        files |= {f"{name}.tsv": "".join(rows)} | {f"audio/{name}/{n}{k}.wav": "" for k in range(2)}
    assert sizes(write_tree(tmp_path, files)) == [2, 2, 2]
    assert read_utterances(tmp_path / "dev.tsv")[0].audio == tmp_path / "audio/dev/20.wav"


def shards(root, parts):
    for name, speakers in parts.items():
        rows = [
            {"id": who, "speaker": f"s{who}", "text": "red", "audio": {"bytes": b"", "path": who}}
            for who in speakers
        ]
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        pyarrow.parquet.write_table(pyarrow.Table.from_pylist(rows), root / f"{name}.parquet")
    return write_tree(root, {"lexicon.txt": LEXICON})


@pytest.mark.parametrize("place", ["all/{}/0000", "data/{}-00000-of-00001"])
def test_the_parts_that_make_up_a_set_are_named(place, tmp_path, warned):
    parts = {"train.clean.100": "12", "validation.clean": "3", "test.clean": "4", "test.other": "5"}
    shards(tmp_path, {place.format(name): who for name, who in parts.items()})
    assert sizes(tmp_path) == [2, 1, 2]
    assert [message.partition("together ")[2] for message in warned] == [
        "as the test set: {0}/test.clean, {0}/test.other".format(place.partition("/")[0])
    ]
    shards(tmp_path, {"clean/test/0000": "4"})
    with pytest.raises(PhonefrontError, match="hold the same utterances; give a folder"):
        sizes(tmp_path)


def test_the_folders_that_make_up_a_set_are_named(tmp_path, warned):
    folders = "train-100/ann", "dev/bob", "test-clean/cy", "test-other/dee"
    files = {f"c/{folder}/1.{kind}": "r eh" for folder in folders for kind in ("wav", "txt")}
    assert sizes(write_tree(tmp_path, files)) == [1, 1, 2]
    assert warned[0].endswith("as the test set: test-clean, test-other")


def test_common_voices_validated_part_repeats_its_sets(tmp_path):
    parts = {"train": "12", "validation": "3", "test": "4", "validated": "1234", "other": "5"}
    assert sizes(shards(tmp_path, {f"en/{name}/0000": who for name, who in parts.items()})) == [
        2,
        1,
        1,
    ]


@pytest.mark.parametrize(
    ("names", "are_alike"),
    [
        ("José Jose", True),
        ("s01 S1", True),
        ("12 12.0", True),
        ("1_11 11_1", False),
        ("s10 s1", False),
    ],
)
def test_speakers_who_may_be_one_person_are_named(names, are_alike, tmp_path, warned):
    rows = "".join(f"{n}.wav,{name}\n" for n, name in enumerate(names.split()))
    assert len(dict(said(write_tree(tmp_path, {"manifest.csv": "audio,speaker\n" + rows})))) == 2
    assert any("count as different speakers" in message for message in warned) == are_alike


@pytest.mark.parametrize(
    ("words", "phones", "other"),
    [("Wort", "IPA", "Silben"), ("mots", "sons", "syllabes"), ("words", "Laute", "phonation")],
)
def test_tiers_may_be_named_in_other_languages(words, phones, other, tmp_path):
    tiers = {
        words: [(0, 1, "ready")],
        phones: tier(*"rɛdi"),
        other: [(0, 0.5, "rɛ"), (0.5, 1, "di")],
    }
    (found,) = read_utterances(write_tree(tmp_path, {"a.wav": "", "a.TextGrid": grid(**tiers)}))
    assert (found.text, [one.label for one in found.segments]) == ("ready", [*"rɛdi"])


@pytest.mark.parametrize(
    ("speakers", "other", "chosen"),
    [
        (["parole"], {}, None),
        (["parole"], {}, "parole"),
        (["parole_Anne", "parole_Luc"], {}, None),
        (["Anne", "Luc"], {"условие": tier(""), "mots": tier(""), "fonemas": tier("")}, None),
        (["transcription"], {"mots": tier("bonjour")}, None),
    ],
)
def test_sentences_keep_their_times_whatever_the_tiers_are_called(
    speakers, other, chosen, tmp_path
):
    tiers = {name: [(n, n + 1, "bonjour les amis")] for n, name in enumerate(speakers)}
    write_tree(tmp_path, {"a.wav": 3, "a.TextGrid": grid(**tiers, **other)})
    found = read_recording(tmp_path / "a.wav", None, Settings(tier=chosen))
    assert [[(one.start, one.end, one.text)] for one in found] == [*tiers.values()]


@pytest.mark.parametrize("other", ["Wortart", "tokens"])
def test_a_tier_called_words_has_no_rival_in_another_language(other, tmp_path):
    tiers = {"words": [(0, 0.75, "red")], other: [(0, 0.75, "ADJ")], "phones": tier(*"rɛd")}
    assert said(write_tree(tmp_path, {"a.wav": "", "a.TextGrid": grid(**tiers)}))[0][1] == "red"


@pytest.mark.parametrize(
    "text",
    [
        "red fox (ann_1)\n",
        "Speaker 1  0:00\nred fox\n\nTranscribed by https://otter.ai\n",
    ],
)
def test_an_id_or_a_tools_signature_is_not_speech(text, tmp_path):
    assert (
        said(write_tree(tmp_path, {"ann/ann_1.wav": 1, "ann/ann_1.txt": text}))[0][1] == "red fox"
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"text": "red fox"}', "is JSON"),
        ('<?xml version="1.0"?>\n<p>red fox</p>', "is XML"),
        ('File type = "ooTextFile"\n', "is a TextGrid"),
        (b"%PDF-1.4\n\xe2", "is a PDF"),
        (b"PK\3\4\0\x99", "is a ZIP archive"),
        ("200 1600 red fox\n1600 2900 fox\n", "its lines seem to begin with times"),
    ],
)
def test_another_format_in_a_text_file_is_refused(content, message, tmp_path):
    with pytest.raises(PhonefrontError, match=rf"a\.txt: {message}"):
        said(write_tree(tmp_path, {"a.wav": 3, "a.txt": content}))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("labels.csv", "file,text\nann/1.wav,red", r"labels\.csv: is a manifest; give it in"),
        ("sentences.xlsx", "", r"sentences\.xlsx: found no transcript that can be read; save"),
        ("ann/1.json", "{}", r"1\.json: found no transcript that can be read"),
        ("ann/1_final.txt", "red", r"1_final\.txt must have its audio's name"),
        ("transcripts.tsv", "1\tann\tred", r"transcripts\.tsv must have its audio's name"),
    ],
)
def test_a_corpus_with_no_transcripts_names_the_likely_file(name, content, message, tmp_path):
    with pytest.raises(PhonefrontError, match=message):
        corpus_in(write_tree(tmp_path, {"ann/1.wav": "", name: content, "lexicon.txt": LEXICON}))


def test_text_that_may_name_a_file_is_not_silently_aligned(tmp_path, monkeypatch, warned):
    monkeypatch.chdir(write_tree(tmp_path, {"a.wav": "", "said": "red"}))

    def text_for(given):
        return next(read_recording(tmp_path / "a.wav", given, Settings())).text

    assert (text_for("said"), text_for("./said")) == ("said", "red")
    assert warned == [
        "'said' is taken as what is said; to read the file of that name, write ./said"
    ]
    for missing in ("./missing", "my transcript.txt"):
        with pytest.raises(PhonefrontError, match="No such file"):
            text_for(missing)
    assert text_for("now open the file notes.txt") == "now open the file notes.txt"
    assert text_for("said.json") is None
