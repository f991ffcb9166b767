"""Parses timed label files: TIMIT's, Festival's, Audacity's and CTM."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from phonefront.contracts.corpus import Segment
from phonefront.errors import problem
from phonefront.host.files import read_lines

Lines = Sequence[tuple[str, str]]

NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
SIDES = {"a": 0, "b": 1, "l": 0, "r": 1, "left": 0, "right": 1}  # names of channels

_AUDACITY = re.compile(rf"\d+[.,]\d+\s+\d+[.,]\d+(\s+[^\t]*(\t{NUMBER.pattern})?)?")
# Audacity's line for a frequency range, or a comment
_NO_LABEL = re.compile(r"\\\t|# ")


@dataclass(frozen=True)
class Said:
    """What a label file says about an utterance. Whatever it does not give is None.

    Attributes:
        text: The transcript as text.
        segments: Timed labels, which are usually phones.
        words: Timed words or phrases.
        phones: Phones without times.
    """

    text: str | None = None
    segments: tuple[Segment, ...] | None = None
    words: tuple[Segment, ...] | None = None
    phones: tuple[str, ...] | None = None


def seconds(value: str | float) -> float:
    """Return a value as a time in seconds, or raise `ValueError`."""
    try:
        time = float(value)
    except (ValueError, OverflowError):
        time = math.nan
    if not 0 <= time < math.inf:
        raise ValueError(f"'{value}' is not a time")
    return abs(time)


def clock_seconds(time: str) -> float:
    """Return a time such as `62.5`, `62,5` or `1:02.5` in seconds, or raise `ValueError`."""
    try:
        parts = [seconds(part) for part in time.replace(",", ".").split(":", 2)]
    except ValueError:
        raise ValueError(f"'{time}' is not a time") from None
    return round(sum(part * 60**place for place, part in enumerate(reversed(parts))), 8)


def in_order(segments: Iterable[Segment]) -> tuple[Segment, ...]:
    return tuple(sorted(segments, key=lambda segment: (segment.start, segment.end)))


def timed(segments: tuple[Segment, ...]) -> Said:
    """Take timed labels as phones; or as phrases, if any has a space in it."""
    return (
        timed_words(segments) if any(" " in s.label for s in segments) else Said(segments=segments)
    )


def timed_words(segments: Iterable[Segment]) -> Said:
    words = tuple(segment for segment in segments if segment.label)
    return Said(text=" ".join(" ".join(word.label for word in words).split()), words=words)


def plain_text(text: str) -> Said:
    """Take text as a transcript, without the two sample counts that begin TIMIT's."""
    words = text.split()
    is_timit = len(words) > 2 and words[0] == "0" and words[1].isdigit() and len(words[1]) > 3
    return Said(text=" ".join(words[2:] if is_timit else words))


def audacity_labels(path: Path, text: str) -> tuple[Segment, ...]:
    """Parse lines of a start, an end and a label. Text in any other form gives an empty result."""
    numbered = ((f"{path}:{n}", line.strip()) for n, line in enumerate(text.split("\n"), start=1))
    lines = [(where, line) for where, line in numbered if line and not _NO_LABEL.match(line)]
    are_labels = all(_AUDACITY.fullmatch(line) for _, line in lines)
    return spans(lines, 1, "seconds") if are_labels else ()


def spans(lines: Lines, rate: float, unit: str) -> tuple[Segment, ...]:
    """Parse lines of a start, an end and a label, which a score may follow.

    `rate` is the number of time units in a second, and `unit` names them in error messages.
    """
    segments = []
    for where, line in lines:
        try:
            first, last, *rest = line.split()
            start, end = (seconds(time.replace(",", ".")) / rate for time in (first, last))
            if end < start or (rate > 1 and not (rest and first.isdecimal() and last.isdecimal())):
                raise ValueError
            scored = len(rest) == 2 and NUMBER.fullmatch(rest[1])
            segments.append(Segment(" ".join(rest[:1] if scored else rest), start, end))
        except ValueError:
            problem(f"{where}: expected a start and an end in {unit}, then a label, not '{line}'")
    return in_order(segments)


def read_sample_labels(path: Path, rate: float) -> tuple[Segment, ...]:
    """Read TIMIT's labels: a first sample, a last sample and a label on each line."""
    return spans(list(read_lines(path)), rate, "samples")


def xlabel(lines: Lines) -> tuple[Segment, ...]:
    """Parse Festival's and Buckeye's labels: end time, colour, label, and notes after a `;`."""
    ends = []
    for where, line in lines:
        try:
            end, _, *label = line.partition(";")[0].split()
            ends.append((seconds(end), "".join(label[:1])))
        except ValueError:
            problem(f"{where}: expected an end in seconds, a colour and a label, not '{line}'")
    ends.sort(key=lambda pair: pair[0])
    starts = [0.0, *(end for end, _ in ends)]
    return tuple(
        Segment(label, start, end) for start, (end, label) in zip(starts, ends, strict=False)
    )


def read_ctm(
    path: Path, recordings: Mapping[tuple[str, str], str] = {}
) -> dict[str, tuple[Segment, ...]]:
    """Read a CTM file: a recording, channel, start, duration, label and perhaps a confidence.

    `recordings` gives the id of each name and channel, as Kaldi's `reco2file_and_channel` does.
    """
    found: dict[str, list[Segment]] = {}
    channels: dict[str, str] = {}
    for where, line in read_lines(path):
        if line.startswith(";;"):
            continue
        try:
            name, channel, start, length, label, *_ = line.split()
            segment = Segment(label, seconds(start), round(seconds(start) + seconds(length), 8))
        except ValueError:
            problem(
                f"{where}: expected an id, a channel, a start, a duration and a label, not '{line}'"
            )
            continue
        name = recordings.get((name, channel), name)
        if channels.setdefault(name, channel) != channel:
            problem(f"{where}: '{name}' has labels on two channels; give each channel an id")
        found.setdefault(name, []).append(segment)
    return {name: in_order(segments) for name, segments in found.items()}
