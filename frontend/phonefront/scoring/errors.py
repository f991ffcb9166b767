"""Phone error rates."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, astuple, dataclass
from functools import cached_property
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
from rapidfuzz.distance import Levenshtein

from phonefront.contracts.corpus import speaker_in
from phonefront.errors import PhonefrontError, some_of, warn
from phonefront.files import PathLike, read_table
from phonefront.lexicon.lookalikes import warn_of_lookalikes
from phonefront.lexicon.phones import look_like_words
from phonefront.scoring.transcript_files import Transcripts, comparable, read_transcripts
from phonefront.stats.intervals import bootstrap_interval

PhoneStrings = Mapping[str, Sequence[str]]
Pair = tuple[str | None, str | None]


@dataclass(frozen=True)
class Errors:
    """The fewest edits that turn references into hypotheses. Two of these can be added.

    Attributes:
        substitutions: Phones that were recognised as others.
        deletions: Phones that were missed.
        insertions: Phones that were recognised, and not said.
        ref_phones: The number of phones in the references.
        utterances: The number of utterances.
    """

    substitutions: int = 0
    deletions: int = 0
    insertions: int = 0
    ref_phones: int = 0
    utterances: int = 0

    def __add__(self, other: "Errors") -> "Errors":
        return Errors(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    @property
    def errors(self) -> int:
        """Substitutions, deletions and insertions together."""
        return self.substitutions + self.deletions + self.insertions

    @property
    def per(self) -> float | None:
        """The phone error rate in percent; None if there are no reference phones."""
        return 100 * self.errors / self.ref_phones if self.ref_phones else None

    def to_json(self) -> dict[str, Any]:
        """Return the counts, with `errors` and `per`, as a dictionary."""
        return {"per": self.per, "errors": self.errors, **asdict(self)}


def aligned_pairs(reference: Sequence[str], hypothesis: Sequence[str]) -> list[Pair]:
    """Align two phone strings by the fewest edits.

    None stands against a deletion or an insertion.
    """
    number = {phone: index for index, phone in enumerate(sorted({*reference, *hypothesis}))}
    spans = Levenshtein.opcodes([number[p] for p in reference], [number[p] for p in hypothesis])
    return [
        pair
        for span in spans
        for pair in zip_longest(
            reference[span.src_start : span.src_end], hypothesis[span.dest_start : span.dest_end]
        )
    ]


def count_errors(reference: Sequence[str], hypothesis: Sequence[str]) -> Errors:
    return _errors_in(aligned_pairs(reference, hypothesis))


def _errors_in(pairs: Sequence[Pair]) -> Errors:
    wrong = [(said, heard) for said, heard in pairs if said != heard]
    deleted, inserted = (sum(pair[side] is None for pair in wrong) for side in (1, 0))
    return Errors(len(wrong) - deleted - inserted, deleted, inserted, len(pairs) - inserted, 1)


@dataclass(frozen=True)
class Score:
    """The errors of a set of utterances, as `score` counts them.

    Attributes:
        by_utterance: The errors of each, by its id.
        speaker_of: Each utterance's speaker.
        confusions: How often each pair of a reference phone and a recognised one was aligned. None
            stands against a deleted or an inserted phone.
    """

    by_utterance: dict[str, Errors]
    speaker_of: dict[str, str]
    confusions: Counter[Pair]

    @cached_property
    def errors_by_phone(self) -> Counter[str]:
        """Each phone's errors. An insertion counts against the inserted phone."""
        errors = Counter[str]()
        for (said, heard), count in self.confusions.items():
            errors[str(heard if said is None else said)] += count * (said != heard)
        return errors

    @cached_property
    def total(self) -> Errors:
        """The errors of all the utterances together."""
        return sum(self.by_utterance.values(), Errors())

    @cached_property
    def by_speaker(self) -> dict[str, Errors]:
        """The errors of each speaker."""
        totals = dict.fromkeys(sorted(set(self.speaker_of.values())), Errors())
        for utterance, errors in self.by_utterance.items():
            totals[self.speaker_of[utterance]] += errors
        return totals

    @cached_property
    def interval(self) -> tuple[float, float] | None:
        """The PER's 95% confidence interval, over speakers; over utterances if there is one."""
        units = self.by_speaker if len(self.by_speaker) > 1 else self.by_utterance
        counts = np.array([(unit.errors, unit.ref_phones) for unit in units.values()])
        interval = bootstrap_interval(100 * counts[:, 0], counts[:, 1])
        return (max(interval[0], 0.0), interval[1]) if interval else None

    def to_json(self) -> dict[str, Any]:
        """Return the totals, the `interval` and the errors `by_speaker`, as a dictionary."""
        return {
            **self.total.to_json(),
            "interval": self.interval and list(self.interval),
            "interval_over": "speakers" if len(self.by_speaker) > 1 else "utterances",
            "by_speaker": {name: errors.to_json() for name, errors in self.by_speaker.items()},
        }


def score(
    reference: PhoneStrings | PathLike,
    hypothesis: PhoneStrings | PathLike,
    utt2spk: Mapping[str, str] | PathLike | None = None,
) -> Score:
    """Count the errors of recognised phones against their references.

    Every symbol counts as it is spelt. An utterance without a hypothesis is all deletions.

    Args:
        reference: The phones of each utterance by its id; or a file of `id phone phone …` lines, or
            in sclite's trn, ctm or stm form.
        hypothesis: What was recognised, in either form.
        utt2spk: Each utterance's speaker, in either form. By default that is its id up to the first
            `-`, or else the first `_`.

    Returns:
        The errors, in total, by speaker and by utterance.

    Example:
        >>> import phonefront
        >>> errors = phonefront.score({"a-1": "k ae t s"}, {"a-1": "k ah t"}).total
        >>> errors.substitutions, errors.deletions, errors.per
        (1, 1, 50.0)
    """
    sides = _load(reference, "the reference"), _load(hypothesis, "the hypothesis")
    references, hypotheses = comparable(*sides)
    said, heard = (
        Counter(phone for phones in side.values() for phone in phones)
        for side in (references, hypotheses)
    )
    if look_like_words(said):
        warn(
            f"{sides[0].name}: its symbols look like words ({some_of(said, 3)}), so this is a word "
            "error rate; phones need spaces between them"
        )
    warn_of_lookalikes(f"{sides[0].name} and {sides[1].name}", said + heard, {*heard} - {*said})
    if "@" in heard and "@" not in said:
        warn(f"{sides[1].name}: `@` is scored as a phone; if it is sclite's null word, remove it")
    speakers = (sides[0].speakers or None) if utt2spk is None else utt2spk
    return score_as_spelt(references, hypotheses, speakers, (sides[0].name, sides[1].name))


def score_as_spelt(
    references: PhoneStrings,
    hypotheses: PhoneStrings,
    utt2spk: Mapping[str, str] | PathLike | None,
    names: tuple[str, str] = ("the reference", "the hypothesis"),
) -> Score:
    """Score strings whose symbols need no questioning, such as those of a run."""
    if not any(references.values()):
        raise PhonefrontError(f"{names[0]}: holds no phones")
    if strays := [utterance for utterance in hypotheses if utterance not in references]:
        raise PhonefrontError(f"{names[1]}: no reference in {names[0]} for {some_of(strays)}")
    if absent := [utterance for utterance in references if utterance not in hypotheses]:
        warn(f"{len(absent)} utterance(s) have no hypothesis, so all is deleted: {some_of(absent)}")
    pairs = {
        key: aligned_pairs(references[key], hypotheses.get(key, ())) for key in sorted(references)
    }
    return Score(
        {key: _errors_in(aligned) for key, aligned in pairs.items()},
        _speakers(list(references), utt2spk),
        Counter(pair for aligned in pairs.values() for pair in aligned),
    )


def _load(source: PhoneStrings | PathLike, name: str) -> Transcripts:
    if isinstance(source, Mapping):
        return Transcripts(
            name, {k: v.split() if isinstance(v, str) else v for k, v in source.items()}
        )
    return read_transcripts(Path(source))


def _speakers(ids: list[str], utt2spk: Mapping[str, str] | PathLike | None) -> dict[str, str]:
    if utt2spk is None:
        return {key: speaker_in(key) for key in ids}
    if isinstance(utt2spk, Mapping):
        table, name = utt2spk, "utt2spk"
    else:
        table, name = {key: row[1] for key, row in read_table(Path(utt2spk)).items()}, str(utt2spk)
    if unknown := [key for key in ids if not table.get(key)]:
        raise PhonefrontError(f"{name}: gives no speaker for {some_of(unknown)}")
    return {key: " ".join(table[key].split()) for key in ids}
