"""Finished work, kept on disk under the digest of all that it depends on."""

import itertools
import os
import re
import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from phonefront.errors import PhonefrontError, collect_warnings, warn
from phonefront.machine import can_write_in, private_folder
from phonefront.storage import archive

_stand_in: ContextVar["Cache | None"] = ContextVar("stand_in", default=None)


@dataclass(frozen=True)
class Cache:
    """A folder of results by key. Entries appear whole, so several runs can share it."""

    folder: Path

    @classmethod
    def default(cls) -> "Cache":
        if stand_in := _stand_in.get():
            return stand_in
        if named := os.environ.get("PHONEFRONT_CACHE"):
            return cls(Path(named).expanduser().absolute())
        with suppress(RuntimeError):  # there may be no home at all
            shared = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser().absolute()
            if can_write_in(shared / "phonefront"):
                return cls(shared / "phonefront")
        return cls(private_folder() / "cache")

    @classmethod
    @contextmanager
    def set_aside(cls) -> Iterator[None]:
        """Within the block, the default is an empty cache that ends with it."""
        with cls.default().scratch() as empty:
            token = _stand_in.set(empty)
            try:
                yield
            finally:
                _stand_in.reset(token)

    def path(self, key: str) -> Path:
        return self.folder / key[:2] / f"{key}.entry"

    def __contains__(self, key: str) -> bool:
        return self.path(key).exists()

    def get(self, key: str, compute: Callable[[], Any], must_keep: bool = True) -> Any:
        """The entry, computed first if it is missing or damaged. Its warnings are given again.

        Unless it `must_keep` the entry, a cache that cannot be written to is no error.
        """
        entry = None
        with suppress(archive.Damaged):
            entry = archive.load(self.path(key))
        if entry is None:
            with collect_warnings() as warnings:
                document, arrays = archive.flatten({"value": compute(), "warnings": warnings})
            # Through the stored form, so that a first run sees what a second would.
            entry = archive.unflatten(document, arrays.__getitem__)
            with nullcontext() if must_keep else suppress(PhonefrontError):
                archive.save(self.path(key), entry)
        for message in entry["warnings"]:
            warn(message)
        return entry["value"]

    def members(self, key: str, which: slice, compute: Callable[[], Any]) -> Any:
        """Return a slice of an entry that is a list, without reading its other members."""
        try:
            return archive.load(self.path(key), lambda entry: entry["value"][which])
        except archive.Damaged:
            return self.get(key, compute)[which]

    @property
    def opened_folder(self) -> Path:
        """Where `opened_files` keeps its records."""
        return self.folder / "opened"

    @property
    def scratch_folder(self) -> Path:
        return self.folder / "scratch"

    @contextmanager
    def scratch(self) -> Iterator["Cache"]:
        """Give the block an empty cache, on the disk that the workers share."""
        folder = self.scratch_folder / uuid.uuid4().hex
        try:
            yield Cache(folder)
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def _own_files(folder: Path) -> Iterator[Path]:
    """Yield only the files that a cache writes, in case its folder holds other things too."""
    for pattern in ("??/*", "scratch/**/*", "opened/*/*"):
        yield from (
            f
            for f in folder.glob(pattern)
            if re.fullmatch(r"\.?[0-9a-f]{32}\.(entry|job|opened|partial)", f.name)
        )


def cache_size() -> tuple[Path, int]:
    """Return the cache's folder, and the number of bytes in it."""
    folder, size = Cache.default().folder, 0
    for file in _own_files(folder):
        with suppress(FileNotFoundError):  # a run may be renaming it
            size += file.stat().st_size
    return folder, size


def clear_cache() -> int:
    """Empty the cache. The folders of finished runs do not need it.

    Returns:
        The number of bytes that were freed.
    """
    folder, size = cache_size()
    for file in list(_own_files(folder)):
        file.unlink(missing_ok=True)
        with suppress(OSError):
            for parent in itertools.takewhile(lambda path: path != folder, file.parents):
                parent.rmdir()
    with suppress(OSError):
        (folder / "scratch").rmdir()
    return size
