"""Base classes for the extractors that dither, pre-emphasise and window frames as Kaldi does."""

from typing import Any

import numpy as np

from phonefront import Context, FramedExtractor, Stream, dsp, option, seeded


class _Dithered(Stream):
    """Adds dither to the samples before framing, so the result does not depend on chunk sizes."""

    def __init__(self, inner: Stream, level: float, utterance: str) -> None:
        self._inner, self._level, self._random = inner, level, seeded("dither", utterance)

    def push(self, chunk: np.ndarray) -> np.ndarray:
        noise = self._random.normal(0, self._level, len(chunk))
        return self._inner.push((chunk + noise).astype(np.float32))

    def flush(self) -> np.ndarray:
        return self._inner.flush()


class DitheredExtractor(FramedExtractor):
    dither: float = option(
        0.0,
        "The standard deviation of Gaussian noise that is added to the audio, on the scale of "
        "16-bit samples. The noise is seeded by the utterance's id, so it is repeatable. 0 adds "
        "none.",
        ge=0,
        le=1e4,
    )
    remove_dc_offset: bool = option(
        True, "Whether to subtract the mean of each frame's samples, which removes any DC offset."
    )

    def open(self, context: Context) -> Stream:
        return self._dithered(super().open(context), context)

    def _dithered(self, stream: Stream, context: Context) -> Stream:
        return _Dithered(stream, self.dither, context.utterance) if self.dither else stream

    def _centred(self, windows: np.ndarray) -> np.ndarray:
        mean = windows.mean(axis=1, keepdims=True, dtype=np.float64)
        return windows - mean * self.remove_dc_offset


class WindowedExtractor(DitheredExtractor):
    preemphasis_coefficient: float = option(
        0.97,
        "The coefficient a of the pre-emphasis filter, x[n] - a x[n - 1], which boosts high "
        "frequencies. 0 turns pre-emphasis off.",
        ge=0,
        le=1,
    )
    window_type: dsp.WindowType = option(
        "povey",
        "The window function that tapers each frame before analysis. `povey`, which is Kaldi's "
        "default, is a Hann window raised to the power 0.85.",
    )
    blackman_coeff: float = option(
        0.42,
        "The constant term in the formula of the Blackman window. 0.42 gives the standard "
        "Blackman window, and 0.5 gives a Hann window.",
        ge=0,
        le=1,
        only_with={"window_type": ["blackman"]},
    )

    @property
    def _fft_size(self) -> int:
        return 1 << (self.window_size - 1).bit_length()

    def _filter_bank(self, filters: np.ndarray, **settings: Any) -> dsp.FilterBank:
        return dsp.FilterBank(
            dsp.window_function(self.window_type, self.window_size, self.blackman_coeff),
            self.window_shift,
            self._fft_size,
            filters,
            preemphasis=self.preemphasis_coefficient,
            remove_dc=self.remove_dc_offset,
            **settings,
        )
