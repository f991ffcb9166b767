"""A streaming FIR filter that compensates for its own delay."""

import numpy as np

from phonefront import Stream

_SHORTEST_BLOCK = 1 << 14
_FEW_PRODUCTS = 1 << 16


class Convolution(Stream):
    """Filters a stream by overlap-add, and moves the output `delay` samples earlier."""

    def __init__(self, taps: np.ndarray, delay: int) -> None:
        self._taps, self._delay, self._to_drop = taps.astype(np.float64), delay, delay
        self._tail = np.zeros(len(taps) - 1)

    def push(self, chunk: np.ndarray) -> np.ndarray:
        size, parts = max(4 * len(self._taps), _SHORTEST_BLOCK), [np.empty(0)]
        for start in range(0, len(chunk), size):
            filtered = self._filtered(block := chunk[start : start + size])
            filtered[: len(self._tail)] += self._tail
            parts.append(filtered[: len(block)])
            self._tail = filtered[len(block) :]
        return self._without_delay(np.concatenate(parts))

    def flush(self) -> np.ndarray:
        return self._without_delay(self._tail[: self._delay])

    def _filtered(self, block: np.ndarray) -> np.ndarray:
        from scipy import fft  # slow to import

        if len(block) * len(self._taps) < _FEW_PRODUCTS or len(block) < 16:
            return np.convolve(block, self._taps)
        size = fft.next_fast_len(length := len(block) + len(self._tail), real=True)
        spectrum = fft.rfft(block.astype(np.float64), size) * fft.rfft(self._taps, size)
        return fft.irfft(spectrum, size)[:length]

    def _without_delay(self, samples: np.ndarray) -> np.ndarray:
        early, self._to_drop = self._to_drop, max(self._to_drop - len(samples), 0)
        return samples[early:].astype(np.float32)
