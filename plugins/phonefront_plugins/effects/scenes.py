"""Synthetic background sounds, so that training in noise needs no recordings."""

import numpy as np

from phonefront_plugins.effects.convolution import Convolution

_MOST_KNOTS = 40  # points that define a random spectrum, evenly spaced in log frequency
_ROUND_SIZE = 4096  # lengths are rounded up to a multiple of this, for a fast FFT
_TABLE = 2048  # samples in one period of a note


def coloured(gains: np.ndarray, size: int, random: np.random.Generator) -> np.ndarray:
    """Return `size` samples of Gaussian noise, shaped by one gain for each bin of the FFT."""
    from scipy import fft  # slow to import

    spectrum = random.standard_normal(2 * len(gains), np.float32).view(np.complex64)
    return fft.irfft(spectrum * gains.astype(np.float32), size)


def scenes(count: int, rate: int, random: np.random.Generator) -> np.ndarray:
    """Return `count` samples of random sounds in sequence, each with its own length and level."""
    parts = list[np.ndarray]()
    while sum(map(len, parts)) < count:
        size = int(rate * random.uniform(0.5, 6))
        kinds = _steady, _gusts, _knocks, _creaks, _music
        mixed = np.zeros(size)
        for _ in range(random.choice([0, 1, 2], p=[0.1, 0.5, 0.4]) if parts else 1):
            sound = kinds[random.integers(len(kinds))](size, rate, random)
            mixed += sound / (sound.std() + 1e-9) * 10 ** (-random.exponential(8) / 20)
        parts.append(mixed)
    return np.concatenate(parts)[:count]


def _steady(count: int, rate: int, random: np.random.Generator) -> np.ndarray:
    size = -(-count // _ROUND_SIZE) * _ROUND_SIZE
    octaves = np.log2(np.maximum(np.fft.rfftfreq(size, 1 / rate), 60) / 60)
    knots = np.linspace(0, octaves[-1], random.integers(3, _MOST_KNOTS))
    decibels = random.normal(0, random.uniform(0, 10), len(knots)) + random.uniform(-6, 1) * knots
    gains = np.interp(octaves, knots, 10 ** (decibels / 20)) * (octaves > 0)
    return coloured(gains, size, random)[:count]


def _random_gain(count: int, rate: int, decibels: float, random: np.random.Generator) -> np.ndarray:
    """Return a smooth random gain for each sample, which changes up to a dozen times a second."""
    knots = np.linspace(0, count, int(count / rate * random.uniform(0.5, 12)) + 2)
    return np.interp(np.arange(count), knots, 10 ** (random.normal(0, decibels, len(knots)) / 20))


def _gusts(count: int, rate: int, random: np.random.Generator) -> np.ndarray:
    return _steady(count, rate, random) * _random_gain(count, rate, random.uniform(2, 12), random)


def _creaks(count: int, rate: int, random: np.random.Generator) -> np.ndarray:
    """Make a pulse train with a gliding rate, through a fixed resonator (unlike a mouth)."""
    hertz = 10 ** random.uniform(1.2, 3.3) * _random_gain(count, rate, random.uniform(0, 4), random)
    pulses = np.diff(np.floor(np.cumsum(hertz / rate)), prepend=0)
    body = _steady(size := int(rate * 10 ** random.uniform(-2.5, -1.5)) + 2, rate, random)
    ringing = Convolution(body * np.exp(-5 * np.arange(size) / size), 0)
    sound = ringing.run(pulses.astype(np.float32))
    return sound * _random_gain(count, rate, random.uniform(2, 15), random)


def _knocks(count: int, rate: int, random: np.random.Generator) -> np.ndarray:
    envelope = np.full(count, 0.01)
    for start in random.integers(count, size=int(count / rate * random.uniform(0.5, 10)) + 1):
        decay = rate * 10 ** random.uniform(-3, -1)
        times = np.arange(min(count - start, int(6 * decay)))
        envelope[start:][: len(times)] += random.exponential() * np.exp(-times / decay)
    return _steady(count, rate, random) * envelope


def _music(count: int, rate: int, random: np.random.Generator) -> np.ndarray:
    """Make random chords of harmonic notes with one timbre, which either fade or are held."""
    harmonics = np.arange(1, random.integers(2, 16))
    timbre = random.uniform(0.3, 1, len(harmonics)) / harmonics ** random.uniform(0.5, 2)
    beat, fading = int(rate * random.uniform(0.12, 1.5)), random.choice([0, random.uniform(1, 8)])
    times, lowest = np.arange(beat) / rate, random.integers(-30, 12)
    envelope = np.minimum(times / random.uniform(0.001, 0.05), 1) * np.exp(-fading * times)
    waves = np.sin(2 * np.pi * np.outer(harmonics, np.arange(_TABLE) / _TABLE)) * timbre[:, None]
    chords = np.zeros((count // beat + 1, beat))
    for chord in chords:
        for hertz in 440 * 2 ** ((lowest + random.integers(20, size=random.integers(1, 5))) / 12):
            period = waves[harmonics * hertz < rate / 2].sum(axis=0)
            chord += period[(hertz * _TABLE * times).astype(int) % _TABLE]
    return (chords * envelope).ravel()[:count]
