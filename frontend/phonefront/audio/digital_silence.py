"""Finds digital silence, so that it can be cut out before the frontend.

Editors, noise gates and codecs leave runs of zeros. Their log energies lie far below those of any
room, so they ruin a speaker's mean and variance, and a model that was not trained on them finds
phones in them. Filling them with noise would still shift those statistics, and the more so the
longer the run. So the runs are cut out of the audio, which works for every extractor.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from phonefront.audio.reading import Audio, AudioFile, resampled_blocks
from phonefront.contracts.excerpt import Excerpt

# Inside an utterance, a shorter run may be the closure of a stop. At its ends, any run is cut.
SHORTEST_GAP = 0.1  # seconds

_STEP_OF_24_BITS = 1 / 256


class SoundFinder:
    """Takes a recording in chunks, and gives its samples without the digital silence.

    How the recording is cut into chunks does not change the result.

    Attributes:
        seen: The number of samples that have been pushed so far.
        spans: For each stretch of sound so far, the index of its first sample and of the one after
            its last.
    """

    def __init__(self, rate: float) -> None:
        self.seen, self.spans = 0, list[tuple[int, int]]()
        self._rate, self._shortest = rate, round(SHORTEST_GAP * rate)
        self._previous = np.zeros(1, np.float32)
        self._held = np.empty(0, np.float32)  # trailing silence that is still too short to cut

    def push(self, chunk: np.ndarray) -> list[tuple[int, np.ndarray]]:
        """Take the next chunk, and return each run of sound as (first sample's index, samples)."""
        offset, runs = self.seen - len(self._held), []
        samples = np.concatenate([self._held, chunk]) if len(self._held) else chunk
        for start, end in (self.seen + self._sounds_in(chunk)).tolist():
            if self.spans and start - self.spans[-1][1] < self._shortest:
                first, start = self.spans.pop()
            else:
                first = start
            self.spans.append((first, end))
            runs.append((start, samples[start - offset : end - offset]))
        self.seen += len(chunk)
        quiet = self.seen - self.spans[-1][1] if self.spans else 0
        held = quiet if quiet < self._shortest else 0
        self._held = samples[len(samples) - held :].copy()
        return runs

    def _sounds_in(self, chunk: np.ndarray) -> np.ndarray:
        """Return the start and end of each stretch of a chunk that lies between gaps."""
        samples, size = np.concatenate([self._previous, chunk]), np.abs(chunk)
        self._previous = samples[-1:].copy()
        # Dither leaves samples of ±1, and A-law and a DC offset leave a constant.
        sounds = (size > _STEP_OF_24_BITS) & (size != 1) & (chunk != samples[:-1])
        edges = np.flatnonzero(np.diff(sounds, prepend=False, append=False))
        kept = np.ones(len(edges), bool)
        kept[1:-1] = np.repeat(edges[2::2] - edges[1:-1:2] >= self._shortest, 2)
        return edges[kept].reshape(-1, 2)


def sound_in(utterance: str, blocks: Iterable[Audio]) -> Excerpt:
    """Return the part of an utterance that is not digital silence."""
    finder = None
    for block in blocks:
        finder = finder or SoundFinder(block.rate)
        finder.push(block.samples)
    assert finder
    return Excerpt(utterance, block.rate, finder.seen, tuple(finder.spans))


@dataclass(frozen=True, eq=False)
class ExcerptAudio:
    """An excerpt's samples, which are read each time that they are needed.

    `first` is the index in the utterance of the first sample of `audio`.
    """

    audio: Audio | AudioFile
    excerpt: Excerpt
    first: int = 0

    @property
    def seconds(self) -> float:
        return self.excerpt.seconds

    def whole(self) -> Audio:
        return Audio(np.concatenate([block.samples for block in self.blocks()]), self.excerpt.rate)

    def resampled(self, rate: float) -> np.ndarray:
        return self.whole().resampled(rate)

    def pieces(self, rate: float) -> Iterator[np.ndarray]:
        return resampled_blocks(self.blocks(), rate)

    def blocks(self) -> Iterator[Audio]:
        spans = np.array(self.excerpt.spans, int).reshape(-1, 2) - self.first
        for block in self.audio.blocks():
            parts = [block.samples[start:end] for start, end in spans.clip(0).tolist()]
            yield Audio(np.concatenate([block.samples[:0], *parts]), block.rate)
            spans = spans - len(block.samples)
