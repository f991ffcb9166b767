"""Finds the train, dev and test sets that a corpus states by a column, lists, folders or ids."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import takewhile
from pathlib import Path

from phonefront.contracts.corpus import Utterance
from phonefront.corpus.layouts.common import SET_WORDS, Sets, set_named, warn_of_joined_parts
from phonefront.corpus.layouts.speaker_names import speaker_key
from phonefront.errors import PhonefrontError, some_of, warn
from phonefront.host.files import read_lines, was_read

_LIST_SUFFIXES = ("", ".txt", ".lst", ".list", ".ids", ".spk", ".fileids")

_SetOf = Callable[[Utterance], str | None]


def stated_split(path: Path, utterances: Sequence[Utterance]) -> Sets:
    """Return the sets that a corpus states, or an empty mapping if it states none.

    Utterances that belong to no set are left out with a warning.
    """
    root = (path if path.is_dir() else path.parent).absolute()
    for source, set_of in _statements(root):
        sets: Sets = {name: [] for name in SET_WORDS}
        strays: list[Utterance] = []
        for one in utterances:
            sets.get(set_of(one) or "", strays).append(one)
        # A column or a list may name only the held-out utterances, and then the rest are train.
        # Folders and ids must name train too, since a lone `test1.wav` or `Val/` is not a split.
        if not sets["train"] and source in ("its listing", "its lists"):
            sets["train"], strays = strays, []
        if sets["train"] and (sets["dev"] or sets["test"]):
            if strays:
                warn(
                    f"{path}: is split by {source}, and {len(strays)} utterance(s) that are in no "
                    f"set are left out: {some_of(one.id for one in strays)}"
                )
            for name, found in sets.items() if source == "its folders" else ():
                warn_of_joined_parts(path, name, (_folder_of_set(root, one) for one in found))
            return {name: found for name, found in sets.items() if found}
    return {}


def _folder_of_set(root: Path, one: Utterance) -> str:
    """Return the first folder below `root` in an audio file's path that names a set, or else ""."""
    parts = one.audio.absolute().parent.parts
    shared = takewhile(lambda pair: pair[0] == pair[1], zip(parts, root.parts, strict=False))
    return next(filter(set_named, parts[len(list(shared)) :]), "")


def _statements(root: Path) -> Iterator[tuple[str, _SetOf]]:
    """Yield each way in which a split may be stated, the most explicit first."""
    yield "its listing", lambda one: set_named(one.split or "")
    listed = _listed(root)
    by_speaker = {speaker_key(entry): name for entry, name in listed.items()}

    def by_list(one: Utterance) -> str | None:
        by_name = filter(None, map(listed.get, _names_of(one)))
        return next(by_name, by_speaker.get(speaker_key(one.speaker)))

    yield "its lists", by_list
    yield "its folders", lambda one: set_named(_folder_of_set(root, one))
    yield "its ids", lambda one: set_named(one.id) or set_named(one.audio.stem)


def _listed(root: Path) -> dict[str, str]:
    """Read files such as `test.txt` or `splits/dev.lst`, which list ids, audio or speakers."""
    listed: dict[str, str] = {}
    for file in sorted([*root.glob("*"), *root.glob("split*/*"), *root.glob("list*/*")]):
        is_list = file.suffix.lower() in _LIST_SUFFIXES and file.is_file() and not was_read(file)
        if is_list and (name := set_named(file.stem)):
            for where, line in read_lines(file):
                entry = re.sub(r"^\./|\.(wav|flac|mp3|ogg|sph)$", "", re.split(r"[\s|,]", line)[0])
                if listed.setdefault(entry, name) != name:
                    raise PhonefrontError(f"{where}: '{entry}' is listed for {listed[entry]} too")
    return listed


def _names_of(utterance: Utterance) -> list[str]:
    parts = utterance.audio.with_suffix("").parts
    return [utterance.id, *("/".join(parts[n:]) for n in range(len(parts)))]
