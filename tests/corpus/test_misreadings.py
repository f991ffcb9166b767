"""Corpora that could be read as something else, and so give a wrong number."""

import json

import pytest

import phonefront
from phonefront import PhonefrontError
from phonefront.errors import IF_MEANT
from phonefront.preparation.reading import read_corpus
from phonefront.recipe.loading import plan_for
from support.trees import write_tree

SETS = {"ann": "train", "bob": "train", "cy": "dev", "dee": "test"}


def recordings(place, text="a b", sets=SETS):
    stems = [place.format(who=who, set=name, n=n) for who, name in sets.items() for n in (1, 2)]
    return {f"{stem}.{end}": body for stem in stems for end, body in (("wav", 1), ("txt", text))}


def read(root, files, *overrides):
    return read_corpus(plan_for("mono", write_tree(root, files), overrides).corpus, "")


def listed(files, **columns):
    audio = [name for name in files if name.endswith(".wav")]
    rows = (
        {"file": name, "text": "a b", **{k: of(name) for k, of in columns.items()}}
        for name in audio
    )
    return dict.fromkeys(audio, 1) | {"metadata.jsonl": "\n".join(map(json.dumps, rows))}


def set_of(name):
    return SETS[name.partition("/")[0]].replace("dev", "Validation")


@pytest.mark.parametrize(
    "files",
    [
        listed(recordings("data/{set}/{who}_{n}")),
        listed(recordings("{who}/{n}"), split=set_of),
        recordings("data/{set}/{who}_{n}"),
        recordings("audio/{set}/{who}/{who}_{n}"),
        recordings("{set}-clean/{who}/{who}_{n}"),
        recordings("{who}/{set}_{who}{n}"),
        recordings("{who}/{who}_{n}") | {"splits/dev.lst": "cy_1\ncy_2", "test.lst": "dee"},
        recordings("{who}/{who}_{n}")
        | {"validation_list.txt": "cy/cy_1.wav\ncy/cy_2.wav", "testing_list.txt": "dee_1\ndee_2"},
    ],
)
def test_a_corpus_keeps_its_own_split_however_it_states_it(files, tmp_path, warned):
    sets = read(tmp_path / "test", files).sets
    assert {one.utterance.speaker: name for name in sets for one in sets[name]} == SETS
    assert not warned


def test_a_split_that_is_made_is_announced(tmp_path, warned):
    test = read(tmp_path / "train", recordings("{who}/{who}_{n}")).sets["test"]
    assert "states no split" in warned[0]
    assert f"test is {test[0].utterance.speaker}" in warned[0]


def test_a_speaker_whose_name_is_a_sets_is_no_split(tmp_path, warned):
    sets = read(tmp_path, recordings("{who}/{who}_{n}", sets=SETS | {"Val": "", "test2": ""})).sets
    assert "states no split" in warned[0]
    assert {"Val", "test2"} < {one.utterance.speaker for found in sets.values() for one in found}


def test_speakers_that_differ_in_case_are_one(tmp_path, warned):
    sets = read(tmp_path, recordings("{set}/{who}/{who}_{n}", sets=SETS | {"Ann": "test"})).sets
    assert warned[0].startswith("NOT HELD OUT")
    assert warned[0].endswith(f"train and test ({IF_MEANT}), so the test PER is too good: Ann")
    assert len(sets["test"]) == 4


def test_ipas_marks_are_dropped_and_its_phones_are_not(tmp_path, warned):
    corpus = read(tmp_path, recordings("{set}/{who}/{who}_{n}", r"ˈ m ˌa . ǀ a ˥ | |\ @ ‖"))
    assert corpus.sets["test"][0].reference == ["m", "a", "ǀ", "a", "˥", "|\\", "@"]
    assert warned[0].endswith("dropped: . | ˈ ‖")


@pytest.mark.parametrize(
    ("lexicon", "message"),
    [("a AH t\nb ah t", "AH and ah"), ("a g aː\nb ɡ a:", "a: (U+0061 U+003A) and aː")],
)
def test_labels_that_may_be_one_phone_are_named_and_kept_apart(lexicon, message, tmp_path, warned):
    corpus = read(tmp_path, recordings("{set}/{who}/{who}_{n}") | {"lexicon.txt": lexicon})
    assert set(corpus.phones[1:]) == {p for line in lexicon.split("\n") for p in line.split()[1:]}
    assert message in warned[0]


def test_a_lexicon_of_unspaced_ipa_is_refused(tmp_path):
    files = recordings("{set}/{who}/{who}_{n}") | {"lexicon.txt": "a\t/ɹɛd/\nb\t/fɑks/"}
    with pytest.raises(PhonefrontError, match="phones need spaces"):
        read(tmp_path, files)
    assert len(read(tmp_path, files, "corpus.transcripts=words").phones) == 3


def test_a_noise_in_round_brackets_is_a_tag_and_an_aside_is_speech(tmp_path, warned):
    files = recordings("{set}/{who}/{who}_{n}", "a (laughter) (b) (Clears throat), (a b)")
    corpus = read(tmp_path, files | {"lexicon.txt": "a x\nb y\nlaughter l f"})
    assert corpus.sets["test"][0].reference == ["x", "y", "x", "y"]
    assert any("(b) are taken as spoken words" in text for text in warned)


def test_a_duration_without_an_offset_counts_from_the_start(tmp_path):
    rows = [
        {"id": key, "audio_filepath": "a.wav", "duration": s}
        for key, s in (("a", 0.5), ("b", 2.96))
    ]
    write_tree(tmp_path, {"a.wav": 3, "rows.json": "\n".join(map(json.dumps, rows))})
    found = phonefront.extract({"frontend": ["mfcc"]}, tmp_path / "rows.json", jobs=1)
    assert [len(frames) for frames in found.values()] == [48, 298]
