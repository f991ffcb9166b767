"""Collects the parts of a corpus that are not used, and lists them in one warning."""

import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from phonefront.errors import some_of, warn
from phonefront.host.files import files_under, was_read

_PAPERWORK = re.compile(r"readme|licen[cs]e|copying|notice|changelog|citation", re.IGNORECASE)
_MOST_KINDS = 30

_tally: ContextVar[dict[str, list[str]] | None] = ContextVar("tally", default=None)


def unused(what: str, where: object) -> None:
    """Note a part of the corpus that goes unused, such as "column 'age'", and where it is."""
    with counting_unused():
        tally = _tally.get()
        assert tally is not None
        tally.setdefault(what, []).append(str(where))


def used_after_all(what: str, used: Collection[str]) -> None:
    """Take back the calls of `unused` for some places, within a block of `counting_unused`."""
    tally = _tally.get() or {}
    if places := [place for place in tally.get(what, ()) if place not in used]:
        tally[what] = places
    else:
        tally.pop(what, None)


def is_paperwork(file: Path) -> bool:
    return _PAPERWORK.match(file.name) is not None


def unused_files(folders: Iterable[Path]) -> None:
    """Note the files in these folders that the command has neither read nor listed as audio."""
    for file in sorted({file for folder in folders for file in files_under(folder.absolute())}):
        if not (was_read(file) or is_paperwork(file)):
            unused(f"{file.suffix.lower() or file.name} file", file)


@contextmanager
def counting_unused() -> Iterator[None]:
    """Collect the block's calls of `unused`. The outermost such block ends with one warning."""
    if _tally.get() is not None:
        yield
        return
    token = _tally.set(tally := dict[str, list[str]]())
    try:
        yield
    finally:
        _tally.reset(token)
        lines = [f"{what}: {some_of(places, 1)}" for what, places in tally.items()]
        if rest := lines[_MOST_KINDS:]:
            lines[_MOST_KINDS:] = [f"and {len(rest)} more kinds"]
        if lines:
            warn("\n  ".join(["these parts of the corpus are not used:", *lines]))
