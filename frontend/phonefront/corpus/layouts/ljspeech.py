"""LJSpeech's layout, which most corpora for speech synthesis copy."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PureWindowsPath

from phonefront.contracts.corpus import Utterance
from phonefront.corpus import spreadsheet
from phonefront.corpus.layouts.common import (
    BuiltInReader,
    as_id,
    find_audio,
    set_named,
    telling_parts,
)
from phonefront.corpus.manifest_rows import find_header
from phonefront.errors import PhonefrontError, problem
from phonefront.host.files import read_text
from phonefront.host.unused import unused


class LjSpeech(BuiltInReader):
    """Reads a `metadata.csv` of `id|text|normalised text` lines, with the audio in `wavs/`.

    The file has no header. If one column has only single words and another has sentences, the
    single words are taken for the speakers.
    """

    name = "ljspeech"
    speakers_from = "the layout, which has one"

    def _file(self, path: Path) -> Path:
        return path / "metadata.csv" if path.is_dir() else path

    def recognises(self, path: Path) -> bool:
        file = self._file(path)
        if file.suffix.lower() not in (".csv", ".txt") or not file.is_file():
            return False
        with suppress(PhonefrontError):
            find_header(file, read_text(file))
            return False
        first = read_text(file).strip().partition("\n")[0]
        return "|" in first and any(first.split("|"))

    def read(self, path: Path) -> Iterator[Utterance]:
        file = self._file(path)
        numbered = spreadsheet.rows(file, read_text(file), "|")
        rows = [(f"{file}:{line}", cells) for line, cells in numbered if any(cells)]
        width = len(rows[0][1])
        texts = [n for n in range(1, width) if any(" " in "".join(r[n : n + 1]) for _, r in rows)]
        names = [n for n in range(1, width) if n not in texts] if texts else []
        texts = texts or list(range(1, width))
        if names:
            self.speakers_from = f"column {names[0] + 1}"
        for column in (*texts[:-1], *names[1:]):
            unused(f"column {column + 1}", file)
        # The one speaker is named after the folder. For a set's folder, such as `train`, its parent
        # is used, so that all the sets have the same speaker.
        folder = file.absolute().parent
        voice = (folder.parent if set_named(folder.name) else folder).name
        for where, cells in rows:
            if (
                not cells[0].strip("./\\")
                or not 1 < len(cells) <= width
                or (names and len(cells) < width)
            ):
                problem(f"{where}: has {len(cells)} cells, where the first line has {width}")
                continue
            given = (
                cells[0]
                if cells[0].lower().endswith((".wav", ".flac", ".mp3"))
                else f"{cells[0]}.wav"
            )
            yield Utterance(
                id=as_id(
                    "-".join(telling_parts(PureWindowsPath(given).with_suffix("").parts[-2:]))
                ),
                speaker=as_id(cells[names[0]] if names else voice),
                audio=find_audio(file.parent, given),
                text=next((cells[n] for n in texts[::-1] if n < len(cells) and cells[n]), None),
                where=where,
            )
