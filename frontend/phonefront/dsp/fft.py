"""The power spectra of 16 real frames at once, one frame in each vector lane.

A signal of n real samples is transformed as n / 2 complex ones. Vector `i` of a buffer holds
sample `i` of all 16 frames, so the samples already alternate as real and imaginary parts.
"""

import numpy as np

from phonefront.simd import LANES, Vector, kernel, load, splat, store

_COMPLEX = 2 * LANES


def fft_tables(size: int) -> tuple[np.ndarray, np.ndarray]:
    """The roots of unity, and where the FFT leaves each bin (empty unless size is 2, 4, 8 …)."""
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
    return roots, places * _COMPLEX


@kernel
def power_spectra(
    signal: np.ndarray, roots: np.ndarray, places: np.ndarray, power: np.ndarray
) -> None:
    """Write the bins below the Nyquist frequency to `power`. `signal` is overwritten."""
    if len(places) == 0:
        _direct_power(signal, roots, power)
        return
    half = len(places)
    _complex_fft(signal, roots, half)
    direct_current = load(signal, 0) + load(signal, LANES)
    store(power, 0, direct_current * direct_current)
    for k in range(1, half // 2 + 1):
        a_re, a_im = _get(signal, places[k])
        b_re, b_im = _get(signal, places[half - k])
        even_re, even_im = a_re + b_re, a_im - b_im
        odd_re, odd_im = _rotate(a_im + b_im, b_re - a_re, roots, k)
        re, im = even_re + odd_re, even_im + odd_im
        store(power, k * LANES, (re * re + im * im) * splat(0.25))
        re, im = even_re - odd_re, even_im - odd_im
        store(power, (half - k) * LANES, (re * re + im * im) * splat(0.25))


@kernel
def _complex_fft(data: np.ndarray, roots: np.ndarray, size: int) -> None:
    """Radix 4, decimation in frequency, in place; the output is in digit-reversed order."""
    span = size
    while span >= 4:
        quarter, root_step = span // 4 * _COMPLEX, 2 * size // span
        for k in range(span // 4):
            for at in range(k * _COMPLEX, size * _COMPLEX, span * _COMPLEX):
                a_re, a_im = _get(data, at)
                b_re, b_im = _get(data, at + quarter)
                c_re, c_im = _get(data, at + 2 * quarter)
                d_re, d_im = _get(data, at + 3 * quarter)
                p_re, p_im, q_re, q_im = a_re + c_re, a_im + c_im, a_re - c_re, a_im - c_im
                r_re, r_im, s_re, s_im = b_re + d_re, b_im + d_im, b_im - d_im, d_re - b_re
                root = k * root_step
                first = _rotate(q_re + s_re, q_im + s_im, roots, root)
                second = _rotate(p_re - r_re, p_im - r_im, roots, 2 * root)
                third = _rotate(q_re - s_re, q_im - s_im, roots, 3 * root)
                _put(data, at, (p_re + r_re, p_im + r_im))
                _put(data, at + quarter, first)
                _put(data, at + 2 * quarter, second)
                _put(data, at + 3 * quarter, third)
        span //= 4
    if span == 2:
        for at in range(0, size * _COMPLEX, 2 * _COMPLEX):
            a_re, a_im = _get(data, at)
            b_re, b_im = _get(data, at + _COMPLEX)
            _put(data, at, (a_re + b_re, a_im + b_im))
            _put(data, at + _COMPLEX, (a_re - b_re, a_im - b_im))


@kernel
def _direct_power(signal: np.ndarray, roots: np.ndarray, power: np.ndarray) -> None:
    """The plain DFT, for sizes that are no power of two."""
    size = len(roots)
    for k in range(size // 2):
        re, im = splat(0.0), splat(0.0)
        for i in range(size):
            sample, root = load(signal, i * LANES), i * k % size
            re, im = re + sample * splat(roots[root, 0]), im + sample * splat(roots[root, 1])
        store(power, k * LANES, re * re + im * im)


@kernel
def _get(data: np.ndarray, at: int) -> tuple[Vector, Vector]:
    return load(data, at), load(data, at + LANES)


@kernel
def _put(data: np.ndarray, at: int, value: tuple[Vector, Vector]) -> None:
    store(data, at, value[0])
    store(data, at + LANES, value[1])


@kernel
def _rotate(re: Vector, im: Vector, roots: np.ndarray, root: int) -> tuple[Vector, Vector]:
    cos, sin = splat(roots[np.uint64(root), 0]), splat(roots[np.uint64(root), 1])
    return re * cos - im * sin, re * sin + im * cos
