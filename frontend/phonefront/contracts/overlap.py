"""The base of steps that run a network on long stretches of their input."""

import math
from abc import abstractmethod
from bisect import bisect_left
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from phonefront.contracts.options import option
from phonefront.contracts.steps import Context, Step
from phonefront.contracts.streams import OverlapStream, Stream

_LONGEST_WINDOW = 30.0


class OverlapStep(Step):
    """A step whose frames depend on a whole stretch of input: write `framing` and `encode`.

    List it before `Extractor` or `Transform` among a class's bases. Long input goes in overlapping
    windows, so memory is bounded. Windows begin a whole number of frames apart, so time does not
    drift.
    """

    online_alternative = "its option `window`"

    window: float | None = option(
        None, "Stream, in windows of so many seconds; else up to 30 are taken whole.", gt=0, le=600
    )
    context: float = option(
        0.15, "The share of a window, at each end, that serves only as context.", ge=0, le=0.45
    )

    @abstractmethod
    def framing(self) -> tuple[int, int]:
        """Return the input rows from one frame to the next, and those that the first one needs."""

    @abstractmethod
    def encode(self, values: np.ndarray) -> np.ndarray:
        """Run the network on one window.

        Args:
            values: Samples or frames, enough for at least one frame of output.

        Returns:
            Shape (frames, columns), with as many frames as `framing` implies.
        """

    def window_length(self) -> int:
        """Return the input rows in a window. Override it if the network has a limit."""
        return round((self.window or _LONGEST_WINDOW) * self.source.rate)

    def margin(self) -> int:
        """Return the frames at each end of a window that its neighbour supplies.

        It raises `ValueError` if that leaves none, so call it in `layout`.
        """
        hop, first = self.framing()
        frames = (self.window_length() - first) // hop + 1
        margin = max(round(self.context * frames), 0)
        if frames - 2 * margin < 1:
            raise ValueError(f"window={self.window} is too short for a frame and its context")
        return margin

    def lookahead(self) -> float:
        """Return the length of a window in seconds; or, with no `window`, infinity."""
        if not self.window:
            return math.inf
        early = max(self.source.start - self.layout().start, 0)
        return (self.window_length() + 1) / self.source.rate + early

    def open(self, context: Context) -> Stream:
        """Return a stream that gives `encode` each window."""
        shape = self.layout().dim, self.window_length(), self.margin()
        return OverlapStream(self.encode, *shape, *self.framing())


def framing_of(frames_of: Callable[[int], int], length: int) -> tuple[int, int] | None:
    """Find a network's `framing`, from the lengths of input at which it gives one more frame.

    Args:
        frames_of: Runs the network on so many rows, and returns the number of its frames.
        length: One that it takes, such as a second's rows.

    Returns:
        The rows from one frame to the next, and those that the first one needs; or None, if frames
        come at no steady whole number of rows.
    """
    known = frames_of(length)
    with suppress(ValueError):
        one, two = (
            length + bisect_left(range(length, 3 * length), known + more, key=frames_of)
            for more in (1, 2)
        )
        hop = two - one
        far = (2 * length // max(hop, 1) + 7) * hop + one
        expected = known + (far - one) // max(hop, 1)
        if hop and (frames_of(far - 1), frames_of(far)) == (expected, expected + 1):
            return hop, one - known * hop
    return None
