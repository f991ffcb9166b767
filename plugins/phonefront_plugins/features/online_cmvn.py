"""Online mean and variance normalisation that is unaffected by pauses and by the recording's gain.

Each frame is split into a level and a shape. The level, in dB, is the frame's component along the
direction in which features move when the audio gets louder. The shape is the remainder.

The level is normalised by subtracting its recent peak, and the shape by subtracting its running
mean over frames of speech. A frame counts as speech if it is well above the lowest level of the
last few tenths of a second, and not far below the peak. Other frames do not update the statistics,
so a pause of any length leaves them as they were.
"""

from collections.abc import Iterable

import numpy as np

from phonefront import Dataset, Example, Learned, Stream
from phonefront.simd import kernel

_FLOOR_SECONDS = 0.3
_ABOVE_FLOOR, _NEAR_PEAK, _RANGE = 8.0, 25.0, 50.0  # dB
_USUAL_PEAK = 12.0  # dB above the mean of speech
_UNHEARD_PEAK = 25.0  # the peak that is assumed before any speech, in dB above the floor
_RELEASE = 2.0  # dB that the peak falls in a second of speech
_EDGE_SECONDS = 0.03  # for this long after digital silence, frames are still partly silent
# If the levels' standard deviation in dB is outside this range, they do not measure loudness.
_SPREAD_OF_LEVELS = 3.0, 40.0


def fit_speech(data: Dataset, moments: np.ndarray) -> Learned:
    """Learn how the features change with loudness, and the mean shape of speech.

    The result is empty if the features do not follow the audio's level. Otherwise, `louder` is the
    change of each column per dB, and `meter` holds the weights that estimate a frame's level in dB.
    """
    louder = data.change_per_decibel()
    if not louder.any():
        return {}
    variance = moments[2] / moments[0] - (moments[1] / moments[0]) ** 2
    weights = louder / np.maximum(variance, 1e-10)
    meter = weights / (weights @ louder)

    def totals(shard: Iterable[Example]) -> tuple[int, np.ndarray, float]:
        count, shape, spread = 0, np.zeros(len(louder)), 0.0
        for example in shard:
            levels = example.values @ meter
            loud = levels > levels.max() - _NEAR_PEAK
            count += int(loud.sum())
            shape += (example.values[loud] - levels[loud, None] * louder).sum(axis=0)
            spread += loud.sum() * min(levels.std(), 2 * _SPREAD_OF_LEVELS[1])
        return count, shape, spread

    count, shape, spread = data.sum(totals)
    if not _SPREAD_OF_LEVELS[0] < spread / count < _SPREAD_OF_LEVELS[1]:
        return {}
    return {
        "speech": {"louder": louder, "meter": meter, "shape": shape / count, "variance": variance}
    }


class SpeechStream(Stream):
    def __init__(
        self, speech: Learned, rate: float, window: int, prior_frames: float, norm_vars: bool
    ) -> None:
        self._speech = speech["louder"], speech["meter"], speech["shape"], speech["variance"]
        self._settings = rate, window, prior_frames, norm_vars
        # The rows are the sum of the shapes, the sum of squares, and the previous frame.
        self._sums = np.zeros((3, len(speech["shape"])))
        self._recent = np.full(max(round(_FLOOR_SECONDS * rate), 2), np.inf)
        # The peak, the frames of speech, all frames, and the partly silent frames still to come.
        self._state = np.array([-np.inf, 0.0, 0.0, 0.0])

    def push(self, chunk: np.ndarray) -> np.ndarray:
        held = self._sums, self._recent, self._state
        return _normalise(chunk.astype(np.float64), *self._speech, *self._settings, *held)

    def flush(self) -> np.ndarray:
        return np.empty((0, self._sums.shape[1]), np.float32)


@kernel
def _normalise(
    values: np.ndarray,
    louder: np.ndarray,
    meter: np.ndarray,
    usual_shape: np.ndarray,
    usual_variance: np.ndarray,
    rate: float,
    window: int,
    prior: float,
    norm_vars: bool,
    sums: np.ndarray,
    recent: np.ndarray,
    state: np.ndarray,
) -> np.ndarray:
    result, dim = np.empty(values.shape, np.float32), len(louder)
    peak, count, seen, edge = state[0], state[1], int(state[2]), state[3]
    for t in range(len(values)):
        level, repeated = 0.0, True
        for d in range(dim):
            level += meter[d] * values[t, d]
            repeated &= values[t, d] == sums[2, d]
            sums[2, d] = values[t, d]
        # Digital silence tells nothing about the background, so the noise floor restarts after it.
        edge = _EDGE_SECONDS * rate if repeated else edge - 1
        floor = level
        recent[seen % len(recent)], seen = level, seen + 1
        for i in range(len(recent)):
            recent[i] = np.inf if edge >= 0 else recent[i]
            floor = min(floor, recent[i])

        active = level > floor + _ABOVE_FLOOR
        rise, peak = max(level - peak, 0.0), max(level, peak - active * _RELEASE / rate)
        counted = active and level > peak - _NEAR_PEAK
        # A new peak shows that the earlier frames were quiet and may not have been speech, so
        # their weight is reduced.
        kept = 10 ** (-rise / 30) * (1 - counted / window)
        count = kept * count + counted
        reference = max(peak, floor + _UNHEARD_PEAK * prior / (prior + count))
        relative = max(level - reference, -_RANGE) + _USUAL_PEAK
        for d in range(dim):
            shape = values[t, d] - level * louder[d]
            sums[0, d] = kept * sums[0, d] + counted * shape
            mean = (sums[0, d] + prior * usual_shape[d]) / (count + prior)
            result[t, d] = centred = shape - mean + relative * louder[d]
            sums[1, d] = kept * sums[1, d] + counted * centred * centred
            if norm_vars:
                variance = (sums[1, d] + prior * usual_variance[d]) / (count + prior)
                result[t, d] = centred / np.sqrt(max(variance, 1e-10))
    state[0], state[1], state[2], state[3] = peak, count, seen, edge
    return result
