"""Limits the cache's size, by removing the least recently used entries.

Using an entry sets its modification time. While a command runs, it holds a lease: an empty file
whose modification time says when the command began, with a lock that shows that it is still alive.
Any entry that has been used since the oldest lease began may still be needed, and is not removed.
"""

import itertools
import math
import os
import re
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from phonefront.errors import PhonefrontError
from phonefront.host.files import DRAFT_SUFFIX
from phonefront.storage.cache import Cache
from phonefront.storage.locks import locked, remove_abandoned

SIZE_SETTING, DEFAULT_SIZE = "PHONEFRONT_CACHE_SIZE", "20GB"

_LONGEST_LEASE = 14 * 24 * 3600  # seconds until a lease expires, if the file system has no locks


def cache_limit() -> float:
    """Return the number of bytes that the cache may hold when no command is running."""
    given = os.environ.get(SIZE_SETTING, "").strip() or DEFAULT_SIZE
    if given.lower() in ("none", "unlimited"):
        return math.inf
    # pydantic's ByteSize would read "1,5GB" as one byte, and the cache would be emptied.
    if not (size := re.fullmatch(r"(\d+\.?\d*|\.\d+) ?(?:([kmgt])(i?))?b?", given.lower())):
        raise PhonefrontError(f"{SIZE_SETTING} is '{given}'; give a size such as 500MB, or none")
    return float(size[1]) * (1024 if size[3] else 1000) ** " kmgt".index(size[2] or " ")


@contextmanager
def bounded(cache: Cache) -> Iterator[None]:
    """Keep every entry that the block uses, and trim the cache to its limit afterwards."""
    limit, lease = cache_limit(), cache.folder / "leases" / f"{uuid.uuid4().hex}.lease"
    with ExitStack() as stack:
        remove_abandoned(cache.scratch_folder)
        stack.callback(_trim, cache, limit)
        with suppress(OSError):  # the cache may be read-only
            lease.parent.mkdir(parents=True, exist_ok=True)
            # The lock is a second file, since trying to take it may change its modification time.
            stack.enter_context(locked(lease.with_suffix(".lock")))
            stack.callback(_remove, lease)
            lease.touch()
        yield


def _remove(file: Path) -> None:
    with suppress(OSError):
        file.unlink()


def _needed_since(cache: Cache) -> float:
    """Return when the oldest running command began, and remove the leases of those that died."""
    began = [math.inf]
    for lease in cache.folder.glob("leases/*.lease"):
        with suppress(FileNotFoundError):  # its command has just ended
            since = lease.stat().st_mtime
            if _is_abandoned(lease, since):
                _remove(lease)
            else:
                began.append(since)
    return min(began)


def _is_abandoned(lease: Path, since: float) -> bool:
    try:
        with locked(lease.with_suffix(".lock")) as has_locks:
            return has_locks or time.time() - since > _LONGEST_LEASE
    except OSError:  # the lock is held, or is another user's
        return False


def _trim(cache: Cache, limit: float) -> None:
    files, needed_since = _own_files(cache.folder), _needed_since(cache)
    for draft in [file for file in files if file.suffix == DRAFT_SUFFIX]:
        if files[draft].st_mtime < needed_since:  # so the command that was writing it was killed
            _remove(draft)
            del files[draft]
    excess = sum(status.st_size for status in files.values()) - limit
    for file, status in sorted(files.items(), key=lambda pair: pair[1].st_mtime_ns):
        if excess <= 0 or status.st_mtime >= needed_since:
            break
        # The records of opened files are tiny, and without them a stale entry would look fresh.
        if file.suffix != ".opened" and _dropped(file, status.st_mtime_ns):
            excess -= status.st_size


def _dropped(file: Path, last_used: int) -> bool:
    """Remove a file, unless a command has used it since it was listed. Return whether it is gone.

    The file is renamed before its time is checked again, so that no use can go unnoticed.
    """
    aside = file.with_name(f".{uuid.uuid4().hex}{DRAFT_SUFFIX}")
    with suppress(OSError):  # another command may have dropped it, or on Windows have it open
        if file.stat().st_mtime_ns == last_used:
            if file.replace(aside).stat().st_mtime_ns == last_used:
                aside.unlink()
                return True
            aside.replace(file)
    return not file.exists()


def _own_files(folder: Path) -> dict[Path, os.stat_result]:
    """Find only the files that a cache writes, in case its folder holds other things too."""
    files = {}
    for file in (f for place in ("??/*", "scratch/**/*", "opened/*/*") for f in folder.glob(place)):
        if re.fullmatch(r"(\.[0-9a-f]{8})?\.?[0-9a-f]{32}\.(entry|job|opened|partial)", file.name):
            with suppress(OSError):  # a run may be renaming it
                files[file] = file.stat()
    return files


def cache_size() -> tuple[Path, int]:
    """Return the cache's folder, and the number of bytes in it."""
    folder = Cache.default().folder
    return folder, sum(status.st_size for status in _own_files(folder).values())


def clear_cache() -> int:
    """Empty the cache. Finished runs and their models do not depend on it.

    Returns:
        The number of bytes that were freed.
    """
    folder, size = cache_size()
    remove_abandoned(Cache(folder).scratch_folder)
    for file in _own_files(folder):
        file.unlink(missing_ok=True)
        with suppress(OSError):
            for parent in itertools.takewhile(lambda path: path != folder, file.parents):
                parent.rmdir()
    _needed_since(Cache(folder))
    for name in ("scratch", "leases"):
        with suppress(OSError):
            (folder / name).rmdir()
    return size
