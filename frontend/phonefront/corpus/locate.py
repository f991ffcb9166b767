"""Finds the sets and the lexicon in the folder that `--corpus` names."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from phonefront.corpus import timit
from phonefront.corpus.layouts import is_listing
from phonefront.corpus.layouts.common import SET_WORDS, set_named
from phonefront.corpus.layouts.kaldi import KaldiDirectory
from phonefront.corpus.layouts.lhotse import fullest_manifests
from phonefront.corpus.layouts.sphinx import file_lists
from phonefront.corpus.manifest_rows import WORKBOOKS, is_manifest
from phonefront.errors import PhonefrontError, some_of
from phonefront.host.files import case_hint

_FORMS = (".csv", ".tsv", "", ".mlf", ".ctm", ".jsonl", ".json", ".parquet", ".txt", *WORKBOOKS)
_LEXICONS = ("lexicon.txt", "lexiconp.txt", "lexiconp_silprob.txt")


def locate(root: Path) -> dict[str, Any]:
    """Return the recipe's `corpus` keys for a folder of sets, a TIMIT root, or one unsplit set."""
    if not root.exists():
        raise PhonefrontError(f"{root}: no such folder{case_hint(root)}")
    found: dict[str, Any] = {"lexicon": lexicon} if (lexicon := locate_lexicon(root)) else {}
    if not root.is_dir():
        return {**found, "all": root}
    if timit_root := timit.find_root(root):
        return {"timit": timit_root}
    present = _by_name(root)
    sets = {name: path for name in SET_WORDS if (path := _set_in(root, present, name))}
    if "train" in sets:
        return found | sets
    if not sets.keys() & present.keys():
        return {**found, "all": root}
    # Beside a folder such as `test`, the training set may be `train.100`, or several such parts.
    parts = [path for name, path in present.items() if set_named(name) == "train" and path.is_dir()]
    if len(parts) > 1 and not any(map(KaldiDirectory().recognises, parts)):
        return {**found, "all": root}
    return found | sets | ({"train": parts[0]} if len(parts) == 1 else {})


def locate_lexicon(root: Path) -> Path | None:
    folder = root if root.is_dir() else root.parent
    present = _by_name(folder)
    lexicons = [present[name] for name in _LEXICONS if name in present]
    # Sphinx keeps its lexicon in a .dic file
    if file_lists(folder):
        lexicons += sorted([*folder.glob("etc/*.dic"), *folder.glob("*.dic")])
    return lexicons[0] if lexicons else None


def _by_name(folder: Path) -> dict[str, Path]:
    return {path.name.lower(): path for path in sorted(folder.iterdir())}


def _set_in(root: Path, present: dict[str, Path], name: str) -> Path | None:
    named = (present.get(word + form) for word in SET_WORDS[name] for form in _FORMS)
    for path in filter(None, named):
        if path.suffix.lower() in (".mlf", ".ctm") or _may_be_a_set(path):
            return path

    def is_for_it(file: Path) -> bool:
        return not {*re.split(r"[-_.]", file.name.lower())}.isdisjoint(SET_WORDS[name])

    manifests = fullest_manifests(filter(is_for_it, present.values()))
    manifests = manifests or list(filter(is_for_it, file_lists(root)))
    manifests = manifests or list(filter(is_manifest, filter(is_for_it, present.values())))
    if len(manifests) > 1:
        raise PhonefrontError(
            f"{root}: holds several manifests for {name}: {some_of(f.name for f in manifests)}; "
            f"join them, or leave out --corpus and name one in corpus.{name}"
        )
    return manifests[0] if manifests else None


def _may_be_a_set(path: Path) -> bool:
    # An error is not reported here. The set is read later with the recipe's encoding, and any error
    # that remains is reported then.
    with suppress(PhonefrontError):
        return is_listing(path)
    return True
