"""One utterance in a report: its spectrogram, its features, and its phones along the time axis."""

import io
import math
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from phonefront.contracts.frames import Frames
from phonefront.scoring.errors import Pair

_DYNAMIC_RANGE = 14.0  # nats, or about 60 dB
_MOST_COLUMNS = 160
_LETTER, _GAP = 7, 5  # pixels, in the page's monospace font
_LOW_TO_HIGH = np.array([(31, 95, 168), (255, 255, 255), (194, 65, 12)])  # blue, white and red


@dataclass(frozen=True)
class Label:
    """A reference phone and the recognised phone that is aligned with it, placed on a timeline.

    All positions are in pixels. `start` and `end` mark the phone's time, and `left` and `width`
    place the box that holds its text.
    """

    said: str | None
    heard: str | None
    start: float
    end: float
    left: float
    width: float


@dataclass(frozen=True)
class UtteranceFigure:
    """The figure of one utterance in a report.

    Attributes:
        pairs: The aligned pairs of a reference phone and a recognised phone.
        times: The start and end of each recognised phone, in seconds.
        mp3: The audio to listen to, if there is any.
        audio_file: Where `mp3` is written, relative to the report. It is not embedded, because
            reports are passed on and the speech may be private.
    """

    pixels_a_second: ClassVar[int] = 320

    title: str
    seconds: float
    spectrogram: np.ndarray
    features: Frames
    pairs: Sequence[Pair]
    times: Sequence[tuple[float, float]]
    mp3: bytes | None = None
    audio_file: str = ""

    def spectrogram_picture(self) -> bytes:
        level = (self.spectrogram.max() - self.spectrogram) / _DYNAMIC_RANGE
        return _png(255 * np.minimum(level, 1))

    def features_picture(self) -> bytes:
        """Draw the features, with colours that span ±2.5 standard deviations of each column."""
        stride = math.ceil(self.features.layout.dim / _MOST_COLUMNS)
        values = self.features.values[:, ::stride]
        level = (values - values.mean(axis=0)) / (2.5 * values.std(axis=0, dtype=float) + 1e-9)
        return _png(np.dstack([np.interp(level, (-1, 0, 1), one) for one in _LOW_TO_HIGH.T]))

    def labels(self) -> list[Label]:
        """Place each phone's label as near to its time as the label before it allows."""
        labels, free = [], 0.0
        for said, heard, start, end in self._timed_pairs():
            width = _LETTER * max(_letters(said or "·"), _letters(heard or "·")) + _GAP
            left = max((start + end - width) / 2, free)
            labels.append(Label(said, heard, start, end, left, width))
            free = left + width
        return labels

    def _timed_pairs(self) -> Iterator[tuple[str | None, str | None, float, float]]:
        """Yield each aligned pair of phones with its start and end, in pixels.

        A deleted phone has no duration, and is placed at the end of the phone before it.
        """
        times, end, scale = iter(self.times), 0.0, self.pixels_a_second
        for said, heard in self.pairs:
            start, end = (end, end) if heard is None else next(times)
            if start < self.seconds:
                yield said, heard, scale * start, scale * min(end, self.seconds)


def _letters(text: str) -> int:
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text)


def _png(by_time: np.ndarray) -> bytes:
    from PIL import Image

    file = io.BytesIO()
    Image.fromarray(by_time.swapaxes(0, 1)[::-1].astype(np.uint8)).save(file, "PNG")
    return file.getvalue()
