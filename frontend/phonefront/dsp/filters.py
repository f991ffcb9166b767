"""Windows, filter shapes and cepstral bases, as Kaldi defines them."""

from typing import Literal

import numpy as np

WindowType = Literal["povey", "hamming", "hanning", "blackman", "sine", "rectangular"]
"""The names of the window functions, which are the same as Kaldi's."""


def window_function(kind: WindowType, size: int, blackman_coeff: float = 0.42) -> np.ndarray:
    """Return a window's weights by Kaldi's formulas, of shape (size,).

    Args:
        kind: The name of the window function.
        size: The window's length in samples.
        blackman_coeff: The constant term of the Blackman window. The other windows ignore it.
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
        count: The number of filters.
        fft_size: The length of the FFT.
        sample_rate: The sample rate of the audio, in Hz.
        low: The lower edge of the first filter, in Hz.
        high: The upper edge of the last filter, in Hz.
        warp: Kaldi's piecewise linear warp for vocal tract length normalisation (VTLN). It gives
            the factor that divides the filters' frequencies, and a lower and an upper cut-off in
            Hz. Outside those the warp bends, so that `low` and `high` do not move.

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
    """Make Hermansky's critical-band filters for PLP, which are about one Bark apart.

    The filters that would be centred at 0 Hz and at the Nyquist frequency are left out.

    Args:
        fft_size: The length of the FFT.
        sample_rate: The sample rate of the audio, in Hz.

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
    """Return Hermansky's equal-loudness curve, which weights power by the ear's sensitivity.

    Args:
        hertz: The frequencies at which to evaluate the curve, in Hz.
    """
    squared = hertz**2
    return (squared / (squared + 1.6e5)) ** 2 * (squared + 1.44e6) / (squared + 9.61e6)


def dct_matrix(rows: int, size: int) -> np.ndarray:
    """Return the first rows of the orthonormal DCT-II, of shape (rows, size).

    Args:
        rows: The number of coefficients to keep.
        size: The number of inputs, such as mel bands.
    """
    basis = np.cos(np.pi / size * np.outer(np.arange(rows), np.arange(size) + 0.5))
    basis[0] /= np.sqrt(2)
    return basis * np.sqrt(2 / size)


def lifter(count: int, strength: float) -> np.ndarray:
    """Return the weights of the sinusoidal cepstral lifter of Kaldi and HTK, of shape (count,).

    Args:
        count: The number of cepstral coefficients.
        strength: The liftering coefficient, which is usually 22. With 0, every weight is 1.
    """
    if strength == 0:
        return np.ones(count)
    return 1 + strength / 2 * np.sin(np.pi * np.arange(count) / strength)


def band_pass(low: float, high: float, taps: int) -> np.ndarray:
    """Design a linear-phase band-pass FIR filter, with a Hamming window.

    Args:
        low: The band's lower edge, in cycles per sample.
        high: The band's upper edge, in cycles per sample.
        taps: The filter's length in samples.

    Returns:
        Complex taps. Their real part is the band-pass filter, and the magnitude of the complex
            output is the band's envelope.
    """
    times = np.arange(taps) - (taps - 1) / 2
    prototype = np.sinc((high - low) * times) * np.hamming(taps)
    gain = 2 / prototype.sum() if low else 2 * high
    return gain * prototype * np.exp(1j * np.pi * (low + high) * times)
