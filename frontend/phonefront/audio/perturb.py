"""Copies of speech at another speed, or in noise."""

from pathlib import Path

import numpy as np

from phonefront.audio.reading import Audio, AudioError, read_audio
from phonefront.contracts.corpus import NOISE_COLOURS
from phonefront.contracts.data import seeded

_LOWEST_HERTZ = 50  # flat below this, or most of the power would go where no frontend listens


def at_speed(audio: Audio, speed: float) -> Audio:
    """Played faster or slower, which moves pitch and formants too."""
    return Audio(audio.samples, audio.rate * speed)


def with_noise(samples: np.ndarray, rate: float, noise: str, snr: float, seed: str) -> np.ndarray:
    """Add noise whose power is `snr` dB below that of the whole utterance, pauses included.

    `noise` is one of `NOISE_COLOURS`, or an audio file that is looped from a seeded point.
    """
    import scipy.fft  # slow to import, and most commands add no noise

    random = seeded("noise", seed)
    if noise in NOISE_COLOURS:
        size = scipy.fft.next_fast_len(len(samples), real=True)
        hertz = np.maximum(scipy.fft.rfftfreq(size, 1 / rate), _LOWEST_HERTZ)
        spectrum = scipy.fft.rfft(random.standard_normal(size)) * hertz ** (
            -NOISE_COLOURS[noise] / 2
        )
        added = scipy.fft.irfft(spectrum, size)[: len(samples)]
    else:
        loop = read_audio(Path(noise)).resampled(rate)
        if not loop.std():
            raise AudioError(f"{noise}: is silent, so it cannot serve as noise")
        added = loop.take(random.integers(len(loop)) + np.arange(len(samples)), mode="wrap")
    gain = samples.std(dtype=np.float64) / max(added.std(), 1e-10) * 10 ** (-snr / 20)
    return (samples + gain * added).astype(np.float32)
