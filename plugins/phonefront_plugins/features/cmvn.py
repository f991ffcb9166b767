"""Mean and variance normalisation."""

import math
from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np

from phonefront import (
    Context,
    Dataset,
    Example,
    Learned,
    MapStream,
    Stream,
    Supervision,
    Transform,
    WholeStream,
    option,
)
from phonefront_plugins.features.online_cmvn import SpeechStream, fit_speech

_VARIANCE_FLOOR = 1e-12  # times the mean square; a smaller variance is only rounding error


class Cmvn(Transform):
    """Cepstral mean and variance normalisation: subtract each column's mean, and optionally scale.

    The scopes `utterance` and `speaker` need all of that audio before they give any output. The
    other scopes work on a live stream. `global` uses the statistics of the training set, and
    `sliding` uses a moving window, like Kaldi's `apply-cmvn-sliding`.

    `online` needs no look-ahead. It starts from the training set's statistics, updates them only on
    frames of speech, and measures the level relative to the recent peak. So neither pauses nor the
    recording's gain change its output. If the input features do not rise with the audio's level,
    speech cannot be told from pauses, and every frame in the window counts.
    """

    name = "cmvn"
    online_alternative = "its scope online, sliding or global"

    scope: Literal["utterance", "speaker", "global", "sliding", "online"] = option(
        "utterance",
        "The frames from which the mean and variance are computed: the `utterance`, all of the "
        "`speaker`'s audio, the training set (`global`), a `sliding` window, or the speech so far "
        "(`online`).",
    )
    norm_vars: bool = option(
        False,
        "Whether to divide each column by its standard deviation, after subtracting its mean.",
    )
    cmn_window: int = option(
        600,
        "The number of frames that the scopes `sliding` and `online` take their statistics from. "
        "A shorter window adapts faster, but gives noisier estimates.",
        ge=1,
        le=1_000_000,
        only_with={"scope": ["sliding", "online"]},
    )
    min_cmn_window: int = option(
        100,
        "The number of frames that the scope `sliding` collects at the start of an utterance "
        "before it gives any output. It is not used when `center` is true.",
        ge=1,
        le=1_000_000,
        only_with={"center": False, "scope": ["sliding"]},
    )
    center: bool = option(
        False,
        "Whether the window of the scope `sliding` is centred on the current frame. If false, the "
        "window ends at the current frame, which needs less look-ahead.",
        only_with={"scope": ["sliding"]},
    )
    prior_frames: float = option(
        30.0,
        "The weight of the training set's statistics in the scope `online`, as a number of "
        "frames. A larger weight adapts to a new speaker more slowly.",
        gt=0,
        le=1e6,
        only_with={"scope": ["online"]},
    )

    def learns_from(self) -> Supervision:
        return "frames" if self.scope in ("global", "online") else "nothing"

    def adapts_to(self) -> Literal["nothing", "frames"]:
        return "frames" if self.scope == "speaker" else "nothing"

    def lookahead(self) -> float:
        if self.scope == "sliding":
            wait = self.cmn_window if self.center else self.min_cmn_window
            return (wait - 1) / self.source.rate
        return 0.0 if self.scope in ("global", "online") else math.inf

    def fit(self, data: Dataset) -> Learned:
        moments = data.sum(self._pooled)
        speech = self.scope == "online" and fit_speech(data, moments)
        return speech or {"moments": moments}

    def adapt(self, speaker: Sequence[Example]) -> Learned:
        return {"moments": self._pooled(speaker)}

    def _pooled(self, examples: Iterable[Example]) -> np.ndarray:
        return sum((_moments(e.values) for e in examples), np.zeros((3, self.source.dim)))

    def open(self, context: Context) -> Stream:
        dim = self.source.dim
        if self.scope == "online" and "speech" in self.learned:
            settings = self.source.rate, self.cmn_window, self.prior_frames, self.norm_vars
            return SpeechStream(self.learned["speech"], *settings)
        if self.scope in ("sliding", "online"):
            return _SlidingStream(self)
        if self.scope == "utterance":
            return WholeStream(lambda x: _normalise(x, _moments(x), self.norm_vars), dim)
        moments = (self.learned if self.scope == "global" else context.adaptation)["moments"]
        return MapStream(lambda x: _normalise(x, moments, self.norm_vars), dim)


def _moments(values: np.ndarray) -> np.ndarray:
    """Return the count, sum and sum of squares of each column."""
    wide = values.astype(np.float64)
    return np.stack(
        [np.full(wide.shape[1], len(wide)), wide.sum(axis=0), (wide * wide).sum(axis=0)]
    )


def _normalise(values: np.ndarray, moments: np.ndarray, norm_vars: bool) -> np.ndarray:
    mean, square = moments[1:] / moments[0]
    floor = np.where(square > 0, _VARIANCE_FLOOR * square, 1.0)
    scale = np.maximum(square - mean * mean, floor) ** -0.5 if norm_vars else 1.0
    return ((values - mean) * scale).astype(np.float32)


def _running_moments(values: np.ndarray) -> np.ndarray:
    """Return the count, sum and sum of squares of the first n frames, for each n from 0.

    The first frame is subtracted from all frames, so that a constant column has a variance of
    exactly 0.
    """
    running = np.zeros((3, len(values) + 1, values.shape[1]))
    offsets = values - values[0].astype(float)
    running[0] = np.arange(len(values) + 1)[:, None]
    np.cumsum(offsets, axis=0, out=running[1, 1:])
    np.cumsum(offsets * offsets, axis=0, out=running[2, 1:])
    return running


class _SlidingStream(Stream):
    def __init__(self, options: Cmvn) -> None:
        self._options = options
        self._kept = np.empty((0, options.source.dim), np.float32)
        self._seen = self._emitted = 0

    def push(self, chunk: np.ndarray) -> np.ndarray:
        self._kept = np.concatenate([self._kept, chunk])
        self._seen += len(chunk)
        frames, start, stop = self._windows()
        ready = stop <= self._seen
        return self._emit(frames[ready], start[ready], stop[ready])

    def flush(self) -> np.ndarray:
        frames, start, stop = self._windows()
        overshoot = np.maximum(stop - self._seen, 0)
        return self._emit(frames, np.maximum(start - overshoot, 0), stop - overshoot)

    def _windows(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        frames, size = np.arange(self._emitted, self._seen), self._options.cmn_window
        if self._options.scope == "online":
            return frames, np.maximum(frames + 1 - size, 0), frames + 1
        if self._options.center:
            start = np.maximum(frames - size // 2, 0)
            return frames, start, start + size
        stop = np.maximum(frames + 1, self._options.min_cmn_window)
        return frames, np.maximum(frames - size, 0), stop

    def _emit(self, frames: np.ndarray, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
        if not len(frames):
            return self._kept[:0]
        offset = self._seen - len(self._kept)
        running = _running_moments(self._kept)
        moments = running[:, stop - offset] - running[:, start - offset]
        if self._options.scope == "online":
            _, mean, square = self._options.learned["moments"] / self._options.learned["moments"][0]
            shift = mean - self._kept[0]
            prior = np.stack([np.ones_like(mean), shift, square - mean * mean + shift * shift])
            moments += self._options.prior_frames * prior[:, None]
        result = _normalise(
            self._kept[frames - offset] - self._kept[0].astype(float),
            moments,
            self._options.norm_vars,
        )
        self._emitted += len(frames)
        self._kept = self._kept[max(self._emitted - self._options.cmn_window - offset, 0) :]
        return result
