"""Intervals that hold for the speakers who were scored, as `corpus.same_speakers` asks.

Recordings are resampled in place of speakers, and each speaker's recordings among themselves.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

FEWEST_UTTERANCES = 5
TOO_LITTLE_SPEECH = f"the set has fewer than {FEWEST_UTTERANCES} utterances, or only one recording"

# Each speaker who is treated apart costs a degree of freedom, which matters if they have few.
_FEWEST_OF_A_SPEAKER = 4


def is_enough(utterances: int, recordings: int) -> bool:
    return utterances >= FEWEST_UTTERANCES and recordings > 1


def within_speakers(
    amounts: np.ndarray, counts: np.ndarray, speakers: Sequence[Hashable]
) -> np.ndarray:
    """Remove the differences between speakers from a rate's numerators, and keep their totals.

    Resampling all the recordings then shows the variance that resampling within speakers would.
    Speakers who have few recordings are left as they are, which can only widen an interval.

    Args:
        amounts: The numerators, of shape (seeds, recordings).
        counts: The denominators, of shape (recordings,).
        speakers: Who speaks in each recording.
    """
    places = defaultdict(list)
    for place, speaker in enumerate(speakers):
        places[speaker].append(place)
    apart = [own for own in places.values() if (counts[own] > 0).sum() >= _FEWEST_OF_A_SPEAKER]
    if len(apart) < 2:
        return amounts
    result, everyone = amounts.astype(float), np.concatenate(apart)
    rate = amounts[:, everyone].sum(axis=1, keepdims=True) / counts[everyone].sum()
    for own in apart:
        expected = amounts[:, own].sum(axis=1, keepdims=True) / counts[own].sum() * counts[own]
        # Residuals about a speaker's own rate are too small, by the degree of freedom that it took.
        unbiased = np.sqrt((1 - 1 / len(everyone)) / (1 - 1 / len(own)))
        result[:, own] = rate * counts[own] + unbiased * (amounts[:, own] - expected)
    return result
