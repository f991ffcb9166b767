"""P(phone | frame) by a model's classifier alone, and how well an alignment agrees with it."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from phonefront.contracts.data import Example
from phonefront.contracts.frames import Frames, Layout
from phonefront.contracts.guard import open_guarded
from phonefront.contracts.labels import Alignment
from phonefront.contracts.steps import Classifier, Context
from phonefront.hmm.alignment import align, score_blocks
from phonefront.hmm.confidence import phone_pooling
from phonefront.hmm.matching import Span, match
from phonefront.model.edges import with_sharp_edges
from phonefront.storage.spooled_frames import blocks, discard, spooled

# With its fit, each of its phones' fits, and the times of speech that the transcript lacks.
Fitted = tuple[Alignment, float, np.ndarray, list[Span]]


def phone_posteriors(classifier: Classifier, example: Example) -> Iterator[np.ndarray]:
    """Yield the phones' posteriors by blocks of frames, with equal priors for phones and states."""
    return map(phone_pooling(classifier.hmms, 1.0), _scores(classifier, example))


def align_with_fits(
    classifier: Classifier,
    example: Example,
    levels: Frames | None,
    scale: float,
    power: float,
    folder: Path,
) -> Fitted | None:
    """Align a transcript that may be flawed. A long recording's posteriors wait in the folder."""
    assert example.transcript
    hmms, layout, fitted = classifier.hmms, example.layout, None
    posteriors = spooled(map(phone_pooling(hmms, scale), _scores(classifier, example)), folder)
    found = match(blocks(posteriors), layout, hmms.positions, example.transcript)
    if path := align(classifier, replace(example, transcript=found.transcript)):
        path = replace(path, words=np.append(found.words, -1)[path.words])
        path = path if levels is None else with_sharp_edges(path, levels)
        fitted = path, *_fits(posteriors, power, layout, path), found.untranscribed
    discard(posteriors)
    return fitted


def _scores(classifier: Classifier, example: Example) -> Iterator[np.ndarray]:
    return score_blocks(open_guarded(classifier, Context(example.id)), example.values)


def _fits(
    posteriors: np.ndarray, power: float, layout: Layout, alignment: Alignment
) -> tuple[float, np.ndarray]:
    """Return the whole alignment's fit, and each of its phones'.

    A fit is the posterior of the aligned phone as a share of that of the likeliest, over the
    frames. Posteriors are first raised to the power. Frames that both take for silence do not
    count.
    """
    times = layout.times(len(posteriors))
    segment = np.maximum(np.searchsorted(alignment.starts[:, 0], times, side="right") - 1, 0)
    sums, at = np.zeros((2, len(alignment.phones))), 0
    for plain in blocks(posteriors):
        block = plain**power
        block /= block.sum(axis=1, keepdims=True)
        own = segment[at : (at := at + len(block))]
        aligned = alignment.phones[own]
        counted = (aligned > 0) | (block.argmax(axis=1) > 0)
        for total, chance in zip(
            sums, (block[range(len(block)), aligned], block.max(axis=1)), strict=True
        ):
            total += np.bincount(own, chance * counted, len(total))
    whole = sums[0].sum() / sums[1].sum() if sums[1].any() else 1.0
    return float(whole), sums[0] / np.maximum(sums[1], 1e-9)
