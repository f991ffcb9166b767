import os
import re
import resource
import signal
import subprocess
import sys
import tempfile
import time

import pytest

import phonefront
from phonefront.recipe.tree import to_yaml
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

    def started(output="run", jobs=1, *more, **settings):
        arguments = ["run", "r.yaml", "--corpus", toy.root, "-o", output, f"-j{jobs}", *more]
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
    assert [path.name for path in (tmp_path / "run").glob(".*")] == [".phonefront-run"]


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_a_killed_run_leaves_no_worker_and_after_the_next_command_no_file(
    how, start, toy, tmp_path, empty_cache, monkeypatch
):
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(temporary))
    monkeypatch.setattr(tempfile, "tempdir", None)
    with start("run", 2, "--no-cache") as process:
        next(line for line in process.stderr if "check test audio" in line)
        process.send_signal(how)
        _, err = process.communicate(timeout=60)  # which ends only when the workers have, too
    assert "Traceback" not in err
    assert any(temporary.iterdir()) == (how == signal.SIGKILL)
    assert not empty_cache.exists()
    phonefront.extract({"frontend": "mfcc"}, toy.audio("test")[0], jobs=1)
    assert not any(temporary.iterdir())


def test_the_drafts_of_a_killed_command_go_and_those_of_a_live_one_stay(toy, tmp_path, empty_cache):
    program = (
        "import pathlib, sys\n"
        "from phonefront.host.files import atomic\n"
        "from phonefront.parallel.workers import working\n"
        "from phonefront.storage.locks import sole_writer\n"
        "output = pathlib.Path(sys.argv[1])\n"
        "with working(1, False) as workers, workers.cache.scratch(), sole_writer(output, False):\n"
        "    with atomic(output) as draft, atomic(workers.cache.path('0' * 32)) as entry:\n"
        "        draft.touch(), entry.touch(), print(flush=True), input()"
    )

    def extract(name):
        phonefront.extract_to(tmp_path / name, {"frontend": "mfcc"}, toy.audio("test")[0], jobs=1)
        return [*tmp_path.rglob("*.partial"), *empty_cache.glob("scratch/*/")]

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", program, tmp_path / "a.npz"], **pipes) as other:
        other.stdout.readline()
        with pytest.raises(phonefront.PhonefrontError, match="another command is writing it"):
            extract("a.npz")
        assert len(extract("b.npz")) == 3
        other.kill()
    assert not extract("a.npz")
    assert not list(tmp_path.rglob("*.lock"))


@pytest.mark.parametrize("arguments", [["--version"], ["--help"], ["schema"]])
def test_a_full_standard_output_gives_one_line(arguments, tmp_path):
    def no_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))

    with (tmp_path / "out").open("w") as full:
        ended = subprocess.run(
            [sys.executable, "-Bm", "phonefront", *arguments],
            stdout=full,
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=no_room,
        )
    assert (ended.returncode, ended.stderr) == (2, "error: standard output: File too large\n")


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
    if room == 30_000:
        assert (tmp_path / "run/model.pfm").read_bytes() == undisturbed
    assert (tmp_path / "run/results.json").exists() == (room == 30_000)
    assert not list(tmp_path.rglob("*.partial"))
    assert resumed(toy, tmp_path)[1] == undisturbed


def test_two_runs_share_a_cache(start, tmp_path, undisturbed):
    processes = [start(name) for name in ("one", "two")]
    for name, process in zip(("one", "two"), processes, strict=True):
        _, err = process.communicate()
        assert process.returncode == 0, err
        assert (tmp_path / name / "model.pfm").read_bytes() == undisturbed


@pytest.mark.parametrize("after", ["read transcripts", "check test audio"])
def test_ctrl_c_at_a_terminal_stops_two_workers_quietly(after, start):
    def own_group():
        os.setsid()
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with start(jobs=2, preexec_fn=own_group) as process:
        next(line for line in process.stderr if after in line)
        os.killpg(process.pid, signal.SIGINT)
        _, err = process.communicate(timeout=60)  # which ends only when the workers have, too
    assert process.returncode != 0
    assert not re.search("Traceback|Error|Warning", err), err
