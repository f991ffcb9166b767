import os
import subprocess
import sys
import time

import numpy as np
import pytest
from threadpoolctl import threadpool_info

from phonefront import PhonefrontError
from phonefront.parallel.workers import working

SCRIPT = """
import sys
import phonefront
import settings

OWN = 1

class Gain(phonefront.FrameTransform):
    name = "amplify"

    def apply(self, values):
        return values * 0 + OWN * settings.GAIN

@phonefront.hookimpl
def register_transforms(register):
    register(Gain)

def show():
    frames = phonefront.extract(dict(frontend=["energy", "amplify"]), sys.argv[1], jobs=2)
    print(*{one.values.max() for one in frames.values()})

phonefront.register_plugin(sys.modules[__name__])
show()
OWN = 2
show()
print("so far in workers", file=sys.stderr)
settings.GAIN = 3
show()
"""


def test_each_worker_has_one_thread():
    def threads(_):
        np.ones((9, 9)) @ np.ones((9, 9))
        return {pool["num_threads"] for pool in threadpool_info()}, os.getpid()

    with working(2, progress=False) as workers:
        seen = list(workers.map(threads, range(4)))
    assert all(counts == {1} and pid != os.getpid() for counts, pid in seen)


def test_results_come_in_order_and_few_are_made_ahead(tmp_path):
    def note(number):
        (tmp_path / str(number)).touch()
        return number

    with working(2, progress=False) as workers:
        results = workers.map(note, range(100), costs=[n % 7 for n in range(100)])
        assert next(results) == 0
        time.sleep(0.2)
        assert len(list(tmp_path.iterdir())) <= 12
        assert list(results) == list(range(1, 100))


def test_sums_are_the_same_to_the_bit_for_any_number_of_workers():
    terms = np.random.default_rng(0).lognormal(0, 8, (150, 20))
    totals = []
    for jobs in (1, 2):
        with working(jobs, progress=False) as workers:
            totals.append(workers.sum(lambda n: (terms[n], [n]), range(150), [1] * 150))
    assert totals[0][0].tobytes() == totals[1][0].tobytes()
    np.testing.assert_allclose(totals[0][0], terms.sum(axis=0), rtol=1e-12)
    assert totals[1][1] == list(range(150))


def test_workers_follow_a_change_of_folder(tmp_path, monkeypatch):
    with working(2, progress=False) as workers:
        list(workers.map(abs, range(4)))
        monkeypatch.chdir(tmp_path)
        assert set(workers.map(os.path.abspath, "xxxx")) == {str(tmp_path / "x")}


def test_a_worker_that_dies_gives_a_message_and_the_next_work_goes_on():
    with working(2, progress=False) as workers:
        with pytest.raises(PhonefrontError, match="a worker process died"):
            list(workers.map(os._exit, [1, 1]))
        assert list(workers.map(abs, [-1, -2])) == [1, 2]


def test_workers_run_the_code_that_a_script_has_or_none(toy, tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "settings.py").write_text("GAIN = 1")
    command = [sys.executable, "script.py", toy.root / "dev"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.split() == ["1.0", "2.0", "6.0"], done.stderr
    assert done.stderr.startswith("so far in workers")
    assert "one process does the work, since a worker would run other code" in done.stderr
