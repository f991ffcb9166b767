"""The cache, which keeps each result on disk under a digest of everything that it depends on."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from phonefront.errors import PhonefrontError, collect_warnings, warn
from phonefront.host.machine import can_write_in, private_folder
from phonefront.storage import archive
from phonefront.storage.locks import temporary_folder

_stand_in: ContextVar["Cache | None"] = ContextVar("stand_in", default=None)


@dataclass(frozen=True)
class Cache:
    """A folder of results, by key. Entries are written atomically, so runs can share it."""

    folder: Path

    @classmethod
    def default(cls) -> "Cache":
        """Return the cache that `PHONEFRONT_CACHE` names, or else the one in the user's folders."""
        if stand_in := _stand_in.get():
            return stand_in
        if named := os.environ.get("PHONEFRONT_CACHE"):
            return cls(Path(named).expanduser().absolute())
        # In a container or a batch job, the home folder may be read-only, or unknown.
        with suppress(RuntimeError):
            folder = user_cache_path("phonefront", appauthor=False).expanduser().absolute()
            if can_write_in(folder):
                return cls(folder)
        return cls(private_folder() / "cache")

    @classmethod
    @contextmanager
    def set_aside(cls, parent: Path | None) -> Iterator[None]:
        """Within the block, the default is an empty cache in a temporary folder under `parent`."""
        with temporary_folder(parent) as folder:
            token = _stand_in.set(cls(folder))
            try:
                yield
            finally:
                _stand_in.reset(token)

    def path(self, key: str) -> Path:
        return self.folder / key[:2] / f"{key}.entry"

    def __contains__(self, key: str) -> bool:
        return self._used(key).exists()

    def _used(self, key: str) -> Path:
        """Mark an entry as just used, so that `cache_bound` keeps it, and return its file."""
        with suppress(OSError):
            os.utime(self.path(key))
        return self.path(key)

    def get(self, key: str, compute: Callable[[], Any], must_keep: bool = True) -> Any:
        """Return an entry's value, which is computed and stored if it is missing or damaged.

        The warnings of the computation are stored too, and are repeated at every use. If
        `must_keep` is false, a failure to write the entry is not an error.
        """
        entry, damaged = None, self.path(key).exists()
        with suppress(archive.Damaged):
            entry = archive.load(self._used(key))
        if entry is None:
            with collect_warnings() as warnings:
                document, arrays = archive.flatten({"value": compute(), "warnings": warnings})
            # Convert to the stored form and back, so that a first run sees what a second would.
            entry = archive.unflatten(document, arrays.__getitem__)
            try:
                # Another process may have been quicker, and Windows cannot replace an open file.
                if damaged or key not in self:
                    archive.save(self.path(key), entry)
            except PhonefrontError:
                if must_keep and (damaged or key not in self):
                    raise
        for message in entry["warnings"]:
            warn(message)
        return entry["value"]

    def members(self, key: str, which: slice, compute: Callable[[], Any]) -> Any:
        """Return a slice of an entry that is a list, without reading its other members."""
        try:
            return archive.load(self._used(key), lambda entry: entry["value"][which])
        except archive.Damaged:
            return self.get(key, compute)[which]

    @property
    def opened_folder(self) -> Path:
        """The folder in which `opened_files` records the files that users' steps have read."""
        return self.folder / "opened"

    @property
    def scratch_folder(self) -> Path:
        return self.folder / "scratch"

    @contextmanager
    def scratch(self) -> Iterator["Cache"]:
        """Give the block an empty cache, on the disk that the workers share."""
        with temporary_folder(self.scratch_folder) as folder:
            yield Cache(folder)
