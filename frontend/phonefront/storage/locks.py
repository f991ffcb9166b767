"""Locks that tell a running command's files from those that a killed one left behind.

The system frees a lock when its process ends, however it ends. So if a command can take the lock,
whatever the lock guards has been abandoned, and the command may remove it.
"""

import errno
import platform
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from phonefront.errors import PhonefrontError
from phonefront.host.files import DRAFT_SUFFIX, draft_stem
from phonefront.storage.keys import digest

FOLDER_LOCK = ".phonefront.lock"

_ANY_ID = "[0-9a-f]" * 32
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)  # from some network file systems
# A lock may not be seen from another machine, so each machine removes only its own folders.
_TEMPORARY = f"phonefront-{digest(platform.node())[:8]}-"


@contextmanager
def locked(file: Path, wait: bool = False) -> Iterator[bool]:
    """Hold a lock, whose file exists only for the block.

    If another holds it, wait or else raise `TimeoutError`. The block is given True, or False if the
    file system has no locks.
    """
    from filelock import FileLock  # slow to import

    # A soft lock is a mere file, which would outlive a process that was killed.
    lock = FileLock(file, timeout=-1 if wait else 0, fallback_to_soft=False)
    try:
        lock.acquire()
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
    try:
        yield lock.is_locked
    finally:
        with suppress(OSError):  # Windows refuses, but there `release` removes it
            file.unlink()
        lock.release()


@contextmanager
def sole_writer(output: Path, is_folder: bool) -> Iterator[None]:
    """Keep other commands from writing an output, and remove the drafts that killed ones left."""
    folder, stem = (output, ".*") if is_folder else (output.parent, draft_stem(output))
    with ExitStack() as stack:
        try:
            for missing in [one for one in (folder, *folder.parents) if not one.exists()][::-1]:
                stack.callback(_remove_if_empty, missing)
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(locked(folder / (FOLDER_LOCK if is_folder else f"{stem}.lock")))
            for draft in folder.glob(f"{stem}.{_ANY_ID}{DRAFT_SUFFIX}"):
                # Another command may be writing one file of its own into this folder.
                if not (is_folder and draft.with_suffix("").with_suffix(".lock").exists()):
                    draft.unlink(missing_ok=True)
        except TimeoutError:
            raise PhonefrontError(
                f"{output}: another command is writing it; wait for that one to end, or choose "
                "another output with -o"
            ) from None
        except OSError as error:
            raise PhonefrontError(f"{output}: cannot write: {error.strerror}") from None
        yield


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


@contextmanager
def temporary_folder(parent: Path | None = None) -> Iterator[Path]:
    """Give the block a private folder under `parent`, by default the system's temporary folder.

    Unlike a folder from `tempfile`, it has a lock, so that `remove_abandoned` can remove it later
    if this process is killed.
    """
    folder = Path(parent or tempfile.gettempdir(), _TEMPORARY + uuid.uuid4().hex)
    with ExitStack() as stack:
        try:
            folder.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(locked(folder.with_suffix(".lock"), wait=True))
            stack.callback(shutil.rmtree, folder, ignore_errors=True)
            folder.mkdir(mode=0o700)
        except OSError as error:
            raise PhonefrontError(f"{folder.parent}: cannot write: {error.strerror}") from None
        yield folder


def remove_abandoned(parent: Path | None = None) -> None:
    """Remove the temporary folders that killed processes left in `parent`."""
    for lock in Path(parent or tempfile.gettempdir()).glob(f"{_TEMPORARY}*.lock"):
        # Taking the lock fails if the folder is in use, or is another user's.
        with suppress(OSError), locked(lock) as is_abandoned:
            if is_abandoned:
                shutil.rmtree(lock.with_suffix(""), ignore_errors=True)
