"""Reads manifests: tables of utterances from spreadsheets, Hugging Face, NeMo or SpeechBrain."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath

from phonefront.audio.containers import is_audio
from phonefront.contracts.corpus import Utterance
from phonefront.corpus.layouts.common import (
    BuiltInReader,
    as_id,
    find_audio,
    set_named,
    warn_of_joined_parts,
)
from phonefront.corpus.manifest_rows import (
    HEADINGS,
    SUFFIXES,
    WORKBOOKS,
    is_table,
    plain,
    rows_of,
    transcribes,
)
from phonefront.corpus.manifest_spans import end_within, on_stated_channels, span_of, whole_if_cut
from phonefront.errors import PhonefrontError, problem
from phonefront.host.files import files_under, read_text
from phonefront.host.unused import unused

_DATA_ROOT = re.compile(r"^(\{\w+\}|\$\w+)[/\\]")  # SpeechBrain's stand-in for the corpus's folder
_SHARD_NUMBER = re.compile(r"[-_]\d+-of-\d+.*|(^|[-_])\d+$")
_NO_SPEAKER = ("unknown", "Unknown", "UNKNOWN", "N/A", "n/a", "NA", "None", "null", "nan", "NaN")


@dataclass(frozen=True)
class _Row:
    """One row of a manifest.

    Attributes:
        stated: The utterance as the row states it. Its id may be empty.
        short_id: The id to use if the row has none, made from its speaker and its file's name.
        long_id: The id to use if short ids are not unique, made from its whole path.
        channel: The text of its channel cell.
    """

    stated: Utterance
    short_id: str
    long_id: str
    channel: str


class Manifest(BuiltInReader):
    """Reads a table whose header names its columns, or JSON or Parquet with such fields.

    Given a folder, it reads the `manifest` or `metadata` table in it. Failing that, it reads the
    rows of the parent folder's `metadata` table whose audio is in the folder. A folder with no such
    table and no audio files stands for all the Parquet files under it.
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
        return next(filter(is_table, (path / f"manifest{suffix}" for suffix in WORKBOOKS)), None)

    def recognises(self, path: Path) -> bool:
        return self._file(path) is not None or bool(_shards(path))

    def read(self, path: Path) -> list[Utterance]:
        if file := self._file(path):
            part = path.absolute() if path.is_dir() and file.parent != path else None
            found = _utterances(self._rows(file))
            return [one for one in found if part is None or one.audio.is_relative_to(part)]
        parts = defaultdict[Path, list[Path]](list)
        sets = defaultdict[str, dict[Path, list[_Row]]](dict)
        for file in _shards(path):
            parts[file.parent.relative_to(path) / _SHARD_NUMBER.sub("", file.stem)].append(file)
        for part, files in parts.items():
            # Common Voice's `validated` repeats the utterances of its three sets.
            if part.name == "validated" and part.with_name("train") in parts:
                continue
            # A part with some other name, such as its `invalidated`, joins no set.
            split = next(filter(None, map(set_named, part.parts[::-1])), "")
            sets[split][part] = [row for file in files for row in self._rows(file, split)]
        for split, own in sets.items():
            _require_no_overlap(path, own)
            if split or len(sets) == 1:
                warn_of_joined_parts(path, split or "same", map(str, own))
        return _utterances([row for own in sets.values() for rows in own.values() for row in rows])

    def _rows(self, file: Path, split: str | None = None) -> list[_Row]:
        chosen: dict[tuple[str, ...], dict[str, str]] = {}
        listed, rows = list(rows_of(file)), []
        uses = Counter(cells["audio"] for _, cells, held in listed if held)
        for where, cells, held in listed:
            # Audio that is embedded in the table may have no name, or the same name as other rows,
            # so a unique one is made up.
            nameless = held and (not cells["audio"] or uses[cells["audio"]] > 1)
            if nameless:
                cells["audio"] = re.sub("[-_]", ".", f"{file.parent.name}.{file.stem}.{held}.wav")
            try:
                if tuple(cells) not in chosen:
                    chosen[tuple(cells)] = _columns(cells, file, self.settings.kept_columns)
                rows.append(self._row(file, where, cells, chosen[tuple(cells)], held, split))
            except ValueError as error:
                problem(f"{where}: {error}")
        return rows

    def _row(
        self,
        file: Path,
        where: str,
        cells: Mapping[str, str],
        columns: Mapping[str, str],
        held: int,
        split: str | None,
    ) -> _Row:
        row = {column: cells[heading] for column, heading in columns.items()}
        row["audio"] = _DATA_ROOT.sub("", row["audio"])
        for needed in ("audio", "speaker"):
            if row.get(needed) == "":
                raise ValueError(f"the {needed} cell is empty")
        audio = file if held else find_audio(file.parent, row["audio"])
        if row.get("text_file") and not row.get("text"):  # as NeMo allows
            if not (transcript := find_audio(file.parent, row["text_file"])).is_file():
                raise ValueError(f"its {columns['text_file']}, {transcript}, is not a file")
            row["text"] = " ".join(read_text(transcript).split())
        start, end = span_of(Utterance(id="", audio=audio, offset=held), cells, columns)
        if end is None and ".json" in file.suffix.lower() and cells.get("duration"):
            end = end_within(audio, cells["duration"])
        given = PureWindowsPath(row["audio"])  # this class accepts both kinds of slash
        folders = [part for part in given.parent.parts if part not in (given.anchor, "..", "~")]
        owner = as_id(row.get("speaker") or "".join(folders[-1:]) or given.stem)
        if "speaker" in row:
            self.speakers_from = f"the column '{columns['speaker']}'"
        stem = as_id(given.stem) + (f"-{round(1000 * start):08d}" if start is not None else "")
        has_owner = stem.startswith((f"{owner}-", f"{owner}_")) or stem == owner
        short_id = stem if has_owner else f"{owner}-{stem}"
        long_id = "-".join(filter(None, [row.get("speaker"), *folders, stem, row.get("channel")]))
        utterance = Utterance(
            id=as_id(row.get("id", "")),
            speaker=owner if row.get("speaker") not in (None, *_NO_SPEAKER) else "",
            audio=audio,
            recording="/".join([*folders, given.stem]),
            offset=held,
            start=start or 0.0,
            end=end,
            text=row.get("text") or None,
            phones=tuple(row["phones"].split()) if row.get("phones") else None,
            where=where,
            split=row.get("split") or split,
            columns=tuple(
                (heading.casefold(), value)
                for heading, value in cells.items()
                if heading.casefold() in self.settings.kept_columns
            ),
        )
        return _Row(utterance, short_id, as_id(long_id), row.get("channel", ""))


def _utterances(rows: Sequence[_Row]) -> list[Utterance]:
    """Make utterances of the rows. Their ids, times and channels depend on the whole table."""
    # In a table with embedded audio, an `id` that recurs identifies the sentence and not the
    # utterance, as in FLEURS.
    of_sentences = _recur(row.stated.id for row in rows if row.stated.offset and row.stated.id)
    ids = ["" if of_sentences else row.stated.id for row in rows]
    need_long = _recur(row.short_id for row, key in zip(rows, ids, strict=True) if not key)
    named = [
        replace(row.stated, id=key or (row.long_id if need_long else row.short_id))
        for row, key in zip(rows, ids, strict=True)
    ]
    return on_stated_channels(whole_if_cut(named), [row.channel for row in rows])


def _require_no_overlap(path: Path, parts: Mapping[Path, Sequence[_Row]]) -> None:
    """Refuse parts of one set that repeat each other, as LibriSpeech's `all` and `clean` do."""
    first_in: dict[tuple[str, ...], Path] = {}
    for part, rows in parts.items():
        for row in rows:
            key = row.stated.id, row.long_id, row.stated.text or ""
            if (other := first_in.setdefault(key, part)) != part:
                raise PhonefrontError(
                    f"{path}: {other} and {part} hold the same utterances; give a folder that has "
                    "only one of them"
                )


def _recur(ids: Iterable[str]) -> bool:
    return any(uses > 1 for uses in Counter(ids).values())


def _shards(folder: Path) -> list[Path]:
    found = []
    for file in files_under(folder):
        if file.suffix.lower() == ".parquet":
            found.append(file)
        elif is_audio(file):
            return []
    return found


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
    # A duration is needed only to find the end from a start.
    if "end" in columns or "start" not in columns:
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
