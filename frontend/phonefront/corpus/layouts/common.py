"""What several layouts need."""

import unicodedata
from bisect import bisect_left
from collections.abc import Sequence
from pathlib import Path

from phonefront.contracts.corpus import Segment


def as_id(text: str) -> str:
    """With no white space, and in the normal form that transcripts are read in."""
    return unicodedata.normalize("NFC", "_".join(text.split()))


def find_audio(folder: Path, entry: str) -> Path:
    """Listings give paths from their own folder, or from wherever their scripts were run."""
    if (folder / entry).exists():
        return folder / entry
    bases = [folder, folder / "clips", Path.cwd(), *folder.resolve().parents[:3]]
    spellings = (entry, entry.replace("\\", "/"), unicodedata.normalize("NFD", entry))
    return next((b / s for b in bases for s in spellings if (b / s).exists()), folder / entry)


def within(segments: Sequence[Segment], start: float, end: float | None) -> tuple[Segment, ...]:
    """Those of a recording's sorted segments whose middles are in a span, timed from its start."""

    def middle(segment: Segment) -> float:
        return (segment.start + segment.end) / 2

    first = bisect_left(segments, start, key=middle)
    last = len(segments) if end is None else bisect_left(segments, end, key=middle)
    return tuple(
        Segment(s.label, max(s.start - start, 0), s.end - start) for s in segments[first:last]
    )
