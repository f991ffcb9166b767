"""P(phone | frame) by a model's classifier alone, and how well an alignment agrees with it."""

from collections.abc import Iterator

import numpy as np

from phonefront.contracts.data import Example
from phonefront.contracts.labels import Alignment
from phonefront.contracts.steps import Classifier, Context
from phonefront.guard import open_guarded
from phonefront.hmm.alignment import score_blocks
from phonefront.stats import log_posteriors


def phone_posteriors(
    classifier: Classifier, example: Example, scale: float = 1.0
) -> Iterator[np.ndarray]:
    """By blocks of frames. All phones are equally likely beforehand, as are each one's states."""
    phone = classifier.hmms.phone
    prior = -np.log(np.bincount(phone))[phone].astype(np.float32)
    pooling = np.eye(len(classifier.hmms.phones), dtype=np.float32)[phone]
    for scores in score_blocks(open_guarded(classifier, Context(example.id)), example.values):
        yield np.exp(log_posteriors(np.float32(scale) * scores + prior)) @ pooling


def fits(
    classifier: Classifier, example: Example, alignment: Alignment, scale: float
) -> tuple[float, np.ndarray]:
    """The whole alignment's fit, and each of its phones'.

    A fit is the posterior of the aligned phone as a share of that of the likeliest, over the
    frames. Frames that both take for silence do not count.
    """
    times = example.layout.times(len(example.values))
    segment = np.maximum(np.searchsorted(alignment.starts[:, 0], times, side="right") - 1, 0)
    sums, at = np.zeros((2, len(alignment.phones))), 0
    for block in phone_posteriors(classifier, example, scale):
        own = segment[at : (at := at + len(block))]
        aligned = alignment.phones[own]
        counted = (aligned > 0) | (block.argmax(axis=1) > 0)
        for total, chance in zip(
            sums, (block[range(len(block)), aligned], block.max(axis=1)), strict=True
        ):
            total += np.bincount(own, chance * counted, len(total))
    whole = sums[0].sum() / sums[1].sum() if sums[1].any() else 1.0
    return float(whole), sums[0] / np.maximum(sums[1], 1e-9)
