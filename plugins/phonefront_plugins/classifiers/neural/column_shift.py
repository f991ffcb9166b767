"""Moves a trained network's first layer along the filter bank, to suit other vocal tracts.

A shorter vocal tract raises every formant by one factor, which on the mel scale is nearly a shift.
So this does for a whole corpus what VTLN does for a speaker, and leaves the frontend as it is.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from phonefront import Classifier, Dataset, Example
from phonefront.hmm import align
from phonefront.stats import log_posteriors

_SECONDS = 90.0  # the speech on which a shift is chosen


def shifted(weights: np.ndarray, dim: int, columns: int) -> np.ndarray:
    """Return a layer on spliced frames of `dim` columns, made to read each one `columns` higher."""
    reads = np.eye(dim, dtype=np.float32)[(np.arange(dim) + columns).clip(0, dim - 1)]
    return (reads.T @ weights.reshape(-1, dim, weights.shape[1])).reshape(weights.shape)


def best_fitting(candidates: Sequence[Classifier], data: Dataset) -> int:
    """Return the index of the classifier that gives its own alignments the highest posterior.

    The given labels would favour whichever of them made those labels.
    """
    return int(data.thinned(_SECONDS).sum(partial(_fits, candidates)).argmax())


def _fits(candidates: Sequence[Classifier], examples: Iterable[Example]) -> np.ndarray:
    totals, phones = np.zeros(len(candidates)), len(candidates[0].hmms.phones)
    for example in examples:
        if not example.transcript or phones in example.transcript.phones:  # a new garbage phone
            continue
        alignments = [align(one, example) for one in candidates]
        for index, one in enumerate(candidates if all(alignments) else ()):
            states = replace(example, alignment=alignments[index]).states(one.hmms)
            logs = log_posteriors(one.score(example.values))
            totals[index] += logs[np.arange(len(states)), states].sum()
    return totals
