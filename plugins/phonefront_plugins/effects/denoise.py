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
_FIRST_FRAMES = 6  # the mean power of this many frames is the first estimate of the noise
_SPEECH_SNR = 10**1.5  # the tracker's fixed a priori SNR where speech is present
# A bin that has long seemed to hold speech may really hold a louder noise. Its probability of
# speech is then capped at this value, so that the estimate of the noise can still rise.
_MOST_PRESENCE = 0.99
_STEPS, _LARGEST_V = 64, 12  # the exponential integral's table: entries per unit, and its range


class Denoise(Effect):
    """Reduce noise with the log-MMSE estimator of Ephraim and Malah.

    The spectrum of the noise is estimated as the audio arrives, so this works on a live stream.
    """

    name = "denoise"
    lookahead = 2 * _HOP  # type: ignore[assignment]

    floor: float = option(
        -12.0,
        "The lowest gain, in dB, that is applied to any frequency. A lower floor removes more "
        "noise, but distorts the speech more.",
        ge=-80,
        le=0,
    )
    smoothing: float = option(
        0.9,
        "The weight of the previous frame in the decision-directed estimate of the a priori SNR. "
        "A higher weight gives steadier gains, which react more slowly to speech.",
        ge=0,
        lt=1,
    )
    noise_smoothing: float = option(
        0.9,
        "The weight of the previous estimate when the noise spectrum is updated at each frame. A "
        "higher weight follows changes in the noise more slowly.",
        gt=0,
        lt=1,
    )

    def open(self, context: Context) -> Stream:
        return _Enhancement(self, int(_HOP * self.source.rate))


class _Enhancement(Stream):
    """Applies the gains by overlap-add.

    The square-root Hann windows reconstruct the input exactly when every gain is 1.
    """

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
    """Replace each power in `powers` by the log-MMSE gain for that frame and frequency.

    Digital silence is skipped, since it tells nothing about the noise.
    """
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
                if presence[k] > _MOST_PRESENCE:
                    present = min(present, _MOST_PRESENCE)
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
