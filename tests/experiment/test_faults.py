import json
import re
import resource
import shutil
import signal
import subprocess
import sys
import time

import pytest

import phonefront
from phonefront.files import read_table
from phonefront.recipe.tree import to_yaml
from support import ROOT, needs
from support.toy_corpus import FAST

TWO_STAGES = {**FAST, "labels_from": FAST, "frontend": ["plp", "deltas", {"lda": {"dim": 10}}]}


@pytest.fixture(scope="module")
def undisturbed(toy, tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    phonefront.run(TWO_STAGES, toy.root, folder, jobs=1)
    return (folder / "model.pfm").read_bytes()


@pytest.fixture
def start(toy, tmp_path, empty_cache):
    (tmp_path / "r.yaml").write_text(to_yaml(TWO_STAGES))

    def started(output="run", **settings):
        arguments = ["run", "r.yaml", "--corpus", toy.root, "-o", output, "-j1"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen(
            [sys.executable, "-m", "phonefront", *arguments], cwd=tmp_path, **pipes, **settings
        )

    return started


def resumed(toy, tmp_path):
    results = phonefront.run(tmp_path / "r.yaml", toy.root, tmp_path / "run", jobs=1)
    return results["seconds"], (tmp_path / "run/model.pfm").read_bytes()


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_resumes_from_its_last_finished_stage(how, start, toy, tmp_path, undisturbed):
    def heed_ctrl_c():
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # a background shell hands it down ignored

    with start(preexec_fn=heed_ctrl_c) as process:
        next(line for line in process.stderr if "r labels: align" in line)
        process.send_signal(how)
        _, err = process.communicate()
    assert process.returncode != 0, err
    assert "Traceback" not in err
    assert not (tmp_path / "run/results.json").exists()
    stages, model = resumed(toy, tmp_path)
    assert "r labels: fit gmm-hmm" not in stages
    assert model == undisturbed


def test_ctrl_c_inside_a_finaliser_still_stops_the_command(command, monkeypatch):
    class Interrupted:
        def __del__(self):
            raise KeyboardInterrupt

    def slow_work():
        Interrupted()
        for _ in range(500):
            time.sleep(0.01)
        return {}

    monkeypatch.setattr(phonefront, "recipes", slow_work)
    heeded = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert command("recipes")[0] != 0
    finally:
        signal.signal(signal.SIGINT, heeded)


@pytest.mark.parametrize("room", [20_000, 30_000])
def test_a_full_disk_gives_a_message_and_no_half_files(room, start, toy, tmp_path, undisturbed):
    """A limit on a file's size fails a write part-way, as a full disk does."""
    if room == 30_000:  # then only the run's own folder is left to fail
        resumed(toy, tmp_path)
    with start(
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
    ) as process:
        _, err = process.communicate()
    assert process.returncode == 2
    assert re.search(r"error: .*: cannot write", err)
    assert not (tmp_path / "run/results.json").exists()
    assert not list(tmp_path.rglob("*.partial"))
    assert resumed(toy, tmp_path)[1] == undisturbed


def test_two_runs_share_a_cache(start, tmp_path, undisturbed):
    processes = [start(name) for name in ("one", "two")]
    for name, process in zip(("one", "two"), processes, strict=True):
        _, err = process.communicate()
        assert process.returncode == 0, err
        assert (tmp_path / name / "model.pfm").read_bytes() == undisturbed


def test_the_cache_can_be_measured_and_cleared_but_nothing_else_in_it(
    toy, tmp_path, empty_cache, command
):
    phonefront.run(FAST, toy.root, tmp_path / "run", jobs=1)
    size = sum(path.stat().st_size for path in empty_cache.rglob("*.entry"))
    (empty_cache / "my").mkdir()
    (empty_cache / "my/notes.entry").write_text("mine")
    assert f"holds {size / 1e6:.1f} MB" in command("cache")[1]
    assert size > 1e5
    assert "holds 0.0 MB" in command("cache", "--clear")[1]
    assert [path.name for path in empty_cache.rglob("*")] == ["my", "notes.entry"]


@pytest.mark.parametrize("version", [1])
def test_a_stored_model_of_each_format_still_recognises(version, toy):
    found = phonefront.recognize(
        toy.root / "test", ROOT / f"tests/experiment/models/format-{version}.pfm", jobs=1
    )
    truth = {key: [phone for phone, _, _ in toy.phones[key]] for key in found}
    assert (
        phonefront.score(
            truth, {key: [p.label for p in phones] for key, phones in found.items()}
        ).total.per
        < 3
    )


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
    overrides = {"corpus.phone_map": tmp_path / "map", "conditions": [{"snr": 3}]}
    results = phonefront.run(FAST, toy.root, tmp_path / "run", overrides=overrides, jobs=1)
    noisy = results["sets"]["test-white3db"]
    phones, errors = sclite(
        tmp_path / "run",
        "-r",
        "test.ref.trn",
        "trn",
        "-h",
        "test-white3db.hyp.trn",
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
