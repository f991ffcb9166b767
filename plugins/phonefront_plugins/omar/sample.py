"""The frames to select on, in three parts with no speaker in common."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from phonefront import Dataset, Example, HmmSet, seeded, warn

_ENDS = (0.6, 0.8)  # of the part that makes mixtures, and of the one that judges them


@dataclass(frozen=True, eq=False)
class Sample:
    """Standardised. The search sees the frames before `unseen`, and judges by those from `cut`."""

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
            warn("mmi: with under three speakers, its bits are of speakers that it has seen")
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
    """Sample a shard's frames, with their speakers. An augmented copy counts as its original's."""
    drawn = []
    for example in shard:
        chosen = seeded(seed, example.id).random(len(example.values)) < share
        speaker = example.speaker.removeprefix(f"{example.copy}-" * bool(example.copy))
        drawn.append((speaker, example.values[chosen], example.states(phones)[chosen]))
    return drawn
