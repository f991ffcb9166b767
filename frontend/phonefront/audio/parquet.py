"""Reads Hugging Face's Parquet files, whose rows hold their own audio.

A bad file raises `ValueError`, with the cause.
"""

import io
import itertools
import shutil
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, BinaryIO

from phonefront.host.command_state import reset_between_commands

_Group = tuple[Path, int, int]  # a file, the time of its last change, and a group's number in it

_GROUPS_IN_MEMORY = 2
_SPARE_BYTES = 4 << 30  # that unpacking leaves free on the disk
_latest: dict[_Group, Any] = {}
_read_before: set[_Group] = set()
_lock = threading.Lock()


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError:
        raise ValueError("is Parquet, which needs an extra; run `pip install pyarrow`") from None
    try:
        with path.open("rb") as file:
            yield parquet.ParquetFile(file)
    except (pyarrow.ArrowException, OSError) as error:
        raise ValueError(f"is damaged or truncated Parquet ({error})") from None


def _audio_column(table: Any) -> tuple[str, str] | None:
    """Return the name of the column of recordings and the path of its bytes, or else None."""
    leaves = [table.schema.column(index) for index in range(len(table.schema))]
    found = [
        (leaf.path.removesuffix(".bytes"), leaf.path)
        for leaf in leaves
        if leaf.physical_type == "BYTE_ARRAY" and leaf.logical_type.type == "NONE"
    ]
    found = [pair for pair in found if pair[0].lower() in ("audio", "wav")] or found
    if len(found) > 1:
        raise ValueError(f"has bytes in {found[0][0]} and {found[1][0]}; call the recordings audio")
    if not found and any(".array." in leaf.path for leaf in leaves):
        raise ValueError(
            "holds decoded samples; in datasets, cast that column to Audio(), and save it again"
        )
    return found[0] if found else None


def parquet_rows(path: Path) -> Iterator[tuple[dict[str, Any], bool]]:
    """Yield each row without its audio, and whether the row holds a recording.

    If the file has a column of recordings, each row's `audio` is its recording's name, or None.
    """
    with _opened(path) as table:
        column, leaf = _audio_column(table) or ("", "")
        leaves = [table.schema.column(index).path for index in range(len(table.schema))]
        wanted = [name for name in table.schema_arrow.names if name != column]
        if f"{column}.path" in leaves:
            wanted.append(f"{column}.path")
        for group in range(table.num_row_groups):
            rows = table.read_row_group(group, wanted, use_threads=False).to_pylist()
            size = table.metadata.row_group(group).num_rows
            held = [bool(column)] * size
            known = column and table.metadata.row_group(group).column(leaves.index(leaf)).statistics
            if column and not (known and known.has_null_count and known.null_count == 0):
                held = _recordings(table, group).is_valid().to_pylist()
            for row, holds in zip(rows or [{} for _ in held], held, strict=True):
                name = (row.pop(column, None) or {}).get("path")
                yield row | ({"audio": name} if column else {}), holds


def _recordings(table: Any, group: int) -> Any:
    found = _audio_column(table)
    if not found:
        raise ValueError("has no column of audio")
    return table.read_row_group(group, [found[1]], use_threads=False).flatten().column(0)


def audio_in_row(path: Path, row: int) -> BinaryIO:
    """Return the audio file that a row holds. Rows count from 1."""
    stamp = path.stat().st_mtime_ns
    for group, size in enumerate(_group_sizes(path, stamp)):
        if row <= size:
            return io.BytesIO(_recording(path, stamp, group, row - 1))
        row -= size
    raise ValueError("has fewer rows than when it was listed")


@lru_cache(1024)
def _group_sizes(path: Path, _stamp: int) -> list[int]:
    with _opened(path) as table:
        return [table.metadata.row_group(n).num_rows for n in range(table.num_row_groups)]


def _recording(path: Path, stamp: int, group: int, index: int) -> bytes:
    """Return the bytes in one row of a group, which Parquet can only read whole.

    If the rows are not sorted by speaker, each group is wanted again and again. So a group that
    has to be read a second time is unpacked into a temporary file, where each row can be found.
    """
    key = path, stamp, group
    with _lock:
        if key not in _unpacked.ends and key not in _latest:
            with _opened(path) as table:
                recordings = _recordings(table, group)
            if key in _read_before and _unpacked.has_room_for(recordings.nbytes):
                _unpacked.add(key, (one.as_py() or b"" for one in recordings))
            else:
                _latest[key] = recordings
                for oldest in list(_latest)[:-_GROUPS_IN_MEMORY]:
                    del _latest[oldest]
            _read_before.add(key)
        if key in _unpacked.ends:
            return _unpacked.read(key, index)
        return _latest[key][index].as_py() or b""


class _Unpacked:
    """Groups of rows in one temporary file, with the places at which each group's rows end."""

    def __init__(self) -> None:
        self.ends: dict[_Group, list[int]] = {}

    @cached_property
    def _file(self) -> BinaryIO:
        return tempfile.TemporaryFile()

    def has_room_for(self, size: int) -> bool:
        return shutil.disk_usage(tempfile.gettempdir()).free > size + _SPARE_BYTES

    def add(self, key: _Group, rows: Iterable[bytes]) -> None:
        start = self._file.seek(0, io.SEEK_END)
        self.ends[key] = list(itertools.accumulate(map(self._file.write, rows), initial=start))

    def read(self, key: _Group, index: int) -> bytes:
        start, end = self.ends[key][index : index + 2]
        self._file.seek(start)
        return self._file.read(end - start)

    def clear(self) -> None:
        self.ends.clear()
        if file := vars(self).pop("_file", None):
            file.close()


_unpacked = _Unpacked()


@reset_between_commands
def _forget() -> None:
    with _lock:
        for held in (_latest, _read_before, _unpacked):
            held.clear()
