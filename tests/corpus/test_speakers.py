"""Who speaks, and who is held out, in corpora whose true speakers are known."""

import re
import shlex

import numpy as np
import pytest

import phonefront
from phonefront import PhonefrontError
from phonefront.corpus.layouts import read_utterances
from phonefront.corpus.layouts.common import Settings
from phonefront.preparation.reading import held_out_sets, read_corpus
from phonefront.recipe.loading import plan_for
from support.trees import write_tree

SETS = {"ann": "train", "bob": "train", "cy": "dev", "dee": "test"}


def spoken(place):
    """Map each path to its true speaker, who has two sessions of two takes."""
    return {
        place.format(who=who, set=name, s=s, n=2 * s + n, all=f"{k}{s}{n}"): who
        for k, (who, name) in enumerate(SETS.items())
        for s in (1, 2)
        for n in (1, 2)
    }


def as_folder(paths):
    return {f"{path}.{end}": body for path in paths for end, body in (("wav", ""), ("txt", "a b"))}


def as_manifest(paths):
    return {"manifest.csv": "path,text\n" + "".join(f"{path}.wav,a b\n" for path in paths)}


def read(root, files, *overrides):
    return read_corpus(plan_for("mono", write_tree(root, files), overrides).corpus, "")


def speakers(corpus, root):
    everyone = (one.utterance for found in corpus.sets.values() for one in found)
    return {str(one.audio.relative_to(root).with_suffix("")): one.speaker for one in everyone}


def leaks(warned):
    return [text for text in warned if text.startswith("NOT HELD OUT")]


@pytest.mark.parametrize("layout", [as_folder, as_manifest])
@pytest.mark.parametrize(
    "place",
    [
        "{who}_00{n}",
        "wavs/{who}-{n}",
        "{set}/{who}_{n}",
        "{set}_{who}_{n}",
        "{who}/{n}",
        "my corpus/{who}/wav/{n}",
        "{who}/x{s}/{who}-x{s}-{n}",
        "{set}-clean/{who}/x{s}/{who}_{n}",
        "{who}/session{s}/{n}",
        "{who}/2024-01-0{s}/{n}",
        "Session_{s}/{who}/{n}",
        "female/{who}/{n}",
        "{who}/from {who}/{n}",
        "{who}/{set}/{n}",
        "Monday{s}/{who}_00{n}",
        "march_{s}/{who}_00{n}",
        "{s} Mar 2024/{who}_00{n}",
    ],
)
def test_the_speakers_are_found_wherever_the_paths_are_clear(place, layout, tmp_path, warned):
    truth = spoken(place)
    corpus = read(tmp_path, layout(truth))
    assert speakers(corpus, tmp_path) == truth
    assert not leaks(warned)
    assert not any(source.speakers_are_unknown for source in corpus.sources.values())


@pytest.mark.parametrize("place", ["speaker_{k}_{n}", "x{n}/speaker_{k}/1", "speaker_{k}/x{n}/1"])
def test_a_numbered_speaker_is_found_at_any_level(place, tmp_path):
    truth = {place.format(k=k, n=n): f"speaker_{k}" for k in range(3) for n in range(2)}
    assert speakers(read(tmp_path, as_folder(truth)), tmp_path) == truth


@pytest.mark.parametrize("layout", [as_folder, as_manifest])
@pytest.mark.parametrize(
    "place",
    ["{who}/x{s}/{n}", "{who}/{who}{s}/{who}{s}_{n}", "x{s}/{who}/{n}", "{set}/x{s}/{who}/y{n}/1"],
)
def test_nested_folders_are_refused_with_a_setting_that_works(place, layout, tmp_path):
    truth = spoken(place)
    with pytest.raises(PhonefrontError, match="which folder is the speaker") as refusal:
        read(tmp_path, layout(truth))
    with pytest.raises(PhonefrontError, match="which folder is the speaker"):
        held_out_sets(tmp_path, Settings())
    (setting,) = shlex.split(re.search(r"is (?:ann|cy), add --set ('.*')", str(refusal.value))[1])
    assert speakers(read(tmp_path, {}, setting), tmp_path) == truth


def test_weekdays_are_not_speakers_but_a_month_alone_may_be(tmp_path):
    people = ("april", "may", "june")
    days = {"monday": 1, "friday": 2}
    truth = {f"{day}/{who}_0{n}": who for who in people for day, n in days.items()}
    assert speakers(read(tmp_path / "a", as_folder(truth)), tmp_path / "a") == truth
    truth = {f"{who}/1": who for who in people}
    assert speakers(read(tmp_path / "b", as_folder(truth)), tmp_path / "b") == truth
    with pytest.raises(PhonefrontError, match="which folder is the speaker"):
        read(tmp_path / "c", as_folder(["ann/monday/1", "ann/friday/1", "bob/monday/1"]))


def with_own_transcripts(paths):
    return as_folder(paths) | {f"{path}.txt": "a " * n + "b" for n, path in enumerate(paths)}


@pytest.mark.parametrize(
    ("place", "speaker"),
    [
        ("{room}/{who}_00{n}", "{who}"),
        ("wav/{room} 2/{who} {n}", "{who}"),
        ("{room}/train_{who}-{n}", "{who}"),
        ("{room}/speaker_{k}_{n}", "speaker_{k}"),
    ],
)
def test_names_that_cut_across_folders_are_refused_with_both_settings(place, speaker, tmp_path):
    rows = [
        {"room": room, "who": who, "k": k, "n": n}
        for n, room in enumerate(["home", "car", "office"])
        for k, who in enumerate(SETS)
    ]
    truth = {place.format(**row): speaker.format(**row) for row in rows}
    with pytest.raises(PhonefrontError, match="the folder or the file names") as refusal:
        read(tmp_path, with_own_transcripts(truth))
    by_folder, by_name = re.findall("add --set '(.*)'", str(refusal.value))
    assert speakers(read(tmp_path, {}, by_name), tmp_path) == truth
    rooms = {path: path.split("/")[-2].replace(" ", "_") for path in truth}
    assert speakers(read(tmp_path, {}, by_folder), tmp_path) == rooms
    assert {one.recording: one.speaker for one in read_utterances(tmp_path)} == rooms


@pytest.mark.parametrize(
    ("folders", "names"),
    [
        ("ann bob cy", "sa1 sa2 sx3"),
        ("ann bob cy", "take_01 take_02 rec_01 rec_02"),
        ("ann bob cy", "arctic_a0001 arctic_b0001"),
        ("ann bob cy", "monday_1 monday_2 friday_1 friday_2"),
        ("ann bob cy", "{0}_1 {0}_2 {0}_3 extra_1 spare_1"),
        ("speaker_01 speaker_02 speaker_03", "read_01 read_02 free_01 free_02"),
    ],
)
def test_ordinary_names_leave_the_folders_as_speakers(folders, names, tmp_path):
    truth = {f"{who}/{name}": who for who in folders.split() for name in names.format(who).split()}
    assert speakers(read(tmp_path, with_own_transcripts(truth)), tmp_path) == truth


@pytest.mark.parametrize("takes", [1, 3])
def test_prompts_in_every_folder_are_not_speakers(takes, tmp_path):
    said = {f"{who}/{w}_{n}": w[0] for who in SETS for w in ("red", "blue") for n in range(takes)}
    files = as_folder(said) | {f"{path}.txt": text for path, text in said.items()}
    files["ann/red_0.txt"] = "r r"  # one misreading
    assert speakers(read(tmp_path, files), tmp_path) == {path: path.split("/")[0] for path in said}


@pytest.mark.parametrize("place", ["{who}/x{s}/{n}", "x{s}/{who}/{n}"])
def test_a_model_takes_nested_folders_and_never_pools_two_voices(place, tmp_path):
    found = read_utterances(write_tree(tmp_path, as_folder(truth := spoken(place))))
    pairs = {(one.speaker, truth[one.recording]) for one in found}
    assert len(pairs) == len(dict(pairs)) == 8


@pytest.mark.parametrize("layout", [as_folder, as_manifest])
@pytest.mark.parametrize(
    "place",
    [
        "rec_{all}",
        "utt{all}",
        "mycorpus-{all}",
        "recordings/zoom_{all}",
        "take{n}_{who}",
        "session{s}/{all}",
        "friday_{s}/{all}",
        "june{s}_{all}",
        "202{s}-01-05_{all}",
        "{set}/rec_{all}",
        "{set}/{set}_{all}",
        "audio_{set}/{all}",
    ],
)
def test_paths_that_name_nobody_leave_the_speakers_unknown(place, layout, tmp_path, warned):
    corpus = read(tmp_path, layout(spoken(place)))
    assert len(set(speakers(corpus, tmp_path).values())) == 16
    assert all(source.speakers_are_unknown for source in corpus.sources.values())
    assert len(leaks(warned)) == 1
    warned.clear()
    assert held_out_sets(tmp_path, Settings())["test"].speakers_are_unknown
    assert len(leaks(warned)) == 1


@pytest.mark.parametrize(
    "files",
    [
        {"wav.scp": "{rows}", "utt2spk": "{ids}", "text": "{texts}"},
        {"wav.scp": "{rows}", "text": "{texts}"},
        {"manifest.csv": "path,speaker,text\n{cells}"},
    ],
)
def test_a_listing_that_names_nobody_leaves_the_speakers_unknown(files, tmp_path, warned):
    forms = {
        "rows": "{0} {0}.wav",
        "ids": "{0} {0}",
        "texts": "{0} a b",
        "cells": "{0}.wav,N/A,a b",
    }
    lines = {key: "\n".join(map(form.format, "uvwxyz")) for key, form in forms.items()}
    corpus = read(tmp_path, {name: text.format(**lines) for name, text in files.items()})
    assert corpus.sources["test"].speakers_are_unknown
    assert "does not say who speaks" in leaks(warned)[0]


def test_a_name_that_always_goes_with_one_transcript_is_no_speaker(tmp_path, warned):
    def files(place):
        said = {place.format(word, who): word for word in "abc" for who in SETS}
        return as_folder(said) | {f"{path}.txt": word for path, word in said.items()}

    assert read(tmp_path / "flat", files("{}_{}_0")).sources["test"].speakers_are_unknown
    by_word = speakers(read(tmp_path / "words", files("{}/{}_0")), tmp_path / "words")
    assert all(f"/{who}_" in path for path, who in by_word.items())


def test_a_flat_folder_gives_each_file_the_features_that_it_has_alone(tmp_path):
    write_tree(tmp_path, {"rec_001.wav": 1, "rec_002.wav": 0.5})
    together = phonefront.extract("mono", tmp_path, jobs=1)["rec_001"].values
    alone = phonefront.extract("mono", tmp_path / "rec_001.wav", jobs=1)["rec_001"].values
    np.testing.assert_array_equal(together, alone)
    pooled = phonefront.extract("mono", tmp_path, overrides=["corpus.speaker_pattern=rec"], jobs=1)
    assert not np.allclose(pooled["rec_001"].values, alone)


def test_a_trained_model_is_scored_on_the_speakers_that_a_run_has(tmp_path, warned):
    write_tree(
        tmp_path, as_folder(p for p, who in spoken("{set}/{who}_{n}").items() if who != "cy")
    )
    assert {one.speaker for one in held_out_sets(tmp_path, Settings())["test"].utterances} == {
        "dee"
    }
    assert not warned


def test_spellings_of_one_name_are_one_speaker(tmp_path, warned):
    names = ["Ann Lee", "ann-lee", "ANN_LEE", "007", "7", "Zoë", "ZOË ", "1-12", "11-2"]
    rows = "".join(f"f{n}.wav,{name},a b\n" for n, name in enumerate(names))
    files = {"manifest.csv": "path,speaker,text\n" + rows, "test.spk": "zoë", "dev.spk": "7"}
    files["spk2gender"] = "ann_lee f\nzoë f\n7 m"
    corpus = read(tmp_path, files, "corpus.group_by=gender")
    found = [who for _, who in sorted(speakers(corpus, tmp_path).items())]
    assert [found.index(who) for who in found] == [0, 0, 0, 3, 3, 5, 5, 7, 8]
    assert [*corpus.groups["test"]["gender"].values()] == ["f", "f"]
    assert not warned


def test_the_one_voice_of_ljspeech_is_not_held_out_by_its_sets_folders(tmp_path, warned):
    read(tmp_path, {f"{name}/metadata.csv": f"{name}1|a b\n" for name in ("train", "dev", "test")})
    assert "1 speaker(s) are in both train and dev" in leaks(warned)[0]


@pytest.mark.parametrize(
    "sizes", [(1, 1, 1), (2, 1, 1), (2, 1, 2), (4, 1, 3), (7, 1, 4), (12, 2, 6), (45, 6, 9)]
)
def test_a_small_corpus_gets_several_test_speakers(sizes, tmp_path):
    corpus = read(tmp_path, as_manifest(f"p{who}/1" for who in range(sum(sizes))))
    assert tuple(map(len, corpus.sets.values())) == sizes
    chosen = read(tmp_path, {}, "corpus.test_share=0.15").sets["test"]
    assert len(chosen) == max(round(0.15 * sum(sizes)), 1)


def test_the_chapters_of_one_reader_are_not_taken_for_speakers(tmp_path):
    with pytest.raises(PhonefrontError, match="if it is 101, add"):
        read(tmp_path, as_folder(f"101/{chapter}/101-{chapter}-1" for chapter in (7, 8, 9)))
