"""A rough match of a transcript to its audio, where each may have stretches that the other lacks.

It is a Viterbi search on phone posteriors, in steps of 30 ms, with one state for each phone. Two
more states come before each word: a pause, and a *gap*, which accepts any speech at a moderate
score. A path pays a penalty to enter a gap, and from there may skip any number of words. These
states are so cheap that the beam can span many minutes of text, which would be too slow with the
real HMMs.
"""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from phonefront.contracts.frames import Layout
from phonefront.contracts.labels import Transcript
from phonefront.simd import kernel

Span = tuple[float, float]

# The probability of a pause between phones that are probably one word. It is so low that the
# closure of a stop is not taken for a pause, though a long silence still is.
PAUSE_IN_A_WORD = 5e-5

_STEP_SECONDS = 0.03
_SCORE_FLOOR = -4.0  # the lowest log posterior of a phone, relative to the frame's likeliest one
# A gap's score, as a fraction of the negative score of a random phone. Another language's phones
# score worse even where they are right, so a gap must too.
_SHARE_OF_CHANCE, _FOREIGN_SHARE = 0.4, 0.6
_GAP_PENALTY, _SKIP_PENALTY = 25.0, 0.03  # nats, to enter a gap and for each state that is skipped
_PAUSE_FACTOR = 3
_BLOCK = 512  # steps between checkpoints, from which the search is repeated to trace the path back
_SHORTEST_GAP, _LONG_TAG = 0.5, 1.0  # seconds
_FEW_PHONES, _FEW_SECONDS = 10, 1.5


@dataclass(frozen=True)
class Match:
    """The part of a transcript that was found in the audio.

    Attributes:
        transcript: The words that are spoken, with the spans of time in which to align them.
        words: The index of each of those words in the original transcript.
        untranscribed: The start and end, in seconds, of each stretch of speech that has no text.
    """

    transcript: Transcript
    words: np.ndarray
    untranscribed: list[Span]


def match(
    posteriors: Iterable[np.ndarray],
    layout: Layout,
    min_frames: int,
    said: Transcript,
    beam: float = 800.0,
    piece: float = 20.0,
    pause: float = 0.3,
    is_foreign: bool = False,
) -> Match:
    """Find which words of a transcript are spoken, and roughly when.

    A transcript that fits nowhere is returned whole, without spans.

    Args:
        posteriors: The phone posteriors, in blocks of shape (frames, phones).
        layout: The timing of those frames.
        min_frames: The fewest frames that a phone can last.
        said: The transcript.
        beam: The width of beam pruning, in nats.
        piece: The seconds after which a span is ended at the next pause.
        pause: The seconds that such a pause must last.
        is_foreign: Whether the transcript is in a language that the model was not trained on.
    """
    count, size = len(said.words), max(round(_STEP_SECONDS * layout.rate), min_frames)
    whole = Match(said, np.arange(count), [])
    if said.spans or not count:
        return whole
    scores = _scores(
        posteriors, size, said.phones, _FOREIGN_SHARE if is_foreign else _SHARE_OF_CHANCE
    )
    states = [[0, -1, *(word[0] or (0,))] for word in said.words] + [[0, -1]]  # -1: the gap's score
    if said.pause <= PAUSE_IN_A_WORD:
        for word_states in states[1:-1]:  # no other speech comes inside a word
            word_states[1] = 0
    firsts = np.cumsum([0, *map(len, states)])
    path = _best_path(scores, np.concatenate(states) % scores.shape[1], firsts, beam)
    word = np.searchsorted(firsts, path, side="right") - 1
    place, sounds = path - firsts[word], scores[:, 0] < 0
    spoken = np.bincount(word[place > 1], minlength=count)
    if 2 * np.count_nonzero(spoken) < count and 2 * sounds[place > 1].sum() <= sounds.sum():
        return whole

    times = layout.start + (np.arange(len(path) + 1) * size - 0.5) / layout.rate
    times[0], times[-1], step = 0, times[-1] + 1, size / layout.rate
    # A long stretch under a tag, such as <noise>, is neither aligned nor reported as untranscribed.
    tagged = np.array([() in one for one in said.words]) & (spoken * step > _LONG_TAG)
    in_tag = (place > 1) & np.append(tagged, False)[word]
    in_gap, in_word = place == 1, place > 1
    phones_before = firsts - 2 * np.arange(len(firsts))
    # A word or two that match in the middle of unspoken text have matched only by chance.
    for first, last in _runs(spoken > 0):
        if 0 < first < last < count and phones_before[last] - phones_before[first] <= _FEW_PHONES:
            own = (first <= word) & (word < last)
            spoken[first:last], in_gap, in_word = 0, in_gap | own, in_word & ~own
    # A word or two that match badly are more often mispronounced than missing, so they are kept.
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


def _scores(
    posteriors: Iterable[np.ndarray], size: int, phones: list[int], share: float
) -> np.ndarray:
    """Return each step's log score for each phone, at most 0, with the gap's in a last column."""
    steps, rest = [], None
    for block in posteriors:
        block = np.maximum(np.log(block / block.max(axis=1, keepdims=True) + 1e-30), _SCORE_FLOOR)
        block = block if rest is None else np.concatenate([rest, block])
        block, rest = np.split(block, [len(block) // size * size])
        steps.append(block.reshape(-1, size, block.shape[1]).sum(axis=1))
    scores = np.concatenate(steps)
    scores -= scores.max(axis=1, keepdims=True, initial=-np.inf)
    uses = np.bincount([phone for phone in phones if phone > 0] or [0], minlength=scores.shape[1])
    chance = scores @ (uses / uses.sum())
    # Classifiers seldom rule silence out, so it is penalised, or pauses would absorb speech.
    scores[:, 0] = np.minimum(scores[:, 0], np.maximum(_PAUSE_FACTOR * scores[:, 0], chance))
    gap = np.maximum(share * chance, scores[:, 0])
    return np.column_stack([scores, gap]).astype(np.float32)


def _runs(mask: np.ndarray) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def _trimmed(sounds: np.ndarray, first: int, last: int) -> tuple[int, int]:
    heard = first + np.flatnonzero(sounds[first:last])
    return (int(heard[0]), int(heard[-1]) + 1) if len(heard) else (first, first)


def _pauses(silent: np.ndarray, piece: float, pause: float) -> list[tuple[int, int]]:
    """Choose pauses at which to cut a long recording, so that forced alignment cannot drift."""
    cuts, last_cut = [], 0
    for first, last in _runs(silent):
        if last - first >= pause and min(first - last_cut, len(silent) - last) > piece:
            last_cut = (first + last) // 2
            cuts.append((last_cut, last_cut))
    return cuts


def _best_path(
    scores: np.ndarray, columns: np.ndarray, firsts: np.ndarray, beam: float
) -> np.ndarray:
    """Return the state at each step.

    To save memory, the forward pass keeps only a checkpoint for each block. Each block is then
    searched again with back-pointers, from the last to the first.
    """
    totals, words = np.full(len(columns), -np.inf, np.float32), len(firsts) - 1
    totals[0], low, high, saved = 0, 0, 1, []
    starts, unused = range(0, len(scores), _BLOCK), np.empty((1, len(columns)), np.int32)
    for start in starts:
        saved.append((low, totals[firsts[low] : firsts[high]].copy()))
        block = scores[start : start + _BLOCK]
        low, high = _advance(block, columns, firsts, totals, low, high, words, unused, 0, beam)

    # The text may go on after the audio ends, which costs as much as skipping the rest of it.
    endings = totals - _GAP_PENALTY
    endings[firsts[:-1] + 1], endings[-3:] = totals[firsts[:-1] + 1], totals[-3:]
    state = int((endings - _SKIP_PENALTY * np.arange(len(totals))[::-1]).argmax())
    path = np.empty(len(scores), np.int64)
    for start, (low, own) in zip(starts[::-1], saved[::-1], strict=True):
        totals[:] = -np.inf
        totals[firsts[low] :][: len(own)] = own
        last, block = (
            int(np.searchsorted(firsts, state, side="right")),
            scores[start : start + _BLOCK],
        )
        backpointers = np.empty((len(block), firsts[last] - firsts[low]), np.int32)
        _advance(block, columns, firsts, totals, low, last, last, backpointers, firsts[low], np.inf)
        for step in reversed(range(len(block))):
            path[start + step], state = state, backpointers[step, state - firsts[low]]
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
    backpointers: np.ndarray,
    offset: int,
    beam: float,
) -> tuple[int, int]:
    """Search some steps, and return the new range of active words, which was `low:high`.

    `backpointers` receives the state that each state was reached from. It has a row for each step,
    or a single row if the back-pointers are not needed.
    """
    nothing, best = np.float32(-np.inf), np.float32(0)
    for step in range(len(scores)):
        row, origin = scores[step] - best, backpointers[min(step, len(backpointers) - 1)]
        best, before, passing, passed, word = nothing, nothing, nothing, 0, low
        # `before` is the previous state's total at the last step, and `passing` is the best total
        # of a path that skips words to get here.
        while word < words and (word < high or max(before, passing) > -beam):
            pause, gap = firsts[word], firsts[word] + 1
            ready, readied = (
                (before, pause - 1) if before > totals[pause] else (totals[pause], pause)
            )
            entered = ready - np.float32(_GAP_PENALTY)
            if entered > passing:
                passing, passed = entered, readied
            if totals[gap] >= passing:
                passing, passed = totals[gap], gap
            before, previous = (totals[gap], gap) if totals[gap] > ready else (ready, readied)
            totals[pause], origin[pause - offset] = ready + row[0], readied
            totals[gap], origin[gap - offset] = passing + row[columns[gap]], passed
            best = max(best, totals[pause], totals[gap])
            for state in range(gap + 1, firsts[word + 1]):
                own = totals[state]
                totals[state] = max(own, before) + row[columns[state]]
                origin[state - offset] = previous if before > own else state
                best, before, previous = max(best, totals[state]), own, state
            passing -= np.float32(_SKIP_PENALTY * (firsts[word + 1] - pause))
            word += 1
        high = word
        while low < high - 1 and totals[firsts[low] : firsts[low + 1]].max() < best - beam:
            totals[firsts[low] : firsts[low + 1]] = nothing
            low += 1
    totals[firsts[low] : firsts[high]] -= best
    return low, high
