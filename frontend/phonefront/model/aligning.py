"""The text side of forced alignment: from text to phone numbers, and back to timed labels."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from textwrap import shorten

import numpy as np

from phonefront.contracts.corpus import Segment, Utterance
from phonefront.contracts.labels import ANY_PHONES, GARBAGE, SILENCE, Transcript
from phonefront.corpus import timit
from phonefront.errors import PhonefrontError, some_of, warn
from phonefront.hmm.matching import PAUSE_IN_A_WORD
from phonefront.host.command_state import reset_between_commands
from phonefront.lexicon import ipa
from phonefront.lexicon.dictionary import CMUDICT_PHONES, Lexicon, is_tag
from phonefront.lexicon.foreign import (
    ForeignSpelled,
    PhoneMap,
    in_model_phones,
    is_foreign_ipa,
    read_map,
)
from phonefront.lexicon.inventory import labels_of, with_marks_folded
from phonefront.lexicon.phones import PAUSE_TAGS, PhoneRules, look_like_words
from phonefront.lexicon.spelling import Kind, Spelled, best_kind, is_speech, spell
from phonefront.model.foreign_phones import ForeignTranscript, Sound
from phonefront.model.guessing import guess_for
from phonefront.model.posteriors import Fitted
from phonefront.settings.corpus import CorpusOptions

POOR_FIT = 0.55  # on libri-small's dev set, correct transcripts fit better and swapped ones worse
_LONGEST_WORD = 20  # phones; a longer string of them with no word breaks is taken as a sentence


@dataclass(frozen=True)
class Aligned:
    """The result of forced alignment: an utterance's words and phones, with their times.

    Times are in seconds from the start of the utterance. Pauses are not listed, and appear as gaps.

    Attributes:
        words: The transcript's words, with their times.
        phones: The phones of those words, with their times.
        seconds: The duration of the audio.
        fit: How well the transcript matches the audio, from 0 to 1. It compares the posteriors of
            the aligned phones with those of the likeliest phones.
        phone_fits: How well each of the `phones` matches its audio, from 0 to 1.
        untranscribed: The stretches of speech that the transcript lacks. Their labels are empty.
        unspoken: The parts of the transcript that are not in the audio, and so are not among the
            `words`. Each has its text, and the time at which it would have come.
    """

    words: tuple[Segment, ...]
    phones: tuple[Segment, ...]
    seconds: float
    fit: float = 1.0
    phone_fits: tuple[float, ...] = ()
    untranscribed: tuple[Segment, ...] = ()
    unspoken: tuple[Segment, ...] = ()


def warn_of_misfits(aligned: Mapping[str, Aligned]) -> None:
    for key, one in aligned.items():
        if spans := [f"{gap.start:.1f} to {gap.end:.1f} s" for gap in one.untranscribed]:
            warn(f"{key}: has speech that its transcript lacks, at {some_of(spans, 50)}")
        if runs := [f"'{shorten(run.label, 60)}' at {run.start:.1f} s" for run in one.unspoken]:
            warn(f"{key}: left out text that is not spoken: {some_of(runs, 50)}")
    poor = sorted((one.fit, key) for key, one in aligned.items() if one.fit < POOR_FIT)
    if poor:
        warn(
            f"{len(poor)} of {len(aligned)} transcript(s) fit their audio poorly and may be wrong: "
            + some_of((f"{key} ({fit:.2f})" for fit, key in poor), 50)
        )


@dataclass(frozen=True)
class Speller:
    """The converter from text to a model's phone numbers, and from an alignment back to names.

    `expects_words` means that the lexicon came with the transcripts, so that they are known to be
    words and not phones.
    """

    phones: Sequence[str]
    rules: PhoneRules
    lexicon: Lexicon | None
    expects_words: bool = False

    def _phone_map(self, source: Path | str | None) -> PhoneMap:
        if source == "timit":
            folded = {a: b and timit.SCORED_AS.get(b, b) for a, b in timit.MODELLED_AS.items()}
            own = {a: SILENCE if b == "sil" else b for a, b in (timit.SCORED_AS | folded).items()}
            own["dx"] = "d"  # a flap is one of TIMIT's 39 phones, but not of CMUdict's
            cased = {phone.lower(): phone for phone in self.phones}
            return {a: (cased.get(b, b),) if b else () for a, b in own.items() if a not in cased}
        return read_map(Path(source), self.phones, self.rules) if source else {}

    def in_own_phones(
        self, name: str, spelled: Sequence[Spelled], phone_map: Path | str | None
    ) -> list[Spelled]:
        """Rewrite transcripts in the model's phones, by `corpus.phone_map`, by case or by sound."""
        return in_model_phones(name, spelled, self.phones, self._phone_map(phone_map))

    def spell(
        self, name: str, utterances: Sequence[Utterance], options: CorpusOptions
    ) -> dict[str, Spelled]:
        """Return each transcript in the model's phones, by the utterance's id.

        A transcript that cannot be converted is left out, with a warning.
        """
        known = {*self.phones, GARBAGE}
        kind, lexicon = self.kind_and_lexicon(name, utterances, options)
        foreign_labels = [label for label in labels_of(utterances, kind) if label not in known]
        rules = replace(self.rules, garbage=[one for one in options.garbage if one not in known])
        rules = with_marks_folded(rules, foreign_labels, keep_stress=False)
        guess = guess_for(lexicon, options.unknown_words)
        spelled, _ = spell(name, utterances, kind, lexicon, rules, guess)
        spelled = self.in_own_phones(name, spelled, options.phone_map)
        usable = {one.utterance.id: one for one in spelled if one.phones <= known}
        if unknown := sorted(set().union(*(one.phones for one in spelled)) - known):
            problem = f"phones that the model does not know: {some_of(unknown)}"
            if not usable:
                raise PhonefrontError(
                    f"{name}: has {problem}; for words, give --lexicon, and for phones that are "
                    "not IPA, --set corpus.phone_map=FILE"
                )
            warn(f"{name}: left out {len(spelled) - len(usable)} utterance(s) with {problem}")
        if not usable:
            raise PhonefrontError(f"{name}: no utterance has a transcript that can be used")
        return usable

    def kind_and_lexicon(
        self, name: str, utterances: Sequence[Utterance], options: CorpusOptions
    ) -> tuple[Kind, Lexicon | None]:
        """Decide whether the transcripts are words or phones, and which lexicon spells words."""
        chosen, given = options.transcripts, self._phone_map(options.phone_map)
        if chosen not in ("auto", "words"):
            return chosen, None
        texts = [one.text for one in utterances if one.text is not None]
        labels = [segment.label for one in utterances for segment in one.segments or ()]
        pauses = {*self.rules.silence, *PAUSE_TAGS}
        tokens = [t for t in " ".join(texts or labels).split() if t not in pauses and not is_tag(t)]
        is_english = {*self.phones} - {SILENCE, GARBAGE} == CMUDICT_PHONES
        if chosen == "auto" and not self.expects_words:
            # The model's lexicon cannot spell the words that come with another language's phones.
            symbols = {*labels, *(phone for one in utterances for phone in one.phones or ())}
            if texts and is_foreign_ipa(symbols - pauses - {""}, self.phones):
                return best_kind(utterances, None), None
            are_phones = self._are_phones(name, [one for one in tokens if one not in given])
            if are_phones or not (texts or look_like_words(tokens) or self.lexicon):
                return best_kind(utterances, None), None
        lexicon = self.lexicon or (_cmudict() if is_english else None)
        is_words = chosen == "words" or (lexicon and texts)
        return "words" if is_words else best_kind(utterances, lexicon), lexicon

    def _are_phones(self, name: str, tokens: Sequence[str]) -> bool:
        """Return whether the tokens are phones, in the model's symbols or IPA, and not words.

        Raise an error if they could be either.
        """
        own = {phone.lower().rstrip("012") for phone in self.phones}
        are_own = all(token.lower().rstrip("012") in own for token in tokens)
        if not (are_own or ipa.is_transcription(tokens)):
            return False
        if self.lexicon:
            # A lexicon may list single letters, so only longer matches show that these are words.
            words = [word for word, found in self.lexicon.look_up(" ".join(tokens)) if found]
            if 2 * sum(len(word) > 1 for word in words) >= len(tokens):
                return False
            if are_own or len(words) < len(tokens):
                return len(words) < len(tokens)
        elif tokens not in (["a"], ["i"]):
            return True
        raise PhonefrontError(
            f"{name}: cannot tell whether {some_of(dict.fromkeys(tokens))} are words or phones; "
            "add --set corpus.transcripts=words, or --set corpus.transcripts=phones"
        )

    def transcript(self, said: Spelled) -> Transcript:
        number = {phone: index for index, phone in enumerate(self.phones)}
        plain = said.transcript(number | {GARBAGE: ANY_PHONES})
        if not said.words and len(plain.words) <= _LONGEST_WORD:
            plain = replace(plain, pause=PAUSE_IN_A_WORD)
        if not isinstance(said, ForeignSpelled):
            return plain
        sounds = [
            {
                tuple(number[phone] for phone in spelling): [
                    Sound(said.sounds[symbol], count) for symbol, count in symbols if count
                ]
                for spelling, symbols in word.items()
                if all(symbol in said.sounds for symbol, count in symbols if count)
            }
            for word in said.written
        ]
        return ForeignTranscript(plain.words, plain.pause, plain.spans, sounds)

    def named(self, fitted: Fitted, said: Spelled, seconds: float) -> Aligned:
        """Turn an alignment into words and phones with names and times.

        A word with no pronunciation is listed without phones. A tag, such as <noise>, is left out.
        """
        alignment, fit, fits, gaps = fitted
        times = [
            round(min(t, seconds), 4) for t in [*alignment.starts[:, 0].tolist(), alignment.end]
        ]
        words, phones, phone_fits, unspoken = [], [], [], []
        places = np.flatnonzero(alignment.words >= 0).tolist()
        groups = [
            (w, list(own)) for w, own in itertools.groupby(places, alignment.words.__getitem__)
        ]
        next_word, reached = 0, times[places[0]] if places else 0.0
        for word, own in [*groups, (len(said.pronunciations), [])]:
            if text := _text_of(said, range(next_word, word)):
                unspoken.append(Segment(text, reached, reached))
            if not own:
                break
            next_word, reached = word + 1, times[own[-1] + 1]
            if said.words and said.words[word] and not is_tag(said.words[word]):
                words.append(Segment(said.words[word], times[own[0]], reached))
            if GARBAGE in said.pronunciations[word][0]:
                continue
            names, at = tuple(self.phones[phone] for phone in alignment.phones[own]), own[0]
            for symbol, count in (
                said.written[word][names] if said.written else [(one, 1) for one in names]
            ):
                if count and alignment.phones[at]:
                    phones.append(Segment(symbol, times[at], times[at + count]))
                    phone_fits.append(round(float(fits[at : at + count].mean()), 3))
                at += count
        others = (Segment("", round(start, 4), round(min(end, seconds), 4)) for start, end in gaps)
        found = tuple(words), tuple(phones), seconds, round(fit, 3), tuple(phone_fits)
        return Aligned(*found, tuple(others), tuple(unspoken))


@cache
def _cmudict() -> Lexicon:
    return Lexicon.read("cmudict")


reset_between_commands(_cmudict.cache_clear)


def _text_of(said: Spelled, words: range) -> str:
    """Return some words of a transcript, or else its phones as they were written, without tags."""
    if said.words:
        names = (said.words[n] for n in words)
        return " ".join(name for name in names if name and not is_tag(name))
    spoken = {n: one for n in words if is_speech(one := said.pronunciations[n][0])}
    if said.written:
        return " ".join(symbol for n, one in spoken.items() for symbol, _ in said.written[n][one])
    return " ".join(phone for one in spoken.values() for phone in one)
