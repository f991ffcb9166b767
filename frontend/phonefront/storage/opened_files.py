"""Records the files that a user's code opens, so that the cache notices when one of them changes.

Cache keys are made before the work is done, when nobody knows what it will open. So a step's key
holds the name of a record, and each process adds to that record as it opens files. A later command
takes the same record, and so gets the same keys, only if all the files in it are as they were.
"""

import inspect
import itertools
import json
import os
import sys
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import FrameType
from typing import Any
from weakref import WeakSet

from phonefront.host.origins import is_built_in, is_installed, is_users_own, package_of
from phonefront.storage.cache import Cache
from phonefront.storage.keys import digest

_EVENTS = frozenset({"open", "os.listdir", "os.scandir", "sqlite3.connect"})
_NOT_DATA = ("/dev/", "/proc/", "/sys/")

_records: WeakSet["Record"] = WeakSet()
_caches: list[Cache] = []  # of the commands that are running in this process
_busy = threading.local()


class Record:
    """The files that a user's step has opened. It notes more for as long as it exists.

    Attributes:
        name: A digest that names the record's folder, and is part of the step's cache key.
        packages: The packages to treat as the user's own code, even if they are installed.
    """

    def __init__(self, name: str, packages: list[str]) -> None:
        self.name, self.packages = name, packages
        self._file, self._noted = f"{uuid.uuid4().hex}.opened", set[tuple[Path, str]]()
        self._lines = set[str]()
        _install_audit_hook()
        _records.add(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return Record, (self.name, self.packages)

    @classmethod
    def of(cls, code: str, packages: list[str]) -> "Record":
        """Return the code's first record whose files are unchanged, which may be a new one."""
        for number in itertools.count():
            record = cls(digest(code, number), packages)
            if record._still_holds():
                break
            _records.discard(record)
        return record

    def _still_holds(self) -> bool:
        folder = Cache.default().opened_folder / self.name
        try:
            lines = {
                line
                for file in folder.glob("*.opened")
                for line in file.read_text("ascii").splitlines()
            }
            self._noted = {(folder, line) for line in lines}
            return all(line == _line_for(json.loads(line)[0]) for line in lines)
        except (OSError, ValueError, LookupError, TypeError):
            return False

    def add(self, line: str) -> None:
        self._lines.add(line)
        self._write([line])

    def _write(self, lines: list[str]) -> None:
        for folder in [one.opened_folder / self.name for one in _caches]:
            if new := [line for line in lines if (folder, line) not in self._noted]:
                with suppress(OSError):  # then no result can be written to the cache either
                    folder.mkdir(parents=True, exist_ok=True)
                    with (folder / self._file).open("a", encoding="ascii") as file:
                        file.writelines(f"{line}\n" for line in new)
                    self._noted.update((folder, line) for line in new)


@contextmanager
def recorded_in(used: Cache) -> Iterator[None]:
    """Within the block, write the records into this cache, starting with what they hold so far.

    A step may open files while its recipe is read, before it is known which cache will be used.
    """
    _caches.append(used)
    try:
        for record in list(_records):
            record._write(list(record._lines))
        yield
    finally:
        _caches.remove(used)


def state_of(path: Path) -> object:
    """Return a file's size and times, a digest of a folder's listing, or None if it is absent."""
    try:
        if path.is_dir():
            return digest(sorted(member.name for member in path.iterdir()))
        status = path.stat()
    except (OSError, ValueError):
        return None
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def _line_for(path: str) -> str:
    """Return a record's line for a file: its path and its present state, as JSON.

    A relative path stays relative, since from another folder it means another file.
    """
    return json.dumps([path, state_of(Path(path))])


@cache
def _install_audit_hook() -> None:
    sys.addaudithook(_on_audit_event)


def _on_audit_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in _EVENTS or not _records or getattr(_busy, "now", False):
        return
    path = "." if arguments[0] is None else arguments[0]
    only_writes = event == "open" and arguments[2] & os.O_WRONLY
    if only_writes or not isinstance(path, str | bytes | os.PathLike):
        return
    _busy.now = True
    try:
        records, name = list(_records), os.fsdecode(path)
        packages = {package for record in records for package in record.packages}
        if _is_for_a_step(inspect.currentframe(), packages) and _is_data(Path(name).absolute()):
            for record in records:
                record.add(_line_for(name))
    finally:
        _busy.now = False


def _is_for_a_step(frame: FrameType | None, packages: set[str]) -> bool:
    """Return whether a user's code that Phonefront called is opening the file, even indirectly."""
    by_user = False
    while frame:
        module = frame.f_globals.get("__name__") or ""
        if is_built_in(module) and module not in (__name__, "phonefront.host.files"):
            return by_user
        if not by_user and module.startswith(("importlib._", "linecache")):
            return False  # Python is reading code, which the fingerprint already covers
        by_user = by_user or package_of(module) in packages or is_users_own(module)
        frame = frame.f_back
    return by_user and threading.current_thread() is not threading.main_thread()


def _is_data(path: Path) -> bool:
    compiled = "__pycache__" in path.parts or path.is_relative_to(Cache.default().folder)
    return not (compiled or is_installed(str(path)) or str(path).startswith(_NOT_DATA))
