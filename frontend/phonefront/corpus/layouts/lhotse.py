"""Lhotse's manifests, in JSON or JSON Lines, gzipped or not."""

import json
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from phonefront.contracts.corpus import CorpusReader, Segment, Utterance
from phonefront.corpus.labels import seconds
from phonefront.corpus.layouts.common import as_id, find_audio
from phonefront.errors import PhonefrontError, problem
from phonefront.files import read_lines, read_text

Json = dict[str, Any]

_MANIFEST = re.compile(r"(?=.*(cuts|supervisions)).*\.jsonl?(\.gz)?", re.IGNORECASE)


class Lhotse(CorpusReader):
    """A cuts file, or a supervisions file with its recordings file beside it; or their folder."""

    name = "lhotse"

    def _files(self, path: Path) -> list[Path]:
        found = [
            f
            for f in (sorted(path.iterdir()) if path.is_dir() else [path])
            if _MANIFEST.fullmatch(f.name)
        ]
        return [file for file in found if "supervisions" in file.name] or found

    def recognises(self, path: Path) -> bool:
        return bool(self._files(path))

    def read(self, path: Path) -> Iterator[Utterance]:
        file, *others = self._files(path)
        if others:
            raise PhonefrontError(
                f"{path}: holds several manifests; name one as each set, such as {file.name}"
            )
        if "supervisions" not in file.name:
            return _each(file, lambda where, cut: _of_cut(file, where, cut))
        listing = file.with_name(file.name.replace("supervisions", "recordings"))
        recordings = dict(_each(listing, lambda _, recording: [(recording["id"], recording)]))

        def of_supervision(where: str, supervision: Json) -> list[Utterance]:
            if supervision["recording_id"] not in recordings:
                raise ValueError(f"'{supervision['recording_id']}' is not in {listing.name}")
            return [
                _utterance(file, where, supervision, recordings[supervision["recording_id"]], 0.0)
            ]

        return _each(file, of_supervision)


def _each(file: Path, read: Callable[[str, Json], list[Any]]) -> Iterator[Any]:
    """What `read` makes of each entry. A faulty entry costs only itself."""
    for where, text in (
        read_lines(file) if ".jsonl" in file.name.lower() else [(str(file), read_text(file))]
    ):
        try:
            parsed = json.loads(text)
            for entry in parsed if isinstance(parsed, list) else [parsed]:
                yield from read(where, entry)
        except KeyError as error:
            problem(f"{where}: lacks the field {error}")
        except (ValueError, TypeError, AttributeError, IndexError, RecursionError) as error:
            problem(f"{where}: {error}")


def _of_cut(file: Path, where: str, cut: Json) -> list[Utterance]:
    if cut.get("type", "MonoCut") not in ("MonoCut", "Cut"):
        raise ValueError(f"only MonoCuts can be read, not a {cut['type']}")
    return [
        _utterance(file, where, one, cut["recording"], cut["start"]) for one in cut["supervisions"]
    ]


def _utterance(
    file: Path, where: str, supervision: Json, recording: Json, offset: float
) -> Utterance:
    if any(change.get("name") != "Resample" for change in recording.get("transforms") or ()):
        raise ValueError("its recording has transforms; use the recipe's `augment` for those")
    channel = supervision.get("channel", 0)
    channel = channel[0] if isinstance(channel, list) else channel
    sources = [source for source in recording["sources"] if channel in source["channels"]]
    if not sources or sources[0]["type"] not in ("file", "command"):
        raise ValueError(f"channel {channel} of its recording is neither a file nor a command")
    source, start = sources[0], seconds(round(offset + supervision["start"], 8))
    command = str(source["source"]) if source["type"] == "command" else None
    aligned = [
        items for kind, items in (supervision.get("alignment") or {}).items() if "phon" in kind
    ]
    text = supervision.get("text")
    return Utterance(
        id=as_id(str(supervision["id"])),
        speaker=as_id(str(supervision.get("speaker") or recording["id"])),
        audio=file if command else find_audio(file.parent, source["source"]),
        command=command,
        channel=source["channels"].index(channel),
        start=start,
        end=start + seconds(supervision["duration"]),
        text=None if text is None else " ".join(as_id(word) for word in str(text).split()),
        segments=tuple(_segment(item, start) for item in aligned[0]) if aligned else None,
        where=where,
    )


def _segment(item: Any, offset: float) -> Segment:
    """Lhotse times these from the start of the recording."""
    symbol, start, length = (
        (item[k] for k in ("symbol", "start", "duration")) if isinstance(item, dict) else item[:3]
    )
    begins = seconds(start) - offset
    return Segment(as_id(str(symbol)), max(begins, 0.0), max(begins + seconds(length), 0.0))
