import os
import shutil
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from threadpoolctl import threadpool_info

import phonefront
from phonefront import PhonefrontError
from phonefront.parallel.workers import working
from phonefront.recipe.tree import to_yaml
from support import needs
from support.cluster import running, until
from support.toy_corpus import FAST

# The first process to get here gives its id, and then waits to be killed.
TRAP = """
import os, time
from phonefront import FrameTransform, option

class Trap(FrameTransform):
    name = "trap"
    file: str = option(..., "Where the id goes.")

    def apply(self, values):
        try:
            os.symlink(str(os.getpid()), self.file)
        except FileExistsError:
            return values
        time.sleep(600)
"""
PACKAGE = """
from phonefront import FrameTransform, hookimpl

class Gain(FrameTransform):
    name = "gain"

    def apply(self, values):
        return values * {}

@hookimpl
def register_transforms(register):
    register(Gain)
"""
NOISY = {"conditions": [{"snr": 3}]}  # so that the hypotheses are not just the references


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    with running(tmp_path_factory.mktemp("dask")) as cluster:
        yield cluster


@pytest.fixture
def cluster(scheduler, empty_cache):
    """A cluster of two workers, one of which has two threads."""
    if len(scheduler.client.nthreads()) != 2:
        scheduler.remove_workers()
        scheduler.add_workers(1, 2)
    assert scheduler.hosts() == {"127.0.0.1"}
    return scheduler


@pytest.fixture
def no_workers(scheduler, empty_cache):
    scheduler.remove_workers()
    return scheduler


def outputs(folder):
    files = [*folder.rglob("*.hyp.txt"), *folder.rglob("model.pfm")]
    assert files
    return {str(file.relative_to(folder)): file.read_bytes() for file in files}


def forbid_local_work(monkeypatch):
    monkeypatch.setattr("phonefront.parallel.workers.call", None)
    monkeypatch.setattr("phonefront.parallel.processes.Processes._executor", None)


def test_each_command_gives_what_it_does_here(
    cluster, toy, toy_run, tmp_path, monkeypatch, command
):
    monkeypatch.chdir(toy.root)  # the workers started elsewhere
    model, remote = toy_run[0], {"scheduler": cluster.address}
    features = phonefront.extract(model, "test", jobs=1)
    aligned = phonefront.align(model, "test", jobs=1)
    heard = command("recognize", "test", "--model", model, "-j1")

    forbid_local_work(monkeypatch)
    found = phonefront.extract(model, "test", **remote)
    assert list(found) == list(features)
    assert all(np.array_equal(found[key].values, features[key].values) for key in found)
    assert phonefront.align(model, "test", **remote) == aligned
    flag = "--scheduler", cluster.address
    assert command("recognize", "test", "--model", model, *flag)[:2] == heard[:2]
    (tmp_path / "recipe.yaml").write_text(to_yaml(FAST))
    arguments = tmp_path / "recipe.yaml", "--corpus", ".", *flag
    assert command("run", *arguments, "-o", tmp_path / "run")[0] == 0
    assert outputs(tmp_path / "run") == outputs(model)
    assert command("check", *arguments)[0] == 0
    assert command("info", *arguments, "--labels-from", arguments[0])[0] == 0


def test_a_sweep_runs_side_by_side(cluster, toy, tmp_path, monkeypatch, capsys):
    recipe = {**FAST, **NOISY, "sweep": {"classifier.seed": [0, 1, 2, 3]}}
    with monkeypatch.context() as patch:
        forbid_local_work(patch)
        phonefront.run(recipe, toy.root, tmp_path / "far", scheduler=cluster.address, progress=True)
    stages = capsys.readouterr().err
    assert "4 trainings side by side" in stages
    assert "fit gmm-hmm" not in stages
    assert all("fit gmm-hmm" in f.read_text() for f in tmp_path.glob("far/*/results.json"))
    phonefront.clear_cache()
    phonefront.run(recipe, toy.root, tmp_path / "near", jobs=1)
    assert outputs(tmp_path / "far") == outputs(tmp_path / "near")


def test_workers_keep_to_one_thread_and_pass_on_warnings_and_errors(cluster, warned):
    def work(number):
        phonefront.warn(f"item {number}")
        if number == 30:
            raise PhonefrontError("no more")
        return {pool["num_threads"] for pool in threadpool_info()}

    with working(1, False, cluster.address) as workers:
        assert list(workers.map(work, range(30))) == [{1}] * 30
        assert warned == [f"item {number}" for number in range(30)]
        with pytest.raises(PhonefrontError, match=r"^no more$"):
            list(workers.map(work, [30]))


@pytest.fixture
def only_here(tmp_path):
    """A path that leads to a folder in this process, and nowhere in any other."""
    needs(Path("/proc/self/fd").is_dir(), "/proc")
    (tmp_path / "private").mkdir()
    descriptor = os.open(tmp_path / "private", os.O_RDONLY)
    yield Path(f"/proc/self/fd/{descriptor}")
    os.close(descriptor)


def test_a_worker_without_the_cache_is_named(cluster, toy, only_here, monkeypatch, command):
    monkeypatch.setenv("PHONEFRONT_CACHE", str(only_here / "cache"))
    status, _, err = command("check", "mono", "--corpus", toy.root, "--scheduler", cluster.address)
    assert status == 2
    assert "the worker at tcp://127.0.0.1:" in err
    assert f"does not share the folder {only_here}/cache" in err


def test_audio_that_only_workers_lack_is_not_skipped_as_bad(cluster, toy, only_here, warned):
    good, other = toy.audio("test")[:2]
    recipe, remote = {"frontend": ["mfcc"]}, {"scheduler": cluster.address}
    with pytest.raises(PhonefrontError, match=f"worker cannot read .*{other.name}.* must share"):
        phonefront.extract(recipe, [good, shutil.copy(other, only_here)], **remote)
    assert list(phonefront.extract(recipe, [good, "missing.wav"], **remote)) == [good.stem]
    assert "skipped missing.wav" in warned[0]


@pytest.fixture
def gain(tmp_path, monkeypatch, own_registry):
    """A recipe whose plugin is installed in this process alone."""
    for place, factor in {"here": 2, "there": 3}.items():
        (tmp_path / place / "gainly").mkdir(parents=True)
        (tmp_path / place / "gainly/__init__.py").write_text(PACKAGE.format(factor))
    monkeypatch.syspath_prepend(tmp_path / "here")
    phonefront.register_plugin(__import__("gainly"))
    yield {**FAST, "labels_from": FAST, "frontend": ["mfcc", "gain"]}
    del sys.modules["gainly"]


def test_a_missing_plugin_is_named_before_any_training(cluster, gain, toy, tmp_path, empty_cache):
    complaint = "worker at tcp://.* lacks the plugin gainly, with the step 'gain'; install it"
    with pytest.raises(PhonefrontError, match=complaint):
        phonefront.run(gain, toy.root, tmp_path / "run", scheduler=cluster.address)
    assert not list(empty_cache.rglob("*.entry"))


def test_other_libraries_are_refused(cluster, toy, monkeypatch):
    from phonefront.storage.keys import library_versions

    monkeypatch.setitem(library_versions(), "numpy", "1.0")
    with pytest.raises(PhonefrontError, match=f"has numpy {np.__version__}, and not 1.0"):
        phonefront.check("mono", toy.root, scheduler=cluster.address)


def test_another_version_of_python_is_named(cluster, toy, tmp_path, monkeypatch):
    monkeypatch.setattr("phonefront.parallel.cluster.sys", SimpleNamespace(version_info=(3, 99)))
    with pytest.raises(PhonefrontError, match=r"runs Python 3\.1\d, and this command Python 3\.99"):
        phonefront.run(FAST, toy.root, tmp_path, scheduler=cluster.address)


def test_a_killed_worker_changes_nothing(cluster, toy, tmp_path, own_registry):
    (tmp_path / "trap.py").write_text(TRAP)
    sprung = tmp_path / "pid"
    recipe = {
        **FAST,
        **NOISY,
        "plugins": [str(tmp_path / "trap.py")],
        "labels_from": FAST,
        "frontend": ["mfcc", {"trap": {"file": str(sprung)}}, {"lda": {"dim": 10}}, "fmllr"],
        "classifier": {"gmm-hmm": {"context": "triphone", "gaussians": 60, "iterations": 4}},
        "decoder": {"adaptation_passes": 2},
    }
    with ThreadPoolExecutor(1) as thread:
        run = thread.submit(
            phonefront.run, recipe, toy.root, tmp_path / "far", scheduler=cluster.address
        )
        until(lambda: sprung.is_symlink() or run.done())
        (victim,) = (p for p in cluster.processes if str(p.pid) == str(sprung.readlink()))
        victim.kill()
        assert run.result()["sets"]["test-white3db"]["errors"] > 0
    assert len(cluster.client.nthreads()) == 1
    phonefront.clear_cache()
    phonefront.run(recipe, toy.root, tmp_path / "near", jobs=1)
    assert outputs(tmp_path / "far") == outputs(tmp_path / "near")


def test_a_worker_that_comes_late_is_waited_for_and_checked(
    no_workers, gain, toy, tmp_path, capsys, monkeypatch
):
    monkeypatch.setattr("phonefront.parallel.cluster._PATIENCE_SECONDS", 0.1)
    with ThreadPoolExecutor(1) as thread:
        run = thread.submit(
            phonefront.extract, gain, toy.root / "dev", scheduler=no_workers.address
        )
        until(lambda: "waiting for a worker" in capsys.readouterr().err)
        no_workers.add_workers(1, PYTHONPATH=str(tmp_path / "there"))
        with pytest.raises(PhonefrontError, match="has other code for the plugin gainly"):
            run.result()


def test_a_worker_without_phonefront_is_named(no_workers, toy, tmp_path):
    (tmp_path / "phonefront.py").write_text("raise ModuleNotFoundError('not installed')")
    no_workers.add_workers(1, PYTHONPATH=str(tmp_path))
    with pytest.raises(
        PhonefrontError, match=r"worker at tcp://.* lacks this version of Phonefront"
    ):
        phonefront.check("mono", toy.root, scheduler=no_workers.address)


def test_a_task_that_kills_its_workers_is_given_up(tmp_path, empty_cache, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")
    with running(tmp_path) as cluster, working(1, False, cluster.address) as workers:
        cluster.add_workers(1)
        with pytest.raises(PhonefrontError, match="died on one task, the last at tcp://"):
            list(workers.map(os._exit, [1]))


def test_a_lost_scheduler_gives_a_message(tmp_path, empty_cache, monkeypatch):
    monkeypatch.setattr("phonefront.parallel.cluster._CONNECT_SECONDS", 1)
    with running(tmp_path) as cluster, working(1, False, cluster.address) as workers:
        cluster.client.close()
        with ThreadPoolExecutor(1) as thread:
            run = thread.submit(list, workers.map(time.sleep, [1]))
            until(lambda: workers.pool._client.futures)
            cluster.scheduler.kill()
            with pytest.raises(
                PhonefrontError, match=f"lost the Dask scheduler at {cluster.address}"
            ):
                run.result()


def test_an_unreachable_scheduler_gives_a_message(toy, tmp_path, command, monkeypatch):
    monkeypatch.setattr("phonefront.parallel.cluster._CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        closed = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        for address, complaint in {
            closed: f"no Dask scheduler answers at {closed}",
            "tcp://127.0.0.1:port": "no Dask scheduler answers at",
            "": "address is empty",
        }.items():
            arguments = "--corpus", toy.root, "-o", tmp_path / "run", "--scheduler", address
            status, _, err = command("run", "mono", *arguments)
            assert status == 2
            assert complaint in err
    assert not (tmp_path / "run").exists()


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, "phonefront.parallel.cluster", raising=False)
    with pytest.raises(PhonefrontError, match="extra `dask`"), working(1, False, "tcp://127.0.0.1"):
        pass
