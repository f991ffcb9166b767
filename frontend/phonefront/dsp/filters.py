"""Windows, filter shapes and cepstral bases, as Kaldi defines them."""

from typing import Literal

import numpy as np

WindowType = Literal["povey", "hamming", "hanning", "blackman", "sine", "rectangular"]
"""The windows that Kaldi has, by its names."""


def window_function(kind: WindowType, size: int, blackman_coeff: float = 0.42) -> np.ndarray:
    """Return a window's weights by Kaldi's formulas, of shape (size,).

    Args:
        kind: Which window.
        size: Its length in samples.
        blackman_coeff: The constant of the Blackman window.
    """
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
    """Make triangular filters that are evenly spaced on the mel scale.

    Args:
        count: How many.
        fft_size: The length of the FFT.
        sample_rate: In Hz.
        low: The lower edge of the first filter, in Hz.
        high: The upper edge of the last.
        warp: Kaldi's warp for vocal-tract length: a factor that divides the filters' frequencies,
            and the two frequencies past which it bends, so that `low` and `high` stay where they
            are.

    Returns:
        The weights, of shape (count, fft_size // 2), and the filters' centres in Hz.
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
    """Make Hermansky's critical bands, about one Bark apart, without those at 0 Hz and Nyquist.

    Args:
        fft_size: The length of the FFT.
        sample_rate: In Hz.

    Returns:
        The weights, of shape (bands, fft_size // 2), and the bands' centres in Hz.
    """
    top = 6 * np.arcsinh(sample_rate / 1200)
    centres = np.linspace(0, top, int(np.ceil(top)) + 1)[1:-1]
    offset = (
        6 * np.arcsinh(np.arange(fft_size // 2) * sample_rate / fft_size / 600) - centres[:, None]
    )
    weights = 10.0 ** np.minimum(np.minimum(offset + 0.5, -2.5 * (offset - 0.5)), 0)
    return np.where((offset > -2.5) & (offset < 1.3), weights, 0), 600 * np.sinh(centres / 6)


def equal_loudness(hertz: np.ndarray) -> np.ndarray:
    """Return Hermansky's approximation to the ear's sensitivity, as a factor on power.

    Args:
        hertz: The frequencies.
    """
    squared = hertz**2
    return (squared / (squared + 1.6e5)) ** 2 * (squared + 1.44e6) / (squared + 9.61e6)


def dct_matrix(rows: int, size: int) -> np.ndarray:
    """Return the first rows of the orthonormal DCT-II, of shape (rows, size).

    Args:
        rows: How many coefficients to keep.
        size: The number of inputs, such as mel bands.
    """
    basis = np.cos(np.pi / size * np.outer(np.arange(rows), np.arange(size) + 0.5))
    basis[0] /= np.sqrt(2)
    return basis * np.sqrt(2 / size)


def lifter(count: int, strength: float) -> np.ndarray:
    """Return the sinusoidal weights that Kaldi and HTK give cepstra, of shape (count,).

    Args:
        count: The number of cepstra.
        strength: Usually 22; with 0 every weight is 1.
    """
    if strength == 0:
        return np.ones(count)
    return 1 + strength / 2 * np.sin(np.pi * np.arange(count) / strength)


def band_pass(low: float, high: float, taps: int) -> np.ndarray:
    """Design a linear-phase band-pass FIR filter, with a Hamming window.

    Args:
        low: The band's lower edge, in cycles a sample.
        high: Its upper edge.
        taps: The filter's length.

    Returns:
        Complex taps. Their real part is the band-pass filter, and the magnitude of the complex
            output is the band's envelope.
    """
    times = np.arange(taps) - (taps - 1) / 2
    prototype = np.sinc((high - low) * times) * np.hamming(taps)
    gain = 2 / prototype.sum() if low else 2 * high
    return gain * prototype * np.exp(1j * np.pi * (low + high) * times)
