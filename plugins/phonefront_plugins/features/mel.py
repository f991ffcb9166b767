"""The extractors `fbank`, `mfcc` and `plp`, which follow Kaldi's.

The options have Kaldi's names and defaults, except that `dither` is 0.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from phonefront import HmmSet, Layout, dsp, option
from phonefront_plugins.features.windowed import WindowedExtractor


class MelBands(WindowedExtractor):
    """The base of the extractors that use a mel filter bank."""

    round_to_power_of_two: bool = option(
        True,
        "Whether to pad each frame with zeros to a length that is a power of two, which makes the "
        "FFT faster.",
    )
    num_mel_bins: int = option(
        23,
        "The number of triangular filters in the mel filter bank. More filters resolve finer "
        "detail of the spectrum.",
        ge=3,
        le=1024,
    )
    low_freq: float = option(
        20.0,
        "The lower edge of the mel filter bank, in Hz. Frequencies below it are ignored.",
        ge=0,
    )
    high_freq: float = option(
        0.0,
        "The upper edge of the mel filter bank, in Hz. Zero or a negative value is an offset from "
        "the Nyquist frequency, so -400 means 7,600 Hz for audio at 16 kHz.",
    )
    vtln_warp: float = option(
        1.0,
        "The warp factor for vocal-tract length normalisation. The filters' frequencies are "
        "divided by it, so a factor under 1 suits a shorter vocal tract, and 1 means no warping.",
        ge=0.5,
        le=2,
    )
    vtln_low: float = option(
        100.0,
        "The frequency in Hz below which the vocal-tract warp tapers off, so that `low_freq` "
        "stays where it is.",
        gt=0,
    )
    vtln_high: float = option(
        -500.0,
        "The frequency in Hz above which the vocal-tract warp tapers off, so that `high_freq` "
        "stays where it is. A negative value is an offset from the Nyquist frequency.",
    )

    def inactive_options(self) -> Mapping[str, str]:
        unwarped = ("vtln_low", "vtln_high") if self.vtln_warp == 1 else ()
        return {**super().inactive_options(), **dict.fromkeys(unwarped, "with `vtln_warp: 1`")}

    @property
    def _fft_size(self) -> int:
        return super()._fft_size if self.round_to_power_of_two else self.window_size

    @cached_property
    def _filters(self) -> tuple[np.ndarray, np.ndarray]:
        nyquist = self.sample_frequency / 2
        high = self.high_freq if self.high_freq > 0 else nyquist + self.high_freq
        if not self.low_freq < high <= nyquist:
            raise ValueError(
                f"low_freq and high_freq give {self.low_freq:g} to {high:g} Hz, "
                f"which is no band under sample_frequency / 2 = {nyquist:g} Hz"
            )
        factor = self.vtln_warp
        last = nyquist + self.vtln_high if self.vtln_high < 0 else self.vtln_high
        inside = self.low_freq < self.vtln_low and last < high
        if factor != 1 and not (inside and self.vtln_low * max(factor, 1 / factor) < last):
            raise ValueError("vtln_warp needs low_freq < vtln_low < vtln_high < high_freq")
        warp = None if factor == 1 else (factor, self.vtln_low, last)
        filters, centres = dsp.mel_filters(
            self.num_mel_bins, self._fft_size, self.sample_frequency, self.low_freq, high, warp
        )
        if not filters.any(axis=1).all():
            raise ValueError(
                f"num_mel_bins={self.num_mel_bins} leaves a filter with no bin of the "
                f"{self._fft_size}-point FFT; lower num_mel_bins, or raise frame_length or low_freq"
            )
        return filters, centres

    def memory(self, frames: float, hmms: HmmSet) -> float:
        return 12 * self.num_mel_bins * self._fft_size

    def layout(self) -> Layout:
        layout = super().layout()
        self._filters  # noqa: B018  # raises an error now if the filter bank cannot be built
        return layout


class _MelExtractor(MelBands):
    energy_floor: float = option(
        0.0,
        "The lowest value that a frame's energy may have before its logarithm is taken. It limits "
        "how low the energy falls in silence. 0 sets no extra floor.",
        ge=0,
        only_with={"use_energy": True},
    )
    raw_energy: bool = option(
        True,
        "Whether a frame's energy is measured before pre-emphasis and windowing. If false, it is "
        "measured after them.",
        only_with={"use_energy": True},
    )
    htk_compat: bool = option(
        False,
        "Whether to put the energy or C0 in the last column instead of the first, as HTK does. In "
        "MFCCs, C0 is then also multiplied by √2.",
    )

    def _filter_bank(self, filters: np.ndarray, **settings: Any) -> dsp.FilterBank:
        return super()._filter_bank(filters, raw_energy=self.raw_energy, **settings)

    def _floored(self, log_energy: np.ndarray) -> np.ndarray:
        if not self.energy_floor:
            return log_energy
        return np.maximum(log_energy, math.log(self.energy_floor))


class Fbank(_MelExtractor):
    """Log mel filter-bank energies, like those of Kaldi's `compute-fbank-feats`."""

    name = "fbank"

    use_energy: bool = option(
        False, "Whether to add a column that holds the log energy of the frame."
    )
    use_log_fbank: bool = option(
        True,
        "Whether to take the logarithm of each filter's output. If false, the outputs are linear.",
    )
    use_power: bool = option(
        True,
        "Whether the filters are applied to the power spectrum. If false, they are applied to the "
        "magnitude spectrum.",
    )

    def columns(self) -> Sequence[str]:
        bands = [f"fbank{index}" for index in range(self.num_mel_bins)]
        energy = ["fbank_energy"] if self.use_energy else []
        return bands + energy if self.htk_compat else energy + bands

    @cached_property
    def _bank(self) -> dsp.FilterBank:
        return self._filter_bank(self._filters[0], power=self.use_power, log=self.use_log_fbank)

    def apply_to_samples(self, samples: np.ndarray) -> np.ndarray:
        bands, energy = self._bank(samples)
        if not self.use_energy:
            return bands
        column = self.num_mel_bins if self.htk_compat else 0
        return np.insert(bands, column, self._floored(energy), axis=1)


class _Cepstra(_MelExtractor):
    num_ceps: int = option(
        13,
        "The number of cepstral coefficients in each frame, counting C0. More of them describe "
        "finer detail of the spectrum.",
        ge=1,
        le=1024,
    )
    use_energy: bool = option(
        True,
        "Whether to replace the first cepstral coefficient, C0, with the log energy of the frame.",
    )
    cepstral_lifter: float = option(
        22.0,
        "The constant of the sinusoidal lifter, which scales up the higher cepstral coefficients "
        "so that all have a similar range. 0 turns liftering off.",
        ge=0,
        le=1e4,
    )

    def columns(self) -> Sequence[str]:
        first = [f"{self.name}_energy" if self.use_energy else f"{self.name}0"]
        rest = [f"{self.name}{index}" for index in range(1, self.num_ceps)]
        return rest + first if self.htk_compat else first + rest

    def _arranged(self, cepstra: np.ndarray, log_energy: np.ndarray) -> np.ndarray:
        if self.use_energy:
            cepstra[:, 0] = self._floored(log_energy)
        return np.roll(cepstra, -1, axis=1) if self.htk_compat else cepstra


class Mfcc(_Cepstra):
    """Mel-frequency cepstral coefficients (MFCCs), like those of Kaldi's `compute-mfcc-feats`."""

    name = "mfcc"

    def layout(self) -> Layout:
        if self.num_ceps > self.num_mel_bins:
            raise ValueError(f"num_ceps={self.num_ceps} exceeds num_mel_bins={self.num_mel_bins}")
        return super().layout()

    @cached_property
    def _bank(self) -> dsp.FilterBank:
        weights = dsp.lifter(self.num_ceps, self.cepstral_lifter)
        if self.htk_compat:
            weights[0] *= math.sqrt(2)
        projection = weights[:, None] * dsp.dct_matrix(self.num_ceps, self.num_mel_bins)
        return self._filter_bank(self._filters[0], projection=projection)

    def apply_to_samples(self, samples: np.ndarray) -> np.ndarray:
        return self._arranged(*self._bank(samples))


class Plp(_Cepstra):
    """Perceptual linear prediction (PLP) cepstra, like those of Kaldi's `compute-plp-feats`."""

    name = "plp"

    lpc_order: int = option(
        12,
        "The order of the linear prediction (all-pole) model. A higher order can follow more "
        "peaks of the spectrum.",
        ge=1,
        le=256,
    )
    compress_factor: float = option(
        0.33333,
        "The exponent to which each band's energy is raised, to convert intensity to perceived "
        "loudness. The default is a cube root.",
        gt=0,
        le=1,
    )
    cepstral_scale: float = option(
        1.0, "A factor by which all the cepstral coefficients are multiplied.", gt=0, le=1e4
    )

    def layout(self) -> Layout:
        if self.num_ceps > self.lpc_order + 1:
            raise ValueError(f"num_ceps={self.num_ceps} exceeds lpc_order + 1")
        return super().layout()

    @cached_property
    def _bank(self) -> dsp.FilterBank:
        filters, centres = self._filters
        weighted = filters * dsp.equal_loudness(centres)[:, None]
        # The first and last bands are repeated, to extend the spectrum to 0 Hz and to Nyquist.
        return self._filter_bank(np.pad(weighted, ((1, 1), (0, 0)), "edge"), log=False)

    @cached_property
    def _to_lags(self) -> np.ndarray:
        return dsp.spectrum_to_autocorrelation(self.num_mel_bins + 2, self.lpc_order)

    def apply_to_samples(self, samples: np.ndarray) -> np.ndarray:
        bands, energy = self._bank(samples)
        loudness = np.maximum(bands, 1e-10, dtype=np.float64) ** self.compress_factor
        cepstra = dsp.lpc_cepstra(loudness @ self._to_lags, self.num_ceps)
        cepstra[:, 0] = np.maximum(cepstra[:, 0], 0)  # Kaldi floors C0 too
        cepstra *= self.cepstral_scale * dsp.lifter(self.num_ceps, self.cepstral_lifter)
        return self._arranged(cepstra, energy)
