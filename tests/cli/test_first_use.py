import os
import subprocess
import sys

import pytest

from phonefront.parallel.workers import core_count


def command(*words, kernels):
    """It logs each kernel that its own process keeps for later ones, or takes from them."""
    return subprocess.run(
        [sys.executable, "-m", "phonefront", *words],
        env=os.environ | {"NUMBA_CACHE_DIR": str(kernels), "NUMBA_DEBUG_CACHE": "1"},
        capture_output=True,
        text=True,
        check=True,
    )


def kernels(done, verb):
    return "\n".join(line for line in done.stdout.splitlines() if f"data {verb}" in line)


def phones(done):
    return [line for line in done.stdout.splitlines() if not line.startswith("[cache]")]


@pytest.mark.skipif(core_count() < 2 or sys.platform != "linux", reason="one process compiles")
def test_a_first_recognition_explains_its_wait_and_shares_the_compiling(toy, tmp_path):
    first, second = (command("recognize", toy.audio("test")[0], kernels=tmp_path) for _ in "12")
    assert [done.stderr.count("compiling") for done in (first, second)] == [1, 0]
    assert "_advance" in kernels(first, "saved")
    assert "_analyse" in kernels(first, "loaded") and "_analyse" not in kernels(first, "saved")
    assert not kernels(second, "saved")
    assert phones(first) == phones(second) != []
