"""Adds to a step's cache key the files that its options and code name.

A compiled library may read such a file without Python's knowledge, so `opened_files` would miss it.
"""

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

    A file's siblings that differ from it only in suffix count too, and so does everything under a
    folder.

    Args:
        in_code: The strings in the step's code.
        in_options: The strings in the step's options.
        homes: The folders in which a relative name is sought. It is also sought beside each file
            that is found in them.
    """
    texts = {text for text in (*in_code, *in_options) if 0 < len(text) < _LONGEST_PATH}
    first = set(_existing(texts, homes))
    found = first | set(_existing(texts, {path.parent for path in first if path.is_file()}))
    files = {path for path in found if path.is_file()}
    # In code, a bare word or a "/" is seldom meant as a folder. The `homes` and their parents are
    # left out too, since they hold much that has nothing to do with the step.
    meant = {text for text in texts if text in in_options or "/" in text.strip("./")}
    folders = [
        path
        for path in _existing(meant, homes)
        if path.is_dir() and not any(home.is_relative_to(path.resolve()) for home in homes)
    ]
    others = {file for folder in folders for file in files_under(folder)}
    others.update(one for file in files if file.suffix not in _NO_DATA for one in _same_stem(file))
    return digest(
        sorted({(file.name, file_key(file)) for file in files}),
        [(file.name, state_of(file)) for file in sorted(others - files)],
    )


def _existing(texts: Collection[str], folders: Collection[Path]) -> Iterator[Path]:
    for path in (folder / text for folder in folders for text in texts):
        with suppress(OSError, ValueError):  # most strings are not paths
            if path.exists():
                yield path


def _same_stem(file: Path) -> Iterator[Path]:
    stem = file.name.partition(".")[0]
    with suppress(OSError):
        for other in file.parent.iterdir():
            if other.name.partition(".")[0] == stem and other.suffix not in _NO_DATA:
                yield other
