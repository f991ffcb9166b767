"""Runs on a Dask scheduler with two workers, all on this machine."""

import tempfile
import threading
from pathlib import Path

from costs import from_nothing
from harness import Row

from support.cluster import running

ENCODER_IN_NOISE = """
extends: mono
labels_from: mono
corpus: {train_share: 0.2}
augment: [{speed: 1.1, effects: [reverb, noise: {source: babble, snr: {from: 5, to: 20}}]}]
conditions: [{name: phone, effects: [band, codec: {format: gsm}]}]
frontend: [encoder: {model: openai/whisper-base, layer: 1, pad: false}, lda: {dim: 40}, frame-rate]
classifier: {gmm-hmm: {iterations: 8, realignments: 0, mmi_iterations: 0}}
"""


def run(bench, recipe, *flags):
    cost, folder = from_nothing(bench, recipe, *flags), bench.folder / Path(recipe).stem
    files = sorted(file for name in ("*.hyp.txt", "model.pfm") for file in folder.rglob(name))
    assert files
    return cost.seconds, [file.read_bytes() for file in files]


def row(work, local, remote):
    same = "the same" if remote[1] == local[1] else "ANOTHER"
    ours = f"{remote[0]:.0f} s; {same} model and hypotheses"
    return Row(work, ours, f"two local workers, {local[0]:.0f} s", f"{remote[0] / local[0]:.2f}")


def beside_local_workers(bench):
    bench.recognizer("sat")  # compiles the kernels
    local = run(bench, "sat", "-j2")
    with tempfile.TemporaryDirectory() as folder, running(Path(folder)) as cluster:
        (victim, _), on_cluster = cluster.add_workers(1, 1), f"--scheduler={cluster.address}"
        yield row("`run sat --scheduler`, two workers", local, run(bench, "sat", on_cluster))
        threading.Timer(local[0] / 2, victim.kill).start()
        yield row("The same, with one killed halfway", local, run(bench, "sat", on_cluster))
        assert victim.poll() is not None


def with_effects_and_an_encoder(bench):
    (recipe := bench.folder / "encoder-in-noise.yaml").write_text(ENCODER_IN_NOISE)
    local = run(bench, recipe, "-j2")
    with tempfile.TemporaryDirectory() as folder, running(Path(folder)) as cluster:
        cluster.add_workers(1, 1)
        remote = run(bench, recipe, f"--scheduler={cluster.address}")
    yield row("A layer of Whisper, in rooms, babble and GSM", local, remote)
