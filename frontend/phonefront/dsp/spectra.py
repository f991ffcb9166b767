"""From samples to filter-bank outputs in one pass, 16 frames at a time."""

import numpy as np

from phonefront import simd
from phonefront.dsp.fft import fft_tables, power_spectra
from phonefront.simd import LANES, Vector, kernel, load, splat, store

_EPSILON = float(np.finfo(np.float32).eps)


class FilterBank:
    """Kaldi's analysis: remove DC, pre-emphasise, window, take the spectrum, apply filters.

    A frame's result does not depend on the frames that it is computed with, to the last bit.

    Args:
        window: The window function; its length is the frame's.
        shift: Samples between frames.
        fft_size: At least the frame's length.
        filters: Weights on the spectrum, shape (bands, fft_size // 2).
        preemphasis: The coefficient of the first-order high-pass filter.
        remove_dc: Subtract each frame's mean.
        raw_energy: Measure a frame's energy before pre-emphasis and windowing, not after.
        power: Filter the power spectrum, not the magnitude.
        log: Take the logarithm of each band.
        projection: A matrix of shape (outputs, bands) to apply last, such as a DCT.
    """

    def __init__(
        self,
        window: np.ndarray,
        shift: int,
        fft_size: int,
        filters: np.ndarray,
        *,
        preemphasis: float = 0.97,
        remove_dc: bool = True,
        raw_energy: bool = True,
        power: bool = True,
        log: bool = True,
        projection: np.ndarray | None = None,
    ) -> None:
        if fft_size < len(window) or filters.shape[1] != fft_size // 2:
            raise ValueError("fft_size must cover the window, and be twice the filters' width")
        if projection is None:
            projection = np.empty((0, len(filters)))
        if projection.shape[1] != len(filters):
            raise ValueError("the projection needs one column for each filter")
        used = filters != 0
        spans = np.stack([used.argmax(axis=1), used.shape[1] - used[:, ::-1].argmax(axis=1)], 1)
        self._size, self._shift = len(window), shift
        self._outputs = len(projection) or len(filters)
        self._settings = (
            shift,
            np.ascontiguousarray(window, np.float32),
            *fft_tables(fft_size),
            np.ascontiguousarray(filters, np.float32),
            spans,
            np.ascontiguousarray(projection, np.float32),
            float(preemphasis),
            *(remove_dc, raw_energy, power, log),
        )

    def __call__(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The outputs, shape (frames, outputs), and log energy of each whole window."""
        count = max((len(samples) - self._size) // self._shift + 1, 0)
        # The kernel writes whole tiles, which may spill past the last frame.
        outputs = np.empty((count + 2 * LANES, self._outputs), np.float32)
        energy = np.empty(count + LANES, np.float32)
        samples = np.require(samples, np.float32, ["C", "W"])
        _analyse(samples, count, outputs, energy, *self._settings)
        return outputs[:count], energy[:count]


@kernel
def _analyse(
    samples: np.ndarray,
    count: int,
    outputs: np.ndarray,
    log_energy: np.ndarray,
    shift: int,
    window: np.ndarray,
    roots: np.ndarray,
    places: np.ndarray,
    filters: np.ndarray,
    spans: np.ndarray,
    projection: np.ndarray,
    preemphasis: float,
    remove_dc: bool,
    raw_energy: bool,
    power: bool,
    log: bool,
) -> None:
    size, fft_size, width = len(window), len(roots), outputs.shape[1]
    signal, spectrum = simd.scratch(fft_size + LANES), simd.scratch(fft_size // 2)
    bands, projected = simd.scratch(len(filters) + LANES), simd.scratch(width + LANES)
    for first in range(0, count, LANES):
        _gather(samples, first * shift, shift, size, signal)
        raw, windowed = _condition(signal, window, fft_size, preemphasis, remove_dc)
        energy = raw if raw_energy else windowed
        store(log_energy, first, simd.log(simd.maximum(energy, splat(_EPSILON))))
        power_spectra(signal, roots, places, spectrum)
        if not power:
            for at in range(0, len(spectrum), LANES):
                store(spectrum, at, simd.sqrt(load(spectrum, at)))
        for band in range(len(filters)):
            total = _weigh(spectrum, filters, band, spans[band, 0], spans[band, 1])
            store(bands, band * LANES, total)
        if log:
            for at in range(0, len(filters) * LANES, LANES):
                store(bands, at, simd.log(simd.maximum(load(bands, at), splat(_EPSILON))))
        for row in range(len(projection)):
            store(projected, row * LANES, _weigh(bands, projection, row, 0, len(filters)))
        result = projected if len(projection) else bands
        # Last tile first: what it spills into the next row is then overwritten.
        for column in range((width - 1) // LANES * LANES, -1, -LANES):
            simd.transpose(result, column * LANES, LANES, outputs, first * width + column, width)


@kernel
def _gather(samples: np.ndarray, start: int, shift: int, size: int, signal: np.ndarray) -> None:
    """Put sample i of 16 successive frames into vector i of `signal`."""
    extent = (LANES - 1) * shift + size + LANES
    if start + extent > len(samples):
        tail = np.zeros(extent, np.float32)
        for i in range(len(samples) - start):
            tail[i] = samples[start + i]
        samples, start = tail, 0
    for i in range(0, size, LANES):
        simd.transpose(samples, start + i, shift, signal, i * LANES, LANES)


@kernel
def _condition(
    signal: np.ndarray, window: np.ndarray, fft_size: int, preemphasis: float, remove_dc: bool
) -> tuple[Vector, Vector]:
    """Prepare the frames for the FFT, and return their energies before and after."""
    mean = raw = windowed = splat(0.0)
    if remove_dc:
        for i in range(len(window)):
            mean = mean + load(signal, i * LANES)
        mean = mean / splat(len(window))
    previous = load(signal, 0) - mean
    for i in range(len(window)):
        sample = load(signal, i * LANES) - mean
        shaped = (sample - previous * splat(preemphasis)) * splat(window[i])
        raw, windowed, previous = raw + sample * sample, windowed + shaped * shaped, sample
        store(signal, i * LANES, shaped)
    for i in range(len(window), fft_size):
        store(signal, i * LANES, splat(0.0))
    return raw, windowed


@kernel
def _weigh(vectors: np.ndarray, weights: np.ndarray, row: int, start: int, stop: int) -> Vector:
    total = splat(0.0)
    for i in range(start, stop):
        total = total + load(vectors, i * LANES) * splat(weights[row, np.uint64(i)])
    return total
