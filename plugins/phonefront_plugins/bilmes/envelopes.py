"""An extractor of the amplitude envelopes of quarter-octave frequency bands."""

import math
from functools import cached_property

import numpy as np

from phonefront import (
    Context,
    Extractor,
    FramingStream,
    Layout,
    SeriesStream,
    Stream,
    WholeStream,
    WindowStream,
    dsp,
    option,
    seeded,
)
from phonefront.simd import summing_kernel

_OVERSAMPLING = 4  # envelopes are low-passed at this multiple of the frame rate
_LOW_PASS_REACH = 24
_LONGEST_FILTER = 0.064  # seconds
# A filter is this many times 1 / bandwidth long, so that little leaks into distant bands.
_CYCLES = 3.3


class Envelopes(Extractor):
    """The amplitude envelopes of a bank of band-pass filters, as in Bilmes's modcrossgram.

    The output of each FIR filter is rectified, band-pass filtered to keep the modulations of
    speech, downsampled to the frame rate, and compressed by a cube root. The filtered envelopes can
    be negative, and the cube root keeps their sign.
    """

    name = "envelopes"

    channels: int = option(
        22,
        "The number of band-pass filters, each of which gives one column. More filters extend the "
        "bank to lower frequencies.",
        ge=1,
        le=256,
    )
    channels_per_octave: float = option(
        4.0,
        "The number of filters in each octave. The default gives quarter-octave bands.",
        ge=0.5,
        le=48,
    )
    high_freq: float = option(
        3800.0,
        "The upper edge of the highest band, in Hz. Zero or a negative value is an offset from "
        "the Nyquist frequency.",
    )
    rate: float = option(
        80.0,
        "The frame rate of the output, in frames per second. It is adjusted slightly if it does "
        "not fit a whole number of samples.",
        ge=10,
        le=250,
    )
    low_modulation: float = option(
        1.0,
        "The lowest modulation frequency to keep in the envelopes, in Hz. Slower changes of level "
        "are filtered out.",
        gt=0,
    )
    high_modulation: float = option(
        35.0,
        "The highest modulation frequency to keep in the envelopes, in Hz. It may be at most half "
        "of `rate`.",
        gt=0,
    )
    shuffle: float | None = option(
        None,
        "For a control experiment, cut each utterance into pieces of this many milliseconds and "
        "shuffle them first, which destroys any longer structure. By default, nothing is "
        "shuffled.",
        ge=1,
        le=10_000,
    )

    @property
    def _top(self) -> float:
        return self.high_freq if self.high_freq > 0 else self.sample_frequency / 2 + self.high_freq

    @property
    def _hop(self) -> int:
        return round(self.sample_frequency / self.rate / _OVERSAMPLING)

    @property
    def _longest(self) -> int:
        return 2 * math.ceil(_LONGEST_FILTER * self.sample_frequency / 2)

    def layout(self) -> Layout:
        if not 0 < self._top <= self.sample_frequency / 2:
            raise ValueError("high_freq is above sample_frequency / 2, or too far below it")
        if not self.low_modulation < self.high_modulation <= self.rate / 2:
            raise ValueError("it needs low_modulation < high_modulation <= rate / 2")
        hop = self._hop / self.sample_frequency
        names = tuple(f"env{channel}" for channel in range(self.channels))
        return Layout(names, 1 / (hop * _OVERSAMPLING), hop / 2)

    def lookahead(self) -> float:
        if self.shuffle:
            return math.inf
        return (self._longest / 2 + (_LOW_PASS_REACH + 1) * self._hop) / self.sample_frequency

    @cached_property
    def _bank(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The complex filters, their lengths, and how many times per hop each output is sampled."""
        octaves = np.arange(-self.channels, 1) / self.channels_per_octave
        edges = self._top / self.sample_frequency * 2**octaves
        widths = np.diff(edges)
        lengths = np.minimum(32 * np.ceil(_CYCLES / widths / 32), self._longest).astype(np.int64)
        filters = np.zeros((self.channels, 2, self._longest), np.float32)
        for channel, length in enumerate(lengths):
            taps = dsp.band_pass(edges[channel], edges[channel + 1], length)
            filters[channel, :, :length] = taps.real, taps.imag
        return filters, lengths, np.ceil(2 * widths * self._hop).astype(np.int64)

    def open(self, context: Context) -> Stream:
        if not self.shuffle:
            return self._envelopes()
        size = round(self.shuffle * self.sample_frequency / 1000)

        def of_shuffled(samples: np.ndarray) -> np.ndarray:
            pieces = np.split(samples, range(size, len(samples), size))
            order = seeded("shuffle", context.utterance).permutation(len(pieces))
            return self._envelopes().run(np.concatenate([pieces[place] for place in order]))

        return WholeStream(of_shuffled, self.channels)

    def _envelopes(self) -> Stream:
        hop, rate = self._hop, self.sample_frequency / self._hop
        low_pass = dsp.band_pass(0, self.high_modulation / rate, 2 * _LOW_PASS_REACH + 1).real
        pole = math.exp(-2 * math.pi * self.low_modulation * _OVERSAMPLING / rate)
        high_pass, seen = dsp.RecursiveFilter(pole, highpass=True), 0

        def rectified(samples: np.ndarray) -> np.ndarray:
            return _rectified(np.require(samples, np.float32, ["C", "W"]), hop, *self._bank)

        def compressed(padded: np.ndarray) -> np.ndarray:
            nonlocal seen
            count = len(padded) - 2 * _LOW_PASS_REACH
            first, seen = -seen % _OVERSAMPLING, seen + count
            smooth = np.zeros((len(range(first, count, _OVERSAMPLING)), self.channels))
            for delay, tap in enumerate(low_pass / low_pass.sum()):
                smooth += tap * padded[first + delay : count + delay : _OVERSAMPLING]
            return np.cbrt(high_pass(smooth))

        return SeriesStream(
            [
                FramingStream(rectified, self.channels, self._longest + hop, hop, snip_edges=False),
                WindowStream(compressed, self.channels, _LOW_PASS_REACH, _LOW_PASS_REACH),
            ]
        )


@summing_kernel
def _rectified(
    samples: np.ndarray, hop: int, filters: np.ndarray, lengths: np.ndarray, points: np.ndarray
) -> np.ndarray:
    """Return the mean magnitude of each filter's output in each hop.

    A narrow band's envelope changes slowly, so the output is computed at only a few points per hop.
    """
    longest = filters.shape[2]
    levels = np.zeros(((len(samples) - longest) // hop, len(filters)), np.float32)
    for channel in range(len(filters)):
        length, cosine, sine = lengths[channel], filters[channel, 0], filters[channel, 1]
        for point in range(points[channel]):
            offset = (longest - length) // 2 + (2 * point + 1) * hop // (2 * points[channel])
            for frame in range(len(levels)):
                real = imaginary = np.float32(0)
                window = samples[frame * hop + offset :]
                for i in range(length):
                    real += cosine[i] * window[i]
                    imaginary += sine[i] * window[i]
                levels[frame, channel] += (
                    np.sqrt(real * real + imaginary * imaginary) / points[channel]
                )
    return levels
