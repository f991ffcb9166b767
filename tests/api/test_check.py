"""`check` shows how it read a corpus, and warns of whatever looks wrong."""

import pytest

import phonefront
from phonefront import PhonefrontError
from support import shipped_recipes
from support.trees import LEXICON, grid, three_speakers, write_tree


def checked(folder, files, *overrides):
    return phonefront.check("mono", write_tree(folder, files), overrides=overrides, jobs=1)


def timed(*labels):
    return three_speakers(
        ".TextGrid", grid(phones=[(n / 4, n / 4 + 0.25, x) for n, x in enumerate(labels)])
    )


def test_it_shows_what_it_understood(tmp_path, command):
    write_tree(tmp_path, three_speakers(".txt", "Red, red fox.", **{"lexicon.txt": LEXICON}))
    out = " ".join(command("check", "mono", "--corpus", tmp_path, "-j1")[1].split())
    assert "train: folder layout; transcripts of words; speakers from the audio's folders" in out
    assert "aa:1 d:2 eh:2 f:1 k:1 r:2 s:1" in out
    assert "words: Red red fox reference: r eh d r eh d f aa k s" in out


def test_what_goes_unused_is_counted_and_said_once(tmp_path):
    rows = "".join(f"{who}/a.wav,a b,31\n" for who in ("ann", "bob", "cy"))
    files = three_speakers(".f0", "120", **{"manifest.csv": "path,phones,age\n" + rows})
    (warning,) = checked(tmp_path, files)["warnings"]
    assert "column 'age'" in warning
    assert f".f0 file: {tmp_path}/ann/a.f0 and 2 more" in warning


@pytest.mark.parametrize(
    ("odd", "kind"), [("0.25", "numbers"), ("x]", "brackets"), ("doctrine", "whole words")]
)
def test_a_strange_inventory_is_questioned(odd, kind, tmp_path):
    (warning,) = checked(tmp_path, timed("a", "9", "b", "2", odd))["warnings"]
    assert f"1 of them look like {kind}" in warning


@pytest.mark.parametrize(
    "files",
    [
        three_speakers(".txt", "The red fox ran."),
        three_speakers(".TextGrid", grid(sentence=[(0, 3, "the red fox ran")])),
    ],
)
def test_words_are_not_taken_for_phones(files, tmp_path):
    with pytest.raises(PhonefrontError, match=r"look like words .* need a lexicon"):
        checked(tmp_path, files)


@pytest.mark.parametrize("labels", [("B", "AH0", "sp", "AH1"), ("B_B", "AH_E", "SIL_S", "AH_S")])
def test_timed_labels_are_folded_as_a_lexicons_are(labels, tmp_path):
    report = checked(tmp_path, timed(*labels))
    assert report["phone_counts"] == {"AH": 2, "B": 1}
    assert f"{labels[1]} as AH" in report["warnings"][0]


def test_phones_that_training_lacks_are_named(tmp_path):
    files = {"train/x/a.wav": 1, "train/x/a.txt": "a b", "dev/y/a.wav": 1, "dev/y/a.txt": "a zz zz"}
    assert checked(tmp_path, files)["warnings"][0].endswith("count as errors: zz (2)")


def test_a_flat_folder_is_not_held_out_until_a_pattern_names_its_speakers(tmp_path):
    names = [f"{who}{take}" for who in ("ann", "bob", "cy") for take in (1, 2)]
    files = {f"{n}.wav": 1 for n in names} | {f"{n}.txt": "a b" for n in names}
    assert checked(tmp_path, files)["warnings"][0].startswith("NOT HELD OUT")
    report = checked(tmp_path, files, "corpus.speaker_pattern=([a-z]+)")
    (warning,) = report["warnings"]
    assert "states no split" in warning
    assert [(s["speakers"], s["utterances"]) for s in report["sets"].values()] == [(1, 2)] * 3


@pytest.mark.parametrize(("speakers", "shared"), [(1, "dev and test"), (2, "dev")])
def test_too_few_speakers_are_split_by_utterance_and_marked(speakers, shared, tmp_path):
    names = [f"s{who}/{take}" for who in range(speakers) for take in range(5)]
    report = checked(tmp_path, {f"{n}.wav": 1 for n in names} | {f"{n}.txt": "a b" for n in names})
    assert sum(one["utterances"] for one in report["sets"].values()) == len(names)
    assert "NOT HELD OUT: 1 speaker(s) are in both train and dev" in report["warnings"][2]
    assert f"the {shared} PER is too good" in report["warnings"][2]


def test_a_corpus_that_is_narrow_throughout_is_not_told_to_change_its_rate(data):
    warnings = phonefront.check("mono", data / "digits", jobs=1)["warnings"]
    assert not [text for text in warnings if "sample_frequency" in text]


@pytest.mark.usefixtures("hub")
@pytest.mark.parametrize("name", [one for one in shipped_recipes() if one.values != ("adapt",)])
def test_every_shipped_recipe_fits_8_khz_with_one_override(name):
    """`adapt` keeps a model's frontend, and so refuses another rate."""
    report = phonefront.check(name, overrides=["audio.sample_frequency=8000"])
    assert report["frontend"][-1]["dim"] > 0


def test_an_empty_transcript_is_not_taken_as_silence_unsaid(tmp_path):
    files = three_speakers(".txt", "a b", **{"ann/b.wav": 1, "ann/b.txt": ""})
    (warning,) = checked(tmp_path, files)["warnings"]
    assert warning.endswith(f"empty transcript, and are taken as silence: {tmp_path}/ann/b.txt")


@pytest.mark.parametrize("fault", [ValueError, KeyError, NameError])
def test_a_step_that_raises_on_every_input_is_not_valid(fault, own_registry):
    class Broken(phonefront.FrameTransform):
        name = "broken"

        def apply(self, values):
            raise fault("no")

    with pytest.raises(PhonefrontError, match=r"broken: raises .* on ordinary input, at .*py:\d+"):
        phonefront.check({"frontend": ["mfcc", Broken]})


def test_a_step_that_may_need_the_corpus_is_not_called_valid_or_broken(own_registry):
    class ById(phonefront.Transform):
        name = "by-id"

        def open(self, context):
            return {"ann-1": phonefront.MapStream(abs, 13)}[context.utterance]

    assert phonefront.check({"frontend": ["mfcc", ById]})["unchecked"] == ["by-id"]
