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
    """One utterance passing through a step. How the input is cut must not change the output.

    Example:
        >>> import numpy as np
        >>> from phonefront import Stream
        >>> class RunningSum(Stream):
        ...     total = 0.0
        ...     def push(self, chunk):
        ...         sums = self.total + chunk.cumsum(axis=0)
        ...         self.total += chunk.sum(axis=0)
        ...         return sums
        ...     def flush(self):
        ...         return np.empty((0, 1))
        >>> stream = RunningSum()
        >>> stream.push(np.ones((2, 1))).tolist(), stream.push(np.ones((1, 1))).tolist()
        ([[1.0], [2.0]], [[3.0]])
    """

    @abstractmethod
    def push(self, chunk: np.ndarray) -> np.ndarray:
        """Take the next chunk of input.

        Args:
            chunk: Shape (samples,) for an extractor, or else (frames, columns). It may be empty.

        Returns:
            The output frames that are now complete, of shape (frames, columns); there may be none.
        """

    @abstractmethod
    def flush(self) -> np.ndarray:
        """Return the frames that were waiting for more input, since the utterance has ended."""

    def run(self, whole: np.ndarray) -> np.ndarray:
        """Return all the frames of an utterance that is given at once.

        Args:
            whole: All the input, or all that has not been pushed yet.
        """
        return join(self.push(whole), self.flush())


class MapStream(Stream):
    """A stream for a function that treats each frame alone.

    Args:
        function: It maps shape (frames, input columns) to shape (frames, dim).
        dim: The number of output columns.
    """

    def __init__(self, function: ArrayFunction, dim: int) -> None:
        self._function, self._dim = function, dim

    def push(self, chunk: np.ndarray) -> np.ndarray:
        """Return the function of the chunk."""
        return np.asarray(self._function(chunk), np.float32) if len(chunk) else self.flush()

    def flush(self) -> np.ndarray:
        """Return no frames, since none wait."""
        return no_frames(self._dim)


class WholeStream(Stream):
    """A stream for a function that needs the whole utterance.

    A step returns one from `open`, and `math.inf` from `lookahead`.

    Args:
        function: It maps all the samples or frames, of which there is at least one, to shape
            (frames, dim).
        dim: The number of output columns.
    """

    def __init__(self, function: ArrayFunction, dim: int) -> None:
        self._whole, self._chunks = MapStream(function, dim), list[np.ndarray]()

    def push(self, chunk: np.ndarray) -> np.ndarray:
        """Keep the chunk, and return no frames."""
        self._chunks.append(chunk.copy())
        return self._whole.flush()

    def flush(self) -> np.ndarray:
        """Return the function of all the chunks."""
        return (
            self._whole.run(np.concatenate(self._chunks)) if self._chunks else self._whole.flush()
        )


class WindowStream(Stream):
    """A stream for a function that sees each frame's neighbours. The edge frames are repeated.

    Args:
        function: It maps `left + n + right` frames to shape (n, dim).
        dim: The number of output columns.
        left: How many earlier frames it needs.
        right: How many later ones.
    """

    def __init__(self, function: ArrayFunction, dim: int, left: int, right: int) -> None:
        self._apply, self._left, self._right = MapStream(function, dim), left, right
        self._kept: np.ndarray | None = None
        self._last = no_frames(0)

    def push(self, chunk: np.ndarray) -> np.ndarray:
        """Return the frames whose later neighbours have now come."""
        if not len(chunk):
            return self._apply.flush()
        if self._kept is None:
            self._kept = np.repeat(chunk[:1], self._left, axis=0)
        padded = join(self._kept, chunk)
        ready = max(len(padded) - self._left - self._right, 0)
        self._kept, self._last = padded[ready:].copy(), chunk[-1:].copy()
        return self._apply.push(padded) if ready else self._apply.flush()

    def flush(self) -> np.ndarray:
        """Return the last `right` frames."""
        return self.push(np.repeat(self._last, self._right, axis=0))


class OverlapStream(Stream):
    """A stream for a network that wants a long stretch at once. The stretches overlap.

    Args:
        function: It maps up to `length` samples or frames to shape (frames, dim).
        dim: The number of output columns.
        length: The input rows in one stretch.
        margin: The output frames to drop on each side of a join, where the network lacked context.
        hop: The input rows from one output frame to the next.
        first: The input rows that the first output frame needs.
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
        """Return the frames of each stretch that is now full."""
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
        """Return the frames of the last stretch, which may be short."""
        if self._held < self._first:
            return self._nothing
        return self._function(np.concatenate(self._kept))[self._skip :]


class FramingStream(Stream):
    """A stream that cuts samples into windows by Kaldi's rule.

    Args:
        function: It maps the samples of a whole number of windows, of which the first starts at
            index 0, to shape (windows, dim).
        dim: The number of output columns.
        length: The samples in a window.
        shift: The samples from one window to the next.
        snip_edges: Use whole windows only. Otherwise windows are centred on the shifts, and the
            signal is mirrored at its ends.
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
        """Return a frame for each window that is now full."""
        self._seen += len(chunk)
        count = (self._seen - self._next - self._length) // self._shift + 1
        return self._emit(join(self._kept, chunk), min(count, self._centred_windows()))

    def flush(self) -> np.ndarray:
        """Return the frames that reach past the end, of which there are none with `snip_edges`."""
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
        """Apply the function to a few windows at a time, or they could fill the memory."""
        most = max(_MOST_WINDOWED // self._length, 1)
        if count <= most:
            return self._apply.push(covered)
        span, starts = (most - 1) * self._shift + self._length, range(0, count, most)
        return np.concatenate(
            [self._apply.push(covered[start * self._shift :][:span].copy()) for start in starts]
        )


class SeriesStream(Stream):
    """Several streams as one, each of which feeds the next.

    Args:
        streams: From first to last.
    """

    def __init__(self, streams: Sequence[Stream]) -> None:
        self._streams = streams

    def push(self, chunk: np.ndarray) -> np.ndarray:
        """Return what the last stream gives."""
        for stream in self._streams:
            chunk = stream.push(chunk)
        return chunk

    def flush(self) -> np.ndarray:
        """Flush each stream into the next, and return what the last one gives."""
        rest = self._streams[0].flush()
        for stream in self._streams[1:]:
            rest = stream.run(rest)
        return rest
