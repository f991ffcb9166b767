"""Streams, and the buffering that most steps share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

ArrayFunction = Callable[[np.ndarray], np.ndarray]

_MOST_WINDOWED = 1 << 24  # samples, counted once for each window that holds them


def no_frames(dim: int) -> np.ndarray:
    return np.empty((0, dim), np.float32)


def join(earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
    """Concatenate in time, with no copy when one side is empty."""
    if not len(later):
        return earlier
    return np.concatenate([earlier, later]) if len(earlier) else later


class Stream(ABC):
    """One utterance passing through a step. How the input is cut must not change the output."""

    @abstractmethod
    def push(self, chunk: np.ndarray) -> np.ndarray:
        """Take the next chunk, which may be empty; return the frames that are now complete."""

    @abstractmethod
    def flush(self) -> np.ndarray:
        """End the utterance, and return the frames that were waiting for more input."""

    def run(self, whole: np.ndarray) -> np.ndarray:
        """Offline use: the stream, fed once."""
        return join(self.push(whole), self.flush())


class MapStream(Stream):
    """Applies `function`, which treats each frame alone and gives `dim` columns, to each chunk."""

    def __init__(self, function: ArrayFunction, dim: int) -> None:
        self._function, self._dim = function, dim

    def push(self, chunk: np.ndarray) -> np.ndarray:
        return np.asarray(self._function(chunk), np.float32) if len(chunk) else self.flush()

    def flush(self) -> np.ndarray:
        return no_frames(self._dim)


class WholeStream(Stream):
    """Holds everything back, then applies `function`, which gives `dim` columns, to all of it.

    A step that needs its whole utterance returns one from `open`, and `math.inf` from `lookahead`.
    `function` gets an extractor's samples or a transform's frames, and is never given none.
    """

    def __init__(self, function: ArrayFunction, dim: int) -> None:
        self._whole, self._chunks = MapStream(function, dim), list[np.ndarray]()

    def push(self, chunk: np.ndarray) -> np.ndarray:
        self._chunks.append(chunk.copy())
        return self._whole.flush()

    def flush(self) -> np.ndarray:
        return (
            self._whole.run(np.concatenate(self._chunks)) if self._chunks else self._whole.flush()
        )


class WindowStream(Stream):
    """Gives `function` frames with `left` and `right` more around them, repeating the edges."""

    def __init__(self, function: ArrayFunction, dim: int, left: int, right: int) -> None:
        self._apply, self._left, self._right = MapStream(function, dim), left, right
        self._kept: np.ndarray | None = None
        self._last = no_frames(0)

    def push(self, chunk: np.ndarray) -> np.ndarray:
        if not len(chunk):
            return self._apply.flush()
        if self._kept is None:
            self._kept = np.repeat(chunk[:1], self._left, axis=0)
        padded = join(self._kept, chunk)
        ready = max(len(padded) - self._left - self._right, 0)
        self._kept, self._last = padded[ready:].copy(), chunk[-1:].copy()
        return self._apply.push(padded) if ready else self._apply.flush()

    def flush(self) -> np.ndarray:
        return self.push(np.repeat(self._last, self._right, axis=0))


class OverlapStream(Stream):
    """Gives `function` windows of `length` rows, and drops `margin` frames at each inner edge.

    It suits a network that wants a long stretch at once. `function` gives frames of `dim` columns:
    one for the `first` rows, and one for each `hop` more. Windows start on whole frames.
    """

    def __init__(
        self,
        function: ArrayFunction,
        dim: int,
        length: int,
        margin: int,
        hop: int = 1,
        first: int = 1,
    ) -> None:
        self._function, self._nothing = function, no_frames(dim)
        self._length, self._margin, self._hop, self._first = length, margin, hop, max(first, 1)
        self._kept, self._held, self._skip = list[np.ndarray](), 0, 0

    def push(self, chunk: np.ndarray) -> np.ndarray:
        self._kept.append(chunk.copy())
        self._held += len(chunk)
        found = [self._nothing]
        while self._held > self._length:
            values = np.concatenate(self._kept) if len(self._kept) > 1 else self._kept[0]
            frames = self._function(values[: self._length])
            # The next window must begin inside this one, though its last frame may reach past it.
            onward = min(len(frames) - 2 * self._margin, self._length // self._hop)
            found.append(frames[self._skip : onward + self._margin])
            self._kept, self._skip = [values[onward * self._hop :]], self._margin
            self._held = len(self._kept[0])
        return np.concatenate(found)

    def flush(self) -> np.ndarray:
        if self._held < self._first:
            return self._nothing
        return self._function(np.concatenate(self._kept))[self._skip :]


class FramingStream(Stream):
    """Cuts samples into windows by Kaldi's rule.

    `function` gets contiguous samples that hold a whole number of windows, the first at index 0.
    Without `snip_edges`, windows are centred on the shifts and the signal is mirrored at its ends.
    """

    def __init__(
        self, function: ArrayFunction, dim: int, length: int, shift: int, snip_edges: bool
    ) -> None:
        self._apply = MapStream(function, dim)
        self._length, self._shift, self._snip_edges = length, shift, snip_edges
        self._next = 0 if snip_edges else shift // 2 - length // 2  # where the next window starts
        self._kept = np.empty(0, np.float32)
        self._seen = self._emitted = 0

    def push(self, chunk: np.ndarray) -> np.ndarray:
        self._seen += len(chunk)
        count = (self._seen - self._next - self._length) // self._shift + 1
        return self._emit(join(self._kept, chunk), min(count, self._centred_windows()))

    def flush(self) -> np.ndarray:
        if self._snip_edges:
            return self._apply.flush()
        return self._emit(self._kept, self._centred_windows())

    def _centred_windows(self) -> int:
        limit = self._seen if self._snip_edges else (self._seen + self._shift // 2) // self._shift
        return limit - self._emitted

    def _emit(self, samples: np.ndarray, count: int) -> np.ndarray:
        covered = samples[:0]
        offset = self._seen - len(samples)
        if count > 0:
            first = self._next - offset
            last = first + (count - 1) * self._shift + self._length
            before, after = max(-first, 0), max(last - len(samples), 0)
            padded = np.pad(samples, (before, after), "symmetric") if before or after else samples
            covered = padded[first + before : last + before]
            self._next += count * self._shift
            self._emitted += count
        # A window more than is due stays, for the mirror at the end.
        self._kept = samples[max(min(self._next - offset, len(samples)) - self._length, 0) :].copy()
        return self._in_blocks(covered, count)

    def _in_blocks(self, covered: np.ndarray, count: int) -> np.ndarray:
        """Long windows at short shifts would otherwise take thousands of times the audio's room."""
        most = max(_MOST_WINDOWED // self._length, 1)
        if count <= most:
            return self._apply.push(covered)
        span, starts = (most - 1) * self._shift + self._length, range(0, count, most)
        return np.concatenate(
            [self._apply.push(covered[start * self._shift :][:span].copy()) for start in starts]
        )


class SeriesStream(Stream):
    """Streams one after another."""

    def __init__(self, streams: Sequence[Stream]) -> None:
        self._streams = streams

    def push(self, chunk: np.ndarray) -> np.ndarray:
        for stream in self._streams:
            chunk = stream.push(chunk)
        return chunk

    def flush(self) -> np.ndarray:
        rest = self._streams[0].flush()
        for stream in self._streams[1:]:
            rest = stream.run(rest)
        return rest
