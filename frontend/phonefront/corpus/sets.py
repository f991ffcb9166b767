"""A corpus: a training set, held-out sets, and one phone set."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from phonefront.contracts.corpus import Utterance
from phonefront.contracts.data import seeded
from phonefront.contracts.labels import SILENCE
from phonefront.corpus import timit
from phonefront.corpus.layouts.manifest import SUFFIXES
from phonefront.corpus.lexicon import Lexicon
from phonefront.corpus.phones import PhoneRules
from phonefront.corpus.spelling import Kind, Spelled, best_kind, spell
from phonefront.errors import PhonefrontError, problem, some_of, warn

SET_NAMES = ("train", "dev", "test")
MAX_PHONES = 400

Sets = dict[str, list[Utterance]]


@dataclass(frozen=True)
class Corpus:
    sets: dict[str, list[Spelled]]
    left_out: Sets
    phones: tuple[str, ...]
    kinds: dict[str, Kind]
    lexicon: Lexicon | None
    rules: PhoneRules
    dev_from_train: bool


def locate(root: Path) -> dict[str, Any]:
    """The recipe's `corpus` keys for a folder of sets, a TIMIT root, or one unsplit set."""
    if not root.exists():
        raise PhonefrontError(f"{root}: no such folder")
    folder = root if root.is_dir() else root.parent
    present = {path.name.lower(): path for path in sorted(folder.iterdir())}
    lexicons = [present[name] for name in ("lexicon.txt", "lexiconp.txt") if name in present]
    found: dict[str, Any] = {"lexicon": lexicons[0]} if lexicons else {}
    if root.is_dir() and (timit_root := timit.find_root(root)):
        return {"timit": timit_root}
    for name in SET_NAMES if root.is_dir() else ():
        manifests = [name + suffix for suffix in (*SUFFIXES, ".mlf", ".ctm")]
        lhotse = [
            n
            for n in present
            if "supervisions" in n and name in n.replace("-", "_").replace(".", "_").split("_")
        ]
        if matches := [n for n in (*manifests[:2], name, *manifests[2:], *lhotse) if n in present]:
            found[name] = present[matches[0]]
    return found if found.keys() & SET_NAMES else {**found, "all": root}


def split_by_speaker(
    utterances: Sequence[Utterance], shares: Mapping[str, float], seed: int, where: object
) -> Sets:
    """Hold out those shares of the speakers, at least one each, and leave the rest as train."""
    speakers = sorted(
        {one.speaker for one in utterances}, key=lambda name: seeded(seed, name).random()
    )
    counts = {name: max(round(share * len(speakers)), 1) for name, share in shares.items() if share}
    if sum(counts.values()) >= len(speakers):
        raise PhonefrontError(
            f"{where}: {len(speakers)} speaker(s) are too few to hold some out as "
            f"{' and '.join(counts)}; "
            "put each speaker's audio in a folder of its own, or give the sets apart"
        )
    places = [name for name, count in counts.items() for _ in range(count)]
    place_of = dict(zip(speakers, places, strict=False))
    return {
        name: [one for one in utterances if place_of.get(one.speaker, "train") == name]
        for name in ("train", *counts)
    }


def assemble(
    utterances: Sets,
    lexicon: Lexicon | None,
    transcripts: Kind | Literal["auto"],
    rules: PhoneRules,
    dev_from_train: bool = False,
) -> Corpus:
    kinds = {
        name: best_kind(found, lexicon) if transcripts == "auto" else transcripts
        for name, found in utterances.items()
    }
    sets, left_out = {}, {}
    for name, found in utterances.items():
        sets[name], left_out[name] = spell(name, found, kinds[name], lexicon, rules)
        if not any(spelled.reference for spelled in sets[name]):
            reason = "that the lexicon can spell" if kinds[name] == "words" else "of phones"
            place = f", such as {found[0].where}," if found else ""
            problem(f"none of the {len(found)} {name} utterances{place} has a transcript {reason}")

    phones = set().union(*(spelled.phones for spelled in sets["train"]))
    if lexicon and kinds["train"] == "words":
        phones |= {phone for label in lexicon.phones if (phone := rules.modelled(label))}
    if len(phones) > MAX_PHONES:
        problem(
            f"the training set has {len(phones)} different phones, over the limit of {MAX_PHONES}; "
            "if its transcripts are words, set corpus.lexicon or add lexicon.txt"
        )
    _warn_of_shared_speakers(utterances)
    inventory = (SILENCE, *sorted(phones - {SILENCE}))
    return Corpus(sets, left_out, inventory, kinds, lexicon, rules, dev_from_train)


def _warn_of_shared_speakers(sets: Sets) -> None:
    speakers = {name: {one.speaker for one in sets.get(name, ())} for name in SET_NAMES}
    for first, second in (("train", "dev"), ("train", "test"), ("dev", "test")):
        if shared := speakers[first] & speakers[second]:
            warn(
                f"NOT HELD OUT: {len(shared)} speaker(s) are in both {first} and {second}, so the "
                f"{second} PER is too good: {some_of(sorted(shared))}"
            )
