"""From what a corpus says about an utterance to phones."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal, TypeVar

from phonefront.contracts.corpus import Segment, Utterance
from phonefront.contracts.labels import SILENCE, Alignment, Transcript
from phonefront.corpus.lexicon import Lexicon, Spelling
from phonefront.corpus.phones import PhoneRules
from phonefront.errors import PhonefrontError, some_of, warn

Kind = Literal["timed", "words", "phones"]
_Word = TypeVar("_Word")

_WORDS_LISTED = 100
_SHORTEST_PAUSE = 0.02
_PAUSE_BETWEEN_WORDS = 0.5
_PAUSE_BETWEEN_PHONES = 0.05


@dataclass(frozen=True)
class Spelled:
    """An utterance as phone names, with every kind of pause called `SILENCE`.

    `reference` is what it is scored against: each word's first pronunciation, as it is scored.
    """

    utterance: Utterance
    pronunciations: tuple[tuple[Spelling, ...], ...]
    reference: list[str]
    words: tuple[str, ...] = ()
    boundaries: tuple[float, ...] | None = None

    @property
    def phones(self) -> set[str]:
        return {phone for word in self.pronunciations for spelling in word for phone in spelling}

    def transcript(self, number: Mapping[str, int]) -> Transcript:
        words = tuple(
            _shared(tuple(tuple(number[phone] for phone in spelling) for spelling in word))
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


@lru_cache(1 << 16)
def _shared(word: _Word) -> _Word:
    """One object for all the times that a word is said, which a large corpus needs."""
    return word


def best_kind(utterances: Sequence[Utterance], lexicon: Lexicon | None) -> Kind:
    """The most telling kind of transcript that most of these utterances have."""
    if 2 * sum(utterance.segments is not None for utterance in utterances) > len(utterances):
        return "words" if lexicon and _are_words(utterances, lexicon) else "timed"
    has_text = any(utterance.text is not None for utterance in utterances)
    return "words" if lexicon and has_text else "phones"


def _are_words(utterances: Sequence[Utterance], lexicon: Lexicon) -> bool:
    """Whether timed labels are the lexicon's words, and not phones of any phone set."""
    labels = {segment.label for one in utterances[:500] for segment in one.segments or ()}
    labels -= {"", *lexicon.phones}
    words = [word for word in labels if len(word) > 2 and all(s for _, s in lexicon.look_up(word))]
    return 2 * len(words) > len(labels)


def spell(
    name: str,
    utterances: Sequence[Utterance],
    kind: Kind,
    lexicon: Lexicon | None,
    rules: PhoneRules,
) -> tuple[list[Spelled], list[Utterance]]:
    """The utterances that can be spelt, and the others, which it warns of."""
    if kind == "words" and lexicon is None:
        raise PhonefrontError(f"{name}: transcripts of words need a lexicon; set corpus.lexicon")
    spelled, untranscribed, unspellable = [], [], []
    unknown, first_seen = Counter[str](), dict[str, str]()
    for utterance in utterances:
        if kind == "words" and lexicon and (text := _text(utterance, rules)) is not None:
            entries = list(lexicon.look_up(text))
            if missing := [word for word, spellings in entries if not spellings]:
                unknown.update(missing)
                first_seen |= {word: first_seen.get(word, utterance.where) for word in missing}
                unspellable.append(utterance)
            else:
                words = tuple(word for word, _ in entries)
                spelled.append(replace(_of(utterance, [s for _, s in entries], rules), words=words))
        elif kind == "timed" and utterance.segments is not None:
            said = _of(utterance, [[(s.label,)] for s in utterance.segments if s.label], rules)
            labels, boundaries = _without_gaps(utterance.segments, rules)
            spelled.append(
                replace(said, pronunciations=tuple(((p,),) for p in labels), boundaries=boundaries)
            )
        elif kind == "phones" and (phones := _phone_string(utterance)) is not None:
            spelled.append(_of(utterance, [[(phone,)] for phone in phones], rules))
        else:
            untranscribed.append(utterance)

    if untranscribed:
        warn(
            f"{name}: left out {len(untranscribed)} utterance(s) with no {kind} transcript: "
            + some_of(one.where or one.id for one in untranscribed)
        )
    if lexicon and unknown:
        listed = (
            f"\n  {first_seen[word]}: {word} ({count})"
            for word, count in unknown.most_common(_WORDS_LISTED)
        )
        rest = f"\n  and {len(unknown) - _WORDS_LISTED} more" * (len(unknown) > _WORDS_LISTED)
        warn(
            f"{name}: left out {len(unspellable)} of {len(utterances)} utterances, for "
            f"{len(unknown)} word(s) that are not in {lexicon.name}:{''.join(listed)}{rest}"
        )
    return spelled, untranscribed + unspellable


def _of(utterance: Utterance, words: Sequence[Sequence[Spelling]], rules: PhoneRules) -> Spelled:
    modelled = [
        _shared(tuple(tuple(filter(None, map(rules.modelled, one))) for one in word))
        for word in words
    ]
    reference = [name for word in modelled for phone in word[0] if (name := rules.scored(phone))]
    return Spelled(utterance, tuple(modelled), reference)


def _text(utterance: Utterance, rules: PhoneRules) -> str | None:
    if utterance.text is not None or utterance.segments is None:
        return utterance.text
    return " ".join(s.label for s in utterance.segments if s.label not in rules.silence)


def _phone_string(utterance: Utterance) -> Sequence[str] | None:
    if utterance.phones is not None:
        return utterance.phones
    if utterance.segments is not None:
        return [segment.label for segment in utterance.segments if segment.label]
    return None if utterance.text is None else utterance.text.split()


def _without_gaps(
    segments: Sequence[Segment], rules: PhoneRules
) -> tuple[list[str], tuple[float, ...]]:
    """Phones and the times between them. Unlabelled stretches are silence, and silences merge.

    A deleted label's time goes to the phone after it.
    """
    labels: list[str] = []
    boundaries, covered = [0.0], 0.0

    def extend(label: str, end: float) -> None:
        if label == SILENCE and labels[-1:] == [SILENCE]:
            boundaries[-1] = max(end, boundaries[-1])
        else:
            labels.append(label)
            boundaries.append(max(end, boundaries[-1]))

    for segment in segments:
        if segment.start - covered >= _SHORTEST_PAUSE:
            extend(SILENCE, segment.start)
        if phone := rules.modelled(segment.label):
            extend(phone, segment.end)
        covered = max(covered, segment.end)
    return labels, tuple(boundaries)
