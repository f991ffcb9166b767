"""Assigns each utterance of a corpus to a speaker and to a set."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from phonefront.contracts.corpus import Utterance
from phonefront.corpus.layouts import distinct
from phonefront.corpus.layouts.common import ReadSet, Sets
from phonefront.corpus.layouts.speaker_names import speaker_key
from phonefront.corpus.layouts.speakers import with_speakers
from phonefront.corpus.recordings import is_of_a_take, recording_keys
from phonefront.corpus.sets import kept_apart
from phonefront.corpus.splits import default_test_share, fold, split
from phonefront.corpus.stated_split import stated_split
from phonefront.errors import IF_MEANT, NOT_HELD_OUT, PhonefrontError, some_of, warn


@dataclass(frozen=True)
class HoldOut:
    """How to make the held-out sets that a training corpus lacks.

    Attributes:
        dev_share: The fraction of the speakers that become the dev set.
        test_share: The fraction of the speakers that become the test set.
        seed: The seed for drawing those speakers.
        folds: The number of cross-validation folds, if there are any.
        tested: The fold that is the test set, counted from 0.
        same_speakers: Whether recordings are held out in place of speakers.
    """

    dev_share: float
    test_share: float | Literal["auto"]
    seed: int
    folds: int | None
    tested: int
    same_speakers: bool


def assign(
    listed: Mapping[str, ReadSet], pattern: str | None, wanted: HoldOut | None
) -> dict[str, ReadSet]:
    """Return a corpus's sets, with their speakers. Ambiguous speakers are an error.

    Args:
        listed: The sets as they were read, by name. An unsplit corpus has the one key `all`.
        pattern: The recipe's `corpus.speaker_pattern`.
        wanted: How to hold speakers out. With None, nothing is to be trained: only the held-out
            sets are returned, and a corpus that states no split is all test.
    """
    sets = dict(zip(listed, with_speakers([*listed.values()], pattern), strict=True))
    if unclear := next((one for one in sets.values() if one.ambiguity), None):
        raise PhonefrontError(f"{unclear.path}: {unclear.ambiguity}")
    if (whole := sets.get("all")) and not (wanted and wanted.folds):
        sets = _parts(whole, stated_split(whole.path, whole.utterances)) or sets
    if not wanted:
        return {"test" if name == "all" else name: sets[name] for name in sets if name != "train"}
    if not wanted.same_speakers:
        warn_of_unknown_speakers(sets.values())
    if wanted.folds:
        return _one_fold(sets, wanted.folds, wanted)
    sets = _split(sets["all"], wanted) if "all" in sets else sets
    return sets if "dev" in sets else _with_dev(sets, wanted)


def _parts(whole: ReadSet, sets: Sets) -> dict[str, ReadSet]:
    return {name: replace(whole, utterances=found) for name, found in sets.items()}


def _one_fold(sets: Mapping[str, ReadSet], folds: int, wanted: HoldOut) -> dict[str, ReadSet]:
    everyone = distinct(one for found in sets.values() for one in found.utterances)
    stand_ins = frozenset[str]().union(*(one.stand_ins for one in sets.values()))
    first = next(iter(sets.values()))
    parts = fold(
        everyone,
        folds,
        wanted.tested,
        wanted.dev_share,
        wanted.seed,
        first.path,
        wanted.same_speakers,
    )
    return {
        name: replace(sets.get(name, first), utterances=found, stand_ins=stand_ins)
        for name, found in parts.items()
    }


def _split(whole: ReadSet, wanted: HoldOut) -> dict[str, ReadSet]:
    share = wanted.test_share
    if share == "auto":
        share = default_test_share(whole.utterances, wanted.same_speakers)
    shares = {"dev": wanted.dev_share, "test": share}
    sets = split(whole.utterances, shares, wanted.seed, whole.path, wanted.same_speakers)
    held = (f"{name} is {_held(sets[name], wanted)}" for name in sets if name != "train")
    warn(f"{whole.path}: states no split, so one is made: {'; '.join(held)}")
    return _parts(whole, sets)


def _with_dev(sets: Mapping[str, ReadSet], wanted: HoldOut) -> dict[str, ReadSet]:
    train, shares = sets["train"], {"dev": wanted.dev_share}
    parts = _parts(
        train, split(train.utterances, shares, wanted.seed, train.path, wanted.same_speakers)
    )
    source = "the training set" if wanted.same_speakers else "these training speakers"
    held = _held(parts["dev"].utterances, wanted)
    warn(f"there is no dev set, so one is taken from {source}: {held}")
    parts["dev"] = replace(parts["dev"], is_from_train=True)
    return parts | {name: one for name, one in sets.items() if name != "train"}


def _held(utterances: Sequence[Utterance], wanted: HoldOut) -> str:
    if wanted.same_speakers:
        return f"{len(utterances)} utterance(s)"
    return some_of(sorted({one.speaker for one in utterances}))


def warn_of_unknown_speakers(sets: Iterable[ReadSet]) -> None:
    if unknown := [(part.path, one.id) for part in sets for one in part.of_unknown_speakers]:
        warn(
            f"{NOT_HELD_OUT}: {unknown[0][0]} does not say who speaks in "
            f"{some_of((key for _, key in unknown), 3)}, so the voices that are scored may be ones "
            "that the model has learnt from; give each speaker a folder, list the speakers in a "
            "manifest, or find them in the ids with the regular expression corpus.speaker_pattern; "
            + IF_MEANT
        )


def warn_of_shared_speakers(sets: Mapping[str, ReadSet]) -> None:
    """Warn of named speakers who are in two sets that should be kept apart."""
    _warn_of_shared({name: named_speakers(one) for name, one in sets.items()}, "speaker", IF_MEANT)


def named_speakers(read: ReadSet) -> dict[str, str]:
    """Return the speakers that a set names, each under a key that ignores how it is spelt."""
    return {speaker_key(who): who for who in {u.speaker for u in read.utterances} - read.stand_ins}


def warn_of_shared_recordings(sets: Mapping[str, ReadSet]) -> None:
    """Make the checks that a test of the same speakers needs, in place of those of speakers."""
    recordings = {}
    # Whole files that are in two sets are found when their audio is checked.
    if any(u.start or u.end or is_of_a_take(u) for read in sets.values() for u in read.utterances):
        for name, read in sets.items():
            keys = recording_keys(read.utterances)
            recordings[name] = {keys[u.id]: u.recording or u.audio.name for u in read.utterances}
    advice = "even with corpus.same_speakers, each set needs recordings of its own"
    _warn_of_shared(recordings, "recording", advice)
    train, tested = sets["train"], sets.get("test", sets["dev"])
    known = named_speakers(train)
    if not train.speakers_are_unknown:
        warn_of_new_speakers([w for key, w in named_speakers(tested).items() if key not in known])


def warn_of_new_speakers(new: Sequence[str]) -> None:
    if new:
        warn(
            f"corpus.same_speakers is set, but the training set lacks {len(new)} of the speakers "
            f"who are scored: {some_of(sorted(new))}"
        )


def _warn_of_shared(held: Mapping[str, Mapping[str, str]], what: str, advice: str) -> None:
    """`held` has the names of each set's speakers or recordings, under keys that identify them."""
    pairs = [(a, b) for a, b in kept_apart(held) if held[a].keys() & held[b]]
    if shared := {held[a][key] for a, b in pairs for key in held[a].keys() & held[b]}:
        places = ", and ".join(f"in both {first} and {second}" for first, second in pairs)
        affected = " and ".join(dict.fromkeys(second for _, second in pairs))
        warn(
            f"{NOT_HELD_OUT}: {len(shared)} {what}(s) are {places} ({advice}), so the "
            f"{affected} PER is too good: {some_of(sorted(shared))}"
        )
