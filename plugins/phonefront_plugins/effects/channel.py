"""Effects that change the bandwidth, the level or the speed of audio."""

from typing import Self

import numpy as np
import soxr
from pydantic import model_validator

from phonefront import Context, Effect, Stream, dsp, option
from phonefront_plugins.effects.amounts import Decibels, drawn
from phonefront_plugins.effects.convolution import Convolution

_HALF_FILTER = 0.016  # seconds; this length gives transition bands about 100 Hz wide


class Band(Effect):
    """Keep one band of frequencies, by default the telephone's, with a linear-phase filter."""

    name = "band"
    lookahead = _HALF_FILTER  # type: ignore[assignment]

    low: float = option(
        300.0,
        "The lower edge of the pass band in Hz, where the gain is -6 dB. 0 keeps all low "
        "frequencies.",
        ge=0,
    )
    high: float = option(
        3400.0,
        "The upper edge of the pass band in Hz, where the gain is -6 dB. A value above the "
        "Nyquist frequency keeps all high frequencies.",
        gt=0,
    )

    @model_validator(mode="after")
    def _is_a_band(self) -> Self:
        if self.low >= self.high:
            raise ValueError("low must be under high")
        return self

    def open(self, context: Context) -> Stream:
        rate, half = self.source.rate, int(_HALF_FILTER * self.source.rate)
        if self.low >= rate / 2:
            raise ValueError(f"audio at {rate:g} Hz has nothing above low={self.low:g} Hz")

        def low_pass(edge: float) -> np.ndarray:
            return dsp.band_pass(0, min(edge / rate, 0.5), 2 * half + 1).real

        return Convolution(low_pass(self.high) - low_pass(self.low), half)


class Gain(Effect):
    """Make the audio louder or softer. Samples are not clipped, unless a codec follows."""

    name = "gain"
    lookahead = 0  # type: ignore[assignment]

    db: Decibels = option(
        0.0,
        "The gain in dB; a negative gain makes the audio softer. With a range, such as "
        "`{from: -10, to: 10}`, each utterance gets a random gain from that range.",
    )
    seed: int = option(
        0, "The random seed for drawing each utterance's gain, when `db` is a range.", ge=0
    )

    def apply(self, samples: np.ndarray, rate: int) -> np.ndarray:
        self.context.notes["gain"] = db = drawn(self.db, self.random())
        return samples * 10 ** (db / 20)


class Speed(Effect):
    """Speed perturbation: play the audio faster or slower, which also moves pitch and formants.

    The times of the labels are scaled to match.
    """

    name = "speed"

    factor: float = option(
        1.0,
        "The playback speed. 1.1 is 10% faster than the original, and 0.9 is 10% slower.",
        ge=0.5,
        le=2,
    )

    def stretch(self) -> float:
        return 1 / self.factor

    def apply(self, samples: np.ndarray, rate: int) -> np.ndarray:
        return soxr.resample(samples, rate * self.factor, rate)
