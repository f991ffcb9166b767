"""A corpus: a training set, held-out sets, and one phone set."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from phonefront.contracts.corpus import Utterance
from phonefront.contracts.data import seeded
from phonefront.contracts.labels import SILENCE
from phonefront.corpus.layouts import read_utterances
from phonefront.corpus.lexicon import Lexicon
from phonefront.corpus.spelling import Kind, Spelled, best_kind, spell
from phonefront.errors import PhonefrontError, some_of, warn
from phonefront.files import read_table

SET_NAMES = ("train", "dev", "test")
MAX_PHONES = 400
_DEV_SHARE = 0.1


@dataclass(frozen=True)
class Corpus:
    sets: dict[str, list[Spelled]]
    left_out: dict[str, list[str]]
    phones: tuple[str, ...]
    kinds: dict[str, Kind]
    lexicon: Lexicon | None
    dev_from_train: bool


def locate(root: Path) -> dict[str, Path]:
    """The sets and the lexicon in a corpus folder."""
    if not root.is_dir():
        raise PhonefrontError(f"{root}: no such folder")
    present = {path.name.lower(): path for path in sorted(root.iterdir())}
    if "train" not in present:
        raise PhonefrontError(
            f"{root}: holds no train/; a corpus folder has train/, and perhaps dev/, test/ "
            "and lexicon.txt"
        )
    wanted = {**{name: name for name in SET_NAMES}, "lexicon": "lexicon.txt"}
    return {key: present[name] for key, name in wanted.items() if name in present}


def read_set(path: Path) -> list[Utterance]:
    """A set's utterances, with the phone strings of a `SET.phones.txt` beside its folder."""
    utterances = read_utterances(path)
    if not (listing := path.parent / f"{path.name}.phones.txt").is_file():
        return utterances
    table = read_table(listing)
    return [
        replace(u, phones=tuple(table[u.id][1].split())) if u.id in table else u for u in utterances
    ]


def load_corpus(
    paths: Mapping[str, Path],
    lexicon_path: Path | None,
    transcripts: Kind | Literal["auto"],
    silence: Collection[str],
) -> Corpus:
    lexicon = Lexicon.read(lexicon_path) if lexicon_path else None
    utterances = {name: read_set(path) for name, path in paths.items()}
    kinds = {
        name: best_kind(found, lexicon) if transcripts == "auto" else transcripts
        for name, found in utterances.items()
    }
    sets, left_out = {}, {}
    for name, path in paths.items():
        sets[name], left_out[name] = spell(name, utterances[name], kinds[name], lexicon, silence)
        if not any(spelled.reference for spelled in sets[name]):
            reason = "that the lexicon can spell" if kinds[name] == "words" else "of phones"
            raise PhonefrontError(f"{path}: no utterance has a transcript {reason}")

    phones = set().union(*(spelled.phones for spelled in sets["train"]))
    if lexicon and kinds["train"] == "words":
        phones |= lexicon.phones - set(silence)
    if len(phones) > MAX_PHONES:
        raise PhonefrontError(
            f"{paths['train']}: {len(phones)} different phones, over the limit of {MAX_PHONES}; "
            "if the transcripts are words, set corpus.lexicon or add lexicon.txt"
        )
    _warn_of_shared_speakers(sets)
    dev_from_train = "dev" not in sets
    if dev_from_train:
        train, dev = _hold_out(sets.pop("train"), paths["train"])
        sets, left_out["dev"] = {"train": train, "dev": dev, **sets}, []
        kinds["dev"] = kinds["train"]
    inventory = (SILENCE, *sorted(phones - {SILENCE}))
    return Corpus(sets, left_out, inventory, kinds, lexicon, dev_from_train)


def _speakers(members: list[Spelled]) -> list[str]:
    return sorted({spelled.utterance.speaker for spelled in members})


def _warn_of_shared_speakers(sets: Mapping[str, list[Spelled]]) -> None:
    for first, second in (("train", "dev"), ("train", "test"), ("dev", "test")):
        shared = {*_speakers(sets.get(first, []))} & {*_speakers(sets.get(second, []))}
        if shared:
            warn(
                f"NOT HELD OUT: {len(shared)} speaker(s) are in both {first} and {second}, so the "
                f"{second} PER is too good: {some_of(sorted(shared))}"
            )


def _hold_out(train: list[Spelled], path: Path) -> tuple[list[Spelled], list[Spelled]]:
    speakers = _speakers(train)
    if len(speakers) < 2:
        raise PhonefrontError(f"{path}: with one speaker, none can be held out; add a dev set")
    count = max(round(_DEV_SHARE * len(speakers)), 1)
    held = set(sorted(speakers, key=lambda speaker: seeded("dev", speaker).random())[:count])
    warn(
        "there is no dev set, so these training speakers are held out as one: "
        + some_of(sorted(held))
    )
    dev = [spelled for spelled in train if spelled.utterance.speaker in held]
    return [spelled for spelled in train if spelled.utterance.speaker not in held], dev
