"""P(phone | frame) by a model's classifier alone, and how well an alignment agrees with it."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from phonefront.contracts.data import Example
from phonefront.contracts.frames import Layout
from phonefront.contracts.labels import Alignment, HmmSet
from phonefront.contracts.steps import Classifier, Context
from phonefront.guard import open_guarded
from phonefront.hmm.alignment import Aligner, score_blocks
from phonefront.storage.spooled_frames import blocks, discard, spooled

Fitted = tuple[Alignment, float, np.ndarray]  # with its fit, and each of its phones'

_FLOOR = -60  # lower odds would be denormal, and slow


def phone_posteriors(classifier: Classifier, example: Example) -> Iterator[np.ndarray]:
    """Yield the phones' posteriors by blocks of frames, with equal priors for phones and states."""
    return _pooled(_scores(classifier, example), classifier.hmms, 1.0)


def align_with_fits(
    classifier: Classifier, example: Example, scale: float, folder: Path
) -> Fitted | None:
    """The frames are scored once for both. A long recording's posteriors wait in the folder."""
    aligner = Aligner(classifier, example)
    scores = aligner.following(_scores(classifier, example))
    posteriors = spooled(_pooled(scores, classifier.hmms, scale), folder)
    path = aligner.finish()
    fitted = None if path is None else (path, *_fits(posteriors, example.layout, path))
    discard(posteriors)
    return fitted


def _scores(classifier: Classifier, example: Example) -> Iterator[np.ndarray]:
    return score_blocks(open_guarded(classifier, Context(example.id)), example.values)


def _pooled(scores: Iterable[np.ndarray], hmms: HmmSet, scale: float) -> Iterator[np.ndarray]:
    prior = -np.log(np.bincount(hmms.phone))[hmms.phone].astype(np.float32)
    pooling = np.eye(len(hmms.phones), dtype=np.float32)[hmms.phone]
    for block in scores:
        joint = np.float32(scale) * block + prior
        odds = np.exp(np.maximum(joint - joint.max(axis=1, keepdims=True), _FLOOR)) @ pooling
        yield odds / odds.sum(axis=1, keepdims=True)


def _fits(posteriors: np.ndarray, layout: Layout, alignment: Alignment) -> tuple[float, np.ndarray]:
    """The whole alignment's fit, and each of its phones'.

    A fit is the posterior of the aligned phone as a share of that of the likeliest, over the
    frames. Frames that both take for silence do not count.
    """
    times = layout.times(len(posteriors))
    segment = np.maximum(np.searchsorted(alignment.starts[:, 0], times, side="right") - 1, 0)
    sums, at = np.zeros((2, len(alignment.phones))), 0
    for block in blocks(posteriors):
        own = segment[at : (at := at + len(block))]
        aligned = alignment.phones[own]
        counted = (aligned > 0) | (block.argmax(axis=1) > 0)
        for total, chance in zip(
            sums, (block[range(len(block)), aligned], block.max(axis=1)), strict=True
        ):
            total += np.bincount(own, chance * counted, len(total))
    whole = sums[0].sum() / sums[1].sum() if sums[1].any() else 1.0
    return float(whole), sums[0] / np.maximum(sums[1], 1e-9)
