"""The frequency and energy of the strongest peak in each formant band."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np

from phonefront import Context, Extractor, Layout, Stream, dsp, option
from phonefront_plugins.padmanabhan.notch import NotchTrackers

_FILTER_SECONDS = 0.016
_SKIRT = 0.8 / _FILTER_SECONDS  # a filter's gain falls to a half this many Hz outside its band


class SpectralPeaks(Extractor):
    """Track the strongest spectral peak in each formant band, with adaptive notch filters.

    For each peak, a frame holds its frequency in Hz, as a power-weighted average over the window,
    and the log of its mean power. The delay of the band-pass filters is compensated, so the frames
    line up with those of `mfcc`.
    """

    name = "spectral-peaks"

    output: Literal["energy", "frequency", "both"] = option(
        "both",
        "Which features to output for each peak: its log `energy`, its `frequency` in Hz, or "
        "`both`.",
    )
    bands: tuple[tuple[float, float], ...] = option(
        ((280.0, 710.0), (870.0, 2250.0), (2250.0, 2890.0)),
        "The lower and upper edge, in Hz, of each band in which a peak is tracked. The default "
        "bands cover the first three formants.",
        min_length=1,
        max_length=32,
    )
    peaks: int | None = option(
        None,
        "The number of peaks to track, in the first so many of the `bands`. By default every band "
        "is used. Padmanabhan uses 2.",
        ge=1,
    )
    notch_width: float = option(
        100.0,
        "The bandwidth of each notch filter, in Hz. Padmanabhan's parameter G is π times this "
        "width, divided by the sample rate.",
        gt=0,
    )
    step: float = option(
        0.002,
        "The step size µ with which each notch's frequency adapts. A larger step follows a peak "
        "faster, but less steadily. It is stated for 16 kHz audio, and is scaled for other rates.",
        gt=0,
        le=0.1,
    )
    power_time: float = option(
        20.0,
        "The time constant, in milliseconds, of the running average of power that normalises each "
        "notch's adaptation step.",
        ge=0.5,
        le=1000,
    )
    epsilon: float = option(
        1.0,
        "The constant ε that is added to the running power before the adaptation step is divided "
        "by it. It slows adaptation in near silence, and is on the scale of squared 16-bit "
        "samples.",
        gt=0,
    )
    frame_length: float = option(
        25.0,
        "The length of the window over which each frame's peaks are averaged, in milliseconds.",
        ge=1,
        le=2000,
    )
    frame_shift: float = option(
        10.0, "The time from one frame to the next, in milliseconds.", ge=1, le=2000
    )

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
        if (self.peaks or 0) > len(self.bands):
            raise ValueError(f"peaks={self.peaks} is more than the {len(self.bands)} bands")
        if self.notch_width > rate / 10:
            raise ValueError("notch_width must be at most a tenth of sample_frequency")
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
            # At a higher rate, k is smaller and it is also updated more often.
            step=self.step * (16000 / rate) ** 2,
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
