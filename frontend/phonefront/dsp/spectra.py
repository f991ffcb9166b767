"""Filter-bank analysis in one compiled pass, with one frame in each lane of a vector."""

import numpy as np

from phonefront import simd
from phonefront.dsp import banded
from phonefront.dsp.fft import GAIN, direct_power, fast_power, fft_tables
from phonefront.simd import Vector, inlined_kernel, kernel, store
from phonefront.simd.instructions import prefetch, sqrt
from phonefront.simd.native import LANES, load, scratch, splat, transpose

_EPSILON = float(np.finfo(np.float32).eps)


class FilterBank:
    """Kaldi's filter-bank analysis: DC removal, pre-emphasis, a window, the FFT and filters.

    A frame's result is the same to the last bit, whichever other frames it is computed with.

    Args:
        window: The window function, whose length is the number of samples in a frame.
        shift: The number of samples from one frame to the next.
        fft_size: The length of the FFT, which must be at least that of the window.
        filters: Each filter's weights on the spectrum, of shape (bands, fft_size // 2).
        preemphasis: The coefficient of the pre-emphasis filter; 0 turns it off.
        remove_dc: Whether to subtract each frame's mean first.
        raw_energy: Whether a frame's energy is measured before pre-emphasis and windowing, rather
            than after.
        power: Whether the filters are applied to the power spectrum, rather than the magnitude.
        log: Whether to take the natural logarithm of each filter's output.
        projection: A matrix of shape (outputs, bands) to apply last, such as a DCT.

    Example:
        >>> import numpy as np
        >>> from phonefront import dsp
        >>> filters, _ = dsp.mel_filters(23, 512, 16000, 20, 8000)
        >>> bank = dsp.FilterBank(dsp.window_function("povey", 400), 160, 512, filters)
        >>> bands, log_energy = bank(np.random.default_rng(0).normal(0, 1000, 16000))
        >>> bands.shape, log_energy.shape
        ((98, 23), (98,))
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
        self._size, self._shift = len(window), shift
        self._outputs = len(projection) or len(filters)
        self._scratch_sizes = (
            fft_size + LANES,
            fft_size // 2,
            len(filters) + 2 * LANES,
            self._outputs + LANES,
        )
        roots, places = fft_tables(fft_size)
        self._settings = (
            shift,
            np.ascontiguousarray(window, np.float32),
            roots,
            places,
            None if len(places) else True,
            *banded.pack(filters / (GAIN if power else GAIN**0.5)),
            *banded.pack(projection),
            float(preemphasis),
            *(remove_dc, raw_energy, power, log),
        )

    def __call__(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Analyse each window that fits wholly inside some audio.

        Args:
            samples: The audio, of shape (samples,).

        Returns:
            The outputs, of shape (frames, outputs), and the log energies, of shape (frames,).
        """
        count = max((len(samples) - self._size) // self._shift + 1, 0)
        # The kernel writes LANES frames at a time, and so needs room past the last frame.
        outputs = np.empty((count + 2 * LANES, self._outputs), np.float32)
        energy = np.empty(count + LANES, np.float32)
        if not (samples := np.asarray(samples, np.float32)).flags.carray:
            samples = samples.copy()  # numba would compile anew for strided or read-only ones
        # It also reads LANES frames at a time, so the last frames come from a zero-padded copy.
        extent = (LANES - 1) * self._shift + self._size + LANES
        safe = min(max((len(samples) - extent) // (LANES * self._shift) + 1, 0) * LANES, count)
        rest = samples[safe * self._shift :]
        tail = np.zeros(len(rest) + extent, np.float32)
        tail[: len(rest)] = rest
        signal, spectrum, bands, projected = scratch(*self._scratch_sizes)
        shared = signal, spectrum, bands, projected, *self._settings
        for part, first, last in ((samples, 0, safe), (tail, safe, count)):
            if last > first:
                _analyse(part, last - first, outputs[first:], energy[first:], *shared)
        return outputs[:count], energy[:count]


@kernel
def _analyse(
    samples: np.ndarray,
    count: int,
    outputs: np.ndarray,
    log_energy: np.ndarray,
    signal: np.ndarray,
    spectrum: np.ndarray,
    bands: np.ndarray,
    projected: np.ndarray,
    shift: int,
    window: np.ndarray,
    roots: np.ndarray,
    places: np.ndarray,
    direct: bool | None,
    filters: np.ndarray,
    filter_groups: np.ndarray,
    projection: np.ndarray,
    projection_groups: np.ndarray,
    preemphasis: float,
    remove_dc: bool,
    raw_energy: bool,
    power: bool,
    log: bool,
) -> None:
    size, fft_size, width = len(window), len(roots), outputs.shape[1]
    rows = len(filter_groups) * banded.ROWS
    for first in range(0, count, LANES):
        total = _gather(samples, first * shift, shift, size, signal)
        mean = total / size if remove_dc else splat(0.0)
        ahead = (first + LANES - 1) * shift + size
        energy = _prepare_for_fft(
            signal, mean, window, fft_size, preemphasis, raw_energy, samples, ahead
        )
        store(log_energy, first, simd.log(simd.maximum(energy, _EPSILON)))
        if direct is None:  # with None, unlike False, numba leaves the other branch uncompiled
            fast_power(signal, roots, places, spectrum)
        else:
            direct_power(signal, roots, spectrum)
        if not power:
            for at in range(0, len(spectrum), LANES):
                store(spectrum, at, sqrt(load(spectrum, at)))
        banded.multiply(filters, filter_groups, spectrum, bands)
        if log:
            for at in range(0, rows * LANES, LANES):
                store(bands, at, simd.log(simd.maximum(load(bands, at), _EPSILON)))
        banded.multiply(projection, projection_groups, bands, projected)
        result = projected if len(projection_groups) else bands
        # A row's last tile may overrun into the next row, so it is written before the others.
        for column in range((width - 1) // LANES * LANES, -1, -LANES):
            transpose(result, column * LANES, LANES, outputs, first * width + column, width)


@inlined_kernel
def _gather(samples: np.ndarray, start: int, shift: int, size: int, signal: np.ndarray) -> Vector:
    """Put sample i of successive frames into vector i of `signal`, and return each frame's sum."""
    total, whole = splat(0.0), size // LANES * LANES
    for i in range(0, whole, LANES):
        transpose(samples, start + i, shift, signal, i * LANES, LANES)
        for row in range(LANES):
            total = total + load(signal, (i + row) * LANES)
    if whole < size:
        transpose(samples, start + whole, shift, signal, whole * LANES, LANES)
        for i in range(whole, size):
            total = total + load(signal, i * LANES)
    return total


@inlined_kernel
def _prepare_for_fft(
    signal: np.ndarray,
    mean: Vector,
    window: np.ndarray,
    fft_size: int,
    preemphasis: float,
    raw_energy: bool,
    samples: np.ndarray,
    ahead: int,
) -> Vector:
    """Remove DC, pre-emphasise, window and zero-pad the frames, and return their energies.

    It also prefetches the next frames' samples, from the index `ahead` on, because `_gather` reads
    them in an order that the processor cannot predict.
    """
    energy, previous = splat(0.0), load(signal, 0) - mean
    for i in range(len(window)):
        prefetch(samples, ahead + i * (LANES // 2))
        sample = load(signal, i * LANES) - mean
        shaped = (sample - previous * preemphasis) * window[i]
        measured = sample if raw_energy else shaped
        energy, previous = energy + measured * measured, sample
        store(signal, i * LANES, shaped)
    for i in range(len(window), fft_size):
        store(signal, i * LANES, splat(0.0))
    return energy
