"""The power spectra of several real frames at once, one frame in each vector lane.

A signal of n real samples is transformed as n / 2 complex ones. Vector `i` of a buffer holds
sample `i` of all the frames, so the samples already alternate as real and imaginary parts.
"""

import numpy as np

from phonefront.simd import Vector, inlined_kernel, inner_kernel, store
from phonefront.simd.instructions import multiply_add
from phonefront.simd.native import LANES, load, splat

GAIN = 4
"""The factor by which the power is too large. It is cheaper to divide the filters by it."""

_COMPLEX = 2 * LANES
_Complex = tuple[Vector, Vector]


def fft_tables(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the tables for an FFT of `size` real samples.

    Returns:
        The roots of unity, and the index at which the FFT leaves each bin. The second is empty
        unless `size` is a power of two.
    """
    angle = -2 * np.pi * np.arange(size) / size
    roots = np.stack([np.cos(angle), np.sin(angle)], axis=1).astype(np.float32)
    if size & (size - 1):
        return roots, np.empty(0, np.int64)
    places, digits, span = np.zeros(size // 2, np.int64), np.arange(size // 2), size // 2
    while span > 1:
        radix = min(span, 4)
        span //= radix
        places += digits % radix * span
        digits //= radix
    return roots, places


@inlined_kernel
def fast_power(
    signal: np.ndarray, roots: np.ndarray, places: np.ndarray, power: np.ndarray
) -> None:
    """Write the power of each bin below the Nyquist frequency to `power`, overwriting `signal`."""
    half = len(places)
    _complex_fft(signal, roots, half)
    direct_current = load(signal, 0) + load(signal, LANES)
    store(power, 0, direct_current * direct_current * GAIN)
    for k in range(1, half // 2 + 1):
        a_re, a_im = _get(signal, places[np.uint64(k)] * _COMPLEX)
        b_re, b_im = _get(signal, places[np.uint64(half - k)] * _COMPLEX)
        even_re, even_im = a_re + b_re, a_im - b_im
        odd_re, odd_im = _times((a_im + b_im, b_re - a_re), _root(roots, k))
        store(power, k * LANES, _squared(even_re + odd_re, even_im + odd_im))
        store(power, (half - k) * LANES, _squared(even_re - odd_re, even_im - odd_im))


@inlined_kernel
def _complex_fft(data: np.ndarray, roots: np.ndarray, size: int) -> None:
    """Do a radix-4 decimation-in-frequency FFT in place, leaving it in digit-reversed order."""
    span, root_step = size, 2
    while span >= 4:
        quarter = span // 4 * _COMPLEX
        for at in range(0, size * _COMPLEX, span * _COMPLEX):  # these twiddle factors are all 1
            first, second, third = _butterfly(data, at, quarter)
            _put(data, at + quarter, first)
            _put(data, at + 2 * quarter, second)
            _put(data, at + 3 * quarter, third)
        for k in range(1, span // 4):
            root, at = k * root_step, k * _COMPLEX
            twiddles = _root(roots, root), _root(roots, 2 * root), _root(roots, 3 * root)
            while at < size * _COMPLEX:  # `range` would cost a division to count its steps
                first, second, third = _butterfly(data, at, quarter)
                _put(data, at + quarter, _times(first, twiddles[0]))
                _put(data, at + 2 * quarter, _times(second, twiddles[1]))
                _put(data, at + 3 * quarter, _times(third, twiddles[2]))
                at += span * _COMPLEX
        span, root_step = span // 4, root_step * 4
    if span == 2:
        for at in range(0, size * _COMPLEX, 2 * _COMPLEX):
            a_re, a_im = _get(data, at)
            b_re, b_im = _get(data, at + _COMPLEX)
            _put(data, at, (a_re + b_re, a_im + b_im))
            _put(data, at + _COMPLEX, (a_re - b_re, a_im - b_im))


@inner_kernel
def _butterfly(data: np.ndarray, at: int, quarter: int) -> tuple[_Complex, _Complex, _Complex]:
    """Do a four-point DFT. Store its first bin, and return the other three."""
    a_re, a_im = _get(data, at)
    b_re, b_im = _get(data, at + quarter)
    c_re, c_im = _get(data, at + 2 * quarter)
    d_re, d_im = _get(data, at + 3 * quarter)
    p_re, p_im, q_re, q_im = a_re + c_re, a_im + c_im, a_re - c_re, a_im - c_im
    r_re, r_im, s_re, s_im = b_re + d_re, b_im + d_im, b_im - d_im, d_re - b_re
    _put(data, at, (p_re + r_re, p_im + r_im))
    return (q_re + s_re, q_im + s_im), (p_re - r_re, p_im - r_im), (q_re - s_re, q_im - s_im)


@inner_kernel
def direct_power(signal: np.ndarray, roots: np.ndarray, power: np.ndarray) -> None:
    """Compute the power spectrum by the plain DFT, for sizes that `fast_power` cannot take."""
    size = len(roots)
    for k in range(size // 2):
        re, im = splat(0.0), splat(0.0)
        for i in range(size):
            sample, root = load(signal, i * LANES), i * k % size
            re, im = re + sample * roots[root, 0], im + sample * roots[root, 1]
        store(power, k * LANES, _squared(re, im) * GAIN)


@inner_kernel
def _get(data: np.ndarray, at: int) -> _Complex:
    return load(data, at), load(data, at + LANES)


@inner_kernel
def _put(data: np.ndarray, at: int, value: _Complex) -> None:
    store(data, at, value[0])
    store(data, at + LANES, value[1])


@inner_kernel
def _root(roots: np.ndarray, index: int) -> _Complex:
    return splat(roots[np.uint64(index), 0]), splat(roots[np.uint64(index), 1])


@inner_kernel
def _times(a: _Complex, b: _Complex) -> _Complex:
    return a[0] * b[0] - a[1] * b[1], multiply_add(a[1], b[0], a[0] * b[1])


@inner_kernel
def _squared(re: Vector, im: Vector) -> Vector:
    return multiply_add(re, re, im * im)
