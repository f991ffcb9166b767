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
