"""Adaptive notch filters that track spectral peaks, as in Padmanabhan's equations 1 to 5."""

import numpy as np

from phonefront.simd import LANES, kernel, load, splat, store

_POWER_FLOOR = 1e-3


class NotchTrackers:
    """A band-pass filter followed by an adaptive notch filter, for each of several bands.

    A notch at the angular frequency ω has the coefficient k = 2 sin(ω / 2), which is what adapts.

    Args:
        filters: The taps of each band-pass filter. All have linear phase and the same odd length.
        limits: The lowest and the highest k for each band.
        gain: The paper's G, which sets the width of the notch.
        step: The paper's µ, which is the step size of the adaptation.
        smoothing: The weight of each new sample in the running power that normalises the step.
        epsilon: The paper's ε, which is added to that running power to avoid division by zero.
        block: The number of samples that each result is summed over.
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
        # Starting with half a filter's length of zeros compensates for the filters' delay.
        self._kept = np.zeros(self._filters.shape[1] // 2, np.float32)

    def track(self, chunk: np.ndarray) -> np.ndarray:
        """Return each block's sums of the peak's power, and of that power times k.

        The result has shape (blocks, 2, bands).
        """
        samples, block = np.concatenate([self._kept, chunk], dtype=np.float32), self._settings[-1]
        count = max(len(samples) - self._filters.shape[1] + 1, 0) // block
        self._kept = samples[count * block :].copy()
        passed = _filter(np.pad(samples, (0, 2 * LANES)), self._filters, count * block)
        return _track(passed, count, self._state, *self._settings)


@kernel
def _filter(samples: np.ndarray, filters: np.ndarray, count: int) -> np.ndarray:
    """Return at least the first `count` outputs of each filter.

    They are computed 2 * LANES at a time, so `samples` must be padded by that many.
    """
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
            # Each band's recursion is serial, so bands are interleaved for the CPU to overlap.
            for band in range(len(passed)):
                k, last, earlier, average = (
                    state[band, 0],
                    state[band, 1],
                    state[band, 2],
                    state[band, 3],
                )
                # The tiny offset prevents denormal numbers in silence, which are slow.
                sample, resonance = passed[band, n] + 1e-20, (2 - k * k) * last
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
