"""Digests of values, files and packages, which name cache entries."""

import hashlib
import json
import sys
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from phonefront.origins import is_built_in
from phonefront.storage.archive import flatten

_NUMERICAL_LIBRARIES = ("numpy", "scipy", "numba", "soxr", "scikit-learn", "hmmlearn")


def digest(*parts: Any) -> str:
    document, arrays = flatten(parts)
    hashed = hashlib.sha256(json.dumps(document).encode())
    for array in arrays:
        hashed.update(f"{array.dtype.str}{array.shape}".encode())
        hashed.update(array.data)
    return hashed.hexdigest()[:32]


def file_key(path: Path) -> str:
    status = path.stat()
    return _content_key(path.absolute(), status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@cache
def _content_key(path: Path, *_state: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def library_versions() -> dict[str, str]:
    return {library: version(library) for library in _NUMERICAL_LIBRARIES}


def _is_source(file: Path) -> bool:
    """Code, or data that code may read; not what Python and numba compile from it."""
    return (
        file.is_file() and "__pycache__" not in file.parts and file.suffix not in (".yaml", ".pfm")
    )


def package_key(name: str) -> str | None:
    """Of an imported package's files, or a lone module's. Phonefront's own are read once."""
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
    """Of Phonefront's own packages and the libraries under them."""
    return digest([package_key(name) for name in packages], library_versions())
