"""Speech enhancement by the log-MMSE estimator, with a noise tracker.

The gain is that of Ephraim and Malah, "Speech Enhancement Using a Minimum Mean-Square Error
Log-Spectral Amplitude Estimator", with their decision-directed a priori SNR. The noise is tracked
as in Gerkmann and Hendriks, "Unbiased MMSE-Based Noise Power Estimation With Low Complexity and Low
Tracking Delay".
"""

import math
from functools import cache

import numpy as np

from phonefront import Context, Effect, Stream, option
from phonefront.simd import kernel

_HOP = 0.016  # seconds; a window is two hops
_FRAMES_AT_ONCE = 256
_FIRST_FRAMES = 6  # their mean is the first estimate of the noise
_SPEECH_SNR = 10**1.5  # the tracker's fixed a priori SNR where speech is present
_STUCK = 0.99  # a bin that has seemed like speech for long may really hold a louder noise
_STEPS, _LARGEST_V = 64, 12  # of the table of the exponential integral


class Denoise(Effect):
    """Attenuate noise with the log-MMSE estimator, on a stream. The noise is tracked as it goes."""

    name = "denoise"
    lookahead = 2 * _HOP  # type: ignore[assignment]

    floor: float = option(-12.0, "The lowest gain in dB; a lower one distorts more.", ge=-80, le=0)
    smoothing: float = option(0.9, "The last frame's weight in the a priori SNR.", ge=0, lt=1)
    noise_smoothing: float = option(0.9, "The last frame's weight in the noise.", gt=0, lt=1)

    def open(self, context: Context) -> Stream:
        return _Enhancement(self, int(_HOP * self.source.rate))


class _Enhancement(Stream):
    """Overlap-add with square-root Hann windows, which gives the input back at a gain of 1."""

    def __init__(self, step: Denoise, hop: int) -> None:
        self._settings = 10 ** (step.floor / 20), step.smoothing, step.noise_smoothing
        self._hop, self._window = (
            hop,
            np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)).astype("f4"),
        )
        self._waiting, self._overlap = np.zeros((2, hop), np.float32)
        self._state = np.zeros((4, hop + 1))
        self._to_drop, self._owed = hop, 0

    def push(self, chunk: np.ndarray) -> np.ndarray:
        self._owed += len(chunk)
        return self._process(chunk)

    def flush(self) -> np.ndarray:
        return self._process(np.zeros(2 * self._hop, np.float32))

    def _process(self, chunk: np.ndarray) -> np.ndarray:
        samples, hop = np.concatenate([self._waiting, chunk], dtype=np.float32), self._hop
        count, size = len(samples) // hop - 1, _FRAMES_AT_ONCE
        hops, self._waiting = samples[: (count + 1) * hop].reshape(-1, hop), samples[count * hop :]
        parts = [self._enhanced(hops[at : at + size + 1]) for at in range(0, count, size)]
        done = np.concatenate([samples[:0], *parts])
        ready = done[self._to_drop :][: self._owed]
        self._to_drop, self._owed = max(self._to_drop - len(done), 0), self._owed - len(ready)
        return ready

    def _enhanced(self, hops: np.ndarray) -> np.ndarray:
        from scipy import fft  # slow to import

        spectra = fft.rfft(np.hstack([hops[:-1], hops[1:]]) * self._window)
        gains = spectra.real**2 + spectra.imag**2
        _gains_from_powers(gains, self._state, _integral_table(), *self._settings)
        first, second = np.hsplit(fft.irfft(spectra * gains) * self._window, 2)
        first[0] += self._overlap
        first[1:] += second[:-1]
        self._overlap = second[-1]
        return first.ravel()


@cache
def _integral_table() -> np.ndarray:
    """Tabulate v exp(E₁(v)), which is smooth where the exponential integral E₁ has its pole."""
    from scipy.special import exp1

    v = np.maximum(np.arange(_STEPS * _LARGEST_V + 2) / _STEPS, 1e-12)
    return v * np.exp(exp1(v))


@kernel
def _gains_from_powers(
    powers: np.ndarray,
    state: np.ndarray,
    table: np.ndarray,
    floor: float,
    smoothing: float,
    noise_smoothing: float,
) -> None:
    """Replace each power by its gain. Digital silence says nothing of the noise, and is skipped."""
    noise, presence, speech, heard = state[0], state[1], state[2], state[3]
    for frame in range(len(powers)):
        for k in range(powers.shape[1]):
            power = float(powers[frame, k])
            if power < 1e-20:
                continue
            heard[k] += 1
            if heard[k] <= _FIRST_FRAMES:
                noise[k] += (power - noise[k]) / heard[k]
            else:
                exponent = min(power / noise[k] * (_SPEECH_SNR / (1 + _SPEECH_SNR)), 50.0)
                present = 1 / (1 + (1 + _SPEECH_SNR) * math.exp(-exponent))
                presence[k] = 0.9 * presence[k] + 0.1 * present
                if presence[k] > _STUCK:
                    present = min(present, _STUCK)
                noise[k] += (1 - noise_smoothing) * (1 - present) * (power - noise[k])
            posterior = power / noise[k]
            prior = smoothing * speech[k] / noise[k] + (1 - smoothing) * max(posterior - 1, 0.0)
            gain = prior / (1 + prior)
            v = gain * posterior
            if v < _LARGEST_V:
                place = int(v * _STEPS)
                entry = table[place] + (v * _STEPS - place) * (table[place + 1] - table[place])
                gain = math.sqrt(gain * entry / posterior)
            gain = min(max(gain, floor), 1.0)
            speech[k], powers[frame, k] = gain * gain * power, gain
