"""Whole runs, and decoding."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace

import numpy as np
from harness import median_seconds, speed
from hmmlearn.hmm import GMMHMM

import phonefront


def whole_runs(bench):
    """From audio to scores, each with an empty cache. The first also compiles every kernel."""
    with tempfile.TemporaryDirectory() as compiled:
        for recipe, note in (("mono", ", first use"), ("mono", ""), ("sat", "")):
            with tempfile.TemporaryDirectory() as own:
                # What `sat` leaves behind spares later benchmarks their training.
                cache = (
                    own
                    if recipe == "mono" or (bench.folder / "cache").exists()
                    else str(bench.folder / "cache")
                )
                command = [
                    "run",
                    recipe,
                    "--corpus",
                    bench.corpus,
                    "-o",
                    bench.folder / recipe,
                    "-j2",
                ]
                environment = os.environ | {"PHONEFRONT_CACHE": cache, "NUMBA_CACHE_DIR": compiled}
                began = time.perf_counter()
                subprocess.run(
                    [sys.executable, "-m", "phonefront", *command],
                    env=environment,
                    check=True,
                    capture_output=True,
                )
                taken = time.perf_counter() - began
            stages = json.loads((bench.folder / recipe / "results.json").read_text())["seconds"]
            held_out = sum(
                seconds for stage, seconds in stages.items() if "tune" in stage or "decode" in stage
            )
            yield (
                f"`run {recipe}`, two cores{note}",
                f"{taken:.0f} s, {held_out:.0f} of them to tune and decode",
                "",
                "",
            )


def equal_hmmlearn_model(classifier):
    """As many states, and no more Gaussians; every phone may follow every other."""
    mixtures, stay = classifier.mixtures, classifier.hmms.stay
    states, size = len(stay), len(mixtures.weights) // len(stay)
    peer = GMMHMM(states, n_mix=size)
    picked = np.array(
        [np.resize(np.flatnonzero(mixtures.owners == state), size) for state in range(states)]
    )
    peer.weights_ = np.full((states, size), 1 / size)
    peer.means_, peer.covars_ = mixtures.means[picked], mixtures.variances[picked]
    peer.startprob_ = np.resize([3 / states, 0, 0], states)
    onward = np.roll(np.eye(states), 1, axis=1)
    onward[2::3] = peer.startprob_
    peer.transmat_ = np.diag(stay) + (1 - stay)[:, None] * onward
    return peer


def monophone_decoding(bench):
    recognizer = bench.recognizer("mono")
    examples = recognizer.frontend.process(bench.speakers[0])
    peer, seconds = (
        equal_hmmlearn_model(recognizer.classifier),
        sum(len(e.values) for e in examples) / 100,
    )
    ours, theirs = median_seconds(
        lambda: [recognizer.decoder.decode(example, [recognizer.weights]) for example in examples],
        lambda: [peer.decode(example.values) for example in examples],
        repeats=3,
    )
    yield (
        "Monophone decoding",
        speed(seconds, ours),
        f"hmmlearn's GMMHMM, {speed(seconds, theirs)}",
        f"{theirs / ours:.0f}",
    )


def triphone_decoding(bench):
    pruned = bench.recognizer("sat")
    examples = [
        example for speaker in bench.speakers for example in pruned.frontend.process(speaker)
    ]

    def decode(recognizer):
        return {
            e.id: recognizer.spoken(recognizer.decoder.decode(e, [pruned.weights])[0])
            for e in examples
        }

    (ours,) = median_seconds(lambda: decode(pruned), repeats=3)
    exact = replace(pruned, beam=1e6, max_active=10**9)
    per = [
        phonefront.score(bench.folder / "sat/dev.ref.txt", decode(one)).total.per
        for one in (pruned, exact)
    ]
    yield (
        "Triphone decoding, one pass of `sat`",
        f"{speed(bench.seconds, ours)}, dev PER {per[0]:.2f}",
        f"no pruning, dev PER {per[1]:.2f}",
        "",
    )
