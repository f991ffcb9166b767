"""Aligning the phones of a language that the model was not trained on.

No phone of the model is quite the foreign one, and the model expects each of its own only in the
contexts of its own language. So a foreign phone is scored as a blend of the model's phones, in any
context, with more weight on those that sound more like it. Such scores are vague, so the times come
from `hmm.segmental`, which also weighs how long each phone should last and where the sound changes.
An ordinary forced alignment comes first. It chooses the pronunciations, and says where to look.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from phonefront.contracts.frames import Frames, Layout
from phonefront.contracts.labels import Alignment, Pronunciation, Transcript
from phonefront.hmm.matching import Span
from phonefront.hmm.segmental import Evidence, Expected, likely_times
from phonefront.lexicon import ipa
from phonefront.model.blends import Blends
from phonefront.model.edges import change_at, level_over_noise

# Neighbouring frames say much the same, so their log scores are scaled down before they are added.
_SCALE = 0.25
_CHANGE_WEIGHT, _LEAST_CHANGE = 2.0, 0.1  # a boundary is likelier where the spectrum changes
# A model takes faint speech for silence. So a frame of a pause pays this much for each unit of log
# energy by which it is over the noise, within this range.
_LOUD_PAUSE, _OVER_NOISE = 0.2, (1.5, 3.5)
_OTHER_SPEECH, _OTHER_PENALTY = 3.0, 2.0  # its score in times that of chance, and its cost in nats
_MARKED_PAUSE = 3.0  # the log weight of a pause that the transcript has

_USUAL_SECONDS, _PRIOR_PHONES = 0.1, 4  # a phone's duration, and its weight against the speaker's
# Factors on the duration of a long phone, one of two letters, a tap, and the last of a phrase.
_LONG, _DOUBLE, _BRIEF, _LAST = 1.6, 1.4, 0.5, 1.7
_TRANSITION, _SHORTEST_PAUSE, _PHRASE_BREAK = 0.05, 0.1, 0.3  # seconds
_REACH, _GROWTH = 1.5, 0.5  # the seconds that a phone may move, and that it may gain
_LONGEST_PIECE = 20.0  # seconds that are aligned at once
_DOUBT = 0.1  # a phone's fit falls by a factor of e if its times may be this many seconds out


class Sound(NamedTuple):
    """A symbol of a transcript: its IPA, and the number of the model's phones that stand for it."""

    ipa: str
    phones: int


@dataclass(frozen=True)
class ForeignTranscript(Transcript):
    """A transcript whose phones stand in for those of another language.

    Attributes:
        sounds: For each word, the sounds of each pronunciation. Noises and pauses are not listed.
    """

    sounds: Sequence[Mapping[Pronunciation, Sequence[Sound]]] = field(default=(), compare=False)


class _Phone(NamedTuple):
    """A foreign phone in the first alignment.

    Attributes:
        ipa: Its IPA.
        rows: The places in the alignment of the model's phones that stand for it.
        start: Its start in seconds.
        end: Its end in seconds.
        pause: The log weight of a pause before it.
    """

    ipa: str
    rows: list[int]
    start: float
    end: float
    pause: float


def retimed(
    path: Alignment,
    said: ForeignTranscript,
    spans: Mapping[int, Span],
    blends: Blends,
    odds: np.ndarray,
    layout: Layout,
    levels: Frames,
) -> tuple[Alignment, float, np.ndarray]:
    """Return a better alignment, its fit to the audio, and the fit of each of its phones.

    The whole fit is the geometric mean of those of the foreign phones, so that a short phone that
    is wrong counts as much as a long one.

    Args:
        path: The first alignment.
        said: The transcript.
        spans: The times that a word must stay within, by its number, if there are any.
        blends: The scorer of foreign phones.
        odds: The utterance's frames, from `blends.odds`.
        layout: The timing of those frames.
        levels: The audio's `band_levels`.
    """
    times, fits = np.column_stack([path.starts[:, 0], path.ends]), np.ones(len(path.phones))
    is_pause = [word < 0 or said.words[word] == ((0,),) for word in path.words]
    kept, logs = np.flatnonzero(np.logical_not(is_pause)), []
    for piece in _pieces(path, said, spans):
        first, last = piece[0], piece[-1]
        before, after = np.searchsorted(kept, [first.rows[0], last.rows[-1] + 1])
        low, high = spans.get(path.words[first.rows[0]], (0, math.inf))
        low = max(low, first.start - _REACH, times[kept[before - 1], 1] if before else 0)
        high = min(high, last.end + _REACH, times[kept[after], 0] if after < len(kept) else high)
        limits = np.array([min(low, first.start), max(high, last.end)])
        begin, end = np.rint((limits - layout.start) * layout.rate + 0.5).astype(int).clip(0)
        offset = layout.start + (begin - 0.5) / layout.rate
        found, own_fits = _aligned(piece, blends, odds[begin:end], offset, layout.rate, levels)
        for phone, span, fit in zip(piece, found.clip(*limits), own_fits, strict=True):
            shared = np.linspace(span[0], span[1], len(phone.rows) + 1)
            times[phone.rows], fits[phone.rows] = np.column_stack([shared[:-1], shared[1:]]), fit
        logs += np.log(own_fits).tolist()

    # A pause is put before each phone and after the last, and those that take no time are dropped.
    places = np.arange(len(kept) + 1)
    starts = np.append(0, times[kept].ravel())
    lasts = np.diff(starts, append=path.end) > 1e-9
    lasts[1::2] = True
    phones, words, fits = (
        np.insert(values[kept], places, pause)[lasts]
        for values, pause in ((path.phones, 0), (path.words, -1), (fits, 1))
    )
    whole = math.exp(np.mean(logs)) if logs else 1.0
    return Alignment(phones, starts[lasts, None], path.end, words), whole, fits


def _pieces(
    path: Alignment, said: ForeignTranscript, spans: Mapping[int, Span]
) -> Iterator[list[_Phone]]:
    """Yield runs of foreign phones that lie in one span, and have no noise between them."""
    run, span, pause, ends = list[_Phone](), None, 0.0, path.ends
    places = np.flatnonzero(path.words >= 0).tolist()
    for word, group in itertools.groupby(places, path.words.__getitem__):
        if said.words[word] == ((0,),):
            pause = _MARKED_PAUSE
            continue
        rows = list(group)
        sounds = said.sounds[word].get(tuple(path.phones[rows].tolist()), ())
        if not sounds or spans.get(word) != span:
            yield from _shortened(run)
            run, span = [], spans.get(word)
        for sound in sounds:
            own, rows = rows[: sound.phones], rows[sound.phones :]
            run.append(_Phone(sound.ipa, own, path.starts[own[0], 0], ends[own[-1]], pause))
            pause = -math.inf
        pause = math.log(said.pause)
    yield from _shortened(run)


def _shortened(run: list[_Phone]) -> Iterator[list[_Phone]]:
    """Cut a long run near its middle, at the longest pause, so that memory does not grow."""
    if len(run) > 1 and run[-1].end - run[0].start > _LONGEST_PIECE:
        middle = range(max(len(run) // 4, 1), 3 * len(run) // 4 + 1)
        cut = max(middle, key=lambda at: (run[at].start - run[at - 1].end, run[at].pause))
        yield from _shortened(run[:cut])
        yield from _shortened(run[cut:])
    elif run:
        yield run


def _aligned(
    piece: Sequence[_Phone],
    blends: Blends,
    odds: np.ndarray,
    offset: float,
    rate: float,
    levels: Frames,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the start and end of each phone, and its fit. The frames begin at time `offset`."""
    symbols, kinds = np.unique([phone.ipa for phone in piece], return_inverse=True)
    scores, edges = blends.scores(odds, symbols), offset + np.arange(len(odds) + 1) / rate
    silence, speech = blends.silence_and_speech(odds)
    loud = level_over_noise(levels, edges[:-1] + 0.5 / rate).clip(*_OVER_NOISE) - _OVER_NOISE[0]
    change = (change_at(levels, edges) + _LEAST_CHANGE) ** _CHANGE_WEIGHT
    heard = Evidence(
        _SCALE * scores,
        _SCALE * silence - _LOUD_PAUSE * loud,
        _SCALE * (speech + math.log(_OTHER_SPEECH)),
        np.log(change / change.mean()),
    )
    rough = (np.array([(phone.start, phone.end) for phone in piece]) - offset) * rate
    expected = Expected(
        kinds,
        _usual_seconds(piece) * rate,
        np.ceil(rough[:, 1] - rough[:, 0] + _GROWTH * rate).astype(int),
        np.rint(rough + np.array([-_REACH, _REACH]) * rate).astype(int).clip(0, len(odds)),
        np.array([phone.pause for phone in piece[1:]]),
        round(_TRANSITION * rate),
        max(round(_SHORTEST_PAUSE * rate), 1),
        _OTHER_PENALTY,
    )
    times, errors = likely_times(heard, expected)
    # The medians of one phone's end and the next one's start differ a little even with no pause.
    touch = times[1:, 0] - times[:-1, 1] < expected.shortest_pause
    times[1:, 0][touch] = times[:-1, 1][touch] = (times[1:, 0] + times[:-1, 1])[touch] / 2

    # A phone fits if it scores nearly as well as any would, and its times are not in doubt.
    shortfalls = np.minimum(scores.max(axis=1) - blends.best_scores(odds), 0)
    firsts = np.rint(times[:, 0]).astype(int).clip(0, len(odds) - 1)
    lasts = np.maximum(np.rint(times[:, 1]).astype(int), firsts + 1)
    means = [shortfalls[k, a:b].mean() for k, a, b in zip(kinds, firsts, lasts, strict=True)]
    doubts = errors.mean(axis=1) / rate / _DOUBT
    return offset + times / rate, np.exp(_SCALE * np.array(means) - doubts)


def _usual_seconds(piece: Sequence[_Phone]) -> np.ndarray:
    """Return the duration to expect of each phone, at the speaking rate of the first alignment."""
    factors = np.array([_length_of(phone.ipa) for phone in piece])
    gaps = np.array([b.start - a.end for a, b in itertools.pairwise(piece)] + [math.inf])
    factors[gaps > _PHRASE_BREAK] *= _LAST
    seconds = sum(phone.end - phone.start for phone in piece)
    return factors * (seconds + _PRIOR_PHONES * _USUAL_SECONDS) / (factors.sum() + _PRIOR_PHONES)


def _length_of(symbol: str) -> float:
    """Return a phone's duration as a multiple of the usual one, as it is in most languages."""
    letters = ipa.letters(symbol)
    length = _BRIEF if letters in "ɾɽɺⱱʔ" else _DOUBLE if len(letters) > 1 else 1.0
    return length * (_LONG if {*symbol} & {*"ː:"} else 1.0)
