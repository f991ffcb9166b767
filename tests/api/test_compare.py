import json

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


def hypotheses(folder, **errors_by_speaker):
    """Files in which each of ten speakers has so many errors in 100 phones."""
    for name, counts in {"ref": [0] * 10, **errors_by_speaker}.items():
        lines = (f"s{who}-1 {'x ' * n}{'a ' * (100 - n)}\n" for who, n in enumerate(counts))
        (folder / name).write_text("".join(lines))
    return [folder / name for name in errors_by_speaker]


def test_verdicts_are_corrected_for_their_number(tmp_path, command):
    slight = [20 + n for n in (-3, -2, -2, -1, -1, -1, -1, 0, 1, 0)]
    files = hypotheses(tmp_path, base=[20] * 10, slight=slight, bad=[30, 31] * 5, same=[20] * 10)
    alone = phonefront.compare(files[:2], reference=tmp_path / "ref")["systems"][1]
    among = phonefront.compare(files, reference=tmp_path / "ref")["systems"][1:]
    assert [one["verdict"] for one in (alone, *among)] == ["better", "unclear", "worse", "unclear"]
    assert among[0]["p_corrected"] == pytest.approx(3 * alone["p_value"])
    assert alone["smallest_difference"] < 1 < among[0]["smallest_difference"]

    out = command("compare", *files, "--ref", tmp_path / "ref", "-o", tmp_path / "c.html")[1]
    assert max(len(line) for line in out.splitlines() if str(tmp_path) not in line) <= 80
    for text in (" ".join(out.split()), (tmp_path / "c.html").read_text()):
        assert f"could show is {among[0]['smallest_difference']:.2f}" in text
        assert "leaves training noise out" in text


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
