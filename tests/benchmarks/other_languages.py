"""`python tests/benchmarks/other_languages.py MODEL WORD_LISTS`: `align` on foreign words.

WORD_LISTS has a folder for each language, of recordings with TextGrids of phones in IPA. Each word
is aligned from its phones, without their times. It is then aligned with the phones of another word
of its language, to see whether `align` warns.
"""

import csv
import itertools
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import phonefront
from phonefront.corpus.layouts import read_utterances
from phonefront.model.aligning import POOR_FIT
from phonefront.scoring.boundaries import boundary_errors, boundary_summary


def phones_of(utterance):
    return [one for one in utterance.segments if one.label]


def aligned(model, heard, said):
    """Align each recording in `heard` with the phones of the one in `said`."""
    with tempfile.TemporaryDirectory() as folder:
        with (manifest := Path(folder, "words.csv")).open(
            "w", encoding="utf-8", newline=""
        ) as file:
            rows = (
                (one.id, one.audio.absolute(), " ".join(p.label for p in phones_of(other)))
                for one, other in zip(heard, said, strict=True)
            )
            csv.writer(file).writerows([("id", "audio", "phones"), *rows])
        return phonefront.align(model, manifest, jobs=1)


def measured(model, folder):
    """Return, for each word, its errors in seconds, its pauses, its fit and a wrong word's fit."""
    words = read_utterances(folder)
    # Neighbours in a list are often minimal pairs, so the wrong word is half the list away.
    others = [*words[len(words) // 2 :], *words[: len(words) // 2]]
    own, swapped = aligned(model, words, words), aligned(model, words, others)
    return [
        (
            boundary_errors(phones_of(word), own[word.id].phones),
            sum(a.end < b.start for a, b in itertools.pairwise(own[word.id].phones)),
            own[word.id].fit,
            swapped[word.id].fit,
        )
        for word in words
    ]


def show(name, rows):
    errors, pauses, fits, wrong_fits = zip(*rows, strict=True)
    summary, warned = boundary_summary([*itertools.chain(*errors)]), np.less(fits, POOR_FIT)
    worst = np.argsort([boundary_summary(own)["mean_ms"] for own in errors])[-5:]
    print(
        f"{name}: {len(rows)} words; mean error {summary['mean_ms']:.1f} ms, median "
        f"{summary['median_ms']:.1f}, {summary['within_20_ms']:.0f}% within 20; "
        f"{np.count_nonzero(pauses)} with a pause; warned of {warned.sum()} right transcripts "
        f"({warned[worst].sum()} of the 5 worst aligned) and {np.less(wrong_fits, POOR_FIT).sum()} "
        "wrong ones"
    )


def main(model, word_lists):
    warnings.simplefilter("ignore", phonefront.PhonefrontWarning)
    folders = sorted(filter(Path.is_dir, word_lists.iterdir()))
    found = {folder.name: measured(model, folder) for folder in folders}
    for name, rows in {**found, "all": [*itertools.chain(*found.values())]}.items():
        show(name, rows)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
