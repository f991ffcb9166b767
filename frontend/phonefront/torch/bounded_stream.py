"""A stream for a module whose frames each depend on a bounded stretch of its input."""

import numpy as np

from phonefront.contracts.probing import Run, Timing
from phonefront.contracts.streams import Stream, join, no_frames


class BoundedStream(Stream):
    """Gives each frame as soon as its context has arrived, with the value that it has offline."""

    def __init__(self, run: Run, timing: Timing, context: tuple[int, int], dim: int) -> None:
        self._run, self._timing, (self._before, self._after) = run, timing, context
        self._nothing = no_frames(dim)
        self._kept = np.empty(0, np.float32)
        self._given = 0  # how many of the frames that `_kept` makes have been returned

    def push(self, chunk: np.ndarray) -> np.ndarray:
        """Return the frames whose context is now complete."""
        hop = self._timing.hop
        self._kept = join(self._kept, chunk.copy())
        needed = max(self._after + 1, self._timing.first)
        if (ready := (len(self._kept) - needed) // hop + 1) <= self._given:
            return self._nothing
        frames = self._run(self._kept)[self._given : ready]
        dropped = min(max(ready - self._before // hop, 0), len(self._kept) // hop)
        self._kept, self._given = self._kept[dropped * hop :], ready - dropped
        return frames

    def flush(self) -> np.ndarray:
        """Return the last frames, whose context the end of the input cuts short."""
        if len(self._kept) < max(self._given * self._timing.hop + self._timing.first, 1):
            return self._nothing
        return self._run(self._kept)[self._given :]
