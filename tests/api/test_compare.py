import json
import shutil

import pytest

import phonefront
from phonefront import PhonefrontError
from support import ROOT
from support.toy_corpus import FAST

HOSTILE = '<b>$\\x{{7*7}}"'


def test_kaldis_systems_compare(data, command):
    files = [
        data / "kaldi-reference/hypotheses" / f"{name}.test.txt" for name in ("mono", "sat", "mono")
    ]
    arguments = "compare", *files, "--ref", data / "libri-small/test.phones.txt"
    _, sat, same = json.loads(command(*arguments, "--json")[1])["systems"]
    assert sat["difference"] == pytest.approx(100 * (3225 - 4598) / 10190)
    assert sat["difference_interval"][1] < -10
    assert sat["p_value"] < 1e-4
    assert max(sat["speakers_moved"].values()) < 0
    assert (same["difference"], same["p_value"], same["phones_moved"]) == (0, 1, {})
    assert "better for 10 of 10" in command(*arguments)[1]


def test_a_run_compares_with_a_hypothesis_file(toy_run, tmp_path):
    folder, results = toy_run
    (tmp_path / "hyp").write_text(
        (folder / "test.ref.txt").read_text(encoding="utf-8").replace(" no", " t"), encoding="utf-8"
    )
    ours, other = phonefront.compare([folder, tmp_path / "hyp"], output=tmp_path / "out")["systems"]
    assert ours["per"] == results["sets"]["test"]["per"]
    assert next(iter(other["phones_moved"])) == "no"
    assert f"{other['difference']:+.2f}" in (tmp_path / "out/report.html").read_text(
        encoding="utf-8"
    )
    with pytest.raises(PhonefrontError, match="a run's own report"):
        phonefront.compare([folder, tmp_path / "hyp"], output=folder)


def test_unlike_protocols_are_refused(toy, toy_run, tmp_path):
    phonefront.run(FAST, toy.root, tmp_path, overrides={"corpus.silence": ["s"]}, jobs=1)
    with pytest.raises(PhonefrontError, match="do not compare"):
        phonefront.compare([toy_run[0], tmp_path])


def test_figures_carry_the_name_of_their_set(command, tmp_path):
    run = ROOT / "tests/releases/02769c7/run"
    arguments = "compare", run, run, "--on", "test-pink5db"
    assert command(*arguments, "-o", tmp_path)[1].startswith("test-pink5db ")
    assert json.loads(command(*arguments, "--json")[1])["set"] == "test-pink5db"
    assert "<h1>Comparison on test-pink5db</h1>" in (tmp_path / "report.html").read_text()


def hypotheses(folder, ids="s{}-1", **errors_by_speaker):
    """Files in which each of ten speakers has so many errors in 100 phones."""
    for name, counts in {"ref": [0] * 10, **errors_by_speaker}.items():
        lines = (f"{ids.format(k)} {'x ' * n}{'a ' * (100 - n)}\n" for k, n in enumerate(counts))
        (folder / name).write_text("".join(lines))
    return [folder / name for name in errors_by_speaker]


def test_verdicts_are_corrected_for_their_number(tmp_path, command):
    slight = [20 + n for n in (-9, -8, -8, -7, -7, -3, 0, 0, 2, 1)]
    files = hypotheses(tmp_path, base=[20] * 10, slight=slight, bad=[30, 31] * 5, same=[20] * 10)
    alone = phonefront.compare(files[:2], reference=tmp_path / "ref")["systems"][1]
    among = phonefront.compare(files, reference=tmp_path / "ref")["systems"][1:]
    assert [one["verdict"] for one in (alone, *among)] == ["better", "unclear", "worse", "unclear"]
    assert among[0]["p_corrected"] == pytest.approx(3 * alone["p_value"])
    assert alone["smallest_difference"] < among[0]["smallest_difference"]

    out = command("compare", *files, "--ref", tmp_path / "ref", "-o", tmp_path / "c.html")[1]
    assert max(len(line) for line in out.splitlines() if str(tmp_path) not in line) <= 80
    for text in (" ".join(out.split()), (tmp_path / "c.html").read_text()):
        assert f"{among[0]['smallest_difference']:.2f} points would be found four times" in text
        assert "corrected for 3 comparisons" in text
        assert "allowance for seed noise" in text


def test_a_point_that_every_speaker_gains_may_be_one_seeds_luck(tmp_path):
    files = hypotheses(tmp_path, base=[40] * 10, lucky=[39] * 10)
    assert (
        phonefront.compare(files, reference=tmp_path / "ref")["systems"][1]["verdict"] == "unclear"
    )


@pytest.mark.parametrize("ids", ["utt000{}", "ann-{}", "000{}-clean", "utt_{}"])
def test_unknown_speakers_or_one_get_no_verdict_until_they_are_named(ids, tmp_path, command):
    files = hypotheses(tmp_path, ids, base=[20] * 10, bad=[40, 41] * 5)
    arguments = "compare", *files, "--ref", tmp_path / "ref"
    bad = json.loads(command(*arguments, "--json")[1])["systems"][1]
    assert (bad["verdict"], bad["difference"], bad["difference_interval"]) == ("none", 20.5, None)
    assert bad["interval_over"] == "utterances"
    for asked in (arguments, ("score", tmp_path / "ref", files[1])):
        printed = " ".join(command(*asked)[1].split())
        assert "nothing about other speakers" in printed
        assert "over speakers" not in printed
    for speaker, verdict in {ids: "none", "person{}": "worse"}.items():
        lines = (f"{ids.format(n)} {speaker.format(n)}\n" for n in range(10))
        (tmp_path / "who").write_text("".join(lines))
        named = phonefront.compare(files, reference=tmp_path / "ref", utt2spk=tmp_path / "who")
        assert named["systems"][1]["verdict"] == verdict


def test_a_hypothesis_file_is_compared_on_the_utterances_that_it_has(tmp_path):
    whole, cut = hypotheses(tmp_path, whole=[20, 30] * 5, cut=[20, 30] * 2)
    first, second = phonefront.compare([whole, cut], reference=tmp_path / "ref")["systems"]
    assert (first["utterances"], second["difference"], second["verdict"]) == (4, 0, "unclear")
    assert "lacks 6 utterance(s)" in second["cautions"][0]


def test_pauses_that_only_some_systems_write_are_scored_for_none(tmp_path):
    for name, said in {"ref": "sil a b sil", "kept": "sil a c", "left out": "a c"}.items():
        (tmp_path / name).write_text(f"ann-1 {said}\nbob-1 {said}\n")
    files = tmp_path / "kept", tmp_path / "left out"
    compared = phonefront.compare(files, reference=tmp_path / "ref")["systems"]
    assert [(one["errors"], one["ref_phones"]) for one in compared] == [(2, 4), (2, 4)]


def halved(text):
    return "".join(text.splitlines(keepends=True)[::2])


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("test.hyp.txt", halved),
        ("test.hyp.txt", lambda text: text[:-6]),
        ("test.hyp.2.txt", lambda text: text.replace(" no", " t")),
        ("test.words.hyp.txt", lambda text: text.replace("ONE", "TWO")),
        ("test.ref.txt", halved),
        ("test.utt2spk", lambda text: text.replace(" 10\n", " 9\n")),
    ],
)
def test_a_file_that_has_changed_since_its_run_is_refused(name, change, tmp_path):
    original = ROOT / "tests/releases/64304fc/pooled"
    file = shutil.copytree(original, tmp_path / "run") / name
    file.write_text(change(file.read_text(encoding="utf-8")), encoding="utf-8")
    with pytest.raises(PhonefrontError, match=f"{name}: has changed since its run"):
        phonefront.compare([original, tmp_path / "run"])


def test_it_names_the_lines_in_which_recipes_differ(toy, toy_run, tmp_path):
    edits = [{"replace": "deltas", "with": {"splice": {"left": 1}}}]
    overrides = {"change": edits, "frontend.mfcc.num_ceps": 12, "decoder.lm_order": 1}
    phonefront.run(FAST, toy.root, tmp_path / "run", overrides=overrides, jobs=1)
    compared = phonefront.compare([toy_run[0], tmp_path / "run"], output=tmp_path / "c.html")
    assert compared["systems"][1]["recipe_changes"] == [
        "frontend.mfcc.num_ceps: 13 -> 12",
        "- frontend: deltas",
        "+ frontend: splice {left: 1}",
        "decoder.lm_order: 2 -> 1",
    ]
    page = (tmp_path / "c.html").read_text()
    assert page.index("<strong") < page.index("+ frontend: splice") < page.index("<table")
