"""Matches a transcript to its audio roughly, where either may have stretches that the other lacks.

It is a Viterbi search in steps of 30 ms, with one state for each phone, on the phones' posteriors.
Before each word stand two more states: a pause, and a *gap*, which takes any speech at a middling
score. A path pays once to enter a gap, and may then also pass over any number of words. The states
are so cheap that the beam can be many minutes wide, which the real HMMs could not afford.
"""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from phonefront.contracts.frames import Layout
from phonefront.contracts.labels import Transcript
from phonefront.simd import kernel

Span = tuple[float, float]

_STEP_SECONDS = 0.03
_WORST = -4.0  # nats, for a frame's phone beside its likeliest
_SHARE_OF_CHANCE = 0.4  # a gap scores this much of what a phone at random would lose
_ENTRY, _SKIP = 25.0, 0.03  # nats: for a gap, and for each state that is passed over
_PAUSE_FACTOR = 3
_BLOCK = 512  # steps between those whose scores are kept, from which the path is found again
_SHORTEST_GAP, _LONG_TAG = 0.5, 1.0  # seconds
_FEW_PHONES, _FEW_SECONDS = 10, 1.5


@dataclass(frozen=True)
class Match:
    """The spoken words, with spans to find them in; their numbers; and the other speech."""

    transcript: Transcript
    words: np.ndarray
    untranscribed: list[Span]


def match(
    posteriors: Iterable[np.ndarray],
    layout: Layout,
    least: int,
    said: Transcript,
    beam: float = 800.0,
    piece: float = 20.0,
    pause: float = 0.3,
) -> Match:
    """Find the words of a transcript. One that fits nowhere is left whole, without spans.

    A phone takes at `least` so many frames, and the `beam` is in nats. A span that has lasted
    `piece` seconds ends at the next pause that lasts `pause` seconds.
    """
    count, size = len(said.words), max(round(_STEP_SECONDS * layout.rate), least)
    whole = Match(said, np.arange(count), [])
    if said.spans or not count:
        return whole
    scores = _scores(posteriors, size, said.phones)
    states = [[0, -1, *(word[0] or (0,))] for word in said.words] + [[0, -1]]  # -1: the gap's score
    firsts = np.cumsum([0, *map(len, states)])
    path = _best_path(scores, np.concatenate(states) % scores.shape[1], firsts, beam)
    word = np.searchsorted(firsts, path, side="right") - 1
    place, sounds = path - firsts[word], scores[:, 0] < 0
    spoken = np.bincount(word[place > 1], minlength=count)
    if 2 * np.count_nonzero(spoken) < count and 2 * sounds[place > 1].sum() <= sounds.sum():
        return whole

    times = layout.start + (np.arange(len(path) + 1) * size - 0.5) / layout.rate
    times[0], times[-1], step = 0, times[-1] + 1, size / layout.rate
    # A long stretch that a tag stands for is no speech to align, and no fault of the text.
    tagged = np.array([() in one for one in said.words]) & (spoken * step > _LONG_TAG)
    in_tag = (place > 1) & np.append(tagged, False)[word]
    in_gap, in_word = place == 1, place > 1
    phones_before = firsts - 2 * np.arange(len(firsts))
    # A word or two amid text that is not spoken fit only by chance.
    for first, last in _runs(spoken > 0):
        if 0 < first < last < count and phones_before[last] - phones_before[first] <= _FEW_PHONES:
            own = (first <= word) & (word < last)
            spoken[first:last], in_gap, in_word = 0, in_gap | own, in_word & ~own
    # A word or two that fit badly are more often said otherwise than missing, so they stay.
    for first, last in _runs(spoken == 0):
        own = in_gap & (first <= word) & (word <= last)
        few = phones_before[last] - phones_before[first] <= _FEW_PHONES
        if few and np.count_nonzero(own & sounds) * step < _FEW_SECONDS:
            spoken[first:last], in_gap, in_word = 1, in_gap & ~own, in_word | own
    gaps = [_trimmed(sounds, *run) for run in _runs(in_gap)]
    gaps = [(first, last) for first, last in gaps if (last - first) * step >= _SHORTEST_GAP]
    cuts = [*gaps, *_runs(in_tag), *_pauses(place == 0, piece / step, pause / step)]
    kept = np.flatnonzero((spoken > 0) & ~tagged)
    spans = []
    if cuts:
        edges = np.array([0, *itertools.chain(*sorted(cuts)), len(path)]).reshape(-1, 2)
        onsets = np.flatnonzero(in_word).take(np.searchsorted(word[in_word], kept), mode="clip")
        spans = times[edges[np.searchsorted(edges[:, 0], onsets, side="right") - 1]].tolist()
    found = replace(said, words=tuple(said.words[n] for n in kept), spans=tuple(map(tuple, spans)))
    return Match(found, kept, [(float(times[first]), float(times[last])) for first, last in gaps])


def _scores(posteriors: Iterable[np.ndarray], size: int, phones: list[int]) -> np.ndarray:
    """Return each step's score for each phone, at most 0, and last for the gap."""
    steps, rest = [], None
    for block in posteriors:
        block = np.maximum(np.log(block / block.max(axis=1, keepdims=True) + 1e-30), _WORST)
        block = block if rest is None else np.concatenate([rest, block])
        block, rest = np.split(block, [len(block) // size * size])
        steps.append(block.reshape(-1, size, block.shape[1]).sum(axis=1))
    scores = np.concatenate(steps)
    scores -= scores.max(axis=1, keepdims=True, initial=-np.inf)
    uses = np.bincount([phone for phone in phones if phone > 0] or [0], minlength=scores.shape[1])
    chance = scores @ (uses / uses.sum())
    # Classifiers seldom rule silence out, and a pause would then take speech as well as a gap does.
    scores[:, 0] = np.minimum(scores[:, 0], np.maximum(_PAUSE_FACTOR * scores[:, 0], chance))
    gap = np.maximum(_SHARE_OF_CHANCE * chance, scores[:, 0])
    return np.column_stack([scores, gap]).astype(np.float32)


def _runs(mask: np.ndarray) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def _trimmed(sounds: np.ndarray, first: int, last: int) -> tuple[int, int]:
    heard = first + np.flatnonzero(sounds[first:last])
    return (int(heard[0]), int(heard[-1]) + 1) if len(heard) else (first, first)


def _pauses(silent: np.ndarray, piece: float, pause: float) -> list[tuple[int, int]]:
    """Choose places to cut a long recording at, so that the exact search cannot stray."""
    cuts, last_cut = [], 0
    for first, last in _runs(silent):
        if last - first >= pause and min(first - last_cut, len(silent) - last) > piece:
            last_cut = (first + last) // 2
            cuts.append((last_cut, last_cut))
    return cuts


def _best_path(
    scores: np.ndarray, columns: np.ndarray, firsts: np.ndarray, beam: float
) -> np.ndarray:
    """Return the state at each step. To save memory, each block is searched again, last first."""
    totals, words = np.full(len(columns), -np.inf, np.float32), len(firsts) - 1
    totals[0], low, high, saved = 0, 0, 1, []
    starts, unused = range(0, len(scores), _BLOCK), np.empty((1, len(columns)), np.int32)
    for start in starts:
        saved.append((low, totals[firsts[low] : firsts[high]].copy()))
        block = scores[start : start + _BLOCK]
        low, high = _advance(block, columns, firsts, totals, low, high, words, unused, 0, beam)

    # The text may go on after the audio; that costs what it would to pass over it.
    endings = totals - _ENTRY
    endings[firsts[:-1] + 1], endings[-3:] = totals[firsts[:-1] + 1], totals[-3:]
    state = int((endings - _SKIP * np.arange(len(totals))[::-1]).argmax())
    path = np.empty(len(scores), np.int64)
    for start, (low, own) in zip(starts[::-1], saved[::-1], strict=True):
        totals[:] = -np.inf
        totals[firsts[low] :][: len(own)] = own
        last, block = (
            int(np.searchsorted(firsts, state, side="right")),
            scores[start : start + _BLOCK],
        )
        came = np.empty((len(block), firsts[last] - firsts[low]), np.int32)
        _advance(block, columns, firsts, totals, low, last, last, came, firsts[low], np.inf)
        for step in reversed(range(len(block))):
            path[start + step], state = state, came[step, state - firsts[low]]
    return path


@kernel
def _advance(
    scores: np.ndarray,
    columns: np.ndarray,
    firsts: np.ndarray,
    totals: np.ndarray,
    low: int,
    high: int,
    words: int,
    came: np.ndarray,
    offset: int,
    beam: float,
) -> tuple[int, int]:
    """Search some steps over the words from `low` to `high`, and return the new such bounds.

    `came` gets the state that each was reached from, for each step if it has a row for each.
    """
    nothing, best = np.float32(-np.inf), np.float32(0)
    for step in range(len(scores)):
        row, origin = scores[step] - best, came[min(step, len(came) - 1)]
        best, before, passing, passed, word = nothing, nothing, nothing, 0, low
        # `before` is the old total of the state before; `passing` the best to skip to here.
        while word < words and (word < high or max(before, passing) > -beam):
            pause, gap = firsts[word], firsts[word] + 1
            ready, readied = (
                (before, pause - 1) if before > totals[pause] else (totals[pause], pause)
            )
            entered = ready - np.float32(_ENTRY)
            if entered > passing:
                passing, passed = entered, readied
            if totals[gap] >= passing:
                passing, passed = totals[gap], gap
            before, previous = (totals[gap], gap) if totals[gap] > ready else (ready, readied)
            totals[pause], origin[pause - offset] = ready + row[0], readied
            totals[gap], origin[gap - offset] = passing + row[-1], passed
            best = max(best, totals[pause], totals[gap])
            for state in range(gap + 1, firsts[word + 1]):
                own = totals[state]
                totals[state] = max(own, before) + row[columns[state]]
                origin[state - offset] = previous if before > own else state
                best, before, previous = max(best, totals[state]), own, state
            passing -= np.float32(_SKIP * (firsts[word + 1] - pause))
            word += 1
        high = word
        while low < high - 1 and totals[firsts[low] : firsts[low + 1]].max() < best - beam:
            totals[firsts[low] : firsts[low + 1]] = nothing
            low += 1
    totals[firsts[low] : firsts[high]] -= best
    return low, high
