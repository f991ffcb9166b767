"""Writing features for other tools."""

import struct
import zipfile
from collections.abc import Callable, Iterable
from pathlib import Path

import kaldi_native_io

from phonefront.contracts.frames import Frames
from phonefront.errors import PhonefrontError
from phonefront.files import atomic, file_name, write_file
from phonefront.storage.archive import write_array

Items = Iterable[tuple[str, Frames]]

_HTK_USER_KIND = 9
_HTK_MAX_COLUMNS = 8191


def writer_for(path: Path, utterances: int) -> Callable[[Path, Items], None]:
    if path.suffix == ".htk" and utterances == 1:
        return _write_htk_file
    writers = {".npz": _write_npz, ".ark": _write_ark, ".htk": _write_htk, "": _write_htk}
    if path.suffix not in writers:
        raise PhonefrontError(f"{path}: the output is a .npz, a .ark, or a folder for HTK files")
    return writers[path.suffix]


def _write_npz(path: Path, items: Items) -> None:
    with atomic(path) as partial, zipfile.ZipFile(partial, "w") as archive:
        for key, frames in items:
            write_array(archive, key, frames.values)


def _write_ark(path: Path, items: Items) -> None:
    index, offset = [], 0
    with atomic(path) as partial:
        partial.touch()  # fails in Python, with a cause, if the folder is not writable
        with kaldi_native_io.FloatMatrixWriter(f"ark:{partial.absolute()}") as writer:
            for key, frames in items:
                writer.write(key, frames.values)
                offset += len(key.encode()) + 1
                index.append(f"{key} {path.absolute()}:{offset}\n")
                offset += len(b"\0BFM \4rows\4cols") + frames.values.nbytes
        if partial.stat().st_size != offset:
            raise OSError("the archive came out short; is the disk full?")
        path.with_suffix(".scp").unlink(missing_ok=True)  # it must never index another archive
    write_file(path.with_suffix(".scp"), "".join(sorted(index)))


def _write_htk(folder: Path, items: Items) -> None:
    for key, frames in items:
        _write_htk_file(folder / f"{file_name(key)}.htk", [(key, frames)])


def _write_htk_file(path: Path, items: Items) -> None:
    for _, frames in items:
        if frames.layout.dim > _HTK_MAX_COLUMNS:
            raise PhonefrontError(f"{path}: an HTK file holds at most {_HTK_MAX_COLUMNS} columns")
        period = round(1e7 / frames.layout.rate)
        header = struct.pack(">iihh", len(frames), period, 4 * frames.layout.dim, _HTK_USER_KIND)
        with atomic(path) as partial:
            partial.write_bytes(header + frames.values.astype(">f4").tobytes())
