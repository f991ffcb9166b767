"""Resampling with a Hann-windowed sinc filter, as Kaldi does it."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def sinc_weights(offsets: np.ndarray, rate: float, cutoff: float, zeros: int) -> np.ndarray:
    """Return the windowed-sinc weights of samples `offsets` seconds from the wanted time."""
    phase = 2 * cutoff * offsets
    window = np.where(np.abs(phase) < zeros, 0.5 + 0.5 * np.cos(np.pi * phase / zeros), 0)
    return 2 * cutoff / rate * np.sinc(phase) * window


class Downsampler:
    """Resamples a signal chunk by chunk, and treats it as zero beyond its ends."""

    def __init__(self, rate: int, new_rate: int, cutoff: float, zeros: int) -> None:
        common = math.gcd(rate, new_rate)
        # The filter's weights repeat after `_taken` input samples, or `_given` output samples.
        self._taken, self._given = rate // common, new_rate // common
        self._reach = math.ceil(rate * zeros / (2 * cutoff))
        times = np.arange(-self._reach, self._taken + self._reach)[:, None] / rate
        self._weights = sinc_weights(times - np.arange(self._given) / new_rate, rate, cutoff, zeros)
        self._kept = np.zeros(self._reach)

    def push(self, samples: np.ndarray) -> np.ndarray:
        kept, width = np.concatenate([self._kept, samples]), len(self._weights)
        periods = max((len(kept) - width) // self._taken + 1, 0)
        self._kept = kept[periods * self._taken :]
        if not periods:
            return np.empty(0, np.float32)
        windows = sliding_window_view(kept, width)[:: self._taken]
        return (windows @ self._weights).astype(np.float32).ravel()

    def flush(self) -> np.ndarray:
        owed = -(-(len(self._kept) - self._reach) * self._given // self._taken)
        return self.push(np.zeros(len(self._weights)))[:owed]
