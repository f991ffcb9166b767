"""Base classes that make the common extractors and transforms short."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from phonefront.contracts.frames import Layout
from phonefront.contracts.options import option
from phonefront.contracts.steps import Context, Extractor, Transform
from phonefront.contracts.streams import (
    FramingStream,
    MapStream,
    Stream,
    WindowStream,
)


class FramedExtractor(Extractor):
    """An extractor that maps each window of samples to a frame: write `columns` and `apply`.

    Example:
        >>> import numpy as np
        >>> from phonefront import Context, FramedExtractor
        >>> class Peak(FramedExtractor):
        ...     name = "peak"
        ...     def columns(self):
        ...         return ["peak"]
        ...     def apply(self, windows):
        ...         return np.abs(windows).max(axis=1, keepdims=True)
        >>> one_second = np.ones(16000, np.float32)
        >>> Peak().open(Context()).run(one_second).shape
        (98, 1)
    """

    frame_length: float = option(25.0, "The window's length in ms.", gt=0, le=2000)
    frame_shift: float = option(10.0, "The time between frames in ms.", gt=0, le=2000)
    snip_edges: bool = option(True, "Use whole windows only; if false, mirror the signal's ends.")

    @property
    def window_size(self) -> int:
        """The number of samples in a window."""
        return int(self.sample_frequency * self.frame_length / 1000)

    @property
    def window_shift(self) -> int:
        """The number of samples from one window to the next."""
        return int(self.sample_frequency * self.frame_shift / 1000)

    @abstractmethod
    def columns(self) -> Sequence[str]:
        """Return the names of the output's columns."""

    def apply(self, windows: np.ndarray) -> np.ndarray:
        """Compute a frame from each window.

        Args:
            windows: Read-only samples, of shape (frames, window_size).

        Returns:
            Shape (frames, columns).
        """
        raise NotImplementedError(f"{self.name} must define apply() or apply_to_samples()")

    def apply_to_samples(self, samples: np.ndarray) -> np.ndarray:
        """Compute the frames from uncut samples.

        Compiled code may override this in place of `apply`.

        Args:
            samples: Those of a whole number of windows, of which the first starts at index 0.

        Returns:
            Shape (frames, columns).
        """
        return self.apply(sliding_window_view(samples, self.window_size)[:: self.window_shift])

    def layout(self) -> Layout:
        """Return the `columns`, with a frame at the centre of each window."""
        if self.window_size < 2 or self.window_shift < 1:
            raise ValueError("frame_length must cover two samples, and frame_shift one")
        centre = (self.window_size if self.snip_edges else self.window_shift) / 2
        rate = self.sample_frequency / self.window_shift
        return Layout(tuple(self.columns()), rate, centre / self.sample_frequency)

    def lookahead(self) -> float:
        """Return half the length of a window, in seconds."""
        return (self.window_size + 1) // 2 / self.sample_frequency

    def open(self, context: Context) -> Stream:
        """Return a stream that cuts samples into windows for `apply`."""
        size, shift = self.window_size, self.window_shift
        return FramingStream(
            self.apply_to_samples, self._column_count, size, shift, self.snip_edges
        )

    @cached_property
    def _column_count(self) -> int:
        return len(self.columns())


class FrameTransform(Transform):
    """A transform that treats each frame alone: write `apply`, and `layout` if columns change.

    Example:
        >>> import numpy as np
        >>> from phonefront import Context, FrameTransform, Layout
        >>> class Rectify(FrameTransform):
        ...     name = "rectify"
        ...     def apply(self, values):
        ...         return np.maximum(values, 0)
        >>> step = Rectify().bind(Layout(("a", "b"), rate=100))
        >>> step.open(Context()).run(np.array([[-1.0, 2.0]])).tolist()
        [[0.0, 2.0]]
    """

    @abstractmethod
    def apply(self, values: np.ndarray) -> np.ndarray:
        """Transform some frames.

        Args:
            values: Shape (frames, source.dim).

        Returns:
            Shape (frames, layout().dim).
        """

    def open(self, context: Context) -> Stream:
        """Return a stream that gives each chunk to `apply`."""
        return MapStream(self.apply, self.layout().dim)


class AffineTransform(FrameTransform):
    """The transform y = A (x - c): write `layout`, and a `fit` that returns "matrix" and "centre".

    Example:
        >>> import numpy as np
        >>> from phonefront import AffineTransform, Layout
        >>> class Standardise(AffineTransform):
        ...     name = "standardise"
        ...     def fit(self, data):
        ...         mean, variance = data.spread()
        ...         return {"centre": mean, "matrix": np.diag(variance**-0.5)}
        >>> learned = {"centre": np.array([1.0]), "matrix": np.array([[0.5]])}
        >>> Standardise().bind(Layout(("a",), rate=100), learned).apply(np.array([[5.0]])).tolist()
        [[2.0]]
    """

    def apply(self, values: np.ndarray) -> np.ndarray:
        """Return the frames less the centre, times the matrix."""
        # In float64, so that the rounding does not depend on the size of the chunk.
        return (values.astype(np.float64) - self.learned["centre"]) @ self.learned["matrix"].T


class WindowTransform(Transform):
    """A transform that sees a fixed number of neighbouring frames: write `reach` and `apply`.

    The first and last frames of an utterance are repeated to give them neighbours.

    Example:
        >>> import numpy as np
        >>> from phonefront import Context, Layout, WindowTransform
        >>> class Slope(WindowTransform):
        ...     name = "slope"
        ...     def reach(self):
        ...         return 1, 1
        ...     def apply(self, padded):
        ...         return (padded[2:] - padded[:-2]) / 2
        >>> step = Slope().bind(Layout(("a",), rate=100))
        >>> step.open(Context()).run(np.array([[0.0], [2.0], [4.0]])).tolist()
        [[1.0], [2.0], [1.0]]
    """

    @abstractmethod
    def reach(self) -> tuple[int, int]:
        """Return how many frames it needs before and after each frame."""

    @abstractmethod
    def apply(self, padded: np.ndarray) -> np.ndarray:
        """Transform n frames, given their neighbours.

        Args:
            padded: Shape (before + n + after, source.dim).

        Returns:
            The n frames in the middle, of shape (n, layout().dim).
        """

    def lookahead(self) -> float:
        """Return the seconds that the later frames of `reach` cover."""
        return self.reach()[1] / self.source.rate

    def open(self, context: Context) -> Stream:
        """Return a stream that gives `apply` each chunk with its neighbours."""
        return WindowStream(self.apply, self.layout().dim, *self.reach())
