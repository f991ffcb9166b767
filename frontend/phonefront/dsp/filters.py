"""Windows, filter shapes and cepstral bases, as Kaldi defines them."""

from typing import Literal

import numpy as np

WindowType = Literal["povey", "hamming", "hanning", "blackman", "sine", "rectangular"]
"""The windows that Kaldi has, by its names."""


def window_function(kind: WindowType, size: int, blackman_coeff: float = 0.42) -> np.ndarray:
    """The window's weight for each sample of a frame, by Kaldi's formulas."""
    angle = 2 * np.pi * np.arange(size) / (size - 1)
    hann = 0.5 - 0.5 * np.cos(angle)
    return {
        "povey": hann**0.85,
        "hamming": 0.54 - 0.46 * np.cos(angle),
        "hanning": hann,
        "blackman": hann + (0.5 - blackman_coeff) * (np.cos(2 * angle) - 1),
        "sine": np.sin(angle / 2),
        "rectangular": np.ones(size),
    }[kind]


def mel_filters(
    count: int,
    fft_size: int,
    sample_rate: float,
    low: float,
    high: float,
    warp: tuple[float, float, float] | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Triangles evenly spaced in mel, shape (count, fft_size // 2), and their centres in Hz.

    `warp` is Kaldi's for vocal-tract length: a factor that divides the triangles' frequencies, and
    the two frequencies past which it bends, so that `low` and `high` stay where they are.
    """

    def mel(hertz: float | np.ndarray) -> np.ndarray:
        return 1127 * np.log1p(np.asarray(hertz) / 700)

    def hertz(mels: np.ndarray) -> np.ndarray:
        return 700 * np.expm1(mels / 1127)

    edges = np.linspace(mel(low), mel(high), count + 2)
    if warp:
        factor, first, last = warp
        bends = np.array([first * max(factor, 1), last * min(factor, 1)])
        edges = mel(np.interp(hertz(edges), [low, *bends, high], [low, *bends / factor, high]))
    bins = mel(np.arange(fft_size // 2) * sample_rate / fft_size)
    left, centre, right = edges[:-2, None], edges[1:-1, None], edges[2:, None]
    slopes = np.minimum((bins - left) / (centre - left), (right - bins) / (right - centre))
    return np.maximum(slopes, 0), hertz(edges[1:-1])


def bark_filters(fft_size: int, sample_rate: float) -> tuple[np.ndarray, np.ndarray]:
    """Hermansky's critical bands, about one Bark apart, and their centres in Hz.

    The bands at 0 Hz and at the Nyquist frequency are left out.
    """
    top = 6 * np.arcsinh(sample_rate / 1200)
    centres = np.linspace(0, top, int(np.ceil(top)) + 1)[1:-1]
    offset = (
        6 * np.arcsinh(np.arange(fft_size // 2) * sample_rate / fft_size / 600) - centres[:, None]
    )
    weights = 10.0 ** np.minimum(np.minimum(offset + 0.5, -2.5 * (offset - 0.5)), 0)
    return np.where((offset > -2.5) & (offset < 1.3), weights, 0), 600 * np.sinh(centres / 6)


def equal_loudness(hertz: np.ndarray) -> np.ndarray:
    """Hermansky's approximation to the ear's sensitivity."""
    squared = hertz**2
    return (squared / (squared + 1.6e5)) ** 2 * (squared + 1.44e6) / (squared + 9.61e6)


def dct_matrix(rows: int, size: int) -> np.ndarray:
    """The first rows of the orthonormal DCT-II."""
    basis = np.cos(np.pi / size * np.outer(np.arange(rows), np.arange(size) + 0.5))
    basis[0] /= np.sqrt(2)
    return basis * np.sqrt(2 / size)


def lifter(count: int, strength: float) -> np.ndarray:
    """Sinusoidal weights for `count` cepstra; a strength of 0 leaves them as they are."""
    if strength == 0:
        return np.ones(count)
    return 1 + strength / 2 * np.sin(np.pi * np.arange(count) / strength)


def band_pass(low: float, high: float, taps: int) -> np.ndarray:
    """A linear-phase FIR filter by Hamming's window; the edges are in cycles a sample.

    The real part is the band-pass filter. With the imaginary part, the magnitude of the output is
    the band's envelope.
    """
    times = np.arange(taps) - (taps - 1) / 2
    prototype = np.sinc((high - low) * times) * np.hamming(taps)
    gain = 2 / prototype.sum() if low else 2 * high
    return gain * prototype * np.exp(1j * np.pi * (low + high) * times)
