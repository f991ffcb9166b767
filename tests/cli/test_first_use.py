import os
import subprocess
import sys


def test_a_wait_for_compiling_is_explained_once(toy, tmp_path):
    def notices():
        command = [sys.executable, "-m", "phonefront", "extract", "mono", toy.audio("test")[0]]
        done = subprocess.run(
            [*command, "-o", tmp_path / "out.npz"],
            env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
            capture_output=True,
            text=True,
            check=True,
        )
        return done.stderr.count("compiling")

    assert [notices(), notices()] == [1, 0]
