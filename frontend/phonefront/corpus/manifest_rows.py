"""The rows of a manifest, whether it is a spreadsheet's text, JSON or Parquet."""

import json
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import zip_longest
from pathlib import Path
from typing import Any

from phonefront.audio.parquet import parquet_rows
from phonefront.corpus.spreadsheet import rows
from phonefront.errors import PhonefrontError, problem
from phonefront.host.files import note_input, read_lines, read_text

SUFFIXES = (".csv", ".tsv", ".jsonl", ".parquet", ".json", ".txt")
WORKBOOKS = (".xlsx", ".xls", ".ods")  # not read, but recognised so that an error can name them

# The headings that each column may have, in the form that `plain` returns. If a table has two
# headings for one column, the one listed first here is used.
HEADINGS = {
    "audio": "audio path file filename wav audiofilepath audiopath audiofile filepath wavfilename "
    "wavpath audiofilename",
    "id": "id utterance utteranceid uttid",
    "speaker": "speaker speakerid spk spkid clientid speakername",
    "text": "text transcript transcription sentence words wrd normalizedtext",
    "text_file": "textfilepath",
    "phones": "phones phn phonemes",
    "start": "start starttime begin begintime onset offset xmin tmin startms starttimems "
    "startsample",
    "end": "end stop endtime stoptime xmax tmax endms endtimems endsample stopsample",
    "duration": "duration dur length durationms",
    "channel": "channel channelid channelindex channelselector chan",
    "split": "split set subset partition datasplit",
}
_KNOWN = {heading for headings in HEADINGS.values() for heading in headings.split()}
_FLEURS = re.compile(r'\W*\d+\W+\d+\.wav.*\t[ "]*(MALE|FEMALE|OTHER)\b', re.IGNORECASE)
_TITLE_LINES, _START = 20, 1 << 16
_Cells = dict[str, str]
# A row's place in its file, its cells by heading, and its row number if the row itself contains the
# audio (otherwise 0).
Row = tuple[str, _Cells, int]


def rows_of(file: Path) -> Iterator[Row]:
    if file.suffix.lower() in WORKBOOKS:
        raise PhonefrontError(f"{file}: a spreadsheet's own format is not read; save it as CSV")
    if file.suffix.lower() == ".parquet":
        return _parquet_rows(file)
    found = _json_rows(file) if ".json" in file.suffix.lower() else _table_rows(file)
    return ((where, cells, 0) for where, cells in found)


def is_table(file: Path) -> bool:
    if file.suffix.lower() not in SUFFIXES + WORKBOOKS or not file.is_file():
        return False
    if file.suffix.lower() in SUFFIXES[:4] + WORKBOOKS:
        return True
    with suppress(PhonefrontError):  # a .json or .txt file need not be a manifest
        text = read_text(file)
        # NeMo uses this suffix for JSON Lines too
        if file.suffix.lower() == ".json":
            fields = set(map(plain, re.findall(r'"(\w+)"\s*:', text[:_START])))
            is_lines = re.match(r"\s*\{.*\}\s*(\n|$)", text)
            return bool(is_lines or fields.intersection(HEADINGS["audio"].split()))
        return bool(find_header(file, text))
    return False


def transcribes(file: Path, mark: str) -> bool:
    """Whether a table has columns of audio and transcripts, and contains the text `mark`.

    This is checked because a table called `metadata` may describe the speakers instead.
    """
    if file.suffix.lower() == ".parquet":
        return not mark
    with file.open("rb") as stream:
        top = stream.read(_START).replace(b"\0", b"").decode("latin-1")
    headings = set(map(plain, re.split(r"[\t,;|:\n]", re.sub(r"[\x80-\xff]", "", top))))
    needed = (HEADINGS["audio"], " ".join(HEADINGS[k] for k in ("text", "text_file", "phones")))
    return all(headings & set(choices.split()) for choices in needed) and mark in read_text(file)


def is_manifest(file: Path) -> bool:
    """Whether a text file lists audio and transcripts, as NeMo's `train_manifest.json` does."""
    with suppress(PhonefrontError):
        return file.suffix.lower() != ".parquet" and is_table(file) and transcribes(file, "")
    return False


def plain(heading: str) -> str:
    """Normalise a heading to lower case, without spaces, punctuation or a unit of seconds."""
    bare = re.sub(r"[\W_]+(s|secs?|seconds)\W*$", "", heading.lower())
    return re.sub(r"[\W_]", "", bare)


def find_header(file: Path, text: str) -> tuple[str, int]:
    """Find a manifest's delimiter, and the line that holds its headings."""
    for number, line in enumerate(text.split("\n", _TITLE_LINES)[:_TITLE_LINES], start=1):
        for delimiter in "\t,;|":
            headings = list(map(plain, line.split(delimiter)))
            alone = not re.search(r"[\t,;|]", line)
            if {*headings} & {*HEADINGS["audio"].split()} and (len(headings) > 1 or alone):
                if twice := {name for name in _KNOWN if headings.count(name) > 1}:
                    raise PhonefrontError(f"{file}:{number}: two columns give the {min(twice)}")
                return delimiter, number
    if re.match(r"[^\t\n]+\n[^\t\n]+\t\d+(\n|$)", text):
        raise PhonefrontError(
            f"{file}: is fairseq's manifest, which is not read; put the header "
            "`path<TAB>samples<TAB>phones` in place of its first line, that folder before each "
            "path, and the matching line of the .phn file after it (for a .wrd file, call it text)"
        )
    raise PhonefrontError(
        f"{file}: found no header with a column called audio, path, file or wav; add a first row "
        "that names the columns, with headings such as audio, speaker and text"
    )


def _fleurs_rows(file: Path) -> Iterator[tuple[str, _Cells]]:
    """Read a table of FLEURS, which has no header. The audio of `dev.tsv` is in `audio/dev`."""
    for where, line in read_lines(file):
        if len(cells := [cell.strip(' "') for cell in line.split("\t")]) != 7:
            problem(f"{where}: has {len(cells)} cells, where FLEURS has 7")
            continue
        _, name, _, text, _, _, gender = cells
        yield where, {"audio": f"audio/{file.stem}/{name}", "text": text, "gender": gender}


def _table_rows(file: Path) -> Iterator[tuple[str, _Cells]]:
    if _FLEURS.match(text := read_text(file)):
        yield from _fleurs_rows(file)
        return
    delimiter, header_line = find_header(file, text)
    header, needed = list[str](), 0
    for line, cells in rows(file, text, delimiter):
        if line == header_line:
            header, needed = cells, max(n for n, cell in enumerate(cells) if plain(cell) in _KNOWN)
        if line <= header_line or not any(cells) or cells == header:
            continue
        if any(cells[len(header) :]) or len(cells) <= needed:
            problem(
                f"{file}:{line}: has {len(cells)} cells under a header of {len(header)}; "
                "is a quote missing?"
            )
            continue
        yield f"{file}:{line}", dict(zip_longest(header, cells[: len(header)], fillvalue=""))


def _objects_in(text: str, file: Path) -> dict[str, dict[str, Any]]:
    """Return the rows of one JSON document: a list of them, or SpeechBrain's mapping by id."""

    def distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        twice.extend(key for key, uses in Counter(key for key, _ in pairs).items() if uses > 1)
        return dict(pairs)

    whole, twice = None, list[str]()
    try:
        whole = json.loads(text, object_pairs_hook=distinct)
    except (ValueError, RecursionError) as error:
        # JSON Lines is parsed by the caller
        if not re.search(r"(?m)^\{.*\}\s*$", text):
            raise PhonefrontError(f"{file}: is not valid JSON: {error}") from None
    keyed = isinstance(whole, dict)
    found = dict(enumerate(whole, start=1)) if isinstance(whole, list) else whole
    if not (isinstance(found, dict) and all(isinstance(one, dict) for one in found.values())):
        return {}
    is_one_row = keyed and any(plain(key) in HEADINGS["audio"].split() for key in found)
    names = {plain(heading) for row in found.values() for heading in row}
    if is_one_row or names.isdisjoint(HEADINGS["audio"].split()):
        return {}
    if twice:
        problem(f"{file}: gives '{twice[0]}' twice")
    return {str(key): {"id": key} | row if keyed else row for key, row in found.items()}


def _json_rows(file: Path) -> Iterator[tuple[str, _Cells]]:
    if objects := _objects_in(read_text(file), file):
        yield from ((f"{file}: entry {key}", _cells(row)) for key, row in objects.items())
        return
    for where, line in read_lines(file):
        try:
            cells = _cells(json.loads(line))
        except (ValueError, AttributeError, RecursionError) as error:
            problem(f"{where}: expected an object in JSON ({error})")
            continue
        yield where, cells


def _parquet_rows(file: Path) -> Iterator[Row]:
    note_input(file)
    try:
        for number, (row, holds_audio) in enumerate(parquet_rows(file), start=1):
            yield f"{file}: row {number}", _cells(row), number * holds_audio
    except ValueError as error:
        raise PhonefrontError(f"{file}: {error}") from None


def _cells(fields: dict[str, Any]) -> _Cells:
    cells = {key: _cell(value) for key, value in fields.items()}
    for part in (one for one in fields.values() if isinstance(one, dict) and "file" in one):
        # SpeechBrain gives a span as {file, start, stop}. If stop equals start, the span runs to
        # the end of the file.
        start, stop = part.get("start", 0), part.get("stop", part.get("start", 0))
        cells |= {"start_sample": _cell(start), "end_sample": "" if stop == start else _cell(stop)}
    return cells


def _cell(value: object) -> str:
    if isinstance(value, dict):  # Hugging Face's audio column, or SpeechBrain's
        value = value.get("path", value.get("file"))
    text = (
        " ".join(map(str, value))
        if isinstance(value, list)
        else ""
        if value is None
        else str(value)
    )
    return unicodedata.normalize("NFC", text.strip())
