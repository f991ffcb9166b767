"""A corpus: a training set, held-out sets, and one phone set."""

import itertools
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from phonefront.contracts.labels import GARBAGE, SILENCE
from phonefront.corpus.layouts.common import ReadSet, Sets
from phonefront.corpus.recordings import recordings_of
from phonefront.errors import PhonefrontError, problem, some_of
from phonefront.lexicon.dictionary import Lexicon, Spelling, folded
from phonefront.lexicon.inventory import (
    are_words,
    labels_of,
    require_spaced,
    warn_of_unseen,
    with_marks_folded,
    without_ipa_marks,
)
from phonefront.lexicon.lookalikes import warn_of_lookalikes
from phonefront.lexicon.phones import PhoneRules
from phonefront.lexicon.spelling import Guess, Kind, Spelled, best_kind, spell

SET_NAMES = ("train", "dev", "test")
MAX_PHONES = 400


@dataclass(frozen=True)
class Corpus:
    """A corpus whose transcripts have been turned into phones.

    Attributes:
        sets: The usable utterances of each set.
        left_out: The utterances of each set that have no usable transcript.
        phones: The phone set, with silence first.
        kinds: The kind of transcript that each set uses.
        lexicon: The pronunciation dictionary, if there is one.
        rules: How labels map to the phones that are modelled and scored.
        dev_from_train: Whether the dev set was taken from the training set.
        sources: Each set as it was read, with its path and layout.
        groups: Each held-out utterance's group, by set, then by `group_by` column, then by id.
        same_speakers: Whether the test is meant to be of the training speakers.
        written: If a trained model is scored, the sets before they were mapped to its phones.
        phone_map: The `corpus.phone_map` that mapped them, if any did.
        mapped_as: The model's phones for each symbol that was mapped, with spaces between them.
    """

    sets: dict[str, list[Spelled]]
    left_out: Sets
    phones: tuple[str, ...]
    kinds: dict[str, Kind]
    lexicon: Lexicon | None
    rules: PhoneRules
    dev_from_train: bool = False
    sources: Mapping[str, ReadSet] = field(default_factory=dict)
    groups: Mapping[str, dict[str, dict[str, str]]] = field(default_factory=dict)
    same_speakers: bool = False
    written: Mapping[str, list[Spelled]] = field(default_factory=dict)
    phone_map: Literal["timit"] | Path | None = None
    mapped_as: Mapping[str, str] = field(default_factory=dict)

    def recordings(self, name: str) -> dict[str, str] | None:
        """Return each utterance's recording by its id, if intervals are to be over recordings."""
        utterances = (one.utterance for one in self.sets[name])
        return recordings_of(utterances) if self.same_speakers else None

    @property
    def guesses(self) -> dict[str, Spelling]:
        """The guessed pronunciation of each training word that the lexicon lacks."""
        found = (one.guesses.items() for one in self.sets["train"])
        return {folded(word): phones for pairs in found for word, phones in pairs if phones}


def assemble(
    utterances: Sets,
    lexicon: Lexicon | None,
    transcripts: Kind | Literal["auto"],
    rules: PhoneRules,
    keep_stress: bool,
    guess: Guess | None = None,
    model_phones: tuple[str, ...] = (),
) -> Corpus:
    """Turn the sets' transcripts into phones, and return them as a corpus.

    Unknown words are guessed only in the training set, so that no guess becomes a reference. The
    phone set comes from the training set, unless `model_phones` gives that of a trained model.
    Labels that such a model knows are kept, even if they look like words or IPA's marks.
    """
    kinds = {
        name: best_kind(found, lexicon) if transcripts == "auto" else transcripts
        for name, found in utterances.items()
    }
    labels = sum((labels_of(utterances[name], kinds[name]) for name in kinds), Counter[str]())
    are_new = not model_phones and transcripts == "auto"
    if are_new and len(labels) <= MAX_PHONES and are_words(labels, rules):
        example = next(one.where for found in utterances.values() for one in found)
        raise PhonefrontError(
            f"the transcripts, such as {example}, look like words "
            f"({some_of((label for label, _ in labels.most_common(5)), 5)}), and words need a "
            "lexicon: set corpus.lexicon, or add lexicon.txt. If they are the units to "
            f"recognise, set corpus.transcripts={kinds['train']}"
        )
    of_lexicon = lexicon.phones if lexicon and "words" in kinds.values() else set()
    if lexicon and of_lexicon:
        require_spaced(lexicon, insists=not are_new)
    rules = with_marks_folded(rules, labels, keep_stress)
    rules = without_ipa_marks(rules, {*labels, *of_lexicon} - {*model_phones}, keep_stress)
    sets, left_out = {}, {}
    for name, found in utterances.items():
        held_out = name != "train"
        sets[name], left_out[name] = spell(
            name, found, kinds[name], lexicon, rules, None if held_out else guess, held_out
        )
        if not any(spelled.reference for spelled in sets[name]):
            reason = "that the lexicon can spell" if kinds[name] == "words" else "of phones"
            place = f", such as {found[0].where}," if found else ""
            problem(f"none of the {len(found)} {name} utterances{place} has a transcript {reason}")
    phones = model_phones or _phone_set(sets, lexicon if kinds["train"] == "words" else None, rules)
    return Corpus(sets, left_out, phones, kinds, lexicon, rules)


def _phone_set(
    sets: Mapping[str, list[Spelled]], lexicon: Lexicon | None, rules: PhoneRules
) -> tuple[str, ...]:
    """Return the phones of the training set and its lexicon: silence first, and garbage last."""
    phones = set().union(*(spelled.phones for spelled in sets["train"]))
    garbage = [GARBAGE] if GARBAGE in phones else []
    if lexicon:
        phones |= {phone for label in lexicon.phones if (phone := rules.modelled(label))}
    if len(phones) > MAX_PHONES:
        problem(
            f"the training set has {len(phones)} different phones, over the limit of {MAX_PHONES}; "
            "if its transcripts are words, set corpus.lexicon or add lexicon.txt"
        )
    warn_of_unseen(sets, rules)
    said = set().union(phones, *(spelled.phones for found in sets.values() for spelled in found))
    warn_of_lookalikes("the corpus's phones", said)
    return (SILENCE, *sorted(phones - {SILENCE, GARBAGE}), *garbage)


def kept_apart(names: Collection[str]) -> list[tuple[str, str]]:
    """Return the pairs of sets that must share no speech. Test sets may share theirs."""
    in_order = sorted(names, key=lambda name: (name != "train", name != "dev", name))
    return [pair for pair in itertools.combinations(in_order, 2) if pair[0] in ("train", "dev")]
