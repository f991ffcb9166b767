"""The files that a step's options and code name, which a compiled library may read unseen."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path

from phonefront.host.files import files_under
from phonefront.storage.keys import digest, file_key
from phonefront.storage.opened_files import state_of

_LONGEST_PATH = 4096
_NO_DATA = (".ipynb", ".log", ".py", ".yaml", ".yml")


def named_files_key(
    in_code: Collection[str], in_options: Collection[str], homes: Collection[Path]
) -> str:
    """Return a digest of the files and folders that any of these strings names.

    A name is sought from the `homes`, and from the folder of each file that is found there. A file
    brings those that differ from it only in suffix, and a folder all that is under it.
    """
    texts = {text for text in (*in_code, *in_options) if 0 < len(text) < _LONGEST_PATH}
    first = set(_existing(texts, homes))
    found = first | set(_existing(texts, {path.parent for path in first if path.is_file()}))
    files = {path for path in found if path.is_file()}
    # In code, a bare word or a "/" is seldom meant as a folder; and a home holds all sorts.
    meant = {text for text in texts if text in in_options or "/" in text.strip("./")}
    folders = [
        path
        for path in _existing(meant, homes)
        if path.is_dir() and not any(home.is_relative_to(path.resolve()) for home in homes)
    ]
    others = {file for folder in folders for file in files_under(folder)}
    others.update(twin for file in files if file.suffix not in _NO_DATA for twin in _twins(file))
    return digest(
        sorted({(file.name, file_key(file)) for file in files}),
        [(file.name, state_of(file)) for file in sorted(others - files)],
    )


def _existing(texts: Collection[str], folders: Collection[Path]) -> Iterator[Path]:
    for path in (folder / text for folder in folders for text in texts):
        with suppress(OSError, ValueError):  # most are no paths at all
            if path.exists():
                yield path


def _twins(file: Path) -> Iterator[Path]:
    stem = file.name.partition(".")[0]
    with suppress(OSError):
        for other in file.parent.iterdir():
            if other.name.partition(".")[0] == stem and other.suffix not in _NO_DATA:
                yield other
