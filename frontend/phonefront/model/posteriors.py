"""Phone posteriors from a model's classifier alone, and how well an alignment agrees with them."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from phonefront.contracts.example import Example
from phonefront.contracts.frames import Frames, Layout
from phonefront.contracts.labels import Alignment
from phonefront.contracts.steps import Classifier
from phonefront.hmm.alignment import align, classifier_scores
from phonefront.hmm.confidence import phone_pooling
from phonefront.hmm.matching import Span, match
from phonefront.model.blends import blends_for
from phonefront.model.edges import with_sharp_edges
from phonefront.model.foreign_phones import ForeignTranscript, retimed
from phonefront.storage.spooled_frames import blocks, discard, spooled

# An alignment, its fit to the audio, each phone's fit, and the spans of untranscribed speech.
Fitted = tuple[Alignment, float, np.ndarray, list[Span]]


def phone_posteriors(classifier: Classifier, example: Example) -> Iterator[np.ndarray]:
    """Yield the phones' posteriors in blocks of frames, with equal priors for phones and states."""
    return map(phone_pooling(classifier.hmms, 1.0), classifier_scores(classifier, example))


def align_with_fits(
    classifier: Classifier,
    example: Example,
    levels: Frames | None,
    scale: float,
    power: float,
    folder: Path,
) -> Fitted | None:
    """Align a transcript that may have missing or extra text, and measure how well it fits.

    Args:
        classifier: The fitted classifier.
        example: The utterance, with its transcript.
        levels: The audio's `band_levels`, with which the boundaries are refined; or None. A
            `ForeignTranscript` needs them.
        scale: The factor on the classifier's scores when they are turned into posteriors.
        power: The power that the posteriors are raised to when the fit is measured.
        folder: A temporary folder, in which a long recording's posteriors are kept.
    """
    assert example.transcript
    if not len(example.values):
        return None
    said, hmms, layout, fitted = example.transcript, classifier.hmms, example.layout, None
    blends = blends_for(hmms, scale) if isinstance(said, ForeignTranscript) else None
    pooling = blends.odds if blends else phone_pooling(hmms, scale)
    pooled = spooled(map(pooling, classifier_scores(classifier, example)), folder)
    posteriors = map(blends.posteriors, blocks(pooled)) if blends else blocks(pooled)
    found = match(posteriors, layout, hmms.positions, said, is_foreign=bool(blends))
    if path := align(classifier, replace(example, transcript=found.transcript)):
        path = replace(path, words=np.append(found.words, -1)[path.words])
        if isinstance(said, ForeignTranscript):
            assert blends
            assert levels is not None
            spans = dict(zip(found.words.tolist(), found.transcript.spans, strict=False))
            fitted = (
                *retimed(path, said, spans, blends, pooled, layout, levels),
                found.untranscribed,
            )
        else:
            path = path if levels is None else with_sharp_edges(path, levels)
            fitted = path, *_fits(pooled, power, layout, path), found.untranscribed
    discard(pooled)
    return fitted


def _fits(
    posteriors: np.ndarray, power: float, layout: Layout, alignment: Alignment
) -> tuple[float, np.ndarray]:
    """Return the fit of the whole alignment, and the fit of each of its phones.

    A fit is the sum over frames of the aligned phone's posterior, divided by the same sum for the
    likeliest phone. The posteriors are first raised to `power` and normalised again. A frame does
    not count if both phones are silence.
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
        for total, posterior in zip(
            sums, (block[range(len(block)), aligned], block.max(axis=1)), strict=True
        ):
            total += np.bincount(own, posterior * counted, len(total))
    whole = sums[0].sum() / sums[1].sum() if sums[1].any() else 1.0
    return float(whole), sums[0] / np.maximum(sums[1], 1e-9)
