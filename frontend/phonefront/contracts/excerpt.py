"""The part of an utterance that a recogniser hears."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Excerpt:
    """Some stretches of an utterance's audio, which are heard end to end.

    Digital silence is left out before the frontend, and a long training recording is cut into
    pieces. An extractor needs to know of this only if it looks up data by the utterance's id.

    Attributes:
        utterance: The id of the whole utterance.
        rate: The sample rate of its recording, in Hz.
        length: The number of samples in the whole utterance.
        spans: For each stretch, its first sample and the one after its last.

    Example:
        >>> from phonefront import Excerpt
        >>> excerpt = Excerpt("a", rate=1000, length=5000, spans=((1000, 2000), (4000, 4500)))
        >>> excerpt.seconds, excerpt.recorded_times([0.5, 1.25]).tolist()
        (1.5, [1.5, 4.25])
    """

    utterance: str
    rate: float
    length: int
    spans: tuple[tuple[int, int], ...]

    @property
    def seconds(self) -> float:
        """The length of what is heard."""
        return sum(end - start for start, end in self.spans) / self.rate

    @property
    def whole_seconds(self) -> float:
        """The length of the whole utterance."""
        return self.length / self.rate

    @cached_property
    def _edges(self) -> tuple[np.ndarray, np.ndarray]:
        """When each stretch begins and ends: in the utterance, and in what is heard."""
        recorded = np.array(self.spans or [(0, 0)])
        lengths = np.diff(recorded)
        heard = lengths.cumsum(axis=0) - lengths * [1, 0]
        return recorded / self.rate, heard / self.rate

    def recorded_times(self, times: ArrayLike, beside: ArrayLike | None = None) -> np.ndarray:
        """Return the times in the whole utterance of some times in what is heard.

        Args:
            times: In seconds.
            beside: For each of them, a time in whose stretch it must stay. Give a phone's middle,
                so that its start and its end do not fall on two sides of a gap.
        """
        recorded, heard = self._edges
        own = np.searchsorted(heard[1:, 0], np.asarray(times if beside is None else beside))
        moved = times + recorded[own, 0] - heard[own, 0]
        return np.clip(moved, recorded[own, 0], recorded[own, 1])

    def heard_times(self, times: ArrayLike) -> np.ndarray:
        """Return the times in what is heard of some times in the whole utterance.

        Args:
            times: In seconds. All those in one gap give the same result.
        """
        recorded, heard = self._edges
        return np.interp(np.asarray(times), recorded.ravel(), heard.ravel())

    def part(self, start: float, end: float) -> "Excerpt":
        """Return the excerpt that is heard between two times.

        Args:
            start: In seconds of what is heard.
            end: The same.
        """
        first, last = np.rint(self.recorded_times([start, end]) * self.rate).astype(int).tolist()
        clipped = ((max(begin, first), min(stop, last)) for begin, stop in self.spans)
        return replace(self, spans=tuple((begin, stop) for begin, stop in clipped if begin < stop))
