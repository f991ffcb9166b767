"""What this machine offers: places to write, and memory."""

import atexit
import math
import os
import shutil
import stat
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path


def can_write_in(folder: Path) -> bool:
    """Return whether the folder can be written to, or could be created."""
    with suppress(OSError):
        nearest = next(path for path in (folder, *folder.parents) if path.exists())
        return nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)
    return False


@cache
def private_folder() -> Path:
    """Return a temporary folder that no other user can write to, since code is loaded from it.

    All of a user's processes get the same folder. If another user has taken its name, or the system
    has no user ids, each process gets a new folder, which is removed when it exits.
    """
    if hasattr(os, "getuid"):
        folder = Path(tempfile.gettempdir(), f"phonefront-{os.getuid()}")
        with suppress(OSError):
            folder.mkdir(mode=0o700, exist_ok=True)
            status = folder.lstat()
            if status.st_uid == os.getuid() and status.st_mode == stat.S_IFDIR | 0o700:
                return folder
    folder = Path(tempfile.mkdtemp(prefix="phonefront-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def memory_limit() -> float:
    """Return the most bytes that this process could get, given RAM, control groups and ulimit.

    psutil would report the whole machine's memory, even inside a container or a batch job.
    """
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(ImportError):
        import resource  # Windows lacks this module

        limits += [
            resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)
        ]
    for file in _control_group_limits():
        with suppress(OSError, ValueError):  # the file is absent, or says "max"
            limits.append(int(file.read_text()))
    return min(limit for limit in limits if limit > 0)


def _control_group_limits() -> list[Path]:
    """Return the files that may hold a limit on memory, for this control group and its parents.

    Docker limits the top group, and Slurm one further down.
    """
    root, own = Path("/sys/fs/cgroup"), Path()
    with suppress(OSError):
        own = Path(Path("/proc/self/cgroup").read_text().rpartition("0::/")[2].strip())
    files = [root / group / "memory.max" for group in (own, *own.parents)]
    return [*files, root / "memory/memory.limit_in_bytes"]


def require_memory(size: float, remedy: str) -> None:
    """Raise `ValueError`, whose message ends with `remedy`, if `size` bytes exceed the limit."""
    if size > (limit := memory_limit()):
        raise ValueError(
            f"would need about {size / 1e9:,.1f} GB of memory, and there are {limit / 1e9:,.1f}; "
            + remedy
        )
