"""The feature error rate and the error at boundaries, and `evaluate` on other people's labels."""

import json
import shutil
from pathlib import Path

import numpy as np
import panphon.distance
import pytest

import phonefront
from phonefront import Segment, Utterance
from phonefront.lexicon.dictionary import CMUDICT_PHONES
from phonefront.lexicon.foreign import in_model_phones, read_map
from phonefront.lexicon.phones import PhoneRules
from phonefront.lexicon.phonological_features import ARPABET
from phonefront.lexicon.spelling import Spelled
from phonefront.scoring.boundaries import boundary_errors, boundary_summary
from phonefront.scoring.feature_errors import feature_error_rate


@pytest.fixture(scope="module")
def by_panphon():
    distance = panphon.distance.Distance()

    def rate(references, hypotheses):
        texts = [("".join(references[key]), "".join(hypotheses[key])) for key in references]
        edits = sum(distance.hamming_feature_edit_distance(*pair) for pair in texts)
        return 100 * edits / sum(len(distance.fm.ipa_segs(said)) for said, _ in texts)

    return rate


def in_ipa(strings):
    return {key: [ARPABET[phone.lower()] for phone in phones] for key, phones in strings.items()}


def table_in(file):
    return {key: rest for key, *rest in map(str.split, file.read_text("utf-8").splitlines())}


def test_pfer_is_panphons_on_random_strings(by_panphon):
    random = np.random.default_rng(0)

    def strings(phones):
        return {f"a-{n}": list(random.choice(phones, random.integers(14))) for n in range(40)}

    sounds = "p pʰ b t̪ kʷ t͡ʃ ʈ͡ʂ ŋ n̩ ɣ ʔ r ɾ lʲ a aː ã ɛ ə˞ y ɯ aɪ ˥".split()
    said, heard, english = strings(sounds), strings(sounds), strings(sorted(CMUDICT_PHONES))
    assert phonefront.score(said, heard).pfer == pytest.approx(by_panphon(said, heard))
    assert feature_error_rate(said, english) == pytest.approx(by_panphon(said, in_ipa(english)))


@pytest.mark.parametrize(
    ("said", "heard", "rate"),
    [
        ("P IY1", "b iy", 100 / 24 / 2),
        ("tʃ i", "ch iy", 0),
        ("ts ə", "t͡s ə", 0),
        ("ətsə", "ə t s ə", 0),
        ("t ay", "t", 200 / 3),
        ("sil t iy sil", "sil t iy", 0),
        ("t iy", "t", 50),
    ],
)
def test_how_pfer_counts(said, heard, rate):
    assert feature_error_rate({"a": said.split()}, {"a": heard.split()}) == pytest.approx(rate)


@pytest.mark.parametrize(
    "phones", ["d aa i k nn ii sh ay", "k a t", "k { t @", "the cat sat", "m ɑ1 m ɑ3", "t s"]
)
def test_other_phone_sets_have_no_pfer(phones):
    scored = phonefront.score({"a-1": phones}, {"a-1": phones})
    assert scored.pfer is None
    assert "pfer" not in scored.to_json()


def test_boundaries_are_starts_and_ends_before_pauses():
    true = [Segment("a", 0.1, 0.2), Segment("b", 0.2, 0.3), Segment("c", 0.5, 0.6)]
    found = [Segment("a", 0.11, 0.17), Segment("b", 0.17, 0.32), Segment("c", 0.5, 0.69)]
    errors = boundary_errors(true, found)
    assert errors == pytest.approx([0.01, -0.03, 0.02, 0, 0.09])
    figures = {"mean_ms": 30, "median_ms": 20, "within_20_ms": 60, "count": 5, "unaligned": 0}
    assert boundary_summary(errors) == pytest.approx(figures)
    partial = boundary_summary(boundary_errors(true, found[1:]))
    assert partial == pytest.approx(
        figures | {"mean_ms": 35, "median_ms": 25} | {"within_20_ms": 40, "unaligned": 1}
    )


def test_evaluate_finds_labels_that_were_made_late(toy, toy_run, tmp_path, command):
    for late in (0, 0.05):
        (corpus := tmp_path / f"corpus{late}" / "ann").mkdir(parents=True)
        for audio in toy.audio("test")[:4]:
            shutil.copy(audio, corpus)
            lines = (
                f"{round(16000 * (start + late))} {round(16000 * (end + late))} {phone}\n"
                for phone, start, end in toy.phones[audio.stem]
            )
            (corpus / f"{audio.stem}.phn").write_text("".join(lines), encoding="utf-8")
        printed = command("evaluate", toy_run[0], corpus.parent, "-o", tmp_path / "out", "-j1")[1]
        scores = json.loads((tmp_path / "out/results.json").read_bytes())["sets"]["test"]
        assert scores["boundaries"]["median_ms"] == pytest.approx(1000 * late, abs=12)
        assert scores["boundaries"]["within_20_ms"] == pytest.approx(0 if late else 100, abs=10)
        assert "pfer" not in scores
        assert "within 20 ms" in printed
    assert "within 20 ms" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_an_upper_case_lexicon_scores_as_the_lower_case_one(data, tmp_path):
    (corpus := tmp_path / "corpus" / "ann").mkdir(parents=True)
    shutil.copy(data / "kaldi-reference/features/speech.wav", corpus)
    (corpus / "speech.txt").write_text("A good day")
    lexicons = "a ax\ngood g uh d\nday d ey\n", "A  AX0\nGOOD  G UH1 D\nDAY  D EY1\n"
    results = []
    for text in lexicons:
        (corpus.parent / "lexicon.txt").write_text(text)
        results.append(phonefront.evaluate("online", corpus.parent, tmp_path / "out", jobs=1))
    lower, upper = ({"protocol": one["protocol"], **one["sets"]["test"]} for one in results)
    assert upper == lower
    assert lower["ref_phones"] == 6
    assert lower["pfer"] < lower["per"]


@pytest.mark.parametrize(
    ("phones", "said", "taken_as"),
    [
        ("s ts a: u", "s ts S tS a: u", "s ts S tS a: u"),
        ("s ts a: u", "S tS a: u", "S tS a: u"),
        ("s ts a: u", "S TS tS", "S TS tS"),
        ("s S ts a:", "TS A:", "TS A:"),
        ("s ts a: @", "S TS A: @", "s ts a: @"),
        (" ".join(sorted(CMUDICT_PHONES)), "SH sh IY t", "sh sh iy t"),
    ],
)
def test_case_is_ignored_only_where_that_merges_no_phones(phones, said, taken_as, warned):
    spelled = Spelled(Utterance(id="a", audio=Path()), ((tuple(said.split()),),), [])
    (found,) = in_model_phones("a", [spelled], phones.split(), {})
    assert " ".join(found.pronunciations[0][0]) == taken_as


def test_a_phone_map_cannot_name_a_phone_in_the_case_of_another(tmp_path):
    (file := tmp_path / "map.txt").write_text("sh S\nss s\n")
    with pytest.raises(phonefront.PhonefrontError, match="has no phone 'S'"):
        read_map(file, ["s", "ts"], PhoneRules())


def test_ipa_is_mapped_for_per_and_kept_for_pfer(data, tmp_path, by_panphon):
    (corpus := tmp_path / "corpus" / "ann").mkdir(parents=True)
    written = {"ann-1": "k a l a", "ann-2": "ʔ aː l ɛ"}
    for key, audio in zip(written, sorted((data / "word-lists/haw").glob("*.flac")), strict=False):
        shutil.copy(audio, corpus / f"{key}.flac")
        (corpus / f"{key}.txt").write_text(written[key], encoding="utf-8")
    results = phonefront.evaluate("online", corpus.parent, out := tmp_path / "out", jobs=1)
    said, heard = (table_in(out / f"test.{side}.txt") for side in ("ref", "hyp"))
    assert said[min(said)] == ["k", "aa", "l", "aa"]
    assert results["protocol"]["mapped_as"]["aː"] == "aa"
    expected = by_panphon(
        dict(zip(said, map(str.split, written.values()), strict=True)), in_ipa(heard)
    )
    assert results["sets"]["test"]["pfer"] == pytest.approx(expected)
    assert "mapped to the model" in (out / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("case", [str.lower, str.upper])
@pytest.mark.parametrize("suffix", ["phn", "phones", "txt"])
def test_timits_closures_join_their_releases(suffix, case, data, tmp_path):
    (corpus := tmp_path / "corpus" / "ann").mkdir(parents=True)
    shutil.copy(data / "kaldi-reference/features/speech.wav", corpus)
    labels = case("h# dcl d ix kcl tcl ch q ax dx er h#").split()
    lines = (f"{1600 * n} {1600 * (n + 1)} {label}\n" for n, label in enumerate(labels))
    (corpus / f"speech.{suffix}").write_text(
        "".join(lines) if suffix == "phn" else " ".join(labels)
    )
    phonefront.evaluate("online", corpus.parent, out := tmp_path / "out", jobs=1)
    assert [*table_in(out / "test.ref.txt").values()] == ["d ih k ch ah d er".split()]
