"""The sample of frames for feature selection, in three parts that share no speaker."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from phonefront import Dataset, Example, HmmSet, seeded, warn

_ENDS = (0.6, 0.8)  # where the first and second parts end, as fractions of the sample


@dataclass(frozen=True, eq=False)
class Sample:
    """Standardised frames, sorted by speaker, with the phone and the speaker of each.

    The frames before `cut` train the mixtures of the joint criterion, and those from `cut` to
    `unseen` validate them. The search never sees the frames from `unseen` on, which give the
    reported figures.
    """

    values: np.ndarray
    phones: np.ndarray
    speakers: np.ndarray
    cut: int
    unseen: int

    @classmethod
    def of(cls, data: Dataset, frames: int, seed: int) -> "Sample":
        share = frames / (data.seconds * data.layout.rate)
        drawn = data.map(partial(_draw, data.hmms.coarsened("phones"), share, seed))
        pieces = sorted((one for shard in drawn for one in shard), key=lambda one: one[0])
        names, values, phones = zip(*pieces, strict=True)
        speakers = np.repeat(np.unique(names, return_inverse=True)[1], list(map(len, phones)))
        starts = np.flatnonzero(np.diff(speakers)) + 1
        if len(starts) < 2:
            warn(
                "mmi: there are fewer than three training speakers, so the information that it "
                "reports is measured on speakers that it has seen"
            )
            starts = np.arange(1, len(speakers))
        cut = starts[np.abs(starts[:-1] - _ENDS[0] * len(speakers)).argmin()]
        later = starts[starts > cut]
        unseen = later[np.abs(later - _ENDS[1] * len(speakers)).argmin()]
        joined = np.concatenate(values)
        standard = (joined - joined.mean(axis=0)) / np.maximum(joined.std(axis=0), 1e-10)
        return cls(standard, np.concatenate(phones), speakers, int(cut), int(unseen))


def _draw(
    phones: HmmSet, share: float, seed: int, shard: Iterable[Example]
) -> list[tuple[str, np.ndarray, np.ndarray]]:
    """Sample a shard's frames. An augmented copy is given the speaker of its original."""
    drawn = []
    for example in shard:
        chosen = seeded(seed, example.id).random(len(example.values)) < share
        speaker = example.speaker.removeprefix(f"{example.copy}-" if example.copy else "")
        drawn.append((speaker, example.values[chosen], example.states(phones)[chosen]))
    return drawn
