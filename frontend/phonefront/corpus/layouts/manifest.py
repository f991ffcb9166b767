"""One table of utterances: a spreadsheet's, or Hugging Face's, NeMo's or Common Voice's."""

import json
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import zip_longest
from pathlib import Path, PureWindowsPath

from phonefront.audio.reading import AudioError, length_of
from phonefront.contracts.corpus import Utterance
from phonefront.corpus.labels import seconds
from phonefront.corpus.layouts.common import BuiltInReader, as_id, find_audio, speaker_by_path
from phonefront.corpus.spreadsheet import rows
from phonefront.errors import PhonefrontError, problem
from phonefront.files import read_lines, read_text
from phonefront.unused import unused

SUFFIXES = (".csv", ".tsv", ".jsonl", ".json", ".txt")

# Without spaces, underscores and the unit of seconds. Of two in one table, the earlier is taken.
_HEADINGS = {
    "audio": "audio path file filename wav audiofilepath audiopath audiofile filepath wavfilename "
    "wavpath audiofilename",
    "id": "id utterance utteranceid uttid",
    "speaker": "speaker speakerid spk spkid clientid speakername",
    "text": "text transcript transcription sentence words wrd normalizedtext",
    "phones": "phones phn phonemes",
    "start": "start starttime begin begintime onset offset xmin tmin startms starttimems",
    "end": "end stop endtime stoptime xmax tmax endms endtimems",
    "duration": "duration dur length durationms",
    "split": "split set subset partition datasplit",
}
_KNOWN = {heading for headings in _HEADINGS.values() for heading in headings.split()}
_TITLE_LINES = 20
_ROUNDING = 0.1  # seconds by which a duration may fall short, and still mean the whole file
_SETS = ("data", "train", "dev", "valid", "validation", "test")  # folders that name no speaker

Row = tuple[str, dict[str, str]]  # where it is, and its cells by heading


class Manifest(BuiltInReader):
    """A table whose header names its columns, or JSON Lines with such keys.

    A folder stands for its `manifest` or `metadata` table, or for its own rows of its parent's.
    """

    name = "manifest"

    def _file(self, path: Path) -> Path | None:
        if not path.is_dir():
            return path if _is_table(path) else None
        named = (path / f"manifest{suffix}" for suffix in SUFFIXES[:4])
        if found := next(filter(_is_table, named), None):
            return found
        for folder, mark in {path: "", path.absolute().parent: path.absolute().name + "/"}.items():
            for file in (folder / f"metadata{suffix}" for suffix in SUFFIXES[:3]):
                if _is_table(file) and _transcribes(file, mark):
                    return file
        return None

    def recognises(self, path: Path) -> bool:
        return self._file(path) is not None

    def read(self, path: Path) -> Iterator[Utterance]:
        file = self._file(path) or path
        part = path.absolute() if path.is_dir() and file.parent != path else None
        chosen: dict[tuple[str, ...], dict[str, str]] = {}
        for where, row in _json_rows(file) if ".json" in file.suffix.lower() else _table_rows(file):
            try:
                if tuple(row) not in chosen:
                    chosen[tuple(row)] = _columns(row, file, self.settings.kept_columns)
                utterance = self._utterance(file, where, row, chosen[tuple(row)])
            except ValueError as error:
                problem(f"{where}: {error}")
                continue
            if part is None or utterance.audio.is_relative_to(part):
                yield utterance

    def _utterance(
        self, file: Path, where: str, cells: Mapping[str, str], columns: Mapping[str, str]
    ) -> Utterance:
        row = {column: cells[heading] for column, heading in columns.items()}
        for needed in ("audio", "speaker"):
            if row.get(needed) == "":
                raise ValueError(f"the {needed} cell is empty")
        start, end, duration = (
            _time(row[key], columns[key]) if row.get(key) else None
            for key in ("start", "end", "duration")
        )
        end = (start or 0) + duration if end is None and duration is not None else end
        if end is not None and end <= (start or 0):
            raise ValueError(f"it ends at {end:g} s, before it starts")
        audio = find_audio(file.parent, row["audio"])
        if end is None and ".json" in file.suffix.lower() and cells.get("duration"):
            end = _end_within(audio, _time(cells["duration"], "duration"))
        given = PureWindowsPath(row["audio"])  # which takes either kind of slash
        folders = [part for part in given.parts[:-1] if part.lower() not in _SETS]
        speaker, self.speakers_from = speaker_by_path([*folders, given.stem])
        owner = as_id(row.get("speaker") or given.parent.name or given.stem)
        if "speaker" in row:
            speaker, self.speakers_from = owner, f"the column '{columns['speaker']}'"
        stem = as_id(given.stem) + (f"-{round(1000 * start):08d}" if start is not None else "")
        has_owner = stem.startswith((f"{owner}-", f"{owner}_")) or stem == owner
        return Utterance(
            id=as_id(row.get("id") or (stem if has_owner else f"{owner}-{stem}")),
            speaker=speaker,
            audio=audio,
            start=start or 0.0,
            end=end,
            text=row.get("text") or None,
            phones=tuple(row["phones"].split()) if row.get("phones") else None,
            where=where,
            split=row.get("split"),
            columns=tuple(
                (heading.casefold(), value)
                for heading, value in cells.items()
                if heading.casefold() in self.settings.kept_columns
            ),
        )


def _end_within(audio: Path, duration: float) -> float | None:
    """To NeMo, a duration with no offset is that much from the start. Mostly it is all there is."""
    with suppress(AudioError):  # which is reported when the audio is checked
        samples, rate = length_of(Utterance(id="", speaker="", audio=audio), 0)
        if 0 < duration < samples / rate - _ROUNDING:
            return duration
    return None


def _is_table(file: Path) -> bool:
    if file.suffix.lower() not in SUFFIXES or not file.is_file():
        return False
    if file.suffix.lower() in (".csv", ".tsv", ".jsonl"):
        return True
    with suppress(PhonefrontError):  # other text may be anything
        text = read_text(file)
        if file.suffix.lower() == ".json":  # NeMo's name for JSON Lines
            return bool(re.match(r"\s*\{.*\}\s*(\n|$)", text))
        return bool(find_header(file, text))
    return False


def _transcribes(file: Path, mark: str) -> bool:
    """Whether a table holds transcripts. One called metadata may be about the speakers instead."""
    with file.open("rb") as stream:
        top = stream.read(1 << 16).replace(b"\0", b"").decode("latin-1")
    headings = set(map(_plain, re.split(r"[\t,;|:\n]", re.sub(r"[\x80-\xff]", "", top))))
    needed = (_HEADINGS["audio"], _HEADINGS["text"] + " " + _HEADINGS["phones"])
    return all(headings & set(choices.split()) for choices in needed) and mark in read_text(file)


def _plain(heading: str) -> str:
    bare = re.sub(r"[\W_]+(s|secs?|seconds)\W*$", "", heading.lower())
    return re.sub(r"[\W_]", "", bare)


def _columns(headings: Iterable[str], file: Path, kept: Iterable[str]) -> dict[str, str]:
    """Find which of a manifest's headings names each column that is used."""
    named = {_plain(heading): heading for heading in headings}
    if "offset" in named and named.keys() & {"onset", "start", "begin"}:
        named.setdefault("end", named.pop("offset"))
    columns = {}
    for column, choices in _HEADINGS.items():
        if found := [named[choice] for choice in choices.split() if choice in named]:
            columns[column] = found[0]
    if "audio" not in columns:
        raise ValueError("it has no field called audio, path, file or wav")
    if "end" in columns or "start" not in columns:  # then it only repeats the audio's length
        columns.pop("duration", None)
    for heading in filter(None, headings):
        if heading not in columns.values() and heading.casefold() not in ("duration", *kept):
            if "start" not in columns and re.search(
                r"(^|[\W_])(start|begin|onset)", heading.lower()
            ):
                raise PhonefrontError(
                    f"{file}: the column '{heading}' may say where utterances start; if so, give "
                    "it in seconds and call it start, or else give it another name"
                )
            unused(f"column '{heading}'", file)
    return columns


def _time(cell: str, heading: str) -> float:
    """Seconds, also as 1:02.5 or with a decimal comma; or milliseconds, if the heading says so."""
    parts = cell.replace(",", ".").split(":", 2)[::-1]
    time = sum(seconds(part) * 60**place for place, part in enumerate(parts))
    return time / 1000 if _plain(heading).endswith("ms") else time


def find_header(file: Path, text: str) -> tuple[str, int]:
    """Find a manifest's delimiter, and the line that holds its headings."""
    for number, line in enumerate(text.split("\n", _TITLE_LINES)[:_TITLE_LINES], start=1):
        for delimiter in "\t,;|":
            headings = list(map(_plain, line.split(delimiter)))
            alone = not re.search(r"[\t,;|]", line)
            if {*headings} & {*_HEADINGS["audio"].split()} and (len(headings) > 1 or alone):
                if twice := {name for name in _KNOWN if headings.count(name) > 1}:
                    raise PhonefrontError(f"{file}:{number}: two columns give the {min(twice)}")
                return delimiter, number
    raise PhonefrontError(f"{file}: found no header with a column called audio, path, file or wav")


def _table_rows(file: Path) -> Iterator[Row]:
    delimiter, header_line = find_header(file, text := read_text(file))
    header, needed = list[str](), 0
    for line, cells in rows(file, text, delimiter):
        if line == header_line:
            header, needed = cells, max(n for n, cell in enumerate(cells) if _plain(cell) in _KNOWN)
        if line <= header_line or not any(cells) or cells == header:
            continue
        if any(cells[len(header) :]) or len(cells) <= needed:
            problem(
                f"{file}:{line}: has {len(cells)} cells under a header of {len(header)}; "
                "is a quote missing?"
            )
            continue
        yield f"{file}:{line}", dict(zip_longest(header, cells[: len(header)], fillvalue=""))


def _json_rows(file: Path) -> Iterator[Row]:
    for where, line in read_lines(file):
        try:
            fields = json.loads(line).items()
        except (ValueError, AttributeError, RecursionError) as error:
            problem(f"{where}: expected an object in JSON ({error})")
            continue
        yield where, {key: _cell(value) for key, value in fields}


def _cell(value: object) -> str:
    if isinstance(value, dict):  # Hugging Face's audio column
        value = value.get("path")
    text = (
        " ".join(map(str, value))
        if isinstance(value, list)
        else ""
        if value is None
        else str(value)
    )
    return unicodedata.normalize("NFC", text.strip())
