import os
import shutil
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import settings
from threadpoolctl import threadpool_limits

import phonefront
import phonefront.stats
from phonefront import cli
from phonefront.errors import collect_warnings
from phonefront_plugins.onnx.download import moonshine_file
from support import SHARED, needs
from support.encoders import fill_hub_cache
from support.graphs import spectrum_encoder
from support.toy_corpus import ADAPTED, FAST, ONLINE, write_toy_corpus

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PHONEFRONT_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session", autouse=True)
def _small_encoder(tmp_path_factory):
    """In the place of the one that `phonefront onnx download` gets."""
    with pytest.MonkeyPatch.context() as patch:
        for name in ("XDG_DATA_HOME", "WIN_PD_OVERRIDE_LOCAL_APPDATA"):
            patch.setenv(name, str(tmp_path_factory.mktemp("data")))
        moonshine_file().parent.mkdir()
        spectrum_encoder(moonshine_file(), width=288)
        yield


def pytest_configure(config):
    """Hugging Face reads these when it is imported, which is before any fixture runs."""
    folder = tempfile.TemporaryDirectory(prefix="phonefront-hub-")
    config.add_cleanup(folder.cleanup)
    os.environ.update(HF_HUB_CACHE=folder.name, HF_HUB_OFFLINE="1")


@pytest.fixture(scope="session")
def hub():
    """Tiny models under the names that shipped recipes give."""
    fill_hub_cache(Path(os.environ["HF_HUB_CACHE"]))


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("PHONEFRONT_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture(autouse=True)
def warned():
    """The messages of `phonefront.warn` so far."""
    with collect_warnings() as messages:
        yield messages


@pytest.fixture(scope="session")
def data():
    needs(SHARED.is_dir(), SHARED)
    return SHARED


@pytest.fixture(scope="session")
def toy(tmp_path_factory):
    """Shared by many tests: copy it before changing it."""
    return write_toy_corpus(tmp_path_factory.mktemp("toy"))


@pytest.fixture(scope="session")
def small_toy(toy, tmp_path_factory):
    """The same with two training speakers, for tests that train many times over."""
    root = toy.copy(tmp_path_factory.mktemp("small-toy"))
    for speaker in "3456":
        shutil.rmtree(root / "train" / speaker)
    return replace(toy, root=root)


@pytest.fixture(scope="session")
def toy_run(toy, tmp_path_factory):
    folder = tmp_path_factory.mktemp("toy-run")
    return folder, phonefront.run(FAST, toy.root, folder, jobs=1)


@pytest.fixture(scope="session")
def adapted_run(toy, tmp_path_factory):
    folder = tmp_path_factory.mktemp("adapted")
    assert phonefront.run(ADAPTED, toy.root, folder, jobs=1)["sets"]["test"]["per"] < 3
    return folder


@pytest.fixture(scope="session")
def online_run(toy, tmp_path_factory):
    folder = tmp_path_factory.mktemp("online")
    phonefront.run(ONLINE, toy.root, folder, jobs=1)
    return folder


@pytest.fixture(scope="session")
def online_model(online_run):
    return phonefront.load_model(online_run)


@pytest.fixture(scope="session")
def speech(toy):
    return np.concatenate(
        [soundfile.read(path, dtype="int16")[0] for path in toy.audio("test")[:2]]
    )


@pytest.fixture
def command(monkeypatch, capsys):
    """Run the command line; returns the exit status, standard output and standard error."""

    def run(*arguments):
        monkeypatch.setenv("PHONEFRONT_RUN_COMMANDS", "0")  # and put back what the flag changes
        monkeypatch.setattr(sys, "unraisablehook", sys.unraisablehook)  # which main replaces
        monkeypatch.setattr(sys, "argv", ["phonefront", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            cli.main()
        return stopped.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def own_registry():
    """For tests that register plugins."""
    from phonefront.discovery.registry import registry

    registry.cache_clear()
    yield
    registry.cache_clear()


@pytest.fixture(scope="session", autouse=True)
def _one_thread():
    """Tests run side by side, and BLAS crawls when its threads have to share cores."""
    with threadpool_limits(1):
        yield


def pytest_collection_modifyitems(items):
    """Start the slowest files first, so that no core is left waiting for them at the end."""
    items.sort(key=lambda item: item.path.name not in ("test_accuracy.py", "test_docs.py"))
