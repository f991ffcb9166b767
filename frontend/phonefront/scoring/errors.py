"""Phone error rates, from the edit distance between references and hypotheses."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, astuple, dataclass, replace
from functools import cached_property
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
from rapidfuzz.distance import Levenshtein

from phonefront.errors import PhonefrontError, some_of, warn
from phonefront.host.files import PathLike
from phonefront.lexicon.lookalikes import warn_of_lookalikes
from phonefront.lexicon.phones import look_like_words
from phonefront.scoring.feature_errors import feature_error_rate
from phonefront.scoring.pauses import PhoneStrings, one_sided_pauses, without
from phonefront.scoring.same_speakers import within_speakers
from phonefront.scoring.speakers import Utt2Spk, speakers_of
from phonefront.scoring.transcript_files import Transcripts, comparable, read_transcripts
from phonefront.stats.intervals import bootstrap_interval

Pair = tuple[str | None, str | None]


@dataclass(frozen=True)
class Errors:
    """Counts of the fewest edits that turn references into hypotheses.

    Two `Errors` can be added with `+`.

    Attributes:
        substitutions: The number of phones that were recognised as another phone.
        deletions: The number of phones that were said but not recognised.
        insertions: The number of phones that were recognised but not said.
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
        """The sum of the substitutions, deletions and insertions."""
        return self.substitutions + self.deletions + self.insertions

    @property
    def per(self) -> float | None:
        """The phone error rate in percent; None if there are no reference phones."""
        return 100 * self.errors / self.ref_phones if self.ref_phones else None

    def to_json(self) -> dict[str, Any]:
        """Return the counts, with `errors` and `per`, as a dictionary."""
        return {"per": self.per, "errors": self.errors, **asdict(self)}


def aligned_pairs(reference: Sequence[str], hypothesis: Sequence[str]) -> list[Pair]:
    """Align two phone strings with the fewest edits, and return (reference, hypothesis) pairs.

    A deletion has None as its hypothesis, and an insertion has None as its reference.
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
    deleted = sum(heard is None for _, heard in wrong)
    inserted = sum(said is None for said, _ in wrong)
    return Errors(len(wrong) - deleted - inserted, deleted, inserted, len(pairs) - inserted, 1)


@dataclass(frozen=True)
class Score:
    """The errors of a set of utterances, as `score` counts them.

    Attributes:
        by_utterance: The errors of each utterance, by its id.
        speaker_of: The speaker of each utterance, by its id.
        confusions: How often each reference phone was aligned with each recognised phone. In a
            pair, None takes the place of the phone that a deletion or an insertion lacks.
        speakers_known: False if nothing says who speaks. The names in `speaker_of` are then only
            placeholders.
        recording_of: The recording of each utterance, by its id, if the test is meant to be of the
            training speakers. Otherwise it is None.
        pfer: The phonological feature error rate in percent, if the phones are IPA or ARPAbet.
    """

    by_utterance: dict[str, Errors]
    speaker_of: dict[str, str]
    confusions: Counter[Pair]
    speakers_known: bool = True
    recording_of: Mapping[str, str] | None = None
    pfer: float | None = None

    @cached_property
    def errors_by_phone(self) -> Counter[str]:
        """Each phone's errors. An insertion counts against the inserted phone."""
        errors = Counter[str]()
        for (said, heard), count in self.confusions.items():
            errors[str(heard if said is None else said)] += 0 if said == heard else count
        return errors

    @cached_property
    def total(self) -> Errors:
        """The errors of all the utterances together."""
        return sum(self.by_utterance.values(), Errors())

    @cached_property
    def by_speaker(self) -> dict[str, Errors]:
        """The errors of each speaker."""
        return _totals(self, self.speaker_of)

    @property
    def interval_over(self) -> str:
        """What `interval` resamples: "speakers", "utterances" or "recordings".

        Utterances are resampled if the speakers are unknown, if there is only one, or if the test
        is of the training speakers. In that last case, those of one recording stay together.
        """
        if self.recording_of:
            are_whole = len(_totals(self, self.recording_of)) == len(self.by_utterance)
            return "utterances" if are_whole else "recordings"
        return "speakers" if self.speakers_known and len(self.by_speaker) > 1 else "utterances"

    @cached_property
    def interval(self) -> tuple[float, float] | None:
        """The 95% bootstrap confidence interval of the PER; None if there is too little data.

        An interval over utterances says nothing about how other speakers would score.
        """
        errors, sizes = resampled([self])
        interval = bootstrap_interval(errors[0], sizes)
        return (max(interval[0], 0.0), interval[1]) if interval else None

    def to_json(self) -> dict[str, Any]:
        """Return the totals, the `interval` and the errors `by_speaker`, as a dictionary."""
        return {
            **self.total.to_json(),
            **({} if self.pfer is None else {"pfer": self.pfer}),
            "interval": self.interval and list(self.interval),
            "interval_over": self.interval_over,
            "speakers_known": self.speakers_known,
            "by_speaker": {name: errors.to_json() for name, errors in self.by_speaker.items()},
        }


def _totals(scored: Score, unit_of: Mapping[str, str]) -> dict[str, Errors]:
    totals = dict.fromkeys(sorted({unit_of[key] for key in scored.by_utterance}), Errors())
    for utterance, errors in scored.by_utterance.items():
        totals[unit_of[utterance]] += errors
    return totals


def resampled(seeds: Sequence[Score]) -> tuple[np.ndarray, np.ndarray]:
    """Return the errors and the reference phones of the units that `interval_over` names.

    The errors have the shape (seeds, units). They are multiplied by 100, which makes their ratio to
    the phones a percentage.
    """
    first = seeds[0]
    if recording_of := first.recording_of:
        units = [_totals(one, recording_of) for one in seeds]
    else:
        over_speakers = first.interval_over == "speakers"
        units = [one.by_speaker if over_speakers else one.by_utterance for one in seeds]
    errors = 100 * np.array([[one.errors for one in own.values()] for own in units])
    sizes = np.array([one.ref_phones for one in units[0].values()])
    if recording_of and first.speakers_known:
        voices = defaultdict(set)
        for key in first.by_utterance:
            voices[recording_of[key]].add(first.speaker_of[key])
        errors = within_speakers(errors, sizes, [frozenset(voices[name]) for name in units[0]])
    return errors, sizes


def score(
    reference: PhoneStrings | PathLike,
    hypothesis: PhoneStrings | PathLike,
    utt2spk: Mapping[str, str] | PathLike | None = None,
) -> Score:
    """Count the errors of recognised phones against their references.

    Symbols are compared exactly as they are spelt. A label of a pause or a noise, such as `sil`, is
    ignored unless both the references and the hypotheses use it. If an utterance has no hypothesis,
    all its phones count as deletions.

    Args:
        reference: The phones that were said, as a mapping from utterance ids to phones, or as a
            file. The file has `id phone phone …` lines, or is in sclite's trn, ctm or stm format.
        hypothesis: The phones that were recognised, as a mapping or a file like `reference`.
        utt2spk: The speaker of each utterance, as a mapping or as a file of `id speaker` lines. By
            default the speaker is the id up to its first `-`, or else its first `_`. Ids such as
            `utt0001` leave the speakers unknown.

    Returns:
        The errors, in total, by speaker and by utterance.

    Example:
        >>> import phonefront
        >>> errors = phonefront.score({"a-1": "k ae t s"}, {"a-1": "k ah t"}).total
        >>> errors.substitutions, errors.deletions, errors.per
        (1, 1, 50.0)
    """
    said, heard = read_sides(reference, hypothesis)
    pauses = one_sided_pauses([said.phones, heard.phones])
    speakers = (said.speakers or None) if utt2spk is None else utt2spk
    sides = without(pauses, said.phones), without(pauses, heard.phones)
    scored = score_as_spelt(*sides, speakers, name=said.name)
    return replace(scored, pfer=feature_error_rate(*sides))


def read_sides(
    reference: PhoneStrings | PathLike, hypothesis: PhoneStrings | PathLike
) -> tuple[Transcripts, Transcripts]:
    """Read the references and the hypotheses, and warn of anything that looks misread."""
    ours, theirs = comparable(
        _load(reference, "the reference"), _load(hypothesis, "the hypothesis")
    )
    said, heard = (
        Counter(phone for phones in side.phones.values() for phone in phones)
        for side in (ours, theirs)
    )
    if look_like_words(said):
        warn(
            f"{ours.name}: its symbols look like words ({some_of(said, 3)}), so this is a word "
            "error rate; phones need spaces between them"
        )
    warn_of_lookalikes(f"{ours.name} and {theirs.name}", said + heard, {*heard} - {*said})
    if "@" in heard and "@" not in said:
        warn(f"{theirs.name}: `@` is scored as a phone; if it is sclite's null word, remove it")
    if strays := [utterance for utterance in theirs.phones if utterance not in ours.phones]:
        raise PhonefrontError(f"{theirs.name}: no reference in {ours.name} for {some_of(strays)}")
    return ours, theirs


def score_as_spelt(
    references: PhoneStrings,
    hypotheses: PhoneStrings,
    utt2spk: Utt2Spk,
    speakers_known: bool = True,
    name: str = "the reference",
    recording_of: Mapping[str, str] | None = None,
) -> Score:
    """Score phone strings exactly as given, with no pause labels removed and no symbols checked."""
    if not any(references.values()):
        raise PhonefrontError(f"{name}: holds no phones")
    if absent := [utterance for utterance in references if utterance not in hypotheses]:
        warn(
            f"{len(absent)} utterance(s) have no hypothesis, so all their phones count as "
            f"deletions: {some_of(absent)}"
        )
    speakers, named = speakers_of(list(references), utt2spk)
    pairs = {
        key: aligned_pairs(references[key], hypotheses.get(key, ())) for key in sorted(references)
    }
    return Score(
        {key: _errors_in(aligned) for key, aligned in pairs.items()},
        speakers,
        Counter(pair for aligned in pairs.values() for pair in aligned),
        speakers_known and named,
        recording_of,
    )


def _load(source: PhoneStrings | PathLike, name: str) -> Transcripts:
    if isinstance(source, Mapping):
        return Transcripts(
            name, {k: v.split() if isinstance(v, str) else v for k, v in source.items()}
        )
    return read_transcripts(Path(source))
