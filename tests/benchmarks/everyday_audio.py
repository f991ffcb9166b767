"""`python tests/benchmarks/everyday_audio.py MODEL CORPUS SET`: PER with silences and other levels.

It also counts the phones that are heard in sounds with no speech: chords, and any files that are
named after the set.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import soundfile
from loky import get_reusable_executor
from threadpoolctl import threadpool_limits

import phonefront
from phonefront.corpus.layouts import read_utterances

RATE = 16000


def hiss(seconds, decibels):
    return np.random.default_rng(0).normal(0, 10 ** (decibels / 20), int(seconds * RATE))


def in_a_pause(samples, silence):
    """Put silence in the quietest quarter of a second of the middle half, if that is a pause."""
    blocks = samples[: len(samples) // 4000 * 4000].reshape(-1, 4000).std(axis=1)
    first = len(blocks) // 4
    at = 4000 * (first + blocks[first : len(blocks) - first].argmin()) + 2000
    is_pause = blocks[at // 4000] < samples.std() / 10
    return np.concatenate([samples[:at], silence, samples[at:]]) if is_pause else samples


CHANGES = {
    "as it is": lambda x: x,
    "after 0.5 s of digital silence": lambda x: np.append(np.zeros(RATE // 2), x),
    "between 10 s of digital silence": lambda x: np.pad(x, 10 * RATE),
    "between 5 s of hiss at -80 dB": lambda x: np.concatenate([hiss(5, -80), x, hiss(5, -80)]),
    "between 5 s of hiss at -60 dB": lambda x: np.concatenate([hiss(5, -60), x, hiss(5, -60)]),
    "with 5 s of digital silence inside": lambda x: in_a_pause(x, np.zeros(5 * RATE)),
    "40 dB softer": lambda x: x / 100,
    "at full scale": lambda x: x / np.abs(x).max(),
}


def per_after(model, folder, change):
    model, utterances, found = phonefront.load_model(model), read_utterances(folder), {}
    with threadpool_limits(1):
        for one in utterances:
            samples = np.round(32767 * CHANGES[change](soundfile.read(one.audio)[0]))
            found[one.id] = [p.label for p in model.recognize(samples.astype(np.int16), RATE)]
    return phonefront.score({one.id: one.phones for one in utterances}, found).total.per


def chords(seconds):
    random, times = np.random.default_rng(0), np.arange(RATE // 2) / RATE
    roots = 220 * 2 ** (random.integers(-7, 12, 2 * seconds) / 12)
    notes = roots[:, None, None] * np.outer([1, 1.26, 1.5], np.arange(1, 6))
    waves = np.sin(2 * np.pi * notes[..., None] * times) / np.arange(1, 6)[:, None]
    return 0.05 * (waves.sum(axis=(1, 2)) * np.exp(-3 * times)).ravel()


def main(model, corpus, name, *files):
    rates = get_reusable_executor(2).map(partial(per_after, model, Path(corpus, name)), CHANGES)
    for change, per in zip(CHANGES, rates, strict=True):
        print(f"{per:5.1f}  {change}")
    sounds = {"chords": (chords(60), RATE), "white noise": (hiss(60, -25), RATE)}
    sounds |= {Path(file).name: soundfile.read(file) for file in files}
    loaded = phonefront.load_model(model)
    for title, (samples, rate) in sounds.items():
        count = len(loaded.recognize(samples[: 60 * rate], rate))
        print(f"{count:5}  phones in {min(len(samples) / rate, 60):.0f} s of {title}")


if __name__ == "__main__":
    main(*sys.argv[1:])
