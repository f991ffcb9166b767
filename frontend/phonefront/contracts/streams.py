"""`Stream`, and ready-made streams that do the buffering for the common kinds of step."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

ArrayFunction = Callable[[np.ndarray], np.ndarray]

# The most samples that are framed at once, counting each once for every window that holds it.
_MOST_WINDOWED = 1 << 24


def no_frames(dim: int) -> np.ndarray:
    """Return an empty array of frames with `dim` columns."""
    return np.empty((0, dim), np.float32)


def join(earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
    """Concatenate two arrays in time, without copying if either is empty."""
    if not len(later):
        return earlier
    return np.concatenate([earlier, later]) if len(earlier) else later


class Stream(ABC):
    """The processing of one utterance by one step, which takes the input in chunks.

    A step's `open` returns a new stream for each utterance, and the stream holds any state. Offline
    use gives it the whole utterance as one chunk. The output must be the same however the input is
    cut into chunks.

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
            chunk: The input, of shape (samples,) for an effect or an extractor, and otherwise
                (frames, columns). It may be empty.

        Returns:
            The output frames that are now complete, of shape (frames, columns); there may be none.
        """

    @abstractmethod
    def flush(self) -> np.ndarray:
        """End the utterance, and return the output frames that were waiting for more input."""

    def run(self, whole: np.ndarray) -> np.ndarray:
        """Push all the remaining input, flush the stream, and return the output of both.

        Args:
            whole: The whole utterance, or the part of it that has not been pushed yet.
        """
        return join(self.push(whole), self.flush())


class MapStream(Stream):
    """A stream that applies a function which treats each frame alone.

    Args:
        function: A function from shape (frames, input columns) to shape (frames, dim).
        dim: The number of output columns.
    """

    def __init__(self, function: ArrayFunction, dim: int) -> None:
        self._function, self._dim = function, dim

    def push(self, chunk: np.ndarray) -> np.ndarray:
        """Return the function's result for the chunk."""
        return np.asarray(self._function(chunk), np.float32) if len(chunk) else self.flush()

    def flush(self) -> np.ndarray:
        """Return no frames, since this stream holds none back."""
        return no_frames(self._dim)


class WholeStream(Stream):
    """A stream that collects the whole utterance, and applies a function to it at the end.

    A step that returns one from `open` must have a `lookahead` of `math.inf`.

    Args:
        function: A function from all the samples or frames of the utterance to shape (frames, dim).
            It is never called with empty input.
        dim: The number of output columns.
    """

    def __init__(self, function: ArrayFunction, dim: int) -> None:
        self._whole, self._chunks = MapStream(function, dim), list[np.ndarray]()

    def push(self, chunk: np.ndarray) -> np.ndarray:
        """Keep the chunk, and return no frames."""
        self._chunks.append(chunk.copy())
        return self._whole.flush()

    def flush(self) -> np.ndarray:
        """Return the function's result for all the chunks together."""
        return (
            self._whole.run(np.concatenate(self._chunks)) if self._chunks else self._whole.flush()
        )


class WindowStream(Stream):
    """A stream that applies a function which needs each frame's neighbours.

    The first and last frames of the utterance are repeated to give them neighbours.

    Args:
        function: A function from `left + n + right` frames to the output for the n frames in the
            middle, of shape (n, dim).
        dim: The number of output columns.
        left: The number of earlier frames that each frame needs.
        right: The number of later frames that each frame needs.
    """

    def __init__(self, function: ArrayFunction, dim: int, left: int, right: int) -> None:
        self._apply, self._left, self._right = MapStream(function, dim), left, right
        self._kept: np.ndarray | None = None
        self._last = no_frames(0)

    def push(self, chunk: np.ndarray) -> np.ndarray:
        """Return the output for the frames whose later neighbours have now arrived."""
        if not len(chunk):
            return self._apply.flush()
        if self._kept is None:
            self._kept = np.repeat(chunk[:1], self._left, axis=0)
        padded = join(self._kept, chunk)
        ready = max(len(padded) - self._left - self._right, 0)
        self._kept, self._last = padded[ready:].copy(), chunk[-1:].copy()
        return self._apply.push(padded) if ready else self._apply.flush()

    def flush(self) -> np.ndarray:
        """Return the output for the last `right` frames."""
        return self.push(np.repeat(self._last, self._right, axis=0))


class OverlapStream(Stream):
    """A stream that applies a function, such as a network, to long windows that overlap.

    A row of input is a sample or a frame.

    Args:
        function: A function from up to `length` rows to shape (frames, dim).
        dim: The number of output columns.
        length: The number of input rows in a window.
        margin: The number of output frames to drop from each end of a window that meets another,
            since the function had too little context for them.
        hop: The number of input rows from one output frame to the next.
        first: The number of input rows that are needed to give the first output frame.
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
        """Return the frames of each window that is now full."""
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
        """Return the frames of the last window, which may be shorter than the others."""
        if self._held < self._first:
            return self._nothing
        return self._function(np.concatenate(self._kept))[self._skip :]


class FramingStream(Stream):
    """A stream that cuts samples into windows as Kaldi does, and gives one frame for each.

    Args:
        function: A function that returns the frames, of shape (windows, dim). It takes the samples
            that cover a whole number of windows, the first of which starts at index 0.
        dim: The number of output columns.
        length: The number of samples in a window.
        shift: The number of samples from one window to the next.
        snip_edges: Whether to use only the windows that fit wholly inside the signal. If false, a
            window is centred on each stretch of `shift` samples, and the signal is mirrored at its
            ends.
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
        # One more window of samples is kept, in case the signal ends and must be mirrored.
        self._kept = samples[max(min(self._next - offset, len(samples)) - self._length, 0) :].copy()
        return self._in_blocks(covered, count)

    def _in_blocks(self, covered: np.ndarray, count: int) -> np.ndarray:
        """Apply the function to a limited number of windows at a time, to bound its memory."""
        most = max(_MOST_WINDOWED // self._length, 1)
        if count <= most:
            return self._apply.push(covered)
        span, starts = (most - 1) * self._shift + self._length, range(0, count, most)
        return np.concatenate(
            [self._apply.push(covered[start * self._shift :][:span].copy()) for start in starts]
        )


class SeriesStream(Stream):
    """Several streams in series, in which the output of each is the input of the next.

    Args:
        streams: The streams, from first to last.
    """

    def __init__(self, streams: Sequence[Stream]) -> None:
        self._streams = streams

    def push(self, chunk: np.ndarray) -> np.ndarray:
        """Pass the chunk through every stream, and return the output of the last."""
        for stream in self._streams:
            chunk = stream.push(chunk)
        return chunk

    def flush(self) -> np.ndarray:
        """Flush each stream into the next, and return what the last one gives."""
        rest = self._streams[0].flush()
        for stream in self._streams[1:]:
            rest = stream.run(rest)
        return rest
