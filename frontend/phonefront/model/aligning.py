"""A model's alignment of transcripts: from text to its phone numbers, and back to named times."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from phonefront.contracts.corpus import Segment, Utterance
from phonefront.contracts.labels import ANY_PHONES, GARBAGE, SILENCE, Transcript
from phonefront.errors import PhonefrontError, some_of, warn
from phonefront.lexicon.dictionary import CMUDICT_PHONES, Lexicon, is_tag
from phonefront.lexicon.inventory import labels_of, with_marks_folded
from phonefront.lexicon.phones import PhoneRules
from phonefront.lexicon.spelling import Kind, Spelled, best_kind, spell
from phonefront.model.guessing import guess_for
from phonefront.model.posteriors import Fitted
from phonefront.recipe.sections import CorpusOptions

POOR_FIT = 0.55  # on libri-small's dev set, it parts right transcripts from swapped ones


@dataclass(frozen=True)
class Aligned:
    """An utterance's words and phones, in seconds from its start. Pauses are the gaps.

    Attributes:
        words: The transcript's words, with their times.
        phones: Their phones, with their times.
        seconds: The length of the audio.
        fit: How well the audio bears the transcript out, from 0 to 1.
        phone_fits: The same for each of the `phones`.
    """

    words: tuple[Segment, ...]
    phones: tuple[Segment, ...]
    seconds: float
    fit: float = 1.0
    phone_fits: tuple[float, ...] = ()


def warn_of_poor_fits(aligned: Mapping[str, Aligned]) -> None:
    poor = sorted((one.fit, key) for key, one in aligned.items() if one.fit < POOR_FIT)
    if poor:
        warn(
            f"{len(poor)} of {len(aligned)} transcript(s) fit their audio poorly and may be wrong: "
            + some_of((f"{key} ({fit:.2f})" for fit, key in poor), 50)
        )


@dataclass(frozen=True)
class Speller:
    """Turns text into a model's phone numbers, and an alignment back into names."""

    phones: Sequence[str]
    rules: PhoneRules
    lexicon: Lexicon | None

    def spell(
        self, name: str, utterances: Sequence[Utterance], options: CorpusOptions
    ) -> dict[str, Spelled]:
        """Spell the transcripts in the model's phones, by id.

        Those that cannot be are warned of.
        """
        known, lexicon = {*self.phones, GARBAGE}, self.lexicon or self._cmudict_for(utterances)
        has_words = lexicon and any(utterance.text is not None for utterance in utterances)
        kind: Kind = "words" if has_words else best_kind(utterances, lexicon)
        strange = [label for label in labels_of(utterances, kind) if label not in known]
        rules = replace(self.rules, garbage=[one for one in options.garbage if one not in known])
        rules = with_marks_folded(rules, strange, keep_stress=False)
        guess = guess_for(lexicon, options.unknown_words)
        spelled, _ = spell(name, utterances, kind, lexicon, rules, guess)
        usable = {one.utterance.id: one for one in spelled if one.phones <= known}
        if unknown := sorted(set().union(*(one.phones for one in spelled)) - known):
            problem = f"phones that the model does not know: {some_of(unknown)}"
            if not usable:
                raise PhonefrontError(f"{name}: has {problem}; for words, give --lexicon")
            warn(f"{name}: left out {len(spelled) - len(usable)} utterance(s) with {problem}")
        if not usable:
            raise PhonefrontError(f"{name}: no utterance has a transcript that can be used")
        return usable

    def _cmudict_for(self, utterances: Sequence[Utterance]) -> Lexicon | None:
        """Return CMUdict if the model has its phones, and the transcripts are words."""
        symbols = (
            token.lower().rstrip("012") for one in utterances for token in (one.text or "").split()
        )
        said = {symbol for symbol in symbols if symbol not in self.rules.silence}
        is_english = {*self.phones} - {SILENCE, GARBAGE} == CMUDICT_PHONES
        return Lexicon.read("cmudict") if is_english and said - CMUDICT_PHONES else None

    def transcript(self, said: Spelled) -> Transcript:
        number = {phone: index for index, phone in enumerate(self.phones)}
        return said.transcript(number | {GARBAGE: ANY_PHONES})

    def named(self, fitted: Fitted, said: Spelled, seconds: float) -> Aligned:
        """Name an alignment's words and phones.

        An unspelt word has no phones, and a tag is left out.
        """
        alignment, fit, fits = fitted
        times = [
            round(min(time, seconds), 4)
            for time in [*alignment.starts[:, 0].tolist(), alignment.end]
        ]
        marks = zip(
            alignment.phones, alignment.words, times, times[1:], fits.tolist(), strict=False
        )
        spoken = [
            (word, Segment(self.phones[phone], start, end), round(own, 3))
            for phone, word, start, end, own in marks
            if word >= 0 and (phone or GARBAGE in said.pronunciations[word][0])
        ]
        words = []
        for word, group in itertools.groupby(spoken if said.words else (), key=lambda one: one[0]):
            parts = [segment for _, segment, _ in group]
            if not is_tag(said.words[word]):
                words.append(Segment(said.words[word], parts[0].start, parts[-1].end))
        real = [one for one in spoken if GARBAGE not in said.pronunciations[one[0]][0]]
        phones, phone_fits = tuple(one[1] for one in real), tuple(one[2] for one in real)
        return Aligned(tuple(words), phones, seconds, round(fit, 3), phone_fits)
