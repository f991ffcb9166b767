"""The digests that name cache entries.

An entry's key is a digest of everything that its content depends on. So an entry is never out of
date: a change gives a different key, and the work is done again. Keys build on each other:

- The key of a shard of audio covers its files' content, and how it is cut and perturbed.
- The key of a step covers its options, its code, the files that it reads and what it has learnt
  (`step_keys`). Built-in code is identified by its source files and the numerical libraries'
  versions, and a user's code by the objects in memory (`fingerprint`).
- The key of a step's output combines the key of its input with that of the step. The key of what a
  step learns combines those of its training data, its labels and the unfitted step.

So changing the classifier reuses the features, and changing the decoder reuses the model.
"""

import hashlib
import json
import sys
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from phonefront.host.origins import is_built_in
from phonefront.storage.archive import flatten

_NUMERICAL_LIBRARIES = ("numpy", "scipy", "numba", "soxr", "scikit-learn", "hmmlearn")


def digest(*parts: Any) -> str:
    """Return a hash of 32 hexadecimal digits, for any values that an archive can hold."""
    document, arrays = flatten(parts)
    hashed = hashlib.sha256(json.dumps(document).encode())
    for array in arrays:
        hashed.update(f"{array.dtype.str}{array.shape}".encode())
        hashed.update(array.data)
    return hashed.hexdigest()[:32]


def file_key(path: Path) -> str:
    """Return a hash of a file's content, which is read again only if its size or times change."""
    status = path.stat()
    return _content_key(path.absolute(), status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@cache
def _content_key(path: Path, *_state: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def library_versions() -> dict[str, str]:
    versions = dict.fromkeys(_NUMERICAL_LIBRARIES, "none")
    for library in versions:
        with suppress(PackageNotFoundError):  # hmmlearn may be absent
            versions[library] = version(library)
    return versions


def _is_source(file: Path) -> bool:
    """Return whether a package's file counts as its code. Bytecode, recipes and models do not."""
    return (
        file.is_file() and "__pycache__" not in file.parts and file.suffix not in (".yaml", ".pfm")
    )


def package_key(name: str) -> str | None:
    """Return a digest of an imported package's files. Phonefront's own are read only once."""
    return _first_key(name) if is_built_in(name) else _key_of_files(name)


def _key_of_files(name: str) -> str | None:
    module = sys.modules.get(name)
    if folders := getattr(module, "__path__", None):
        files = sorted(
            file for folder in folders for file in Path(folder).rglob("*") if _is_source(file)
        )
        return digest([file_key(file) for file in files])
    file = getattr(module, "__file__", None)
    return file_key(Path(file)) if file else None


_first_key = cache(_key_of_files)


@cache
def built_in_key(*packages: str) -> str:
    """Return a digest of these built-in packages, and of the numerical libraries' versions."""
    return digest([package_key(name) for name in packages], library_versions())
