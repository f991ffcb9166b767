"""Kim and Stern, "Power-Normalized Cepstral Coefficients (PNCC) for Robust Speech Recognition"."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from phonefront import Context, FramingStream, SeriesStream, Stream, WindowStream, dsp, option
from phonefront.simd import inlined_kernel, kernel
from phonefront_plugins.features.windowed import WindowedExtractor

_REACH = 2  # frames on each side in the medium-time power
_RISE, _FALL = (
    0.999,
    0.5,
)  # the asymmetric filter's forgetting factors, for rising and falling input
_PEAK_DECAY, _MASKED = 0.85, 0.2
_EXCITATION = 2.0  # a frame with this many times the noise's power holds speech
_POWER_MEMORY = 0.999
_SILENT = 1e-6


class Pncc(WindowedExtractor):
    """Power-normalised cepstral coefficients (PNCC), which are designed to be robust to noise.

    Slowly changing noise is suppressed in each band of a gammatone filter bank. The bands are then
    compressed by a power law, and converted to cepstra. The running estimates start at the first
    frame that has sound, and are not updated during digital silence.
    """

    name = "pncc"

    num_bands: int = option(40, "The number of filters in the gammatone filter bank.", ge=3, le=256)
    low_freq: float = option(
        200.0, "The centre frequency of the lowest gammatone filter, in Hz.", gt=0
    )
    smoothing: int = option(
        4,
        "The number of neighbouring bands on each side over which a band's noise-suppression gain "
        "is averaged. 0 turns this smoothing off.",
        ge=0,
        le=256,
    )
    floor: float = option(
        0.0,
        "The lowest gain that noise suppression may apply to a band's power. A higher floor "
        "removes less noise. The PNCC paper has no floor.",
        ge=0,
        le=1,
    )
    normalize_power: bool = option(
        False,
        "Whether to divide by the running mean of the power, as the PNCC paper does. It is off by "
        "default, since the step `cmvn` normalises the level better.",
    )
    exponent: float = option(
        1 / 15,
        "The exponent of the power law that compresses each band, in place of the logarithm of "
        "MFCCs. A smaller exponent compresses more.",
        gt=0,
        le=1,
    )
    num_ceps: int = option(
        13,
        "The number of cepstral coefficients in each frame, counting C0. More of them describe "
        "finer detail of the spectrum.",
        ge=1,
        le=256,
    )

    def columns(self) -> Sequence[str]:
        if self.num_ceps > self.num_bands:
            raise ValueError(f"num_ceps={self.num_ceps} exceeds num_bands={self.num_bands}")
        if self.low_freq >= self.sample_frequency / 2:
            raise ValueError("low_freq must be under sample_frequency / 2")
        return [f"pncc{index}" for index in range(self.num_ceps)]

    def lookahead(self) -> float:
        return super().lookahead() + _REACH * self.window_shift / self.sample_frequency

    @cached_property
    def _bank(self) -> dsp.FilterBank:
        filters = _gammatones(self.num_bands, self._fft_size, self.sample_frequency, self.low_freq)
        return self._filter_bank(filters, log=False)

    @cached_property
    def _smoother(self) -> np.ndarray:
        bands = np.arange(self.num_bands)
        near = np.abs(bands[:, None] - bands) <= self.smoothing
        return near / near.sum(axis=0)

    def open(self, context: Context) -> Stream:
        state, mean_power = np.zeros((3, self.num_bands)), np.zeros(2)
        transform = dsp.dct_matrix(self.num_ceps, self.num_bands).T

        def cepstra(padded: np.ndarray) -> np.ndarray:
            powers, count = padded.astype(np.float64), len(padded) - 2 * _REACH
            own = powers[_REACH:-_REACH]
            gains = np.mean([powers[at : at + count] for at in range(2 * _REACH + 1)], axis=0)
            _gains_from_powers(gains, powers.min(axis=1), state)
            cleaned = own * np.maximum(gains @ self._smoother, self.floor)
            if self.normalize_power:
                _running_mean(means := cleaned.mean(axis=1), mean_power)
                cleaned /= np.maximum(means, _SILENT)[:, None]
            return cleaned**self.exponent @ transform

        framing = self.window_size, self.window_shift, self.snip_edges
        bands = FramingStream(lambda samples: self._bank(samples)[0], self.num_bands, *framing)
        stream = SeriesStream([bands, WindowStream(cepstra, self.num_ceps, _REACH, _REACH)])
        return self._dithered(stream, context)


def _gammatones(count: int, fft_size: int, rate: float, low: float) -> np.ndarray:
    """Return fourth-order filters' power responses, evenly spaced in ERB, each of unit area."""
    corner = 1000 / 4.37  # Glasberg and Moore's ERB is 24.7 (1 + f / corner)
    centres = np.geomspace(low + corner, rate / 2 + corner, count + 1)[:-1, None] - corner
    offsets = np.arange(fft_size // 2) * rate / fft_size - centres
    powers = (1 + (offsets / (1.019 * 24.7 * (1 + centres / corner))) ** 2) ** -4.0
    powers[powers < 0.005**2 * powers.max(axis=1, keepdims=True)] = 0
    return powers / powers.sum(axis=1, keepdims=True)


@inlined_kernel
def _asymmetric(last: float, given: float) -> float:
    memory = _RISE if given >= last else _FALL
    return memory * last + (1 - memory) * given


@kernel
def _gains_from_powers(medium: np.ndarray, weakest: np.ndarray, state: np.ndarray) -> None:
    """Replace each medium-time power by the fraction of it that remains after noise suppression.

    `weakest` holds the power of the weakest band in each frame, with `_REACH` extra frames at each
    end. It shows which frames are near digital silence.
    """
    noise, floor, peak = state[0], state[1], state[2]
    for frame in range(len(medium)):
        silent = False
        for near in range(frame, frame + 2 * _REACH + 1):
            silent |= weakest[near] < _SILENT
        for band in range(len(noise)):
            power = medium[frame, band]
            if silent:
                medium[frame, band] = 1.0
                continue
            first = noise[band] == 0
            noise[band] = 0.9 * power if first else _asymmetric(noise[band], power)
            above = max(power - noise[band], 0.0)
            floor[band] = 0.9 * above if first else _asymmetric(floor[band], above)
            masked = above if above >= _PEAK_DECAY * peak[band] else _MASKED * peak[band]
            peak[band] = max(_PEAK_DECAY * peak[band], above)
            excited = power >= _EXCITATION * noise[band]
            medium[frame, band] = (max(masked, floor[band]) if excited else floor[band]) / power


@kernel
def _running_mean(powers: np.ndarray, state: np.ndarray) -> None:
    """Replace each power by an exponentially weighted mean of the powers so far.

    `state` carries the weighted sum and the total weight from one call to the next.
    """
    for frame in range(len(powers)):
        if powers[frame] > _SILENT:
            state[0] = _POWER_MEMORY * state[0] + powers[frame]
            state[1] = _POWER_MEMORY * state[1] + 1
        powers[frame] = state[0] / max(state[1], 1.0)
