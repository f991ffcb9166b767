"""Reads Hugging Face's Parquet files, whose rows hold their own audio.

A bad file raises `ValueError`, with the cause.
"""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO

from phonefront.host.command_state import reset_between_commands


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
            return io.BytesIO(_group(path, stamp, group)[row - 1].as_py() or b"")
        row -= size
    raise ValueError("has fewer rows than when it was listed")


@lru_cache(1024)
def _group_sizes(path: Path, _stamp: int) -> list[int]:
    with _opened(path) as table:
        return [table.metadata.row_group(n).num_rows for n in range(table.num_row_groups)]


@lru_cache(2)  # a group of rows can only be read whole
def _group(path: Path, _stamp: int, group: int) -> Any:
    with _opened(path) as table:
        return _recordings(table, group)


reset_between_commands(_group.cache_clear)
