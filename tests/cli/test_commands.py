import json
import subprocess
import sys

import numpy as np
import pytest

from phonefront.recipe.tree import to_yaml
from support.toy_corpus import FAST


def test_run_prints_results_and_shows_progress_apart(command, toy, tmp_path):
    (tmp_path / "fast.yaml").write_text(to_yaml(FAST))
    arguments = "--corpus", toy.root, "-o", tmp_path / "out", "-j", 1, "--set", "decoder.lm_order=3"
    status, out, err = command("run", tmp_path / "fast.yaml", *arguments)
    per = json.loads((tmp_path / "out" / "results.json").read_text())["sets"]["test"]["per"]
    assert status == 0
    assert f"{per:.2f}" in out
    assert "3-gram" in out
    assert "decode test" in err
    assert "decode test" not in out


def test_check_prints_dimensions_and_lookahead(command, toy):
    status, out, _ = command(
        "check", "mono", "--corpus", toy.root, "-j1", "--set", "frontend.cmvn.scope=global"
    )
    rows = [line.split() for line in out.splitlines()]
    assert status == 0
    assert ["deltas", "39", "100", "52.5", "ms"] in rows
    assert ["train", "6", "36"] in [row[:3] for row in rows]


def test_score_as_json(command, tmp_path):
    (tmp_path / "ref").write_text("u a b c d\n")
    (tmp_path / "hyp").write_text("u a c d\n")
    scored = json.loads(command("score", tmp_path / "ref", tmp_path / "hyp", "--json")[1])
    assert [scored[key] for key in ("per", "errors", "ref_phones", "utterances")] == [25, 1, 4, 1]
    assert "25.00" in command("score", tmp_path / "ref", tmp_path / "hyp")[1]


def test_extract_goes_on_past_a_bad_file(command, toy, tmp_path):
    (bad := tmp_path / "bad.wav").write_text("not audio")
    good = toy.audio("dev")[0]
    status, out, err = command("extract", "mono", bad, good, "-o", tmp_path / "f.npz", "-j1")
    assert (status, list(np.load(tmp_path / "f.npz"))) == (0, [good.stem])
    assert "skipped 1" in out
    assert f"warning: skipped {bad}" in err


def test_align(command, toy, toy_run, tmp_path):
    assert (
        command("align", toy_run[0] / "model.pfm", toy.root / "dev", "-o", tmp_path, "-j1")[0] == 0
    )
    assert len(list(tmp_path.glob("*.TextGrid"))) == 12


def test_listings(command):
    assert "gmm-hmm" in command("plugins")[1]
    assert "num_ceps" in command("plugins", "mfcc")[1]
    assert json.loads(command("plugins", "mfcc", "--json")[1])["options"]["dither"]["default"] == 0
    assert all(step["summary"] for step in json.loads(command("plugins", "--json")[1])["steps"])
    assert "mono" in command("recipes")[1]


@pytest.mark.parametrize(
    "arguments",
    [
        ["run", "monno"],
        ["run", "mono"],
        ["run", "mono", "--corpus", "absent"],
        ["run", "mono", "--corpus", "."],
        ["check", "absent.yaml"],
        ["score", "absent", "absent"],
        ["plugins", "mfc"],
        ["extract", "mono", "absent.wav", "-o", "f.npz"],
        ["extract", "mono", "absent.wav", "-o", "f.txt"],
        ["extract", "absent.pfm", "absent.wav", "-o", "f.npz"],
        ["align", "absent.pfm", ".", "-o", "out"],
    ],
    ids=" ".join,
)
def test_a_mistake_gives_one_message_and_status_2(command, arguments, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, out, err = command(*arguments)
    assert (status, out, err.count("error: ")) == (2, "", 1)
    assert not list(tmp_path.iterdir())


def test_help_imports_nothing_heavy():
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "phonefront", "--help"],
        capture_output=True,
        text=True,
    )
    assert "extract" in result.stdout
    assert "numpy" not in result.stderr


def test_demo(command, tmp_path):
    status, out, _ = command("demo", "-o", tmp_path, "-j1")
    results = json.loads((tmp_path / "results.json").read_text())
    assert (status, results["synthetic"]) == (0, True)
    assert "SYNTHETIC" in out
    assert results["sets"]["test"]["per"] < 20
    assert not any("NOT HELD OUT" in warning for warning in results["warnings"])
    assert "no-deltas is worse than mono." in out
    assert out.endswith(f"The report is {tmp_path / 'trial/report.html'}\n")
