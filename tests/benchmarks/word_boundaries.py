"""`python tests/benchmarks/word_boundaries.py MODEL TIMIT`: `align` against TIMIT's own labels.

Words are aligned from the text, and their starts and ends are compared with the `.wrd` files.
`phonefront evaluate` gives the error at the phones' boundaries.
"""

import sys
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np

import phonefront
from phonefront.corpus.labels import read_sample_labels
from phonefront.corpus.layouts import read_utterances


def word_misses(model, corpus):
    """Return the seconds by which each boundary is late, by its place."""
    aligned, misses = phonefront.align(model, corpus), defaultdict(list)
    for utterance in read_utterances(corpus):
        truth = read_sample_labels(utterance.audio.with_suffix(".wrd"), 16000)
        found = aligned[utterance.id].words if utterance.id in aligned else ()
        if len(truth) != len(found):
            print(f"{utterance.id} is left out, since it is split into other words")
            continue
        for number, (true, own) in enumerate(zip(truth, found, strict=True)):
            misses["inside" if number else "first starts"].append(own.start - true.start)
            misses["inside" if true is not truth[-1] else "last ends"].append(own.end - true.end)
    return misses


def show(what, misses):
    sizes = 1000 * np.abs(misses)
    within = ", ".join(
        f"{100 * np.mean(sizes <= ms + 1e-6):.0f}% within {ms}" for ms in (10, 20, 50)
    )
    print(
        f"{what}: {len(sizes)}, off by {sizes.mean():.1f} ms, late by {1000 * np.mean(misses):+.1f}; {within}"
    )


def main(model, corpus):
    warnings.simplefilter("ignore", phonefront.PhonefrontWarning)
    by_place = word_misses(model, corpus)
    show("words' starts and ends", np.concatenate(list(by_place.values())))
    for place, misses in by_place.items():
        show(f"  {place}", misses)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
