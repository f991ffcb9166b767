"""Linear-prediction cepstra."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from phonefront import dsp, option
from phonefront_plugins.features.windowed import WindowedExtractor

# A little white noise keeps the Levinson-Durbin recursion stable on band-limited audio.
_WHITE_NOISE = 1e-6


class Lpcc(WindowedExtractor):
    """Linear prediction cepstral coefficients (LPCC).

    An all-pole model is fitted to each frame by the autocorrelation method, and converted to
    cepstra. C0 is the log of the prediction error.
    """

    name = "lpcc"

    lpc_order: int = option(
        16,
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
        return [f"lpcc{index}" for index in range(self.num_ceps)]

    @cached_property
    def _window(self) -> np.ndarray:
        return dsp.window_function(self.window_type, self.window_size, self.blackman_coeff)

    def apply(self, windows: np.ndarray) -> np.ndarray:
        frames, emphasis = self._centred(windows), self.preemphasis_coefficient
        lags = dsp.autocorrelation(frames, self._window, emphasis, self.lpc_order)
        lags[:, 0] *= 1 + _WHITE_NOISE
        return dsp.lpc_cepstra(lags, self.num_ceps) * dsp.lifter(
            self.num_ceps, self.cepstral_lifter
        )
