"""A model's alignment of transcripts: from text to its phone numbers, and back to named times."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

from phonefront.contracts.corpus import Segment, Utterance
from phonefront.contracts.labels import ANY_PHONES, GARBAGE, Alignment, Transcript
from phonefront.corpus.inventory import labels_of, with_marks_folded
from phonefront.corpus.lexicon import Lexicon, is_tag
from phonefront.corpus.phones import PhoneRules
from phonefront.corpus.spelling import Kind, Spelled, best_kind, spell
from phonefront.errors import PhonefrontError, some_of, warn
from phonefront.model.guessing import guess_for
from phonefront.recipe.sections import CorpusOptions


@dataclass(frozen=True)
class Aligned:
    """An utterance's words and phones, in seconds from its start. Pauses are the gaps."""

    words: tuple[Segment, ...]
    phones: tuple[Segment, ...]
    seconds: float


@dataclass(frozen=True)
class Speller:
    """What a model knows of transcripts."""

    phones: Sequence[str]
    rules: PhoneRules
    lexicon: Lexicon | None

    def spell(
        self, name: str, utterances: Sequence[Utterance], options: CorpusOptions
    ) -> dict[str, Spelled]:
        """Those that can be aligned, by id. The others are warned of."""
        known, lexicon = {*self.phones, GARBAGE}, self.lexicon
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

    def transcript(self, said: Spelled) -> Transcript:
        number = {phone: index for index, phone in enumerate(self.phones)}
        return said.transcript(number | {GARBAGE: ANY_PHONES})

    def named(self, alignment: Alignment, said: Spelled, seconds: float) -> Aligned:
        """A word that is garbage has its time but no phones, and a tag has neither."""
        times = [
            round(min(time, seconds), 4)
            for time in [*alignment.starts[:, 0].tolist(), alignment.end]
        ]
        spoken = [
            (word, Segment(self.phones[phone], start, end))
            for phone, word, start, end in zip(
                alignment.phones, alignment.words, times, times[1:], strict=False
            )
            if word >= 0 and (phone or GARBAGE in said.pronunciations[word][0])
        ]
        timed_words = []
        for word, group in itertools.groupby(
            spoken if said.words else (), key=lambda pair: pair[0]
        ):
            parts = [segment for _, segment in group]
            if not is_tag(said.words[word]):
                timed_words.append(Segment(said.words[word], parts[0].start, parts[-1].end))
        real = (segment for word, segment in spoken if GARBAGE not in said.pronunciations[word][0])
        return Aligned(tuple(timed_words), tuple(real), seconds)
