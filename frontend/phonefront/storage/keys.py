"""Digests of content, options and code, which name cache entries."""

import hashlib
import inspect
import json
import sys
import uuid
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from phonefront.contracts.steps import Step
from phonefront.pipeline.chain import Chain, Concat, Node
from phonefront.registry import FILE_MODULE_PREFIX
from phonefront.storage.archive import flatten

_CODE_KEY = "__phonefront_code__"
_NUMERICAL_LIBRARIES = ("numpy", "scipy", "numba", "soxr", "scikit-learn", "hmmlearn")


def digest(*parts: Any) -> str:
    document, arrays = flatten(parts)
    hashed = hashlib.sha256(json.dumps(document).encode())
    for array in arrays:
        hashed.update(f"{array.dtype.str}{array.shape}".encode())
        hashed.update(array.data)
    return hashed.hexdigest()[:32]


def node_key(node: Node | Chain) -> str:
    """All that a bound node's output depends on, other than its input."""
    if isinstance(node, Chain):
        return digest([node_key(member) for member in node.nodes])
    if isinstance(node, Concat):
        return digest("concat", [node_key(branch) for branch in node.branches])
    learned = node.learned if node.fitted and node.learns_from() != "nothing" else None
    options = node.model_dump(mode="json")
    files = [_file_key(path) for path in node.files_read()]
    return digest(node.name, options, files, code_key(type(node)), learned)


def _file_key(path: Path) -> str:
    status = path.stat()
    return _content_key(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@cache
def _content_key(path: Path, *_state: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def code_key(kind: type[Step]) -> str:
    """Covers the packages that define the step and its bases, of which the core is one.

    It is kept on the class, to go with one from a script to workers, which cannot see its source.
    """
    if _CODE_KEY not in vars(kind):
        bases = (base for base in kind.__mro__ if issubclass(base, Step))
        packages = sorted({base.__module__.partition(".")[0] for base in bases})
        # Without a source, as in a notebook, trust this very class and no other.
        keys = [package_key(name) or uuid.uuid4().hex for name in packages]
        setattr(kind, _CODE_KEY, digest(kind.__qualname__, keys, library_versions()))
    return vars(kind)[_CODE_KEY]


@cache
def library_versions() -> dict[str, str]:
    return {library: version(library) for library in _NUMERICAL_LIBRARIES}


def _is_source(file: Path) -> bool:
    """Code, or data that code may read; not what Python and numba compile from it."""
    return (
        file.is_file() and "__pycache__" not in file.parts and file.suffix not in (".yaml", ".pfm")
    )


@cache
def package_key(name: str) -> str | None:
    module = sys.modules.get(name)
    if name.startswith(FILE_MODULE_PREFIX):
        return name  # a digest of the file as it was run
    if folders := getattr(module, "__path__", None):
        files = sorted(
            file for folder in folders for file in Path(folder).rglob("*") if _is_source(file)
        )
        return digest([_file_key(file) for file in files])
    try:
        return digest(inspect.getsource(module))  # type: ignore[arg-type]
    except (OSError, TypeError):
        return None
