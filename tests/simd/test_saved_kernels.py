"""Saved machine code must be reused, but never after an edit to anything that went into it."""

import importlib
import shutil
import subprocess
import sys

import pytest

from support import ROOT

OUTER = """
from phonefront.simd import kernel
import library.middle
from library.far import OFFSET

@kernel
def outer(x):
    return defined_later(x) + OFFSET

@kernel
def defined_later(x):
    return library.middle.middle(x)
"""
MIDDLE = """
import numba
from library import far

@numba.njit
def middle(x):
    return far.inner(x) * far.TABLE[0]
"""
FAR = """
import numba, numpy
OFFSET, TABLE = {}, numpy.array([{}])

@numba.njit
def inner(x):
    return x + {}
"""


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """Imports `library` anew, with these numbers in the file that is furthest from its kernel."""
    (folder := tmp_path / "site-packages" / "library").mkdir(parents=True)
    for name, text in {"__init__": "", "outer": OUTER, "middle": MIDDLE}.items():
        (folder / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(folder.parent)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def load(*numbers):
        (folder / "far.py").write_text(FAR.format(*numbers))
        importlib.invalidate_caches()
        kernel = importlib.import_module("library.outer").outer
        result = kernel(1)
        for name in [name for name in sys.modules if name.partition(".")[0] == "library"]:
            del sys.modules[name]
        return result, bool(kernel.stats.cache_hits)

    return load


def test_a_plugins_kernel_follows_the_functions_and_constants_of_other_files(installed):
    assert installed(0, 1, 1) == (2, False)
    assert installed(0, 1, 1) == (2, True)
    assert installed(0, 1, 2) == (3, False)
    assert installed(0, 10, 2) == (30, False)
    assert installed(5, 10, 2) == (35, False)


VECTORS = """
import numpy as np
from phonefront.simd import kernel, load, store

@kernel
def combine(values):
    store(values, 0, load(values, 0) + 2.0)

combine(values := np.full(16, 5, np.float32))
print(values[0], bool(combine.stats.cache_hits))
"""


def test_an_edit_to_simd_is_noticed_in_a_read_only_installation(tmp_path):
    """Root may write anywhere, so files stand where numba would make its folders."""
    site = tmp_path / "site-packages"
    shutil.copytree(ROOT / "frontend", site, ignore=shutil.ignore_patterns("__pycache__"))
    (site / "vectors.py").write_text(VECTORS)
    for blocked in site / "__pycache__", site / "phonefront/simd/__pycache__", tmp_path / "home":
        blocked.touch()
    places = {"PYTHONPATH": site, "HOME": tmp_path / "home", "TMPDIR": tmp_path}

    def run():
        command = [sys.executable, "-c", "import vectors"]
        return subprocess.check_output(command, env=places, text=True).split()

    assert [run(), run()] == [["7.0", "False"], ["7.0", "True"]]
    source = site / "phonefront/simd/instructions.py"
    source.write_text(source.read_text().replace('operator.add, "fadd"', 'operator.add, "fsub"'))
    assert run() == ["3.0", "False"]
