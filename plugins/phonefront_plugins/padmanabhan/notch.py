"""The adaptive notch filter of the paper's equations 1 to 5, behind a band-pass filter."""

import numpy as np

from phonefront.simd import LANES, kernel, load, splat, store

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
        self._filters = filters.astype(np.float32)
        self._settings = limits, gain, step, smoothing, epsilon, block
        self._state = np.zeros((len(filters), 4))
        self._state[:, 0] = limits.mean(axis=1)
        self._kept = np.zeros(self._filters.shape[1] // 2, np.float32)  # this takes out the delay

    def track(self, chunk: np.ndarray) -> np.ndarray:
        """The sums of power and of power × k at each peak: shape (blocks, 2, bands)."""
        samples, block = np.concatenate([self._kept, chunk], dtype=np.float32), self._settings[-1]
        count = max(len(samples) - self._filters.shape[1] + 1, 0) // block
        self._kept = samples[count * block :].copy()
        passed = _filter(np.pad(samples, (0, 2 * LANES)), self._filters, count * block)
        return _track(passed, count, self._state, *self._settings)


@kernel
def _filter(samples: np.ndarray, filters: np.ndarray, count: int) -> np.ndarray:
    """The first `count` outputs of each filter, 32 at a time; `samples` must reach that far."""
    width, last = count + 2 * LANES, len(filters) - 1
    passed = np.empty((len(filters) + 2, width), np.float32)
    for band in range(0, len(filters), 3):  # three filters share each load of the samples
        low, middle, high = (
            filters[band],
            filters[min(band + 1, last)],
            filters[min(band + 2, last)],
        )
        for start in range(0, count, 2 * LANES):
            a = b = c = d = e = f = splat(0.0)
            for i in range(len(low)):
                now, later = load(samples, start + i), load(samples, start + LANES + i)
                a, b = a + low[i] * now, b + low[i] * later
                c, d = c + middle[i] * now, d + middle[i] * later
                e, f = e + high[i] * now, f + high[i] * later
            for index, sums in enumerate((a, b, c, d, e, f)):
                store(passed, (band + index // 2) * width + start + index % 2 * LANES, sums)
    return passed[: len(filters)]


@kernel
def _track(
    passed: np.ndarray,
    count: int,
    state: np.ndarray,
    limits: np.ndarray,
    gain: float,
    step: float,
    smoothing: float,
    epsilon: float,
    block: int,
) -> np.ndarray:
    sums = np.zeros((count, 2, len(passed)))
    for index in range(count):
        for n in range(index * block, (index + 1) * block):
            # Bands take turns, so that the processor overlaps their chains of dependence.
            for band in range(len(passed)):
                k, last, earlier, average = (
                    state[band, 0],
                    state[band, 1],
                    state[band, 2],
                    state[band, 3],
                )
                sample, resonance = passed[band, n] + 1e-20, (2 - k * k) * last  # no denormals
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
