"""`sat` on a Dask scheduler with two workers, all on this machine."""

import tempfile
import threading
from pathlib import Path

from costs import from_nothing
from harness import Row

from support.cluster import running


def beside_local_workers(bench):
    def outputs():
        names = "dev.hyp.txt", "test.hyp.txt", "model.pfm"
        return [(bench.folder / "sat" / name).read_bytes() for name in names]

    bench.recognizer("sat")  # compiles the kernels
    local, expected = from_nothing(bench, "sat", bench.corpus, "-j2"), outputs()
    with tempfile.TemporaryDirectory() as folder, running(Path(folder)) as cluster:
        victim, _ = cluster.add_workers(1, 1)

        def row(work):
            cost = from_nothing(bench, "sat", bench.corpus, "--scheduler", cluster.address)
            return Row(
                work,
                f"{cost.seconds:.0f} s; {'the same' if outputs() == expected else 'ANOTHER'} model "
                "and hypotheses",
                f"two local workers, {local.seconds:.0f} s",
                f"{cost.seconds / local.seconds:.2f}",
            )

        yield row("`run sat --scheduler`, two workers")
        threading.Timer(local.seconds / 2, victim.kill).start()
        yield row("The same, with one killed halfway")
        assert victim.poll() is not None
