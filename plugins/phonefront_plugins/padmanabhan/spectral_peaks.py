"""The frequency and energy of the strongest peak in each formant band."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np

from phonefront import Context, Extractor, Layout, Stream, dsp, option
from phonefront_plugins.padmanabhan.notch import NotchTrackers

_FILTER_SECONDS = 0.016
_SKIRT = 0.8 / _FILTER_SECONDS  # in Hz: so far past a band, the filter has fallen to a half


class SpectralPeaks(Extractor):
    """Follow one spectral peak in each of three bands, with adaptive notch filters.

    A frame has each peak's frequency in Hz, averaged over the window by power, and the log of the
    mean power at the peak. The band-pass filters' delay is taken out, so frames line up with
    those of `mfcc`.
    """

    name = "spectral-peaks"

    output: Literal["energy", "frequency", "both"] = option("both", "Which columns to give.")
    bands: tuple[tuple[float, float], ...] = option(
        ((280.0, 710.0), (870.0, 2250.0), (2250.0, 2890.0)),
        "Each band's edges in Hz.",
        min_length=1,
        max_length=32,
    )
    peaks: int | None = option(None, "Use only the first few bands; the paper uses 2.", ge=1)
    notch_width: float = option(100.0, "In Hz; G is π times this over the sample rate.", gt=0)
    step: float = option(0.002, "µ, at 16 kHz; it is scaled to other rates.", gt=0, le=0.1)
    power_time: float = option(
        20.0, "The time constant of the power average, in ms.", ge=0.5, le=1000
    )
    epsilon: float = option(1.0, "ε, on the scale of 16-bit samples squared.", gt=0)
    frame_length: float = option(25.0, "The window's length in ms.", ge=1, le=2000)
    frame_shift: float = option(10.0, "The time between frames in ms.", ge=1, le=2000)

    @property
    def _edges(self) -> np.ndarray:
        return np.array(self.bands[: self.peaks])

    @property
    def _framing(self) -> tuple[int, int]:
        size, shift = (
            int(self.sample_frequency * ms / 1000) for ms in (self.frame_length, self.frame_shift)
        )
        return size, shift

    def _columns(self) -> Sequence[str]:
        kinds = {"frequency": "f", "energy": "e", "both": "fe"}[self.output]
        return [f"peak_{kind}{band + 1}" for kind in kinds for band in range(len(self._edges))]

    def layout(self) -> Layout:
        rate, (size, shift) = self.sample_frequency, self._framing
        if not all(0 < low < high < rate / 2 for low, high in self._edges):
            raise ValueError(f"each of the bands needs 0 < low < high < {rate / 2:g} Hz")
        if (self.peaks or 0) > len(self.bands) or self.notch_width > rate / 10:
            raise ValueError("peaks may not exceed the bands, nor notch_width a tenth of the rate")
        return Layout(tuple(self._columns()), rate / shift, size / 2 / rate)

    @property
    def _delay(self) -> int:
        return int(_FILTER_SECONDS * self.sample_frequency / 2) - 1

    def lookahead(self) -> float:
        return (self._framing[0] / 2 + self._delay + 1) / self.sample_frequency

    @cached_property
    def _filters(self) -> np.ndarray:
        taps, rate = 2 * self._delay + 1, self.sample_frequency
        cutoffs = np.clip((self._edges + np.array([-_SKIRT, _SKIRT])) / rate, 0, 0.5)
        return np.array([dsp.band_pass(low, high, taps).real for low, high in cutoffs])

    def open(self, context: Context) -> Stream:
        rate, block = self.sample_frequency, math.gcd(*self._framing)
        trackers = NotchTrackers(
            self._filters,
            limits=2 * np.sin(np.pi * self._edges / rate),
            gain=np.pi * self.notch_width / rate,
            step=self.step * (16000 / rate) ** 2,  # k and the time of a sample both shrink
            smoothing=1000 / (self.power_time * rate),
            epsilon=self.epsilon,
            block=block,
        )
        return _PeakStream(self, trackers, block)

    def _frames(self, sums: np.ndarray) -> np.ndarray:
        """Turn each window's sums of power, and of power × k, into the peaks' columns."""
        power, weighted = sums[:, 0], sums[:, 1]
        hertz = np.arcsin(weighted / power / 2) * self.sample_frequency / np.pi
        energy = np.log(power / self._framing[0])
        parts = {"frequency": [hertz], "energy": [energy], "both": [hertz, energy]}[self.output]
        return np.hstack(parts).astype(np.float32)


class _PeakStream(Stream):
    """Adds the trackers' blocks up into overlapping windows."""

    def __init__(self, step: SpectralPeaks, trackers: NotchTrackers, block: int) -> None:
        self._step, self._trackers = step, trackers
        self._size, self._shift = (samples // block for samples in step._framing)
        self._kept, self._next = np.empty((0, 2, len(step._edges))), 0

    def push(self, chunk: np.ndarray) -> np.ndarray:
        blocks = np.concatenate([self._kept, self._trackers.track(chunk)])
        starts = np.arange(self._next, len(blocks) - self._size + 1, self._shift)
        sums = np.zeros((len(starts), *blocks.shape[1:]))
        for offset in range(self._size if len(starts) else 0):
            sums += blocks[starts + offset]
        following = self._next + len(starts) * self._shift
        self._kept, self._next = blocks[following:], max(following - len(blocks), 0)
        return self._step._frames(sums)

    def flush(self) -> np.ndarray:
        return self.push(np.zeros(self._step._delay, np.float32))
