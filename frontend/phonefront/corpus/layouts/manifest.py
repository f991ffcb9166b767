"""One table of utterances, as a spreadsheet saves it."""

import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

from phonefront.contracts.corpus import CorpusReader, Utterance
from phonefront.corpus.labels import seconds
from phonefront.corpus.layouts.common import as_id, find_audio
from phonefront.errors import PhonefrontError, problem, warn
from phonefront.files import read_text

SUFFIXES = (".csv", ".tsv")

_HEADINGS = {
    "audio": ("audio", "path", "file", "filename", "wav", "audiofilepath", "audiopath"),
    "id": ("id", "utterance", "utteranceid", "uttid"),
    "speaker": ("speaker", "speakerid", "spk", "spkid", "clientid"),
    "text": ("text", "transcript", "transcription", "sentence", "words", "wrd"),
    "phones": ("phones", "phn", "phonemes"),
    "start": ("start",),
    "end": ("end", "stop"),
}
_COLUMN_OF = {heading: column for column, headings in _HEADINGS.items() for heading in headings}
_TITLE_LINES = 20


class Manifest(CorpusReader):
    """A CSV or TSV file, or a folder's `manifest.csv`, with a header that names its columns."""

    name = "manifest"

    def _file(self, path: Path) -> Path | None:
        candidates = (
            [path / f"manifest{suffix}" for suffix in SUFFIXES] if path.is_dir() else [path]
        )
        return next((f for f in candidates if f.suffix.lower() in SUFFIXES and f.is_file()), None)

    def recognises(self, path: Path) -> bool:
        return self._file(path) is not None

    def read(self, path: Path) -> Iterator[Utterance]:
        file = self._file(path) or path
        text = read_text(file)
        delimiter, header_line, columns = _header(file, text)
        if "speaker" not in columns:
            warn(f"{file} has no speaker column, so each file's folder counts as a speaker")
        for line, cells in _rows(file, text, delimiter):
            if line <= header_line or not any(cells) or _columns(cells) == columns:
                continue
            where = f"{file}:{line}"
            if any(cells[len(columns) :]) or len(cells) <= max(
                i for i, c in enumerate(columns) if c
            ):
                problem(
                    f"{where}: has {len(cells)} cells under a header of {len(columns)}; "
                    "is a quote missing?"
                )
                continue
            row = dict(zip(columns, cells, strict=False))
            try:
                yield _utterance(file, where, row)
            except ValueError as error:
                problem(f"{where}: {error}")


def _columns(cells: list[str]) -> list[str]:
    return [_COLUMN_OF.get(re.sub(r"[\W_]", "", cell.lower()), "") for cell in cells]


def _header(file: Path, text: str) -> tuple[str, int, list[str]]:
    for number, line in enumerate(text.split("\n", _TITLE_LINES)[:_TITLE_LINES], start=1):
        for delimiter in "\t,;|":
            columns = _columns(line.split(delimiter))
            if "audio" in columns and (len(columns) > 1 or not re.search(r"[\t,;|]", line)):
                if twice := {c for c in columns if c and columns.count(c) > 1}:
                    raise PhonefrontError(f"{file}:{number}: two columns give the {min(twice)}")
                return delimiter, number, columns
    raise PhonefrontError(f"{file}: found no header with a column called audio, path, file or wav")


def _rows(file: Path, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's first line and cells. A quote that is never closed must not swallow the rest."""
    lines = text.split("\n")
    if delimiter == "\t":  # many tools write TSV with bare quotes, so a row is a line
        for number, line in enumerate(lines, start=1):
            cells = (cell.strip() for cell in line.split("\t"))
            yield (
                number,
                [
                    c[1:-1].replace('""', '"').strip() if re.fullmatch(r'"([^"]|"")*"', c) else c
                    for c in cells
                ],
            )
        return
    trimmed = io.StringIO("\n".join(line.rstrip() for line in lines))
    reader, start = csv.reader(trimmed, delimiter=delimiter, skipinitialspace=True, strict=True), 1
    try:
        for cells_ in reader:
            yield start, [cell.strip() for cell in cells_]
            start = reader.line_num + 1
    except csv.Error as error:
        problem(f"{file}:{start}: {error}; is a quote left open?")


def _utterance(file: Path, where: str, row: dict[str, str]) -> Utterance:
    for needed in ("audio", "speaker"):
        if row.get(needed) == "":
            raise ValueError(f"the {needed} cell is empty")
    start, end = (
        seconds(row[key].replace(",", ".")) if row.get(key) else None for key in ("start", "end")
    )
    if end is not None and end <= (start or 0):
        raise ValueError(f"it ends at {end:g} s, before it starts")
    given = PureWindowsPath(row["audio"])  # which takes either kind of slash
    speaker = as_id(row.get("speaker") or given.parent.name or given.stem)
    stem = as_id(given.stem) + (f"-{round(1000 * start):08d}" if start is not None else "")
    return Utterance(
        id=as_id(
            row.get("id")
            or (
                stem
                if stem.startswith((f"{speaker}-", f"{speaker}_")) or stem == speaker
                else f"{speaker}-{stem}"
            )
        ),
        speaker=speaker,
        audio=find_audio(file.parent, row["audio"]),
        start=start or 0.0,
        end=end,
        text=row.get("text") or None,
        phones=tuple(row["phones"].split()) if row.get("phones") else None,
        where=where,
    )
