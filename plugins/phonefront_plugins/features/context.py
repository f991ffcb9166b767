"""Transforms that combine each frame with its neighbours in time."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from phonefront import Layout, WindowTransform, option


class Deltas(WindowTransform):
    """Append time derivatives (delta features) to each frame, like Kaldi's `add-deltas`.

    The first derivative is Σ n·x[t + n] / Σ n², for n from -window to window. Each higher
    derivative applies the same filter again. The new columns are named `d_NAME`, `dd_NAME` and so
    on.
    """

    name = "deltas"
    cheap = True

    order: int = option(
        2,
        "The highest derivative to append: 1 gives deltas, and 2 gives delta-deltas as well.",
        ge=1,
        le=8,
    )
    window: int = option(
        2,
        "The number of frames on each side from which a derivative is estimated. A wider window "
        "gives smoother derivatives.",
        ge=1,
        le=100,
    )

    def reach(self) -> tuple[int, int]:
        return self.order * self.window, self.order * self.window

    def layout(self) -> Layout:
        prefixes = ["", *("d" * order + "_" for order in range(1, self.order + 1))]
        return self.source.renamed(p + name for p in prefixes for name in self.source.names)

    def apply(self, padded: np.ndarray) -> np.ndarray:
        lags = range(1, self.window + 1)
        norm = 2 * sum(lag * lag for lag in lags)
        count = len(padded) - sum(self.reach())
        orders = [padded]
        for _ in range(self.order):
            values, edge = orders[-1], self.window
            end = len(values) - edge
            slopes = (n * (values[edge + n : end + n] - values[edge - n : end - n]) for n in lags)
            orders.append(sum(slopes, np.zeros_like(values[edge:end])) / norm)
        return np.hstack([values[(len(values) - count) // 2 :][:count] for values in orders])


class Splice(WindowTransform):
    """Concatenate each frame with its neighbours in time, like Kaldi's `splice-feats`.

    The columns are named by their offset in frames: `NAME@-1`, `NAME@0`, `NAME@+1` and so on.
    """

    name = "splice"
    cheap = True

    left: int = option(
        4, "The number of earlier frames to concatenate with the current frame.", ge=0, le=200
    )
    right: int = option(
        4,
        "The number of later frames to concatenate with the current frame. Each adds look-ahead.",
        ge=0,
        le=200,
    )
    stride: int = option(
        1,
        "The spacing of the spliced frames. 1 takes adjacent frames, and 3 takes every third "
        "frame, which spans more time with the same number of columns.",
        ge=1,
        le=50,
    )

    def reach(self) -> tuple[int, int]:
        return self.left * self.stride, self.right * self.stride

    def layout(self) -> Layout:
        before, after = self.reach()
        offsets = [f"{n:+d}" if n else "0" for n in range(-before, after + 1, self.stride)]
        return self.source.renamed(f"{name}@{n}" for n in offsets for name in self.source.names)

    def apply(self, padded: np.ndarray) -> np.ndarray:
        windows = sliding_window_view(padded, sum(self.reach()) + 1, axis=0)[..., :: self.stride]
        return windows.transpose(0, 2, 1).copy().reshape(len(windows), -1)


class Average(WindowTransform):
    """Replace each column by its centred moving average, named `avg_NAME`."""

    name = "average"
    cheap = True

    length: float = option(
        150.0,
        "The length of the averaging window in milliseconds. It is rounded to an odd number of "
        "frames.",
        gt=0,
        le=60_000,
    )

    def reach(self) -> tuple[int, int]:
        side = int(self.length / 1000 * self.source.rate / 2 + 1e-9)
        return side, side

    def layout(self) -> Layout:
        return self.source.renamed(f"avg_{name}" for name in self.source.names)

    def apply(self, padded: np.ndarray) -> np.ndarray:
        size = sum(self.reach()) + 1
        running = np.zeros((len(padded) + 1, padded.shape[1]))
        np.cumsum(padded, axis=0, dtype=np.float64, out=running[1:])
        return (running[size:] - running[:-size]) / size


class Difference(WindowTransform):
    """Subtract an earlier frame from each frame. The columns are named `diff_NAME`."""

    name = "difference"
    cheap = True

    lag: int = option(
        1,
        "How many frames back the subtracted frame lies. 1 subtracts the previous frame.",
        ge=1,
        le=1000,
    )

    def reach(self) -> tuple[int, int]:
        return self.lag, 0

    def layout(self) -> Layout:
        return self.source.renamed(f"diff_{name}" for name in self.source.names)

    def apply(self, padded: np.ndarray) -> np.ndarray:
        return padded[self.lag :] - padded[: -self.lag]
