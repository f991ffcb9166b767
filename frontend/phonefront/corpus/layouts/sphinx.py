"""CMU Sphinx's layout."""

import re
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

from phonefront.contracts.corpus import Utterance
from phonefront.corpus.layouts.common import BuiltInReader, as_id
from phonefront.errors import PhonefrontError, problem
from phonefront.host.files import read_lines

_AUDIO = (".wav", ".sph", ".flac", ".WAV", ".mp3")


def file_lists(folder: Path) -> list[Path]:
    return sorted([*folder.glob("etc/*.fileids"), *folder.glob("*.fileids")])


class Sphinx(BuiltInReader):
    """Reads `etc/NAME.fileids`, which lists the audio in `wav/`, and `NAME.transcription`."""

    name = "sphinx"

    def recognises(self, path: Path) -> bool:
        return path.suffix == ".fileids" or bool(file_lists(path))

    def read(self, path: Path) -> Iterator[Utterance]:
        for listing in file_lists(path) if path.is_dir() else [path]:
            yield from self._read(listing)

    def _read(self, listing: Path) -> Iterator[Utterance]:
        folder = listing.absolute().parent
        root = folder.parent if folder.name == "etc" else folder
        files = list(read_lines(listing))
        texts = list(read_lines(transcripts := listing.with_suffix(".transcription")))
        if len(files) != len(texts):
            raise PhonefrontError(
                f"{transcripts}: has {len(texts)} lines, and {listing.name} has {len(files)}"
            )
        for (listed, entry), (where, line) in zip(files, texts, strict=True):
            parts = PureWindowsPath(entry).parts
            if len(entry.split()) > 1 or not parts:
                problem(f"{listed}: expected a file's path alone; spans of frames cannot be read")
                continue
            tagged = re.fullmatch(r"(.*?)\s*(?<!\S)\((\S+)\)", line)
            if tagged and PureWindowsPath(tagged[2]).name.lower() != parts[-1].lower():
                problem(
                    f"{where}: is for '{tagged[2]}', but that line of {listing.name} is '{entry}'"
                )
                continue
            stems = (place.joinpath(*parts) for place in (root / "wav", root))
            choices = [Path(f"{stem}{suffix}") for stem in stems for suffix in _AUDIO]
            yield Utterance(
                id=as_id("-".join(parts)),
                recording="/".join(parts),
                audio=next(filter(Path.is_file, choices), choices[0]),
                text=tagged[1] if tagged else line,
                where=where,
            )
