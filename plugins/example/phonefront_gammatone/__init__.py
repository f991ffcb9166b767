"""An example of a complete plugin in its own distribution, which extracts gammatone cepstra."""

from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from phonefront import Extractor, FramedExtractor, dsp, hookimpl, option

_EAR_Q, _MIN_WIDTH = 9.26449, 24.7  # the ear's bandwidth (ERB) at f Hz is f / Q + 24.7 Hz


class Gammatone(FramedExtractor):
    """Cepstra of fourth-order gammatone filters, evenly spaced on the ERB scale.

    The filters are applied to each frame's power spectrum. Their outputs are compressed by taking a
    root, and converted to cepstra by a discrete cosine transform.
    """

    name = "gammatone"

    channels: int = option(40, "The number of filters in the gammatone filter bank.", ge=2, le=256)
    low_freq: float = option(100.0, "The centre frequency of the lowest filter, in Hz.", gt=0)
    high_freq: float = option(7000.0, "The centre frequency of the highest filter, in Hz.", gt=0)
    root: float = option(
        15.0,
        "The root that compresses each filter's output power: 3 is a cube root, and a higher root "
        "compresses more.",
        ge=1,
    )
    num_ceps: int = option(13, "The number of cepstral coefficients in each frame.", ge=1, le=256)

    def columns(self) -> Sequence[str]:
        if not self.low_freq < self.high_freq < self.sample_frequency / 2:
            raise ValueError("it needs low_freq < high_freq < sample_frequency / 2")
        if self.num_ceps > self.channels:
            raise ValueError("num_ceps exceeds channels")
        return [f"gammatone{index}" for index in range(self.num_ceps)]

    def filters(self, hertz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each filter's power response at the frequencies `hertz`, and its centre."""
        corner = _EAR_Q * _MIN_WIDTH
        centres = (
            np.geomspace(self.low_freq + corner, self.high_freq + corner, self.channels) - corner
        )
        widths = 1.019 * (centres / _EAR_Q + _MIN_WIDTH)
        return (1 + ((hertz - centres[:, None]) / widths[:, None]) ** 2) ** -4, centres

    @cached_property
    def _bank(self) -> dsp.FilterBank:
        size = 1 << (self.window_size - 1).bit_length()
        filters, _ = self.filters(np.arange(size // 2) * self.sample_frequency / size)
        return dsp.FilterBank(
            np.hamming(self.window_size), self.window_shift, size, filters, log=False
        )

    def apply_to_samples(self, samples: np.ndarray) -> np.ndarray:
        loudness = self._bank(samples)[0].astype(np.float64) ** (1 / self.root)
        return loudness @ dsp.dct_matrix(self.num_ceps, self.channels).T


@hookimpl
def register_extractors(register: Callable[[type[Extractor]], None]) -> None:
    register(Gammatone)


@hookimpl
def register_recipes(register: Callable[[Path], None]) -> None:
    register(Path(__file__).with_name("gammatone.yaml"))
