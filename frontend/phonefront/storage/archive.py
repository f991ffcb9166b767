"""The container of model files and cache entries: a ZIP of one JSON document and `.npy` arrays.

In the document, `{"$array": N}` stands for the member `N.npy`, and `{"$hmms": {...}}` for an HMM
set. Any other key that begins with `$` is written with a second `$` before it. Nothing is pickled,
and ZIP's checksums catch damage.
"""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from phonefront.contracts.labels import HmmSet
from phonefront.host.files import atomic

MAX_BYTES = 8 << 30
# An archive of more bytes holds a neural network's weights, which compress little and slowly.
_MOST_COMPRESSED = 50 << 20
_DOCUMENT = "contents.json"


class Damaged(Exception):
    """The file is not a complete, valid archive."""


def flatten(tree: Any) -> tuple[Any, list[np.ndarray]]:
    """Split nested dicts and lists into a JSON document and the arrays that it refers to.

    Raises `TypeError` for any value that could be stored only with pickle.
    """
    arrays: list[np.ndarray] = []
    return _encoded(tree, arrays), arrays


def _encoded(value: Any, arrays: list[np.ndarray]) -> Any:
    """Encode a value as JSON, and move its arrays to a list.

    This is not nested in `flatten`, because a recursive closure is a reference cycle, and would
    keep the arrays in memory until the next garbage collection.
    """
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
        arrays.append(np.asarray(value, order="C"))
        return {"$array": len(arrays) - 1}
    if isinstance(value, HmmSet):
        return {"$hmms": _encoded(value.__getstate__(), arrays)}
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {
            f"${key}" if key.startswith("$") else key: _encoded(member, arrays)
            for key, member in value.items()
        }
    if isinstance(value, list | tuple):
        return [_encoded(member, arrays) for member in value]
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or isinstance(value, str | int | float):
        return value
    raise TypeError(
        f"{type(value).__name__} is not a numeric array, a JSON value, or a dict with text keys"
    )


def unflatten(document: Any, array: Callable[[int], np.ndarray]) -> Any:
    """Undo `flatten`, given a function that returns each array by its number."""
    if isinstance(document, list):
        return [unflatten(member, array) for member in document]
    if not isinstance(document, dict):
        return document
    if "$array" in document:
        return array(document["$array"])
    if "$hmms" in document:
        members = unflatten(document["$hmms"], array)
        return HmmSet(**{**members, "phones": tuple(members["phones"])})
    return {key.removeprefix("$"): unflatten(member, array) for key, member in document.items()}


def save(path: Path, tree: Any, compress: bool = False) -> None:
    document, arrays = flatten(tree)
    small = sum(array.nbytes for array in arrays) < _MOST_COMPRESSED
    method = zipfile.ZIP_DEFLATED if compress and small else zipfile.ZIP_STORED
    with atomic(path) as partial, zipfile.ZipFile(partial, "w") as archive:
        # A bare ZipInfo has a fixed date, so equal contents give equal files.
        archive.writestr(zipfile.ZipInfo(_DOCUMENT), json.dumps(document), method, 1)
        for number, array in enumerate(arrays):
            # Most bits of a float64 are noise, which is slow to compress and does not shrink.
            own = zipfile.ZIP_STORED if array.dtype == np.float64 else method
            write_array(archive, str(number), array, own)


def write_array(
    archive: zipfile.ZipFile, name: str, array: np.ndarray, method: int = zipfile.ZIP_STORED
) -> None:
    info = zipfile.ZipInfo(f"{name}.npy")
    info.compress_type = method
    with archive.open(info, "w", force_zip64=True) as member:
        np.lib.format.write_array(member, array, version=(1, 0), allow_pickle=False)


def load(path: Path, part: Callable[[Any], Any] = lambda document: document) -> Any:
    """Return what `save` stored, or raise `Damaged`.

    `part` selects a piece of the JSON document, and only that piece's arrays are read.
    """
    with _damage_as_one_error(), zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise Damaged(f"it unpacks to over {MAX_BYTES >> 30} GB")
        document = part(json.loads(archive.read(_DOCUMENT)))
        return unflatten(document, lambda number: _array(archive.read(f"{number}.npy")))


def _array(member: bytes) -> np.ndarray:
    """Parse a `.npy` file.

    Memory is allocated for the data that the file holds. `np.load` would allocate the size that its
    header claims.
    """
    start = 10 + int.from_bytes(member[8:10], "little")
    shape, dtype = _header(member[:start])
    return np.frombuffer(member, dtype, math.prod(shape), start).reshape(shape).copy()


@lru_cache(4096)  # parsing a header takes as long as reading an utterance's features
def _header(raw: bytes) -> tuple[tuple[int, ...], np.dtype]:
    np.lib.format.read_magic(file := io.BytesIO(raw))
    shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    return shape, dtype


@contextmanager
def _damage_as_one_error() -> Iterator[None]:
    try:
        yield
    except (
        OSError,
        EOFError,
        LookupError,
        OverflowError,
        RuntimeError,
        TypeError,
        ValueError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise Damaged(getattr(error, "strerror", None) or str(error)) from None
