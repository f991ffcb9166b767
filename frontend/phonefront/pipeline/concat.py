"""Joining the frames of parallel branches side by side, matched by their times."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from phonefront.contracts.frames import Layout
from phonefront.contracts.streams import Stream, join, no_frames


def joined_layout(layouts: Sequence[Layout]) -> Layout:
    """Return the layout of the joined columns, which has the first branch's timing.

    A column name that several branches use gets its branch's number, as in `mfcc1#0`.
    """
    if not np.allclose([layout.rate for layout in layouts], layouts[0].rate, rtol=1e-9):
        rates = " and ".join(f"{layout.rate:g}" for layout in layouts)
        raise ValueError(f"its branches must have one frame rate, not {rates} frames a second")
    uses = Counter(name for layout in layouts for name in layout.names)
    return layouts[0].renamed(
        f"{name}#{number}" if uses[name] > 1 else name
        for number, layout in enumerate(layouts)
        for name in layout.names
    )


def frame_offsets(layouts: Sequence[Layout]) -> list[int]:
    """Return for each branch the k for which its frame t + k is nearest the first branch's t."""
    first = layouts[0]
    # Ties go to the earlier frame, whichever way the subtraction was rounded.
    return [round((first.start - layout.start) * first.rate - 1e-6) for layout in layouts]


class ConcatStream(Stream):
    """A stream that joins each frame of the first branch to the nearest frame of every other."""

    def __init__(self, streams: Sequence[Stream], layouts: Sequence[Layout]) -> None:
        self._streams, self._offsets = streams, frame_offsets(layouts)
        self._kept = [no_frames(layout.dim) for layout in layouts]
        self._seen = [0] * len(streams)
        self._emitted = 0

    def push(self, chunk: np.ndarray) -> np.ndarray:
        self._take([stream.push(chunk) for stream in self._streams])
        return self._emit(min(n - lag for n, lag in zip(self._seen, self._offsets, strict=True)))

    def flush(self) -> np.ndarray:
        self._take([stream.flush() for stream in self._streams])
        return self._emit(self._seen[0])

    def _take(self, chunks: list[np.ndarray]) -> None:
        self._kept = [join(kept, chunk) for kept, chunk in zip(self._kept, chunks, strict=True)]
        self._seen = [seen + len(chunk) for seen, chunk in zip(self._seen, chunks, strict=True)]

    def _emit(self, until: int) -> np.ndarray:
        frames = np.arange(self._emitted, until if all(self._seen) else 0)
        self._emitted += len(frames)
        columns = []
        for branch, (seen, offset) in enumerate(zip(self._seen, self._offsets, strict=True)):
            kept = self._kept[branch]
            dropped = seen - len(kept)
            columns.append(kept[np.clip(frames + offset, 0, seen - 1) - dropped])
            still_needed = max(min(self._emitted + offset, seen - 1) - dropped, 0)
            self._kept[branch] = kept[still_needed:].copy()
        return np.hstack(columns)
