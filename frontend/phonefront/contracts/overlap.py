"""The base class of steps that run a neural network on overlapping windows of their input."""

import math
from abc import abstractmethod
from bisect import bisect_left
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from phonefront.contracts.options import option
from phonefront.contracts.steps import Context, Step
from phonefront.contracts.streams import OverlapStream, Stream

_LONGEST_WINDOW = 30.0  # seconds


class OverlapStep(Step):
    """A step whose frames each depend on a long stretch of input. Write `framing` and `encode`.

    It suits a network such as a transformer. List it before `Extractor` or `Transform` among a
    class's bases. Long input is cut into overlapping windows, so that memory is bounded. The
    windows begin a whole number of output frames apart, so that the frames' times do not drift. A
    row of input is a sample for an extractor, and a frame for a transform.
    """

    online_alternative = "its option `window`"

    window: float | None = option(
        None,
        "The length in seconds of the overlapping windows that the network is run on. Setting it "
        "lets the step run on a live stream, with about that much delay. By default the step "
        "cannot stream, and takes up to 30 seconds at a time.",
        gt=0,
        le=600,
    )
    context: float = option(
        0.15,
        "The fraction of each window, at either end, that serves only as context for the network. "
        "Neighbouring windows overlap to cover those parts, so a larger value takes more time.",
        ge=0,
        le=0.45,
    )

    @abstractmethod
    def framing(self) -> tuple[int, int]:
        """Describe how the network's output frames are spaced in its input.

        Returns:
            The number of input rows from one output frame to the next, and the number of rows that
            are needed to give the first frame.
        """

    @abstractmethod
    def encode(self, values: np.ndarray) -> np.ndarray:
        """Run the network on one window.

        Args:
            values: The window's samples or frames, which are enough for at least one output frame.

        Returns:
            The output, of shape (frames, columns), with as many frames as `framing` implies.
        """

    def window_length(self) -> int:
        """Return the number of input rows in a window. Override it if the network has a limit."""
        return round((self.window or _LONGEST_WINDOW) * self.source.rate)

    def margin(self) -> int:
        """Return the number of frames at each end of a window that are taken from its neighbour.

        It raises `ValueError` if the window would have no frames left. Call it in `layout`, so that
        the mistake is found when the recipe is checked.
        """
        hop, first = self.framing()
        frames = (self.window_length() - first) // hop + 1
        margin = max(round(self.context * frames), 0)
        if frames - 2 * margin < 1:
            raise ValueError(f"window={self.window} is too short for a frame and its context")
        return margin

    def lookahead(self) -> float:
        """Return the length of a window in seconds, or infinity if `window` is not set."""
        if not self.window:
            return math.inf
        early = max(self.source.start - self.layout().start, 0)
        return (self.window_length() + 1) / self.source.rate + early

    def open(self, context: Context) -> Stream:
        """Return a stream that calls `encode` on each window."""
        shape = self.layout().dim, self.window_length(), self.margin()
        return OverlapStream(self.encode, *shape, *self.framing())


def framing_of(frames_of: Callable[[int], int], length: int) -> tuple[int, int] | None:
    """Measure a network's `framing`, by finding the input lengths that give one more frame.

    Args:
        frames_of: A function that runs the network on a given number of input rows, and returns the
            number of output frames.
        length: A number of rows that the network accepts, such as those of one second.

    Returns:
        The number of input rows from one output frame to the next, and the number needed to give
        the first frame; or None, if the frames are not a constant whole number of rows apart.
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
