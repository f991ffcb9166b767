"""A channel vocoder with a fixed pitch, which learns how each code sounds and resynthesises it."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from phonefront import Example, seeded

RATE = 16000
_SIZE, _HOP = 512, 80
_WINDOW = np.hanning(_SIZE + 1)[:-1]
_PERIOD = 125  # the pitch period in samples, which gives 128 Hz
_PITCH_LAGS = slice(RATE // 400, RATE // 70)
# The cepstrum is cut off before any pitch period, so that the envelope holds no harmonics.
_QUEFRENCIES = 40
_BLOCK = 4096


def sounds(
    quantise: Callable[[np.ndarray], np.ndarray], codes: int, shard: Iterable[Example]
) -> tuple[np.ndarray, np.ndarray]:
    """Return each code's number of frames, and the sums of their log spectra and voicing."""
    counts, sums = np.zeros(codes), np.zeros((codes, _SIZE // 2 + 2))
    for example in shard:
        if (samples := example.samples(RATE)) is None:
            continue
        padded = np.pad(samples / max(samples.std(), 1e-3), (_SIZE // 2, 2 * _SIZE))
        centres = (
            (RATE * example.layout.times(len(example.values))).astype(int).clip(0, len(samples))
        )
        for start in range(0, len(centres), _BLOCK):
            own = quantise(example.values[start : start + _BLOCK])
            windows = padded[centres[start : start + _BLOCK, None] + np.arange(_SIZE)] * _WINDOW
            power = np.abs(np.fft.rfft(windows)) ** 2 + 1e-6
            lags = np.fft.irfft(power)
            voicing = lags[:, _PITCH_LAGS].max(axis=1) / lags[:, 0]
            np.add.at(sums, own, np.column_stack([np.log(power), voicing]))
            counts += np.bincount(own, minlength=codes)
    return counts, sums


def voice_of(counts: np.ndarray, sums: np.ndarray) -> dict[str, np.ndarray]:
    """Turn the totals from `sounds` into each code's mean spectral envelope and voicing."""
    means = (sums + sums.sum(axis=0) / counts.sum()) / (counts[:, None] + 1)
    cepstra = np.fft.irfft(means[:, :-1])[:, :_QUEFRENCIES]
    return {"cepstra": cepstra.astype(np.float32), "voicing": means[:, -1].astype(np.float32)}


def synthesise(
    voice: Mapping[str, np.ndarray], codes: np.ndarray, rate: float, start: float
) -> np.ndarray:
    """Return audio samples, from -1 to 1, for a sequence of codes.

    There are `rate` codes per second, and the first is centred at `start` seconds.
    """
    length = round(RATE * (2 * start + (len(codes) - 1) / rate)) if len(codes) else 0
    speech, random = np.zeros(length + 2 * _SIZE), seeded("voice")
    pulses = np.sqrt(_PERIOD) * (np.arange(len(speech)) % _PERIOD == 0)
    noise, frames = random.standard_normal(len(speech)), np.arange(len(codes))
    # Above about 4 kHz even a vowel is mostly noise.
    periodic_band = np.clip(1.5 - np.fft.rfftfreq(_SIZE, 1 / RATE) / 4000, 0, 1)
    for first in range(0, length, _HOP * _BLOCK):
        centres = np.arange(first, min(first + _HOP * _BLOCK, length), _HOP)
        place = np.interp(centres / RATE, start + frames / rate, frames)
        low, high = codes[place.astype(int)], codes[np.ceil(place).astype(int)]
        table = np.column_stack([voice["cepstra"], voice["voicing"]])
        between = table[low] + (place % 1)[:, None] * (table[high] - table[low])
        log_power = 2 * np.fft.rfft(between[:, :-1], _SIZE).real - between[:, :1]
        voiced = np.clip((between[:, -1:] - 0.35) / 0.2, 0, 1) * periodic_band
        spans = centres[:, None] + np.arange(_SIZE)
        buzz, hiss = (np.fft.rfft(source[spans] * _WINDOW) for source in (pulses, noise))
        spectra = np.exp(log_power / 2) * (np.sqrt(voiced) * buzz + np.sqrt(1 - voiced) * hiss)
        np.add.at(speech, spans, np.fft.irfft(spectra) * _WINDOW**3)
    speech = speech[_SIZE // 2 :][:length]
    return 0.5 * speech / max(np.abs(speech).max(initial=0), 1e-9)
