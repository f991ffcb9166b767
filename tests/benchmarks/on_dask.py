"""`sat` on a Dask scheduler with two workers, all on this machine."""

import tempfile
import threading
from pathlib import Path

from costs import from_nothing
from harness import Row

from support.cluster import running


def beside_local_workers(bench):
    def run(recipe, *flags):
        cost = from_nothing(bench, recipe, bench.corpus, *flags)
        names = "dev.hyp.txt", "test.hyp.txt", "model.pfm"
        files = sorted(file for name in names for file in (bench.folder / recipe).rglob(name))
        return cost.seconds, [file.read_bytes() for file in files]

    def row(work, local, remote):
        same = "the same" if remote[1] == local[1] else "ANOTHER"
        ours = f"{remote[0]:.0f} s; {same} model and hypotheses"
        return Row(
            work, ours, f"two local workers, {local[0]:.0f} s", f"{remote[0] / local[0]:.2f}"
        )

    for recipe in ("mono", "sat"):
        bench.recognizer(recipe)  # compiles the kernels
    repeats = "mono", "--set=repeats=2"
    local, repeated = run("sat", "-j2"), run(*repeats, "-j2")
    with tempfile.TemporaryDirectory() as folder, running(Path(folder)) as cluster:
        (victim, _), on_cluster = cluster.add_workers(1, 1), f"--scheduler={cluster.address}"
        yield row("Two repeats of `mono`, side by side", repeated, run(*repeats, on_cluster))
        yield row("`run sat --scheduler`, two workers", local, run("sat", on_cluster))
        threading.Timer(local[0] / 2, victim.kill).start()
        yield row("The same, with one killed halfway", local, run("sat", on_cluster))
        assert victim.poll() is not None
