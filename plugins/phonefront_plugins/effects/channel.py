"""Changes of band, level and speed."""

from typing import Self

import numpy as np
import soxr
from pydantic import model_validator

from phonefront import Context, Effect, Stream, dsp, option
from phonefront_plugins.effects.amounts import Decibels, drawn
from phonefront_plugins.effects.convolution import Convolution

_HALF_FILTER = 0.016  # seconds, which makes each edge about 100 Hz wide


class Band(Effect):
    """Keep one band of frequencies, by default the telephone's, with a linear-phase filter."""

    name = "band"
    lookahead = _HALF_FILTER  # type: ignore[assignment]

    low: float = option(300.0, "Its lower edge in Hz, where the gain is -6 dB; 0 for none.", ge=0)
    high: float = option(3400.0, "Its upper edge, or the Nyquist frequency if lower.", gt=0)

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
    """Make it louder or softer. Nothing is clipped, unless a codec follows."""

    name = "gain"
    lookahead = 0  # type: ignore[assignment]

    db: Decibels = option(0.0, "In dB; or a range, such as `{from: -10, to: 10}`.")
    seed: int = option(0, "For the draw from a range.", ge=0)

    def apply(self, samples: np.ndarray, rate: int) -> np.ndarray:
        self.context.notes["gain"] = db = drawn(self.db, self.random())
        return samples * 10 ** (db / 20)


class Speed(Effect):
    """Play it faster or slower, which moves pitch and formants too. Labels are stretched alike."""

    name = "speed"

    factor: float = option(1.0, "How much faster.", ge=0.5, le=2)

    def stretch(self) -> float:
        return 1 / self.factor

    def apply(self, samples: np.ndarray, rate: int) -> np.ndarray:
        return soxr.resample(samples, rate * self.factor, rate)
