"""A training set ten times as large."""

import shutil

import numpy as np
import soundfile
import soxr
from costs import from_nothing
from harness import Row

from phonefront.corpus.layouts import read_utterances

SPEEDS = (1.0, 0.9, 0.92, 0.94, 0.96, 0.98, 1.03, 1.06, 1.09, 1.12)


def tenfold(bench):
    """Copies at ten speeds, as files of new speakers, so that every stage has all to learn from."""
    root = bench.folder / "tenfold"
    if (root / "lexicon.txt").exists():
        return root
    shutil.rmtree(root, ignore_errors=True)
    for utterance in read_utterances(bench.corpus / "train"):
        samples, rate = soundfile.read(utterance.audio, dtype="float32")
        for number, speed in enumerate(SPEEDS):
            speaker = f"{number}x{utterance.speaker}"
            (folder := root / "train" / speaker).mkdir(parents=True, exist_ok=True)
            copy = np.clip(soxr.resample(samples, rate * speed, rate), -1, 1)
            soundfile.write(folder / f"{number}x{utterance.id}.flac", copy, rate)
            (folder / f"{number}x{utterance.id}.txt").write_text(utterance.text)
    for name in ("dev", "test", "lexicon.txt"):
        (root / name).symlink_to((bench.corpus / name).resolve())
    return root


def scale(recipe, bench):
    """On two cores, each with an empty cache."""
    large = tenfold(bench)
    bench.recognizer(recipe)  # compiles the kernels
    one, ten = (from_nothing(bench, recipe, corpus, "-j2") for corpus in (bench.corpus, large))
    hours = [f"{cost.results['train']['hours']:.1f} h" for cost in (ten, one)]
    for what, field, unit in (
        ("time", "seconds", "s"),
        ("processor time", "cpu_seconds", "s"),
        ("peak memory of all processes", "megabytes", "MB"),
        ("peak memory of the largest", "largest_megabytes", "MB"),
        ("cache", "cache_megabytes", "MB"),
    ):
        small, big = getattr(one, field), getattr(ten, field)
        yield Row(
            f"`run {recipe}` on {hours[0]}: {what}",
            f"{big:,.0f} {unit}",
            f"on {hours[1]}, {small:,.0f} {unit}",
            f"{big / small:.2f}",
        )
