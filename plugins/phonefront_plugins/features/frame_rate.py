"""A transform that changes the frame rate."""

from dataclasses import replace

import numpy as np

from phonefront import Context, Layout, Stream, Transform, option


class FrameRate(Transform):
    """Resample the frames to another frame rate, by linear interpolation in time.

    The first frame keeps its time. No low-pass filter is applied, so to lower the rate without
    aliasing, put the step `average` before this one.
    """

    name = "frame-rate"
    cheap = True

    rate: float = option(
        100.0, "The frame rate of the output, in frames per second.", ge=1, le=2000
    )

    def layout(self) -> Layout:
        return replace(self.source, rate=self.rate)

    def lookahead(self) -> float:
        return 0.0 if (self.source.rate / self.rate).is_integer() else 1 / self.source.rate

    def open(self, context: Context) -> Stream:
        return _Interpolation(self.source.rate / self.rate, self.source.dim)


class _Interpolation(Stream):
    def __init__(self, step: float, dim: int) -> None:
        self._step, self._last = step, np.empty((0, dim), np.float32)
        self._seen = self._emitted = 0

    def push(self, chunk: np.ndarray) -> np.ndarray:
        known = np.concatenate([self._last, chunk])
        self._seen, self._last = self._seen + len(chunk), known[-1:].copy()
        count = int(np.floor((self._seen - 1) / self._step + 1e-9)) + 1
        places = np.arange(self._emitted, count) * self._step - (self._seen - len(known))
        self._emitted += len(places)
        before = np.clip(np.floor(places + 1e-9).astype(int), 0, None)
        after, share = np.minimum(before + 1, len(known) - 1), (places - before)[:, None]
        return (known[before] + share * (known[after] - known[before])).astype(np.float32)

    def flush(self) -> np.ndarray:
        return self._last[:0]
