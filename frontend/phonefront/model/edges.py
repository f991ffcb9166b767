"""Refining an alignment's boundaries, by moving them to where the sound changes.

A model's frames are 10 ms apart and each sees some audio on either side, so its boundaries are
blurred, and it counts a little of a pause as part of the speech beside it. Here the audio around
each boundary is split in two, at the point that leaves the least variance in the log energies of a
few frequency bands.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from phonefront.contracts.frames import Frames, Layout
from phonefront.contracts.labels import Alignment
from phonefront.contracts.streams import FramingStream
from phonefront.dsp import FilterBank, mel_filters

RATE = 16000

_WINDOW, _SHIFT, _SIZE, _BANDS = 160, 80, 256, 6
_LEAST_CHANGE = 1.4  # a boundary moves only if some band's log energy changes by this, or 6 dB
_PAUSE_CONTEXT, _PHONE_CONTEXT = 0.1, 0.04  # the most seconds of a pause or a phone to examine
_LONGEST_MOVE = 0.015  # seconds, for a boundary between two phones
_RANGE = 11.0  # of log energy, or 48 dB; anything so far below the peak counts as noise
_SMOOTHING = 0.025  # seconds
_SHORTEST_PHONE = 0.03  # seconds that a phone keeps when it gives time to a pause


def band_levels(pieces: Iterable[np.ndarray]) -> Frames:
    """Return the log energies of a few mel bands every 5 ms, from pieces of audio at `RATE`."""
    filters, _ = mel_filters(_BANDS, _SIZE, RATE, 100, RATE / 2)
    bank = FilterBank(np.hanning(_WINDOW), _SHIFT, _SIZE, filters)
    stream = FramingStream(lambda samples: bank(samples)[0], _BANDS, _WINDOW, _SHIFT, True)
    timing = Layout((), RATE / _SHIFT, _WINDOW / 2 / RATE)
    return Frames(np.concatenate(list(map(stream.push, pieces))), timing.numbered("band", _BANDS))


def change_at(levels: Frames, times: np.ndarray) -> np.ndarray:
    """Return the root mean square change in the `band_levels` across each of some times."""
    before, after = (_mean_levels(levels, times + way * _SMOOTHING / 2) for way in (-1, 1))
    return np.sqrt(np.square(after - before).mean(axis=1))


def level_over_noise(levels: Frames, times: np.ndarray) -> np.ndarray:
    """Return the most by which any band is over its noise, which is its lowest tenth at `times`."""
    values = _mean_levels(levels, times)
    noise = np.maximum(np.percentile(values, 10, axis=0), values.max() - _RANGE)
    return (values - noise).max(axis=1)


def _mean_levels(levels: Frames, times: np.ndarray) -> np.ndarray:
    """Return the mean levels over a short stretch around each time."""
    size, layout = round(_SMOOTHING * levels.layout.rate), levels.layout
    firsts = np.rint((times - layout.start) * layout.rate - (size - 1) / 2).astype(int)
    return levels.values.take(firsts[:, None] + np.arange(size), axis=0, mode="clip").mean(axis=1)


def with_sharp_edges(alignment: Alignment, levels: Frames) -> Alignment:
    """Return the alignment with its boundaries refined, given the audio's `band_levels`."""
    alignment = _between_pauses(alignment)
    times, edges = levels.times, np.append(alignment.starts[:, 0], alignment.end)
    half_step, silent = 0.5 / levels.layout.rate, alignment.phones == 0
    for at in range(1, len(silent)):
        (earlier, back), (later, onward) = (
            _room(abs(edges[at + way] - edges[at]), silent[own], silent[other])
            for way, own, other in ((-1, at - 1, at), (1, at, at - 1))
        )
        rows = slice(*np.searchsorted(times, [edges[at] - earlier, edges[at] + later]))
        values, cuts = levels.values[rows], times[rows][:-1] + half_step
        if (allowed := (edges[at] - back <= cuts) & (cuts <= edges[at] + onward)).any():
            cut = np.where(allowed, _gains(values), -1).argmax()
            change = values[: cut + 1].mean(axis=0) - values[cut + 1 :].mean(axis=0)
            edges[at] = cuts[cut] if np.abs(change).max() > _LEAST_CHANGE else edges[at]
    starts = np.clip(alignment.starts, edges[:-1, None], edges[1:, None])
    starts[:, 0] = edges[:-1]
    return replace(alignment, starts=starts)


def _room(seconds: float, is_pause: bool, beside_pause: bool) -> tuple[float, float]:
    """Return the seconds of a segment to examine, and how far into it a boundary may move."""
    if is_pause:
        return min(seconds, _PAUSE_CONTEXT), min(seconds, _SHIFT / RATE)
    if beside_pause:
        return seconds, seconds - _SHORTEST_PHONE
    return min(0.75 * seconds, _PHONE_CONTEXT), min(seconds - _LONGEST_MOVE, _LONGEST_MOVE)


def _between_pauses(alignment: Alignment) -> Alignment:
    """Add an empty pause at each end that has none, since a model misses a short pause there."""
    added = int(alignment.phones[0] > 0), int(alignment.phones[-1] > 0)
    starts = np.pad(alignment.starts, (added, (0, 0)))
    starts[len(starts) - added[1] :] = alignment.end
    words = np.pad(alignment.words, added, constant_values=-1)
    return Alignment(np.pad(alignment.phones, added), starts, alignment.end, words)


def _gains(values: np.ndarray) -> np.ndarray:
    """Return how much a split after each row but the last would reduce the squared error."""
    before = np.arange(1, len(values))
    sums = (values - values.mean(axis=0)).cumsum(axis=0)[:-1]
    return np.square(sums).sum(axis=1) / (before * before[::-1])
