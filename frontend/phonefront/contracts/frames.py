"""Frames, and what they know about themselves."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Layout:
    """What the rows and columns of a feature matrix mean.

    A transform derives its own from its input's, as in `self.source.numbered("pc", 20)`.

    Attributes:
        names: One distinct name for each column.
        rate: Frames a second.
        start: The time of the first frame's centre, in seconds.

    Example:
        >>> from phonefront import Layout
        >>> layout = Layout(("c0", "c1"), rate=100, start=0.0125)  # windows of 25 ms, every 10 ms
        >>> layout.dim, layout.times(2).round(4).tolist()
        (2, [0.0125, 0.0225])
    """

    names: tuple[str, ...]
    rate: float
    start: float = 0.0

    @property
    def dim(self) -> int:
        """The number of columns."""
        return len(self.names)

    def times(self, count: int) -> np.ndarray:
        """Return the centres of the first frames, in seconds.

        Args:
            count: How many frames.
        """
        return self.start + np.arange(count) / self.rate

    def renamed(self, names: Iterable[str]) -> "Layout":
        """Return a layout with the same timing and other columns.

        Args:
            names: The new columns' names.
        """
        return replace(self, names=tuple(names))

    def numbered(self, prefix: str, count: int) -> "Layout":
        """Return a layout with the same timing, and columns such as `pc0`, `pc1` and `pc2`.

        Args:
            prefix: What each name starts with.
            count: How many columns.
        """
        return self.renamed(f"{prefix}{index}" for index in range(count))


@dataclass(frozen=True, eq=False)
class Frames:
    """The features of one utterance. `np.asarray` gives the matrix.

    Attributes:
        values: float32, of shape (frames, columns).
        layout: The columns' names and the frames' timing.
    """

    values: np.ndarray
    layout: Layout

    def __len__(self) -> int:
        return len(self.values)

    @property
    def times(self) -> np.ndarray:
        """Each frame's centre, in seconds."""
        return self.layout.times(len(self))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype, copy=copy)

    def plot(self, axes: Any = None) -> Any:
        """Draw the columns against time.

        Args:
            axes: The matplotlib axes to draw on; by default those of a new figure.

        Returns:
            The axes.
        """
        from matplotlib import pyplot  # slow to import

        if axes is None:
            axes = pyplot.subplots(figsize=(10, 3.5), layout="constrained")[1]
        layout, every = self.layout, -(-self.layout.dim // 20)
        first = layout.start - 0.5 / layout.rate
        extent = first, first + max(len(self), 1) / layout.rate, -0.5, layout.dim - 0.5
        image = axes.imshow(
            self.values.T, aspect="auto", origin="lower", extent=extent, interpolation="nearest"
        )
        axes.set_yticks(range(0, layout.dim, every), layout.names[::every], parse_math=False)
        axes.set_xlabel("seconds")
        axes.figure.colorbar(image)
        return axes


def audio_layout(sample_rate: float) -> Layout:
    """The layout of what an extractor takes: a one-dimensional array of samples."""
    return Layout(("sample",), float(sample_rate))
