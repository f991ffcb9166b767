"""Types and helpers that the readers of several corpus layouts share."""

import os
import re
import unicodedata
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from phonefront.audio.reading import Channel
from phonefront.contracts.corpus import CorpusReader, Segment, Utterance
from phonefront.errors import some_of, warn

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
    kept_columns: tuple[str, ...] = ()  # the manifest columns that `group_by` needs, in lower case


@dataclass(frozen=True)
class ReadSet:
    """A set of utterances as it was read, with how its speakers were found.

    Attributes:
        path: The folder or file that was read.
        utterances: The utterances, in order of id.
        layout: The name of the reader that recognised the set.
        speakers_from: Where the speakers' names came from, in words for the user.
        is_built_in: Whether the reader is built in. Only then is every file that it reads recorded,
            so that unused files can be reported.
        stand_ins: The names that were made up for unknown speakers.
        ambiguity: If the paths could name the speakers in several ways, a message that says how to
            choose one. Otherwise it is empty.
        is_from_train: Whether this is a dev set that was taken from the training set.
    """

    path: Path
    utterances: list[Utterance]
    layout: str
    speakers_from: str
    is_built_in: bool = True
    stand_ins: frozenset[str] = frozenset()
    ambiguity: str = ""
    is_from_train: bool = False

    @property
    def of_unknown_speakers(self) -> list[Utterance]:
        """The utterances whose speakers the corpus does not name.

        A recording without a transcript is neither trained on nor scored, and so is not counted,
        unless the whole set has no transcripts.
        """
        used = [one for one in self.utterances if one.text or one.phones or one.segments]
        return [one for one in used or self.utterances if one.speaker in self.stand_ins]

    @property
    def speakers_are_unknown(self) -> bool:
        """Whether some speakers are unknown, so that one person may appear under several names."""
        return bool(self.of_unknown_speakers)


class BuiltInReader(CorpusReader):
    def __init__(self, settings: Settings | None = None) -> None:
        self.settings = settings or Settings()


def as_id(text: str) -> str:
    """Make text into an id, with underscores for white space and in Unicode's normal form NFC.

    Bytes of a file name that are not valid UTF-8 are written in hexadecimal, as in %E9.
    """
    spelt = re.sub("[\udc80-\udcff]", lambda byte: f"%{ord(byte[0]) - 0xDC00:02X}", text)
    return unicodedata.normalize("NFC", "_".join(spelt.split()))


def set_named(name: str) -> str | None:
    """Return the set that a name's first word means, such as "dev" for `Validation`, or None."""
    word = re.split(r"[^a-z]", name.lower())[0]
    return next((one for one, words in SET_WORDS.items() if word in words), None)


def warn_of_joined_parts(path: Path, name: str, parts: Iterable[str]) -> None:
    """Warn if a set is made of several parts, such as `test-clean` and `test-other`."""
    if len(parts := sorted(set(parts))) > 1:
        warn(f"{path}: these parts are taken together as the {name} set: {some_of(parts)}")


def telling_parts(parts: Sequence[str]) -> list[str]:
    """Return a path's parts, without folders such as `wav` that only name a kind of file."""
    return [*(part for part in parts[:-1] if not KIND_OF_FILE.fullmatch(part)), *parts[-1:]]


def find_audio(folder: Path, entry: str) -> Path:
    """Find a listed file, whose path may start at the listing's folder, above it, or at `~`."""
    if (folder / entry).exists():
        return folder / entry
    entry = os.path.expanduser(entry)  # noqa: PTH111 (pathlib's raises for an unknown user)
    bases = [folder, folder / "clips", folder / "wavs", Path.cwd(), *folder.resolve().parents[:3]]
    spellings = (entry, entry.replace("\\", "/"), unicodedata.normalize("NFD", entry))
    return next((b / s for b in bases for s in spellings if (b / s).exists()), folder / entry)


def within(segments: Sequence[Segment], start: float, end: float | None) -> tuple[Segment, ...]:
    """Return the segments whose midpoints lie in a span, with times counted from its start.

    The segments must be in order of time.
    """

    def middle(segment: Segment) -> float:
        return (segment.start + segment.end) / 2

    first = bisect_left(segments, start, key=middle)
    last = len(segments) if end is None else bisect_left(segments, end, key=middle)
    return tuple(
        Segment(s.label, max(s.start - start, 0), s.end - start) for s in segments[first:last]
    )
