"""Splits one set of utterances into train, dev and test, or into folds.

It is split by speaker, or by recording if the test is meant to be of the same speakers.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

from phonefront.contracts.corpus import Utterance
from phonefront.contracts.example import seeded
from phonefront.corpus.layouts.common import Sets
from phonefront.corpus.recordings import recordings_of
from phonefront.errors import IF_MEANT, NOT_HELD_OUT, PhonefrontError, warn

_USUAL_TEST_SHARE = 0.15
_ENOUGH_TEST_SPEAKERS, _ENOUGH_TEST_RECORDINGS = 6, 20


def default_test_share(utterances: Sequence[Utterance], same_speakers: bool) -> float:
    """Return the fraction of the speakers or recordings to hold out as test, if none is given.

    A significance test needs several of them, so a small corpus holds out about a third, but always
    fewer than half. Fewer than three cannot fill three sets, and get the usual fraction.
    """
    count = len(set(_unit_of(utterances, same_speakers).values()))
    enough = _ENOUGH_TEST_RECORDINGS if same_speakers else _ENOUGH_TEST_SPEAKERS
    wanted = min(math.ceil(count / 3), (count - 1) // 2, enough)
    return max(wanted / count, _USUAL_TEST_SHARE) if wanted > 0 else _USUAL_TEST_SHARE


def split(
    utterances: Sequence[Utterance],
    shares: Mapping[str, float],
    seed: int,
    where: object,
    same_speakers: bool = False,
) -> Sets:
    """Hold out a share of the speakers, at least one, for each set in `shares`. The rest is train.

    If there are too few speakers, the last set still gets its own if possible. The other sets are
    then split off by utterance, with a warning. With `same_speakers`, recordings take the place of
    speakers, and every speaker gives their share.
    """
    shares = {name: share for name, share in shares.items() if share}
    unit = _unit_of(utterances, same_speakers)
    if sets := _split_by(unit, utterances, shares, seed, same_speakers):
        return sets
    *others, last = shares
    whole = _split_by(unit, utterances, {last: shares[last]}, seed, same_speakers)
    rest = {name: shares[name] for name in (others if whole else shares)}
    ids = {one.id: one.id for one in utterances}
    parts = _split_by(ids, whole.get("train", utterances), rest, seed, same_speakers)
    if not parts:
        raise PhonefrontError(
            f"{where}: {len(utterances)} utterance(s) of {len({u.speaker for u in utterances})} "
            f"speaker(s) are too few to hold some out as {' and '.join(shares)}"
        )
    if not same_speakers:  # the recordings that two sets then share get a warning of their own
        warn(
            f"{NOT_HELD_OUT}: {where} has too few speakers, so it is split by utterance for "
            f"{' and '.join(rest)}; if it has more, name them with corpus.speaker_pattern; "
            + IF_MEANT
        )
    return {name: (whole | parts)[name] for name in ("train", *shares)}


def _unit_of(utterances: Sequence[Utterance], same_speakers: bool) -> dict[str, str]:
    """Return what each utterance is held out with, which is its speaker or its recording."""
    return recordings_of(utterances) if same_speakers else {u.id: u.speaker for u in utterances}


def _split_by(
    unit: Mapping[str, str],
    utterances: Sequence[Utterance],
    shares: Mapping[str, float],
    seed: int,
    same_speakers: bool,
) -> Sets:
    """Split by each id's `unit`. Return no sets if none would be left to train on."""
    units = _shuffled({unit[one.id] for one in utterances}, seed)
    if same_speakers:  # any first part of the list then holds the same share of every speaker
        turns = _by_speaker(units, utterances)
        turn = {name: (n + 0.5) / len(own) for own in turns for n, name in enumerate(own)}
        units.sort(key=turn.__getitem__)
    counts = {name: max(round(share * len(units)), 1) for name, share in shares.items()}
    if sum(counts.values()) >= len(units):
        return {}
    places = [name for name, count in counts.items() for _ in range(count)]
    place_of = dict(zip(units, places, strict=False))
    return _placed(utterances, lambda one: place_of.get(unit[one.id], "train"), [*counts])


def _by_speaker(recordings: Sequence[str], utterances: Sequence[Utterance]) -> list[list[str]]:
    """Group recordings, which are named by their first utterances, and keep them in order."""
    speaker, groups = {one.id: one.speaker for one in utterances}, defaultdict(list)
    for name in recordings:
        groups[speaker[name]].append(name)
    return list(groups.values())


def fold(
    utterances: Sequence[Utterance],
    folds: int,
    index: int,
    dev_share: float,
    seed: int,
    where: object,
    same_speakers: bool = False,
) -> Sets:
    """Make one fold of a cross-validation by speaker, or with `same_speakers` by recording.

    The speakers are divided into `folds` parts. Part `index` is test, and dev is drawn from the
    next part.
    """
    unit = _unit_of(utterances, same_speakers)
    units = _shuffled(set(unit.values()), seed)
    if folds > len(units):
        what, advice = ("recording", "") if same_speakers else ("speaker", f"; {IF_MEANT}")
        raise PhonefrontError(
            f"{where}: has {len(units)} {what}(s), too few for corpus.folds={folds}{advice}"
        )
    if same_speakers:  # so that each speaker's recordings are dealt out to all the parts
        units = [name for own in _by_speaker(units, utterances) for name in own]
    test, following = units[index::folds], _shuffled({*units[(index + 1) % folds :: folds]}, seed)
    count = min(max(round(dev_share * len(units)), 1), len(units) - len(test) - 1)
    place = dict.fromkeys(following[:count], "dev") | dict.fromkeys(test, "test")
    sets = _placed(utterances, lambda one: place.get(unit[one.id], "train"), ("dev", "test"))
    if not count:
        sets |= split(sets["train"], {"dev": dev_share}, seed, where, same_speakers)
    return sets


def share_of(utterances: list[Utterance], share: float, seed: int) -> list[Utterance]:
    """Draw a fraction of the utterances. For one seed, a smaller draw is a subset of a larger."""
    if share == 1:
        return utterances
    ids = _shuffled({one.id for one in utterances}, seed)
    kept = set(ids[: max(round(share * len(ids)), 1)])
    return [one for one in utterances if one.id in kept]


def _shuffled(names: set[str], seed: int) -> list[str]:
    return sorted(names, key=lambda name: seeded(seed, name).random())


def _placed(
    utterances: Sequence[Utterance], place: Callable[[Utterance], str], held_out: Sequence[str]
) -> Sets:
    return {n: [one for one in utterances if place(one) == n] for n in ("train", *held_out)}
