"""Turns an utterance's transcript into phones, which this package calls spelling it."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Literal, TypeVar

from phonefront.contracts.corpus import Segment, Utterance
from phonefront.contracts.labels import ANY_PHONES, GARBAGE, SILENCE, Alignment, Transcript
from phonefront.errors import PhonefrontError, some_of, warn
from phonefront.lexicon.dictionary import Lexicon, Spelling, folded, is_tag
from phonefront.lexicon.phones import PAUSE_TAGS, PhoneRules, look_like_words
from phonefront.lexicon.scripts import shown

Kind = Literal["timed", "words", "phones"]
UnknownWords = Literal["guess", "garbage", "skip"]
Guess = Callable[[str], Spelling | None]
_Word = TypeVar("_Word")

_ASIDE = re.compile(r"(?<!\S)\([^\W\d]+\)")
_WORDS_LISTED = 100
_GUESSES_LISTED = 10
_SHORTEST_PAUSE = 0.02
_PAUSE_BETWEEN_WORDS = 0.5
_PAUSE_BETWEEN_PHONES = 0.05


@dataclass(frozen=True)
class Spelled:
    """An utterance with its transcript as phone names. Every kind of pause is called `SILENCE`.

    Attributes:
        utterance: The utterance as the corpus gave it.
        pronunciations: Each word's alternative pronunciations. In a transcript of phones, each
            phone counts as a word.
        reference: The phones that the utterance is scored against. They come from each word's first
            pronunciation.
        words: The words, if the transcript has words.
        boundaries: The times of the phone boundaries in seconds, if the corpus gives them.
        spans: For each word, the start and end of the interval that it lies in, if they are given.
        guesses: The words that the lexicon lacks, each with its guessed phones or None for garbage.
        written: The original symbols, if they were mapped to a model's phones. For each word, it
            maps a pronunciation to its symbols, each with the number of phones that it became.
    """

    utterance: Utterance
    pronunciations: tuple[tuple[Spelling, ...], ...]
    reference: list[str]
    words: tuple[str, ...] = ()
    boundaries: tuple[float, ...] | None = None
    spans: tuple[tuple[float, float], ...] = ()
    guesses: Mapping[str, Spelling | None] = field(default_factory=dict)
    written: tuple[Mapping[Spelling, Sequence[tuple[str, int]]], ...] = ()

    @property
    def phones(self) -> set[str]:
        return {phone for word in self.pronunciations for spelling in word for phone in spelling}

    def transcript(self, number: Mapping[str, int]) -> Transcript:
        """Return the transcript for forced alignment, given each phone's index in `number`."""
        words = tuple(
            _shared(tuple(tuple(number[phone] for phone in spelling) for spelling in word))
            for word in self.pronunciations
        )
        if number.get(GARBAGE) == ANY_PHONES and self.words:  # then a tag may take no time at all
            words = tuple(
                (*w, ()) if is_tag(name) else w for w, name in zip(words, self.words, strict=True)
            )
        pause = _PAUSE_BETWEEN_WORDS if self.words else _PAUSE_BETWEEN_PHONES
        return Transcript(words, pause, self.spans)

    def alignment(self, number: Mapping[str, int], seconds: float) -> Alignment | None:
        """Return the alignment that the corpus's timed phones give, or None if it has none.

        The alignment is clipped, or extended with silence, to last `seconds`.
        """
        if self.boundaries is None:
            return None
        phones = self.transcript(number).phones
        boundaries = [min(time, seconds) for time in self.boundaries]
        if (seconds - boundaries[-1] >= _SHORTEST_PAUSE and phones[-1:] != [0]) or not phones:
            phones, boundaries = [*phones, 0], [*boundaries, seconds]
        return Alignment.from_boundaries(phones, [*boundaries[:-1], seconds])


@lru_cache(1 << 16)
def _shared(word: _Word) -> _Word:
    """Return one shared object for equal words, which saves memory on a large corpus."""
    return word


def best_kind(utterances: Sequence[Utterance], lexicon: Lexicon | None) -> Kind:
    """Choose the most informative kind of transcript that these utterances have."""
    if 2 * sum(utterance.segments is not None for utterance in utterances) > len(utterances):
        return "words" if lexicon and _are_words(utterances, lexicon) else "timed"
    has_no_phones = all(one.segments is one.phones is None for one in utterances)
    if lexicon and (has_no_phones or any(one.text is not None for one in utterances)):
        return "words"
    # Where some recordings have timed phones, the words of the others must not become phones.
    others = [one.text or "" for one in utterances if one.segments is one.phones is None]
    is_mixed = any(one.segments for one in utterances) and look_like_words(" ".join(others).split())
    return "timed" if is_mixed else "phones"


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
    guess: Guess | None = None,
    keep_tags: bool = False,
) -> tuple[list[Spelled], list[Utterance]]:
    """Turn a set's transcripts into phones.

    Args:
        name: The set's name, for messages.
        utterances: The set's utterances.
        kind: The kind of transcript to use.
        lexicon: The pronunciation dictionary, which transcripts of words need.
        rules: How labels map to the phones that are modelled and scored.
        guess: A function that guesses an unknown word's phones. A word that it cannot guess becomes
            garbage. Without it, an utterance with an unknown word is left out.
        keep_tags: Whether unknown tags, such as `[noise]`, become garbage even without `guess`.

    Returns:
        The utterances that could be turned into phones, and those that were left out with a
            warning.
    """
    if kind == "words" and lexicon is None:
        raise PhonefrontError(f"{name}: transcripts of words need a lexicon; set corpus.lexicon")
    spelled, untranscribed, unspellable = [], [], []
    unknown: dict[str, list[str]] = {}
    for utterance in utterances:
        if kind == "words" and lexicon and (phrases := _phrases(utterance, rules)) is not None:
            said = _of_words(utterance, phrases, lexicon, rules, guess)
            missing = [word for word in said.words if word in said.guesses]
            missing = [word for word in missing if guess or not (keep_tags and is_tag(word))]
            for word in missing:
                unknown.setdefault(word, []).append(utterance.where)
            if missing and not guess:
                unspellable.append(utterance)
            else:
                spelled.append(said)
        elif kind == "timed" and utterance.segments is not None:
            said = _from_pronunciations(
                utterance, [[(s.label,)] for s in utterance.segments if s.label], rules
            )
            labels, boundaries = _without_gaps(utterance.segments, rules)
            spelled.append(
                replace(said, pronunciations=tuple(((p,),) for p in labels), boundaries=boundaries)
            )
        elif kind == "phones" and (phones := phone_string(utterance)) is not None:
            spelled.append(_from_pronunciations(utterance, [[(phone,)] for phone in phones], rules))
        else:
            untranscribed.append(utterance)

    texts = (one.text or "" for one in utterances if kind == "words")
    asides = {aside for text in texts for aside in _ASIDE.findall(text) if not is_tag(aside)}
    if asides:
        warn(
            f"{name}: {some_of(sorted(asides))} are taken as spoken words; "
            "if they mark noises, put them in square brackets"
        )
    if untranscribed:
        warn(
            f"{name}: left out {len(untranscribed)} utterance(s) with no {kind} transcript: "
            + some_of(one.where or one.id for one in untranscribed)
        )
    if empty := [one.utterance.where for one in spelled if not one.pronunciations]:
        warn(
            f"{name}: {len(empty)} utterance(s) have an empty transcript, and are taken as "
            f"silence: {some_of(empty)}"
        )
    if lexicon and unknown:
        guesses = {word: one.guesses[word] for one in spelled for word in one.guesses if guess}
        count = sum(bool(one.guesses) for one in spelled) if guess else len(unspellable)
        fate = f"kept {count}" if guess else f"left out {count}"
        warn(
            f"{name}: {fate} of {len(utterances)} utterances, {'with' if guess else 'for'} "
            f"{len(unknown)} word(s) that are not in {lexicon.name}:{_listing(unknown, guesses)}"
        )
    return spelled, untranscribed + unspellable


def _listing(unknown: Mapping[str, Sequence[str]], guesses: Mapping[str, Spelling | None]) -> str:
    most = _GUESSES_LISTED if guesses else _WORDS_LISTED
    lines = [
        f"{unknown[word][0]}: {shown(word)} ({len(unknown[word])})"
        + (f", as {' '.join(guesses[word] or ['garbage'])}" if word in guesses else "")
        for word in sorted(unknown, key=lambda word: -len(unknown[word]))[:most]
    ]
    if len(unknown) > most:
        lines.append(f"and {len(unknown) - most} more")
    return "".join(f"\n  {line}" for line in lines)


def pronunciations_of(word: str, lexicon: Lexicon, rules: PhoneRules) -> list[Spelling]:
    """Return a word's pronunciations in modelled phones.

    A pause, noise or unknown word has none.
    """
    said = _of_words(
        Utterance(id="", speaker="", audio=Path()), [Segment(word, 0, 0)], lexicon, rules, None
    )
    return list(filter(is_speech, said.pronunciations[0])) if len(said.words) == 1 else []


def is_speech(spelling: Spelling) -> bool:
    return GARBAGE not in spelling and any(phone != SILENCE for phone in spelling)


def _of_words(
    utterance: Utterance,
    phrases: Sequence[Segment],
    lexicon: Lexicon,
    rules: PhoneRules,
    guess: Guess | None,
) -> Spelled:
    words, spellings, spans, guesses = [], [], [], {}
    for phrase in phrases:
        for word, found in lexicon.look_up(phrase.label):
            if word.lower() in PAUSE_TAGS or (not found and word in rules.silence):
                continue
            if not found:
                guesses[word] = guess(word) if guess and not is_tag(word) else None
                found = [guesses[word] or (GARBAGE,)]
            words.append(word)
            spellings.append([_without_last_pause(spelling, rules) for spelling in found])
            spans.append((phrase.start, phrase.end))
    said = _from_pronunciations(utterance, spellings, rules)
    return replace(
        said, words=tuple(words), spans=tuple(spans) if utterance.words else (), guesses=guesses
    )


def _without_last_pause(spelling: Spelling, rules: PhoneRules) -> Spelling:
    """Drop the `sp` that ends each word in HTK's dictionaries, as pauses are optional anyway."""
    return spelling[:-1] if len(spelling) > 1 and spelling[-1] in rules.silence else spelling


def _from_pronunciations(
    utterance: Utterance, words: Sequence[Sequence[Spelling]], rules: PhoneRules
) -> Spelled:
    modelled = [
        _shared(tuple(dict.fromkeys(tuple(filter(None, map(rules.modelled, one))) for one in word)))
        for word in words
    ]
    reference = [name for word in modelled for phone in word[0] if (name := rules.scored(phone))]
    return Spelled(utterance, tuple(modelled), reference)


def _phrases(utterance: Utterance, rules: PhoneRules) -> Sequence[Segment] | None:
    """Return an utterance's phrases, with their times if the corpus gave it timed words."""
    if utterance.words:
        return utterance.words
    if utterance.text is not None:
        return [Segment(utterance.text, 0, 0)]
    return utterance.segments and [s for s in utterance.segments if s.label not in rules.silence]


def phone_string(utterance: Utterance) -> Sequence[str] | None:
    if utterance.phones is not None:
        return utterance.phones
    if utterance.segments is not None:
        return [segment.label for segment in utterance.segments if segment.label]
    return None if utterance.text is None else utterance.text.split()


def _without_gaps(
    segments: Sequence[Segment], rules: PhoneRules
) -> tuple[list[str], tuple[float, ...]]:
    """Return timed phones and their boundaries, with gaps as silence and silences merged.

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


def words_of(said: Spelled, lexicon: Lexicon) -> list[tuple[str, Sequence[Spelling]]]:
    """Return an utterance's words as the lexicon writes them, without its noises."""
    return [
        (lexicon.headword(word) or folded(word), spellings)
        for word, all_of_them in zip(said.words, said.pronunciations, strict=True)
        if (spellings := list(filter(is_speech, all_of_them)))
    ]
