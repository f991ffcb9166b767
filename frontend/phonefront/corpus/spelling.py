"""From what a corpus says about an utterance to phones."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from phonefront.contracts.corpus import Segment, Utterance
from phonefront.contracts.labels import SILENCE, Alignment, Transcript
from phonefront.corpus.lexicon import Lexicon, Spelling
from phonefront.errors import PhonefrontError, some_of, warn

Kind = Literal["timed", "words", "phones"]

_SHORTEST_PAUSE = 0.02
_PAUSE_BETWEEN_WORDS = 0.5
_PAUSE_BETWEEN_PHONES = 0.05


@dataclass(frozen=True)
class Spelled:
    """An utterance as phone names, with every kind of pause called `SILENCE`."""

    utterance: Utterance
    pronunciations: tuple[tuple[Spelling, ...], ...]
    words: tuple[str, ...] = ()
    boundaries: tuple[float, ...] | None = None

    @property
    def reference(self) -> list[str]:
        """The phones that it is scored against: first pronunciations, without silence."""
        return [phone for word in self.pronunciations for phone in word[0] if phone != SILENCE]

    @property
    def phones(self) -> set[str]:
        return {phone for word in self.pronunciations for spelling in word for phone in spelling}

    def transcript(self, number: Mapping[str, int]) -> Transcript:
        words = tuple(
            tuple(tuple(number[phone] for phone in spelling) for spelling in word)
            for word in self.pronunciations
        )
        return Transcript(words, _PAUSE_BETWEEN_WORDS if self.words else _PAUSE_BETWEEN_PHONES)

    def alignment(self, number: Mapping[str, int], seconds: float) -> Alignment | None:
        """The corpus's own times, if it has them, fitted to audio of that length."""
        if self.boundaries is None:
            return None
        phones = self.transcript(number).phones
        boundaries = [min(time, seconds) for time in self.boundaries]
        if (seconds - boundaries[-1] >= _SHORTEST_PAUSE and phones[-1:] != [0]) or not phones:
            phones, boundaries = [*phones, 0], [*boundaries, seconds]
        return Alignment.from_boundaries(phones, [*boundaries[:-1], seconds])


def best_kind(utterances: Sequence[Utterance], lexicon: Lexicon | None) -> Kind:
    """The most telling kind of transcript that most of these utterances have."""
    if 2 * sum(utterance.segments is not None for utterance in utterances) > len(utterances):
        return "timed"
    has_text = any(utterance.text is not None for utterance in utterances)
    return "words" if lexicon and has_text else "phones"


def spell(
    name: str,
    utterances: Sequence[Utterance],
    kind: Kind,
    lexicon: Lexicon | None,
    silence: Collection[str],
) -> tuple[list[Spelled], list[str]]:
    """The utterances that can be spelt, and the ids of the others, which it warns of."""
    if kind == "words" and lexicon is None:
        raise PhonefrontError(f"{name}: transcripts of words need a lexicon; set corpus.lexicon")

    def folded(phones: Sequence[str]) -> Spelling:
        return tuple(SILENCE if phone in silence else phone for phone in phones)

    spelled, untranscribed, unspellable, unknown = [], [], [], Counter[str]()
    for utterance in utterances:
        if kind == "words" and lexicon and utterance.text is not None:
            entries = list(lexicon.look_up(utterance.text))
            if missing := [word for word, spellings in entries if not spellings]:
                unknown.update(missing)
                unspellable.append(utterance.id)
                continue
            pronunciations = tuple(tuple(map(folded, spellings)) for _, spellings in entries)
            spelled.append(Spelled(utterance, pronunciations, tuple(word for word, _ in entries)))
        elif kind == "timed" and utterance.segments is not None:
            labels, boundaries = _without_gaps(utterance.segments, silence)
            spelled.append(Spelled(utterance, tuple(((p,),) for p in labels), (), boundaries))
        elif kind == "phones" and (phones := _phone_string(utterance)) is not None:
            spelled.append(Spelled(utterance, tuple(((p,),) for p in folded(phones))))
        else:
            untranscribed.append(utterance.id)

    if untranscribed:
        warn(
            f"{name}: left out {len(untranscribed)} utterance(s) with no {kind} transcript: "
            + some_of(untranscribed)
        )
    if lexicon and unknown:
        warn(
            f"{name}: left out {len(unspellable)} of {len(utterances)} utterances, for words that "
            f"are not in {lexicon.name}: "
            + some_of((f"{word} ({count})" for word, count in unknown.most_common()), 50)
        )
    return spelled, untranscribed + unspellable


def _phone_string(utterance: Utterance) -> Sequence[str] | None:
    if utterance.phones is not None:
        return utterance.phones
    if utterance.segments is not None:
        return [segment.label for segment in utterance.segments]
    return None if utterance.text is None else utterance.text.split()


def _without_gaps(
    segments: Sequence[Segment], silence: Collection[str]
) -> tuple[list[str], tuple[float, ...]]:
    """Labels and the times between them. Unlabelled stretches are silence; silences merge."""
    labels: list[str] = []
    boundaries = [0.0]

    def extend(label: str, end: float) -> None:
        if label == SILENCE and labels[-1:] == [SILENCE]:
            boundaries[-1] = max(end, boundaries[-1])
        else:
            labels.append(label)
            boundaries.append(max(end, boundaries[-1]))

    for segment in segments:
        if segment.start - boundaries[-1] >= _SHORTEST_PAUSE:
            extend(SILENCE, segment.start)
        extend(SILENCE if segment.label in silence else segment.label or SILENCE, segment.end)
    return labels, tuple(boundaries)
