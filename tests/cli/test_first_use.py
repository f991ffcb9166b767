import os
import subprocess
import sys


def command(*words, kernels):
    """Run a command, with numba logging each kernel that it saves or loads."""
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


def test_only_a_first_recognition_compiles_and_it_explains_its_wait(toy, tmp_path):
    first, second = (command("recognize", toy.audio("test")[0], kernels=tmp_path) for _ in "12")
    assert [done.stderr.count("compiling") for done in (first, second)] == [1, 0]
    assert "_advance" in kernels(first, "saved")
    assert not kernels(second, "saved")
    assert phones(first) == phones(second) != []
