"""`python tests/benchmarks/word_boundaries.py MODEL TIMIT`: `align` against `.wrd` files."""

import sys
from pathlib import Path

import numpy as np

import phonefront
from phonefront.corpus.labels import read_sample_labels
from phonefront.corpus.layouts import read_utterances


def main(model, corpus):
    aligned, utterances, misses, unlike = (
        phonefront.align(model, corpus),
        read_utterances(corpus),
        [],
        0,
    )
    for utterance in (one for one in utterances if one.id in aligned):
        truth, found = (
            read_sample_labels(utterance.audio.with_suffix(".wrd"), 16000),
            aligned[utterance.id].words,
        )
        if len(truth) != len(found):
            unlike += 1
            continue
        misses += [(b.start - a.start, b.end - a.end) for a, b in zip(truth, found, strict=True)]
    print(
        f"{len(aligned)} of {len(utterances)} utterances aligned; {unlike} of those are split into other words"
    )
    print(
        f"{2 * len(misses)} word starts and ends, with a median error of {1000 * np.median(misses):+.1f} ms, and a mean absolute error of {1000 * np.abs(misses).mean():.1f} ms"
    )
    for tolerance in (10, 20, 50):
        print(
            f"within {tolerance} ms: {100 * np.mean(np.abs(misses) <= tolerance / 1000 + 1e-9):.1f}%"
        )


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
