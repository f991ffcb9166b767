"""The part of an utterance that a recogniser is given."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Excerpt:
    """Some stretches of an utterance's audio, which are joined end to end for the frontend.

    Digital silence is removed before the frontend, and a long training recording is cut into
    pieces. So a time in the audio that an extractor is given ("heard") may differ from the time in
    the whole utterance ("recorded"). That matters only to an extractor that looks up data by the
    utterance's id.

    Attributes:
        utterance: The id of the whole utterance.
        rate: The sample rate of the recording, in Hz.
        length: The number of samples in the whole utterance.
        spans: For each stretch, the index of its first sample and of the sample after its last.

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
        """The total duration of the stretches."""
        return sum(end - start for start, end in self.spans) / self.rate

    @property
    def whole_seconds(self) -> float:
        """The duration of the whole utterance."""
        return self.length / self.rate

    @cached_property
    def _edges(self) -> tuple[np.ndarray, np.ndarray]:
        """The start and end of each stretch in seconds: in the utterance, and in the excerpt."""
        recorded = np.array(self.spans or [(0, 0)])
        lengths = np.diff(recorded)
        heard = lengths.cumsum(axis=0) - lengths * [1, 0]
        return recorded / self.rate, heard / self.rate

    def recorded_times(self, times: ArrayLike, beside: ArrayLike | None = None) -> np.ndarray:
        """Convert times in the excerpt to times in the whole utterance.

        Args:
            times: The times in the excerpt, in seconds.
            beside: For each time, another time in the excerpt, which chooses the stretch that the
                result must lie in. Give a phone's midpoint, so that its start and its end do not
                fall on opposite sides of a gap.
        """
        recorded, heard = self._edges
        own = np.searchsorted(heard[1:, 0], np.asarray(times if beside is None else beside))
        moved = times + recorded[own, 0] - heard[own, 0]
        return np.clip(moved, recorded[own, 0], recorded[own, 1])

    def heard_times(self, times: ArrayLike) -> np.ndarray:
        """Convert times in the whole utterance to times in the excerpt.

        Args:
            times: The times in the whole utterance, in seconds. All the times in one gap between
                stretches give the same result.
        """
        recorded, heard = self._edges
        return np.interp(np.asarray(times), recorded.ravel(), heard.ravel())

    def part(self, start: float, end: float) -> "Excerpt":
        """Return the part of this excerpt that lies between two times.

        Args:
            start: The time at which the part begins, in seconds from the start of this excerpt.
            end: The time at which the part ends, in seconds from the start of this excerpt.
        """
        first, last = np.rint(self.recorded_times([start, end]) * self.rate).astype(int).tolist()
        clipped = ((max(begin, first), min(stop, last)) for begin, stop in self.spans)
        return replace(self, spans=tuple((begin, stop) for begin, stop in clipped if begin < stop))
