"""The adaptive notch filter of the paper's equations 1 to 5, behind a band-pass filter."""

import numpy as np

from phonefront.simd import kernel, summing_kernel

_POWER_FLOOR = 1e-3


class NotchTrackers:
    """One tracker for each of `filters`, which have linear phase and one odd length.

    Args:
        limits: For each band, the least and the greatest k = 2 sin(ω / 2).
        gain: G.
        step: µ.
        smoothing: The weight of a new sample in the power average.
        block: How many samples each result sums over.
    """

    def __init__(
        self,
        filters: np.ndarray,
        limits: np.ndarray,
        gain: float,
        step: float,
        smoothing: float,
        epsilon: float,
        block: int,
    ) -> None:
        # One more tap, of zero, gives the vectorised sum no remainder at the usual rates.
        self._filters = np.pad(filters, ((0, 0), (1, 0))).astype(np.float32)
        self._settings = limits, gain, step, smoothing, epsilon, block
        self._state = np.zeros((len(filters), 4))
        self._state[:, 0] = limits.mean(axis=1)
        self._kept = np.zeros(self._filters.shape[1] // 2, np.float32)  # this takes out the delay

    def track(self, chunk: np.ndarray) -> np.ndarray:
        """The sums of power and of power × k at each peak: shape (blocks, 2, bands)."""
        samples, block = np.concatenate([self._kept, chunk], dtype=np.float32), self._settings[-1]
        count = max(len(samples) - self._filters.shape[1] + 1, 0) // block
        self._kept = samples[count * block :].copy()
        return _track(samples, count, self._filters, self._state, *self._settings)


@summing_kernel
def _filter(samples: np.ndarray, filters: np.ndarray, passed: np.ndarray) -> None:
    for band in range(len(filters)):
        taps = filters[band]
        for n in range(len(passed)):
            total = np.float32(0)
            for i in range(len(taps)):
                total += taps[i] * samples[np.uint64(n + i)]
            passed[n, band] = total


@kernel
def _track(
    samples: np.ndarray,
    count: int,
    filters: np.ndarray,
    state: np.ndarray,
    limits: np.ndarray,
    gain: float,
    step: float,
    smoothing: float,
    epsilon: float,
    block: int,
) -> np.ndarray:
    sums, passed = np.zeros((count, 2, len(filters))), np.empty((block, len(filters)))
    for index in range(count):
        _filter(samples[index * block :], filters, passed)
        for n in range(block):
            # Bands take turns, so that the processor overlaps their chains of dependence.
            for band in range(len(filters)):
                k, last, earlier, average = (
                    state[band, 0],
                    state[band, 1],
                    state[band, 2],
                    state[band, 3],
                )
                sample, resonance = passed[n, band] + 1e-20, (2 - k * k) * last  # no denormals
                inner = sample + (1 - gain) * resonance - (1 - 2 * gain) * earlier
                notched, sensitivity = inner - resonance + earlier, k * k * last
                average += smoothing * (sensitivity * sensitivity - average)
                power = (sample - notched) ** 2 + _POWER_FLOOR
                sums[index, 0, band] += power
                sums[index, 1, band] += power * k
                k -= step * notched * sensitivity / (average + epsilon)
                state[band, 0] = min(max(k, limits[band, 0]), limits[band, 1])
                state[band, 1], state[band, 2], state[band, 3] = inner, last, average
    return sums
