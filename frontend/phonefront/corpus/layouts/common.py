"""What several layouts need."""

import re
import unicodedata
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from phonefront.audio.reading import Channel
from phonefront.contracts.corpus import CorpusReader, Segment, speaker_in

FROM_FOLDERS = "the audio's folders"
FROM_NAMES = "the audio's names, up to the first - or _"
FROM_RECORDINGS = "the recordings' ids"

SET_WORDS = {
    "train": ("train", "training"),
    "dev": ("dev", "valid", "validate", "validation", "val", "development"),
    "test": ("test", "testing", "eval", "evaluation"),
}
_KIND_OF_FILE = re.compile(
    r"(wav|flac|mp3|sph|audio|clip|recording|sound|lab|label|txt|text|transcript|textgrid|phn)s?"
    r"([-_]?(8|16|22|44|48)k?(hz)?)?(_silence_trimmed)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Settings:
    """What a recipe says about reading a set."""

    tier: str | None = None
    channel: Channel = 0
    speaker_pattern: str | None = None
    kept_columns: tuple[str, ...] = ()  # of a manifest, in lower case


class BuiltInReader(CorpusReader):
    def __init__(self, settings: Settings | None = None) -> None:
        self.settings = settings or Settings()


def as_id(text: str) -> str:
    """Make text into an id: without white space, and in the Unicode form of the transcripts.

    The bytes of a file's name that are not UTF-8 are spelt as %E9.
    """
    spelt = re.sub("[\udc80-\udcff]", lambda byte: f"%{ord(byte[0]) - 0xDC00:02X}", text)
    return unicodedata.normalize("NFC", "_".join(spelt.split()))


def set_named(name: str) -> str | None:
    """Return the set that a name begins with, as `train-clean-5` and `Validation` do."""
    word = re.split(r"[^a-z]", name.lower())[0]
    return next((one for one, words in SET_WORDS.items() if word in words), None)


def telling_parts(parts: Sequence[str]) -> list[str]:
    """Return a path's parts, without folders such as `wav` that only name a kind of file."""
    return [*(part for part in parts[:-1] if not _KIND_OF_FILE.fullmatch(part)), *parts[-1:]]


def _is_a_set(folder: str) -> bool:
    """Whether a folder names a set, as `test` does. `test3`, `Val` and `Dev` may be speakers."""
    is_a_name = folder in ("Val", "Dev")
    return not is_a_name and any(folder.lower() in words for words in SET_WORDS.values())


def speaker_by_path(parts: Sequence[str]) -> tuple[str, str]:
    """The speaker of the audio with these folders and this stem, and where that was found."""
    *folders, stem = map(as_id, telling_parts(parts))
    if sets := [name for name in folders if _is_a_set(name)]:
        folders = [name for name in folders if name not in (*sets, "data")]
    return (folders[-1], FROM_FOLDERS) if folders else (speaker_in(stem), FROM_NAMES)


def find_audio(folder: Path, entry: str) -> Path:
    """Find a listed audio file, whose path may start at the listing's folder or at one above it."""
    if (folder / entry).exists():
        return folder / entry
    bases = [folder, folder / "clips", folder / "wavs", Path.cwd(), *folder.resolve().parents[:3]]
    spellings = (entry, entry.replace("\\", "/"), unicodedata.normalize("NFD", entry))
    return next((b / s for b in bases for s in spellings if (b / s).exists()), folder / entry)


def within(segments: Sequence[Segment], start: float, end: float | None) -> tuple[Segment, ...]:
    """Return the sorted segments whose middles lie in a span, with times counted from its start."""

    def middle(segment: Segment) -> float:
        return (segment.start + segment.end) / 2

    first = bisect_left(segments, start, key=middle)
    last = len(segments) if end is None else bisect_left(segments, end, key=middle)
    return tuple(
        Segment(s.label, max(s.start - start, 0), s.end - start) for s in segments[first:last]
    )
