"""A table of utterances: a spreadsheet's, Hugging Face's, NeMo's, SpeechBrain's and the like."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PureWindowsPath

from phonefront.audio.containers import is_audio
from phonefront.audio.reading import AudioError, length_of
from phonefront.contracts.corpus import Utterance
from phonefront.corpus.labels import seconds
from phonefront.corpus.layouts.common import (
    BuiltInReader,
    as_id,
    find_audio,
    set_named,
)
from phonefront.corpus.manifest_rows import (
    HEADINGS,
    SUFFIXES,
    is_table,
    plain,
    rows_of,
    transcribes,
)
from phonefront.errors import PhonefrontError, problem, some_of, warn
from phonefront.files import files_under
from phonefront.unused import unused

_THOUSANDS = re.compile(r"[1-9]\d{0,2}(,\d{3})+")
_DATA_ROOT = re.compile(r"^(\{\w+\}|\$\w+)[/\\]")  # SpeechBrain's stand-in for the corpus's folder

_ROUNDING = 0.1  # seconds by which a duration may fall short, and still mean the whole file
_NO_SPEAKER = ("unknown", "Unknown", "UNKNOWN", "N/A", "n/a", "NA", "None", "null", "nan", "NaN")


class Manifest(BuiltInReader):
    """A table whose header names its columns, or JSON or Parquet with such fields.

    A folder stands for its `manifest` or `metadata` table, for its own rows of its parent's, or,
    if it has no audio files, for all the Parquet files under it.
    """

    name = "manifest"

    def _file(self, path: Path) -> Path | None:
        if not path.is_dir():
            return path if is_table(path) else None
        named = (path / f"manifest{suffix}" for suffix in SUFFIXES[:5])
        if found := next(filter(is_table, named), None):
            return found
        for folder, mark in {path: "", path.absolute().parent: path.absolute().name + "/"}.items():
            for file in (folder / f"metadata{suffix}" for suffix in SUFFIXES[:4]):
                if is_table(file) and transcribes(file, mark):
                    return file
        return None

    def recognises(self, path: Path) -> bool:
        return self._file(path) is not None or bool(_shards(path))

    def read(self, path: Path) -> Iterator[Utterance]:
        if file := self._file(path):
            part = path.absolute() if path.is_dir() and file.parent != path else None
            found = self._read(file)
            yield from (one for one in found if part is None or one.audio.is_relative_to(part))
            return
        folders = defaultdict(set)
        for file in _shards(path):
            parts = file.relative_to(path).parts
            split = next(filter(None, map(set_named, parts[::-1])), None)
            folders[split].add(str(file.parent))
            # A shard of some other part, such as Common Voice's `invalidated`, joins no set.
            yield from (replace(one, split=one.split or split or "") for one in self._read(file))
        if several := next((found for found in folders.values() if len(found) > 1), None):
            warn(
                f"{path}: the Parquet files of these folders are taken together: "
                + some_of(sorted(several))
            )

    def _read(self, file: Path) -> Iterator[Utterance]:
        chosen: dict[tuple[str, ...], dict[str, str]] = {}
        listed = list(rows_of(file))
        uses = Counter(cells["audio"] for _, cells, held in listed if held)
        for where, cells, held in listed:
            # A recording in the table itself may have no name, or the same as all the others.
            nameless = held and (not cells["audio"] or uses[cells["audio"]] > 1)
            if nameless:
                cells["audio"] = re.sub("[-_]", ".", f"{file.parent.name}.{file.stem}.{held}.wav")
            try:
                if tuple(cells) not in chosen:
                    chosen[tuple(cells)] = _columns(cells, file, self.settings.kept_columns)
                yield self._utterance(file, where, cells, chosen[tuple(cells)], held)
            except ValueError as error:
                problem(f"{where}: {error}")

    def _utterance(
        self,
        file: Path,
        where: str,
        cells: Mapping[str, str],
        columns: Mapping[str, str],
        held: int,
    ) -> Utterance:
        row = {column: cells[heading] for column, heading in columns.items()}
        row["audio"] = _DATA_ROOT.sub("", row["audio"])
        for needed in ("audio", "speaker"):
            if row.get(needed) == "":
                raise ValueError(f"the {needed} cell is empty")
        audio = file if held else find_audio(file.parent, row["audio"])
        start, end = _span(Utterance(id="", speaker="", audio=audio, offset=held), cells, columns)
        if end is None and ".json" in file.suffix.lower() and cells.get("duration"):
            end = _end_within(audio, _time(cells["duration"], "duration"))
        given = PureWindowsPath(row["audio"])  # which takes either kind of slash
        folders = [part for part in given.parent.parts if part not in (given.anchor, "..")]
        owner = as_id(row.get("speaker") or given.parent.name or given.stem)
        if "speaker" in row:
            self.speakers_from = f"the column '{columns['speaker']}'"
        stem = as_id(given.stem) + (f"-{round(1000 * start):08d}" if start is not None else "")
        has_owner = stem.startswith((f"{owner}-", f"{owner}_")) or stem == owner
        return Utterance(
            id=as_id(row.get("id") or (stem if has_owner else f"{owner}-{stem}")),
            speaker=owner if row.get("speaker") not in (None, *_NO_SPEAKER) else "",
            audio=audio,
            recording="/".join([*folders, given.stem]),
            offset=held,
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


def _shards(folder: Path) -> list[Path]:
    found = []
    for file in files_under(folder):
        if file.suffix.lower() == ".parquet":
            found.append(file)
        elif is_audio(file):
            return []
    return found


def _span(
    whole: Utterance, cells: Mapping[str, str], columns: Mapping[str, str]
) -> tuple[float | None, float | None]:
    """Return the seconds at which a row's utterance starts and ends, as far as it says."""
    stated = plain(columns.get("start", "")).endswith("sample")
    # SpeechBrain's tables count samples and do not say so; as seconds they would be past the end.
    doubted = columns.get("end") == "stop" and columns["audio"] == "wav" and "ID" in cells
    start, end, duration = (
        _time(cells[columns[key]], columns[key], stated or doubted)
        if key in columns and cells[columns[key]]
        else None
        for key in ("start", "end", "duration")
    )
    if stated or (doubted and end and end.is_integer()):
        with suppress(AudioError):  # which is reported when the audio is checked
            samples, rate = length_of(whole, 0)
            if stated or (end and end > samples / rate + 1):
                start, end = start and start / rate, end and end / rate
    end = (start or 0) + duration if end is None and duration is not None else end
    if end is not None and end <= (start or 0):
        raise ValueError(f"it ends at {end:g} s, before it starts")
    return start, end


def _end_within(audio: Path, duration: float) -> float | None:
    """To NeMo, a duration with no offset is that much from the start. Mostly it is all there is."""
    with suppress(AudioError):  # which is reported when the audio is checked
        samples, rate = length_of(Utterance(id="", speaker="", audio=audio), 0)
        if 0 < duration < samples / rate - _ROUNDING:
            return duration
    return None


def _columns(headings: Iterable[str], file: Path, kept: Iterable[str]) -> dict[str, str]:
    """Find which of a manifest's headings names each column that is used."""
    named = {plain(heading): heading for heading in headings}
    if "offset" in named and named.keys() & {"onset", "start", "begin"}:
        named.setdefault("end", named.pop("offset"))
    columns = {}
    for column, choices in HEADINGS.items():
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


def _time(cell: str, heading: str, in_samples: bool = False) -> float:
    """Seconds, also as 1:02.5 or with a decimal comma; or milliseconds, if the heading says so."""
    in_milliseconds = plain(heading).endswith("ms")
    if (in_samples or in_milliseconds) and _THOUSANDS.fullmatch(cell.strip()):
        raise ValueError(f"its {heading} is {cell}; write it with no thousands separator")
    parts = cell.replace(",", ".").split(":", 2)[::-1]
    time = sum(seconds(part) * 60**place for place, part in enumerate(parts))
    return time / 1000 if in_milliseconds else time
