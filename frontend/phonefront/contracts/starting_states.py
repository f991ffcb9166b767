"""Chooses the states of a trained classifier from which its training on a new corpus starts."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from phonefront.contracts.data import Dataset
from phonefront.contracts.example import Example
from phonefront.contracts.labels import Classes, HmmSet
from phonefront.contracts.steps import Classifier, Context
from phonefront.stats.moments import add_by, sum_by

_SECONDS = 600.0  # the speech on which new states are matched to old ones
_PHONE_WEIGHT = 1e-6  # enough to decide only for a state that has no frames of its own
_OLD_PRIOR_WEIGHT = 0.2  # where that of the new corpus's priors is 1


def starting_states(
    classifier: Classifier, data: Dataset, classes: Classes = "states"
) -> tuple[HmmSet, np.ndarray]:
    """Return the HMMs that a classifier's `fit_further` should train, and where each state starts.

    If the corpus has the classifier's phones, it keeps its own HMMs. Otherwise it gets those of the
    labels, and each new state starts from the old one that scores its frames best.

    Args:
        classifier: The classifier, with what it learnt from the first corpus.
        data: The labelled frames of the new corpus.
        classes: The kind of states to make, if the phones are new.

    Returns:
        The HMMs, and for each of their states the number of one of the classifier's states.
    """
    old, phones = classifier.hmms, data.hmms.phones
    if old.has_phones(phones, but_garbage=True):  # which then starts as a copy of silence
        return old.for_phones(phones, [*range(len(old.phones)), 0][: len(phones)])
    hmms = data.hmms.coarsened(classes)
    scores = data.thinned(_SECONDS).sum(partial(_scores_by_state, classifier, hmms))
    by_phone = sum_by(hmms.phone, scores, len(hmms.phones))
    return hmms, (scores + _PHONE_WEIGHT * by_phone[hmms.phone]).argmax(axis=1)


def starting_classes(
    classifier: Classifier, data: Dataset, classes: Classes, old_frames: np.ndarray
) -> tuple[HmmSet, np.ndarray, np.ndarray]:
    """Prepare the output classes of a network's `fit_further`, as `Dataset.counted_classes` does.

    Args:
        classifier: The classifier, with what it learnt from the first corpus.
        data: The labelled frames of the new corpus.
        classes: The kind of states to make, if the phones are new.
        old_frames: The number of frames that each of the classifier's states was trained on.

    Returns:
        The HMMs of `starting_states`, with self-loops that fit the labels; each state's number of
        frames, for its prior; and the old state that it starts from.
    """
    hmms, origins = starting_states(classifier, data, classes)
    frames, visits = data.durations(hmms)
    hmms = hmms.with_durations(frames, visits)
    if classifier.hmms.has_phones(hmms.phones, but_garbage=True):
        # The network still knows the states that the new corpus lacks, so they keep a prior.
        frames = frames + _OLD_PRIOR_WEIGHT * frames.sum() / old_frames.sum() * old_frames[origins]
    hmms.warn_of_unseen(classifier.name, frames)
    return hmms, frames, origins


def _scores_by_state(
    classifier: Classifier, hmms: HmmSet, examples: Iterable[Example]
) -> np.ndarray:
    total = np.zeros((len(hmms), len(classifier.hmms)))
    for example in examples:
        scores = classifier.open(Context(example.id)).run(example.values)
        add_by(example.states(hmms), scores, total)
    return total
