"""What padding, long recordings and a low sample rate cost: `awkward_audio.py RECIPE CORPUS [SEEDS]`.

The corpus must be in LibriSpeech's layout. Each altered copy of it is run from an empty cache.
"""

import itertools
import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile
import soxr

import phonefront
from phonefront.host.files import read_table

RATE = 16000


def utterances_in(folder):
    for listing in sorted(folder.rglob("*.trans.txt")):
        for key, (_, text) in read_table(listing).items():
            yield key, soundfile.read(listing.with_name(f"{key}.flac"), dtype="int16")[0], text


def padded(name, utterances):
    return [(key, np.pad(samples, RATE // 4), text) for key, samples, text in utterances]


def by_chapter(name, utterances):
    if name != "train":
        return utterances
    chapters = itertools.groupby(utterances, lambda one: one[0].rpartition("-")[0])
    columns = ((chapter, *zip(*own, strict=True)) for chapter, own in chapters)
    return [(f"{c}-0000", np.concatenate(audio), " ".join(texts)) for c, _, audio, texts in columns]


def narrow(name, utterances):
    return [(key, soxr.resample(samples, RATE, 8000), text) for key, samples, text in utterances]


def write_copy(corpus, change, rate, target):
    for name in ("train", "dev", "test"):
        for key, samples, text in change(name, utterances_in(corpus / name)):
            speaker, chapter, _ = key.split("-")
            (folder := target / name / speaker / chapter).mkdir(parents=True, exist_ok=True)
            soundfile.write(folder / f"{key}.flac", samples, rate)
            with (folder / f"{speaker}-{chapter}.trans.txt").open("a") as listing:
                print(key, text, file=listing)
    shutil.copy(corpus / "lexicon.txt", target)


OWN_RATE = {"audio.sample_frequency": 8000}
CASES = {
    "as it is": (lambda name, utterances: utterances, RATE, {}),
    "0.25 s of zeros at both ends": (padded, RATE, {}),
    "one training file a chapter": (by_chapter, RATE, {}),
    "8 kHz": (narrow, 8000, {}),
    "8 kHz, with the recipe at that rate": (narrow, 8000, OWN_RATE),
}

if __name__ == "__main__":
    recipe, corpus, seeds = sys.argv[1], Path(sys.argv[2]), int(*sys.argv[3:] or [1])
    times = []
    for title, (change, rate, overrides) in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            write_copy(corpus, change, rate, copy := Path(folder, "corpus"))
            began, settings = time.perf_counter(), {**overrides, "repeats": seeds}
            run = phonefront.run(recipe, copy, Path(folder, "run"), overrides=settings, cache=False)
            times.append(time.perf_counter() - began)
        dev, test = (run["sets"][name]["per"] for name in ("dev", "test"))
        print(f"{title}: dev {dev:.1f}, test {test:.1f}, {times[-1] / times[0]:.2f} times the time")
