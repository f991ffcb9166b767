"""RASTA-PLP. Hermansky and Morgan, "RASTA Processing of Speech"."""

from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np

from phonefront import (
    Context,
    FramingStream,
    SeriesStream,
    Stream,
    WindowStream,
    dsp,
    option,
)
from phonefront_plugins.features.windowed import WindowedExtractor

_REACH = 2


class RastaPlp(WindowedExtractor):
    """RASTA-PLP: PLP cepstra from Bark bands whose compressed energies are filtered over time.

    The band-pass filter, 0.1 z² (2 + z⁻¹ - z⁻³ - 2 z⁻⁴) / (1 - pole z⁻¹), removes whatever changes
    slowly. With the compression log(x), it removes the effect of a fixed channel, such as a
    microphone. With J-RASTA's log(1 + J x), it also reduces steady additive noise.
    """

    name = "rasta-plp"

    compression: Literal["log", "j"] = option(
        "log",
        "How band energies are compressed before the RASTA filter. `log` is log(x), which removes "
        "channel effects. `j` is J-RASTA's log(1 + J x), which also reduces steady noise.",
    )
    j: float = option(
        1e-6,
        "The constant J in J-RASTA's compression, log(1 + J x). It should be near the reciprocal "
        "of the noise's energy in a band.",
        gt=0,
        le=1e6,
        only_with={"compression": ["j"]},
    )
    pole: float = option(
        0.94,
        "The pole of the RASTA filter, which runs at the frame rate. A pole nearer to 1 gives the "
        "filter a longer memory, so that slower changes pass.",
        ge=0,
        lt=1,
    )
    lpc_order: int = option(
        12,
        "The order of the linear prediction (all-pole) model. A higher order can follow more "
        "peaks of the spectrum.",
        ge=1,
        le=256,
    )
    num_ceps: int = option(
        13,
        "The number of cepstral coefficients in each frame, counting C0. More of them describe "
        "finer detail of the spectrum.",
        ge=1,
        le=1024,
    )
    cepstral_lifter: float = option(
        22.0,
        "The constant of the sinusoidal lifter, which scales up the higher cepstral coefficients "
        "so that all have a similar range. 0 turns liftering off.",
        ge=0,
        le=1e4,
    )

    def columns(self) -> Sequence[str]:
        if not self._bands[0].any(axis=1).all():
            raise ValueError("frame_length is too short to give every Bark band a bin of the FFT")
        return [f"rasta{index}" for index in range(self.num_ceps)]

    def lookahead(self) -> float:
        return super().lookahead() + _REACH * self.window_shift / self.sample_frequency

    @cached_property
    def _bands(self) -> tuple[np.ndarray, np.ndarray]:
        return dsp.bark_filters(self._fft_size, self.sample_frequency)

    @cached_property
    def _bank(self) -> dsp.FilterBank:
        return self._filter_bank(self._bands[0], log=False)

    def open(self, context: Context) -> Stream:
        bands = len(self._bands[1])
        integrate = dsp.RecursiveFilter(self.pole)

        def cepstra(padded: np.ndarray) -> np.ndarray:
            energies = padded.astype(np.float64)
            levels = (
                np.log1p(self.j * energies) if self.compression == "j" else np.log(energies + 1e-3)
            )
            slopes = 0.2 * (levels[4:] - levels[:-4]) + 0.1 * (levels[3:-1] - levels[1:-3])
            return self._cepstra(np.exp(integrate(slopes)))

        framing = self.window_size, self.window_shift, self.snip_edges
        energies = FramingStream(lambda samples: self._bank(samples)[0], bands, *framing)
        filtered = WindowStream(cepstra, self.num_ceps, _REACH, _REACH)
        return self._dithered(SeriesStream([energies, filtered]), context)

    def _cepstra(self, energies: np.ndarray) -> np.ndarray:
        loudness = np.cbrt(energies * dsp.equal_loudness(self._bands[1]))
        spectrum = np.pad(loudness, ((0, 0), (1, 1)), "edge")
        lags = spectrum @ dsp.spectrum_to_autocorrelation(spectrum.shape[1], self.lpc_order)
        return dsp.lpc_cepstra(lags, self.num_ceps) * dsp.lifter(
            self.num_ceps, self.cepstral_lifter
        )
