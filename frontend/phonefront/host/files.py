"""Reading text files as people save them, and writing files atomically: whole or not at all."""

import codecs
import gzip
import os
import re
import stat
import time
import unicodedata
import uuid
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from phonefront.errors import PhonefrontError, problem

MAX_TEXT_BYTES = 1 << 30
RUN_MARKER = ".phonefront-run"  # a file in a run's folder, which lists what the run wrote
DRAFT_SUFFIX = ".partial"

_PAUSES = (0.01, 0.05, 0.2, 0.5, 1.0)  # seconds between attempts to rename a file
_UNSAFE_IN_A_NAME = re.compile(
    r'[%/\\:*?"<>|\0-\x1f]|^\.|^(?=(con|prn|aux|nul|com\d|lpt\d)(\.|$)).', re.IGNORECASE
)

PathLike = str | os.PathLike[str]

# No codec of Python's chooses among these by the mark. UTF-32 comes first because its little-endian
# mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DOCUMENTS = {
    b"%PDF-": "a PDF",
    b"PK\x03\x04": "a ZIP archive, as a Word document or a workbook is,",
    b"\xd0\xcf\x11\xe0": "a Word document or a workbook",
}
_NAME_THE_ENCODING = (
    ", or for a corpus's file name its encoding: for example, --set corpus.encoding=cp1252 reads "
    "Western European text from Windows"
)

_inputs: ContextVar[dict[tuple[int, int], str] | None] = ContextVar("inputs", default=None)


@contextmanager
def protect_inputs(*paths: PathLike) -> Iterator[None]:
    """Within the block, refuse to overwrite any file that Phonefront has read in the block.

    Every command runs in such a block. A plugin's function that reads and then writes should, too.

    Args:
        *paths: Further files to protect, such as those that are read without Phonefront's help.
    """
    outer = _inputs.get()
    token = _inputs.set({} if outer is None else outer)
    try:
        note_input(*paths)
        yield
    finally:
        _inputs.reset(token)


def note_input(*paths: PathLike | int) -> None:
    """Record these files as the command's inputs. The descriptor 0 stands for standard input."""
    if (inputs := _inputs.get()) is not None:
        for path in paths:
            if identity := _identity(path):
                inputs.setdefault(identity, "standard input" if path == 0 else str(path))


def was_read(path: Path) -> bool:
    return _identity(path) in (_inputs.get() or ())


def require_not_inputs(*outputs: Path) -> None:
    """Refuse to write over an input. Files are compared by identity, so links do not hide one."""
    inputs = _inputs.get()
    for path in outputs:
        if inputs and (identity := _identity(path)) and identity in inputs:
            alias = "" if inputs[identity] == str(path) else f", as {inputs[identity]}"
            raise PhonefrontError(
                f"{path}: is an input of this command{alias}, and would be lost; "
                "choose another output with -o"
            )


def _identity(path: PathLike | int) -> tuple[int, int] | None:
    """Return a regular file's device and inode numbers, or None for anything else."""
    with suppress(OSError, ValueError):
        # Resolved, since `new/../a.wav` leads to a.wav once its folders have been made.
        status = os.stat(path if isinstance(path, int) else os.path.realpath(path))  # noqa: PTH116
        return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None
    return None


def read_text(path: Path, most_bytes: int = MAX_TEXT_BYTES) -> str:
    """Return a file's text in Unicode normal form C, with LF line ends and no byte-order mark."""
    note_input(path)
    try:
        raw, size = bytearray(), path.stat().st_size
        with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
            while max(size, len(raw)) <= most_bytes and (block := file.read(1 << 20)):
                raw += block
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise PhonefrontError(f"{path}: {cause}{case_hint(path)}") from None
    if max(size, len(raw)) > most_bytes:
        raise PhonefrontError(
            f"{path}: is too large; such a text file may hold {most_bytes >> 20} MB"
        )
    text = decode_text(raw, path)
    # Files joined with `cat` have byte-order marks in the middle; DOS tools end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return unicodedata.normalize("NFC", re.sub(r"\r+\n|\r", "\n", text))


def read_start(path: Path, size: int) -> bytes:
    """Return a file's first bytes, unpacked if it is gzipped. An unreadable file gives no bytes."""
    with (
        suppress(OSError, EOFError, zlib.error),
        gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file,
    ):
        return file.read(size)
    return b""


def case_hint(path: Path) -> str:
    """Return a hint for an error message, if a missing path exists in another letter case.

    Such a path works on Windows and macOS, and fails on Linux.

    Args:
        path: The file or folder that was not found.

    Returns:
        Text to append to the message, which is empty if no such path exists.
    """
    found = Path(path.anchor)
    with suppress(OSError, StopIteration, ValueError):
        for part in path.parts[bool(path.anchor) :]:
            if not (found / part).exists():
                part = next(
                    one.name for one in found.iterdir() if _folded(one.name) == _folded(part)
                )
            found /= part
        if found != path:
            return f"; did you mean {found}, which differs only in case?"
    return ""


def _folded(name: str) -> str:
    """Return a name as the file systems of Windows and macOS compare it."""
    return unicodedata.normalize("NFC", name).casefold()


_legacy: ContextVar[str | None] = ContextVar("legacy", default=None)


@contextmanager
def legacy_encoding(name: str | None) -> Iterator[None]:
    """Within the block, use this encoding for text that has no byte-order mark and is not UTF-8."""
    token = _legacy.set(name)
    try:
        yield
    finally:
        _legacy.reset(token)


def decode_text(raw: bytes | bytearray, path: object) -> str:
    """Decode text by its byte-order mark, or else as UTF-8, or else in the `legacy_encoding`.

    Nothing is guessed, because a short text fits many code pages, and the wrong one would silently
    change its words. `path` says where the text is from, for the error message.
    """
    for mark, kind in _DOCUMENTS.items():
        if raw.startswith(mark):
            raise PhonefrontError(f"{path}: is {kind} and not text; save it as plain text or CSV")
    marked = [name for mark, name in _BYTE_ORDER_MARKS if raw.startswith(mark)]
    # UTF-8 is tried before the user's encoding, since a corpus may have files of both kinds.
    for encoding in marked[:1] or ["utf-8", *filter(None, [_legacy.get()])]:
        try:
            if "\0" not in (text := raw.decode(encoding)):
                return text
            fault = ": holds NUL bytes, so it is binary or UTF-16 without a byte-order mark"
            hint = ""
        except UnicodeDecodeError as error:
            line = raw.count(b"\n", 0, error.start) + 1
            fault = f":{line}: byte 0x{raw[error.start]:02x} is not {encoding.upper()}"
            hint = "" if marked else _NAME_THE_ENCODING
    raise PhonefrontError(f"{path}{fault}; save it as UTF-8{hint}")


def read_lines(path: Path) -> Iterator[tuple[str, str]]:
    """Read a text file, in UTF-8 or with a byte-order mark, and perhaps gzipped.

    Args:
        path: The file.

    Yields:
        For each line that is not blank, its `file:line` for messages, and its trimmed text.
    """
    name = str(path)
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        if trimmed := line.strip():
            yield f"{name}:{number}", trimmed


def read_table(path: Path) -> dict[str, tuple[str, str]]:
    """Read a Kaldi-style table, as a map from each line's first field to `(file:line, rest)`."""
    table: dict[str, tuple[str, str]] = {}
    for where, line in read_lines(path):
        key, *rest = line.split(maxsplit=1)
        if key in table:
            problem(f"{where}: '{key}' is already listed at {table[key][0]}")
        table.setdefault(key, (where, "".join(rest)))
    return table


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Give the block a temporary name to write to, which becomes `path` if the block succeeds."""
    require_not_inputs(path)
    if not path.name or path.is_dir():
        raise PhonefrontError(f"{path}: cannot write: it is a folder")
    if os.path.exists(path) and not path.is_file():  # noqa: PTH110
        raise PhonefrontError(f"{path}: cannot write: it is a device or a pipe; name a file")
    partial = path.with_name(f"{draft_stem(path)}.{uuid.uuid4().hex}{DRAFT_SUFFIX}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
            rename(partial, path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise PhonefrontError(f"{path}: cannot write: {error.strerror or error}") from None


def draft_stem(path: Path) -> str:
    """Return the prefix of the temporary names under which `atomic` writes this file.

    It is a checksum of the file's name, since the name itself may be too long to take a suffix.
    """
    return f".{zlib.crc32(os.fsencode(path.name)):08x}"


def rename(source: Path, target: Path) -> None:
    """Rename a file, replacing the target.

    Windows refuses while either file is open, as it is for a moment when a virus scanner reads it.
    So on Windows the renaming is tried several times.
    """
    for pause in _PAUSES if os.name == "nt" else ():
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


def write_file(path: Path, content: str | bytes | memoryview) -> None:
    """Write a file whole or not at all, and create any folders that it needs.

    Args:
        path: The file to write. It is an error if the running command has read this file.
        content: Bytes, or text to write as UTF-8.
    """
    with atomic(path) as partial:
        partial.write_bytes(
            content.encode(errors="backslashreplace") if isinstance(content, str) else content
        )


def require_unused(folder: Path) -> None:
    """Raise `PhonefrontError` unless the folder is empty or does not exist."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise PhonefrontError(f"{folder}: already exists; choose another folder with -o")


def files_under(folder: Path) -> Iterator[Path]:
    """Yield the files under a folder in a fixed order, skipping hidden files and runs' folders.

    Links are followed, and each folder is visited once.
    """
    visited = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        if (real := os.path.realpath(parent)) in visited:
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(
            name
            for name in folders
            if not name.startswith((".", "__MACOSX"))
            and not os.path.exists(Path(parent, name, RUN_MARKER))  # noqa: PTH110
        )
        yield from (Path(parent, name) for name in sorted(names) if not name.startswith("."))


def file_name(utterance: str) -> str:
    """Return an utterance's id as a file name, escaping what any operating system would refuse."""
    return _UNSAFE_IN_A_NAME.sub(lambda match: f"%{ord(match[0]):02X}", utterance)


class FileNames(dict[str, str]):
    """Maps utterance ids to file names that stay distinct where the file system ignores case.

    A name that differs from an earlier one only in case gets a number, as in `a%-2`.
    """

    def __init__(self, ids: Iterable[str] = ()) -> None:
        self._uses = Counter[str]()
        for key in sorted(set(ids)):
            self.__missing__(key)

    def __missing__(self, key: str) -> str:
        name = file_name(key)
        self._uses[_folded(name)] += 1
        number = self._uses[_folded(name)]
        self[key] = f"{name}%-{number}" if number > 1 else name  # `%` in an id is escaped
        return self[key]
