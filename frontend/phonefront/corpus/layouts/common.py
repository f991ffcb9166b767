"""What several layouts need."""

import re
import unicodedata
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from phonefront.audio.reading import Channel
from phonefront.contracts.corpus import CorpusReader, Segment, Utterance

Sets = dict[str, list[Utterance]]

SET_WORDS = {
    "train": ("train", "training"),
    "dev": ("dev", "valid", "validate", "validation", "val", "development"),
    "test": ("test", "testing", "eval", "evaluation"),
}
KIND_OF_FILE = re.compile(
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


@dataclass(frozen=True)
class ReadSet:
    """The utterances at `path`, in order of id, and how they were found."""

    path: Path
    utterances: list[Utterance]
    layout: str
    speakers_from: str
    is_built_in: bool = True  # and so reads only through `phonefront.host.files`, which keeps count
    stand_ins: frozenset[str] = frozenset()  # names that were made up for unknown speakers
    ambiguity: str = ""  # if the speakers could be read in several ways, how to choose one
    is_from_train: bool = False  # whether it is a dev set that was taken from the training set

    @property
    def of_unknown_speakers(self) -> list[Utterance]:
        """The utterances whose speakers the corpus does not name.

        A stray recording that lacks a transcript is neither learnt from nor scored, and so does
        not count.
        """
        used = [one for one in self.utterances if one.text or one.phones or one.segments]
        return [one for one in used or self.utterances if one.speaker in self.stand_ins]

    @property
    def speakers_are_unknown(self) -> bool:
        """Whether one voice may go by several of the set's speakers' names."""
        return bool(self.of_unknown_speakers)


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
    return [*(part for part in parts[:-1] if not KIND_OF_FILE.fullmatch(part)), *parts[-1:]]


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
