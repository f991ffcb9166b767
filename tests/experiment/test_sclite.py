import json
import re
import shutil
import subprocess

import phonefront
from phonefront.export.label_files import trn_text
from phonefront.host.files import read_table
from support import needs
from support.toy_corpus import FAST


def sclite(folder, *arguments):
    needs(shutil.which("sctk"), "sctk")
    done = subprocess.run(
        ["sctk", "sclite", *arguments, "-s", "-o", "rsum", "stdout"],
        cwd=folder,
        capture_output=True,
        text=True,
        check=True,
    )
    numbers = re.findall(r"\d+", next(line for line in done.stdout.splitlines() if "Sum" in line))
    return int(numbers[1]), int(numbers[6])  # the reference's words, and the errors


def test_sclite_agrees_on_our_trn_and_ctm(toy, tmp_path, command):
    (tmp_path / "map").write_text(
        "{ ae\nã an\n", "utf-8"
    )  # sclite gives braces a meaning of its own
    overrides = {"corpus.phone_map": tmp_path / "map", "conditions": [{"snr": -6, "name": "noisy"}]}
    results = phonefront.run(FAST, toy.root, tmp_path / "run", overrides=overrides, jobs=1)
    noisy = results["sets"]["test-noisy"]
    phones, errors = sclite(
        tmp_path / "run",
        "-r",
        "test.ref.trn",
        "trn",
        "-h",
        "test-noisy.hyp.trn",
        "trn",
        "-i",
        "rm",
    )
    assert phones == noisy["ref_phones"]
    assert 0 < noisy["errors"] <= errors <= noisy["errors"] + 2  # its alignment is weighted

    command(
        "recognize",
        toy.root / "test",
        "--model",
        tmp_path / "run",
        "--format",
        "ctm",
        "-o",
        tmp_path / "hyp.ctm",
    )
    rows = read_table(tmp_path / "run/test.ref.txt")
    (tmp_path / "ref.stm").write_text(
        "".join(f"{key} 1 s 0 99 {rows[key][1]}\n" for key in sorted(rows))
    )
    clean = json.loads((tmp_path / "run/results.json").read_text())["sets"]["test"]
    assert sclite(tmp_path, "-r", "ref.stm", "stm", "-h", "hyp.ctm", "ctm") == (
        clean["ref_phones"],
        clean["errors"],
    )


def test_sclite_gives_our_totals_for_sampa(tmp_path):
    reference = {"s-1": "@ { S s E e } %a ; r\\".split(), "s-2": "{ @ / 9 }".split()}
    hypothesis = {"s-1": "{ s s e e } %a r\\".split(), "s-2": "@ @ / 9".split()}
    for name, phones in {"ref": reference, "hyp": hypothesis}.items():
        (tmp_path / name).write_text(trn_text(phones))
    ours = phonefront.score(reference, hypothesis).total
    theirs = sclite(tmp_path, "-r", "ref", "trn", "-h", "hyp", "trn", "-i", "rm")
    assert theirs == (ours.ref_phones, ours.errors) == (15, 6)
