"""The times of a known sequence of phones, from a model in which each phone has a duration.

In an HMM, a phone that matches its audio badly shrinks to a few frames, and a neighbour takes its
time. In this hidden semi-Markov model, each phone has a log-normal duration, which resists that.
The forward-backward algorithm then gives each boundary a probability at each frame. The result is
the median of that distribution, which has a smaller expected error than the best path has.

Times are counted in frames: time t is the boundary before frame t.
"""

import math
from dataclasses import dataclass

import numpy as np

from phonefront.simd import kernel

_SPREAD = 0.35  # the standard deviation of the log of a phone's duration
_NEGLIGIBLE = 10.0  # a term that is this many nats below a sum is not added to it
_IMPOSSIBLE = -1e30


@dataclass(frozen=True)
class Evidence:
    """The log scores of T frames.

    Attributes:
        phones: The score of each kind of phone's onset, middle and end, of shape (kinds, 3, T).
        pause: The score of silence, of shape (T,).
        other: The score of speech that is not in the transcript, of shape (T,).
        boundary: The score of a boundary at each time, of shape (T + 1,).
    """

    phones: np.ndarray
    pause: np.ndarray
    other: np.ndarray
    boundary: np.ndarray

    def backwards(self) -> "Evidence":
        phones = self.phones[:, ::-1, ::-1]
        return Evidence(phones, self.pause[::-1], self.other[::-1], self.boundary[::-1])


@dataclass(frozen=True)
class Expected:
    """What is expected of N phones.

    Attributes:
        kinds: The row of each phone in `Evidence.phones`.
        usual: The median duration of each phone.
        longest: The most frames that each phone may last.
        windows: The earliest and latest time of each phone, of shape (N, 2).
        pauses: The log weight of a pause between each two phones, of shape (N - 1,).
        transition: The most frames that a phone's onset takes, and the most that its end takes.
        shortest_pause: The fewest frames in a pause.
        other_penalty: The cost of other speech before the first phone, or after the last. A pause
            must part it from them.
    """

    kinds: np.ndarray
    usual: np.ndarray
    longest: np.ndarray
    windows: np.ndarray
    pauses: np.ndarray
    transition: int
    shortest_pause: int
    other_penalty: float

    def backwards(self, frames: int) -> "Expected":
        windows, pauses = frames - self.windows[::-1, ::-1], self.pauses[::-1]
        settings = self.transition, self.shortest_pause, self.other_penalty
        own = self.kinds[::-1], self.usual[::-1], self.longest[::-1]
        return Expected(*own, windows, pauses, *settings)


def likely_times(heard: Evidence, said: Expected) -> tuple[np.ndarray, np.ndarray]:
    """Return the start and end of each phone, and the expected error of each, both as (N, 2)."""
    starts, ends = _forward(heard, said)
    back_from_ends, back_from_starts = _forward(heard.backwards(), said.backwards(len(heard.pause)))
    found = [
        _medians(before + heard.boundary + after[::-1, ::-1])
        for before, after in ((starts, back_from_starts), (ends, back_from_ends))
    ]
    times, errors = np.stack(found, axis=-1)
    return times, errors


def _medians(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the median of each row's distribution over time, and the mean distance from it."""
    chances = np.exp(np.maximum(scores - scores.max(axis=1, keepdims=True), -3 * _NEGLIGIBLE))
    chances /= chances.sum(axis=1, keepdims=True)
    below, rows = chances.cumsum(axis=1), np.arange(len(scores))
    at = (below < 0.5).sum(axis=1)
    medians = at + 0.5 - (below[rows, at] - 0.5) / chances[rows, at]
    return medians, (chances * np.abs(np.arange(scores.shape[1]) - medians[:, None])).sum(axis=1)


def _running(scores: np.ndarray) -> np.ndarray:
    """Return the sum of the scores before each time."""
    sums = np.zeros((*scores.shape[:-1], scores.shape[-1] + 1))
    np.cumsum(scores, axis=-1, out=sums[..., 1:])
    return sums


def _forward(heard: Evidence, said: Expected) -> tuple[np.ndarray, np.ndarray]:
    """Return the log score of the audio before each time, if a phone starts or ends there."""
    silence = _running(heard.pause)
    gain = _running(np.maximum(heard.other - heard.pause, 0)) - said.other_penalty
    starts, ends = np.full((2, len(said.kinds), len(silence)), _IMPOSSIBLE)
    starts[0] = silence + np.pad(gain.clip(0), (said.shortest_pause, 0))[: len(silence)]
    lengths = np.log(np.arange(said.longest.max() + 1).clip(1))
    durations = -0.5 * ((lengths - np.log(said.usual)[:, None]) / _SPREAD) ** 2 - lengths
    # Reversed views are copied, so that the kernel is compiled for only one layout of array.
    _advance(
        starts,
        ends,
        _running(heard.phones),
        silence,
        durations,
        heard.boundary.copy(),
        said.kinds.copy(),
        said.longest.copy(),
        said.windows.copy(),
        said.pauses.copy(),
        said.transition,
        said.shortest_pause,
    )
    return starts, ends


@kernel
def _advance(
    starts: np.ndarray,
    ends: np.ndarray,
    phones: np.ndarray,
    silence: np.ndarray,
    durations: np.ndarray,
    boundary: np.ndarray,
    kinds: np.ndarray,
    longest: np.ndarray,
    windows: np.ndarray,
    pauses: np.ndarray,
    transition: int,
    shortest_pause: int,
) -> None:
    """Fill in `starts` and `ends`, given the first phone's starts. The scores are running sums."""
    terms = np.empty(durations.shape[1])
    for n in range(len(kinds)):
        onset, middle, offset = phones[kinds[n], 0], phones[kinds[n], 1], phones[kinds[n], 2]
        before, into, out_of = starts[n] + boundary - onset, onset - middle, middle - offset
        for end in range(windows[n, 0] + 1, windows[n, 1] + 1):
            count, best, total = min(longest[n], end - windows[n, 0]), _IMPOSSIBLE, 0.0
            for length in range(1, count + 1):
                start, side = end - length, min((length + 1) // 3, transition)
                inside = durations[n, length] + into[start + side] + out_of[end - side]
                terms[length] = before[start] + inside
                best = max(best, terms[length])
            for length in range(1, count + 1):
                if terms[length] >= best - _NEGLIGIBLE:
                    total += math.exp(terms[length] - best)
            ends[n, end] = best + math.log(total) + offset[end]
        if n + 1 < len(kinds):
            paused = _IMPOSSIBLE
            for time in range(windows[n, 0], windows[n + 1, 1]):
                if time >= shortest_pause:
                    end = time - shortest_pause
                    paused = np.logaddexp(paused, ends[n, end] + boundary[end] - silence[end])
                starts[n + 1, time] = np.logaddexp(
                    ends[n, time], paused + silence[time] + pauses[n]
                )
