"""Base classes with which the common kinds of extractor and transform take a few lines."""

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
    """An extractor that maps each window of samples to one frame. Write `columns` and `apply`.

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

    frame_length: float = option(
        25.0,
        "The length of the window of audio that each frame is computed from, in milliseconds.",
        gt=0,
        le=2000,
    )
    frame_shift: float = option(
        10.0,
        "The time from one frame to the next, in milliseconds. A smaller shift gives more frames.",
        gt=0,
        le=2000,
    )
    snip_edges: bool = option(
        True,
        "Whether to use only the windows that fit wholly inside the audio. If false, the audio is "
        "mirrored at its ends, and there is one frame for each frame shift.",
    )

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
            windows: The samples of each window, as a read-only array of shape (frames,
                window_size).

        Returns:
            The frames, of shape (frames, columns).
        """
        raise NotImplementedError(f"{self.name} must define apply() or apply_to_samples()")

    def apply_to_samples(self, samples: np.ndarray) -> np.ndarray:
        """Compute the frames from samples that have not been cut into windows.

        Override this in place of `apply` if your code does its own framing, as `dsp.FilterBank`
        does.

        Args:
            samples: The samples that cover a whole number of windows, the first of which starts at
                index 0.

        Returns:
            The frames, of shape (frames, columns).
        """
        return self.apply(sliding_window_view(samples, self.window_size)[:: self.window_shift])

    def layout(self) -> Layout:
        """Return a layout with the names from `columns`, and a frame at each window's centre."""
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
    """A transform that treats each frame alone. Write `apply`, and `layout` if columns change.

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
            values: The input frames, of shape (frames, source.dim).

        Returns:
            One output frame for each input frame, of shape (frames, layout().dim).
        """

    def open(self, context: Context) -> Stream:
        """Return a stream that gives each chunk to `apply`."""
        return MapStream(self.apply, self.layout().dim)


class AffineTransform(FrameTransform):
    """The learnt transform y = A (x - c). Write `fit`, and `layout` if the columns change.

    `fit` must return A under the key "matrix", with shape (outputs, inputs), and c under the key
    "centre", with shape (inputs,).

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
        """Subtract the centre from each frame, and multiply the result by the matrix."""
        # In float64, so that the rounding does not depend on the size of the chunk.
        return (values.astype(np.float64) - self.learned["centre"]) @ self.learned["matrix"].T


class WindowTransform(Transform):
    """A transform that sees a fixed number of neighbouring frames. Write `reach` and `apply`.

    The first and last frames of an utterance are repeated to give them neighbours. The look-ahead
    follows from `reach`.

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
        """Return the numbers of frames that are needed before and after each frame."""

    @abstractmethod
    def apply(self, padded: np.ndarray) -> np.ndarray:
        """Transform n frames, given their neighbours.

        Args:
            padded: The n frames with their neighbours on both sides, of shape (before + n + after,
                source.dim), where `reach` gives before and after.

        Returns:
            The output for the n frames in the middle, of shape (n, layout().dim).
        """

    def lookahead(self) -> float:
        """Return the duration in seconds of the later frames that `reach` asks for."""
        return self.reach()[1] / self.source.rate

    def open(self, context: Context) -> Stream:
        """Return a stream that gives `apply` each chunk with its neighbours."""
        return WindowStream(self.apply, self.layout().dim, *self.reach())
