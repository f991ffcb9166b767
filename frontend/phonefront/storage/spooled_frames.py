"""A long recording's frames, kept on disk so that memory does not grow with its length."""

import itertools
import uuid
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import cast

import numpy as np

from phonefront.errors import PhonefrontError

_MOST_IN_MEMORY = 8 << 20  # bytes


@dataclass(frozen=True)
class SpooledFrames:
    """Frames in a file, which stand in for an array where only its shape and slices are used."""

    path: Path
    shape: tuple[int, int]

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: slice) -> np.ndarray:
        (first, last, _), dim = rows.indices(len(self)), self.shape[1]
        values = np.fromfile(self.path, "f4", max(last - first, 0) * dim, offset=4 * first * dim)
        return values.reshape(-1, dim)


def spooled(pieces: Iterable[np.ndarray], folder: Path) -> np.ndarray:
    """Join pieces of frames into one array, or into `SpooledFrames` in `folder` if it is large."""
    held, pieces = list[np.ndarray](), iter(pieces)
    while sum(piece.nbytes for piece in held) <= _MOST_IN_MEMORY:
        if (piece := next(pieces, None)) is None:
            return held[0] if len(held) == 1 else np.concatenate(held)
        held.append(piece)
    path, count = folder / f"{uuid.uuid4().hex}.job", 0
    try:
        with path.open("wb") as file:
            for piece in itertools.chain(held, pieces):
                file.write(np.ascontiguousarray(piece, np.float32).data)
                count += len(piece)
    except OSError as error:
        raise PhonefrontError(f"{path}: cannot write: {error.strerror}") from None
    return cast(np.ndarray, SpooledFrames(path, (count, held[0].shape[1])))


def blocks(values: np.ndarray | SpooledFrames) -> Iterator[np.ndarray]:
    size = _MOST_IN_MEMORY // (4 * values.shape[1]) + 1
    return (values[start : start + size] for start in range(0, len(values), size))


def discard(values: np.ndarray | SpooledFrames) -> None:
    if isinstance(values, SpooledFrames):
        values.path.unlink()
