"""Per-channel energy normalisation.

It follows Wang, Getreuer, Hughes, Lyon and Saurous, "Trainable Frontend for Robust and Far-Field
Keyword Spotting".
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from phonefront import Context, FramingStream, Layout, Stream, dsp, option
from phonefront.simd import kernel
from phonefront_plugins.features.mel import MelBands

_EPSILON = 1e-6
_PARTLY_FILLED = 3  # the frames after digital silence whose windows still overlap it


class Pcen(MelBands):
    """Per-channel energy normalisation (PCEN), an automatic gain control for each mel band.

    Each band gives (E / M^gain + bias)^power - bias^power, and the bands are then converted to
    cepstra. E is the band's power, with samples on the scale of 16-bit integers. M is the running
    mean of E, which starts at the first frame's value and is not updated during digital silence.
    """

    name = "pcen"

    num_mel_bins: int = option(
        30,
        "The number of triangular filters in the mel filter bank. More filters resolve finer "
        "detail of the spectrum.",
        ge=3,
        le=1024,
    )
    low_freq: float = option(
        100.0,
        "The lower edge of the mel filter bank, in Hz. Frequencies below it are ignored.",
        ge=0,
    )
    high_freq: float = option(
        -400.0,
        "The upper edge of the mel filter bank, in Hz. Zero or a negative value is an offset from "
        "the Nyquist frequency, so -400 means 7,600 Hz for audio at 16 kHz.",
    )
    time_constant: float = option(
        2.0,
        "The time constant of each band's running mean, in seconds. A shorter one adapts faster "
        "to changes of level.",
        gt=0,
        le=1000,
    )
    gain: float = option(
        0.25,
        "The exponent of the running mean by which each band's power is divided. 0 leaves the "
        "level as it is, and 1 removes it completely. The PCEN paper uses 0.98.",
        ge=0,
        le=1,
    )
    bias: float = option(
        10.0,
        "The offset that is added to the normalised power before compression. Values much smaller "
        "than the offset are suppressed, which hides weak noise.",
        ge=0,
        le=1e9,
    )
    power: float = option(
        0.1,
        "The exponent of the root compression. A smaller exponent compresses more, and acts more "
        "like a logarithm. The PCEN paper uses 0.5.",
        gt=0,
        le=1,
    )
    num_ceps: int | None = option(
        13,
        "The number of cepstral coefficients in each frame. With null, the output is the "
        "normalised bands themselves.",
        ge=1,
        le=1024,
    )

    def columns(self) -> Sequence[str]:
        return [f"pcen{index}" for index in range(self.num_ceps or self.num_mel_bins)]

    def layout(self) -> Layout:
        if (self.num_ceps or 0) > self.num_mel_bins:
            raise ValueError(f"num_ceps={self.num_ceps} exceeds num_mel_bins={self.num_mel_bins}")
        return super().layout()

    @cached_property
    def _bank(self) -> dsp.FilterBank:
        return self._filter_bank(self._filters[0], log=False)

    @cached_property
    def _projection(self) -> np.ndarray:
        bands = self.num_mel_bins
        return dsp.dct_matrix(self.num_ceps, bands).T if self.num_ceps else np.eye(bands)

    def open(self, context: Context) -> Stream:
        state = np.zeros((2, self.num_mel_bins))
        weight = -np.expm1(-self.window_shift / self.sample_frequency / self.time_constant)

        def frames(samples: np.ndarray) -> np.ndarray:
            energies = self._bank(samples)[0].astype(np.float64)
            _running_means(energies, state, weight, means := np.empty_like(energies))
            divided = energies * (_EPSILON + means) ** -self.gain
            return ((divided + self.bias) ** self.power - self.bias**self.power) @ self._projection

        framing = self.window_size, self.window_shift, self.snip_edges
        return self._dithered(FramingStream(frames, len(self.columns()), *framing), context)


@kernel
def _running_means(
    energies: np.ndarray, state: np.ndarray, weight: float, means: np.ndarray
) -> None:
    """Write each band's running mean into `means`.

    If the audio starts with digital silence, the mean starts at the first frame whose window is
    past that silence.
    """
    level, unsettled = state[0], state[1]
    for frame in range(len(energies)):
        for band in range(len(level)):
            energy = energies[frame, band]
            if energy > _EPSILON:
                is_first = level[band] == 0 or unsettled[band] > 0
                level[band] += (energy - level[band]) * (1.0 if is_first else weight)
                unsettled[band] -= 1
            elif level[band] == 0:
                unsettled[band] = _PARTLY_FILLED + 1
            means[frame, band] = level[band]
