"""Label files: TIMIT's, HTK's, Festival's and Audacity's, and CTM."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from phonefront.contracts.corpus import Segment
from phonefront.errors import PhonefrontError, problem
from phonefront.files import read_lines

Lines = Sequence[tuple[str, str]]

_HTK_UNITS = 1e7
_FULL_CONTEXT = re.compile(r"[^-+]*\^[^-+]*-([^+]+)\+.*?(\[\d+\])?")
_SPAN = re.compile(r"[-+]?[\d.]+(e[-+]?\d+)?\s+[-+]?[\d.]+(e[-+]?\d+)?(\s|$)", re.IGNORECASE)


@dataclass(frozen=True)
class Said:
    """What a label file says about an utterance."""

    text: str | None = None
    segments: tuple[Segment, ...] | None = None


def seconds(value: str | float) -> float:
    """Raises `ValueError` unless it is a time."""
    try:
        time = float(value)
    except (ValueError, OverflowError):
        time = math.nan
    if not 0 <= time < math.inf:
        raise ValueError(f"'{value}' is not a time")
    return abs(time)


def in_order(segments: Iterable[Segment]) -> tuple[Segment, ...]:
    return tuple(sorted(segments, key=lambda segment: (segment.start, segment.end)))


def read_plain(path: Path) -> str:
    """A transcript, without the two sample counts that TIMIT puts first."""
    words = " ".join(line for _, line in read_lines(path)).split()
    is_timit = len(words) > 2 and words[0] == "0" and words[1].isdigit() and len(words[1]) > 3
    return " ".join(words[2:] if is_timit else words)


def _spans(lines: Lines, rate: float, unit: str) -> tuple[Segment, ...]:
    segments = []
    for where, line in lines:
        try:
            first, last, *rest = line.split()
            start, end = seconds(first) / rate, seconds(last) / rate
            if end < start or (rate > 1 and not (rest and first.isdecimal() and last.isdecimal())):
                raise ValueError
            segments.append(Segment(rest[0] if rest else "", start, end))
        except ValueError:
            problem(f"{where}: expected a start and an end in {unit}, then a label, not '{line}'")
    return in_order(segments)


def read_sample_labels(path: Path, rate: float) -> tuple[Segment, ...]:
    """TIMIT's form: a first sample, a last sample and a label on each line."""
    return _spans(list(read_lines(path)), rate, "samples")


def read_lab(path: Path) -> Said:
    """A `.lab` file may be any of several things, which are told apart by their look."""
    lines = list(read_lines(path))
    if "#" in (texts := [line for _, line in lines]):
        return Said(segments=_xlabel(lines[texts.index("#") + 1 :]))
    return _htk(lines)


def _htk(lines: Lines) -> Said:
    timed = [line for _, line in lines if _SPAN.match(line)]
    # A transcript may begin with two numbers, but then they are small and whole.
    if not any(_looks_timed(line) for line in timed):
        return Said(text=" ".join(line for _, line in lines))
    if any(not field.isdecimal() for line in timed for field in line.split()[:2]):
        return Said(segments=_spans(lines, 1, "seconds"))
    segments = _spans(lines, _HTK_UNITS, "units of 100 ns")
    if segments and segments[-1].end < 0.01 * len(segments):
        problem(
            f"{lines[0][0]}: its times are too small for HTK's 100 ns units; "
            "if they are samples, name it .phn"
        )
    return Said(segments=_centre_phones(segments))


def _looks_timed(line: str) -> bool:
    """Whether a line's second number looks like a time."""
    end = line.split()[1]
    return len(end) > 3 or "." in end


def _centre_phones(segments: Sequence[Segment]) -> tuple[Segment, ...]:
    """HTS's `a^b-c+d=…` is the phone c, and its states `[2]`, `[3]` … are one phone."""
    phones, state_before = list[Segment](), math.inf
    for segment in segments:
        match = _FULL_CONTEXT.fullmatch(segment.label)
        state = int(match[2][1:-1][:9]) if match and match[2] else math.inf
        start = phones.pop().start if state_before < state < math.inf else segment.start
        phones.append(Segment(match[1] if match else segment.label, start, segment.end))
        state_before = state
    return tuple(phones)


def _xlabel(lines: Lines) -> tuple[Segment, ...]:
    """Festival's form: after a header, an end time, a colour and a label on each line."""
    ends = []
    for where, line in lines:
        try:
            end, _, *label = line.split()
            ends.append((seconds(end), "".join(label[:1])))
        except ValueError:
            problem(f"{where}: expected an end in seconds, a colour and a label, not '{line}'")
    ends.sort(key=lambda pair: pair[0])
    starts = [0.0, *(end for end, _ in ends)]
    return tuple(
        Segment(label, start, end) for start, (end, label) in zip(starts, ends, strict=False)
    )


def read_mlf(path: Path) -> dict[str, Said]:
    """An HTK master label file, by each entry's path with dashes for slashes, and no suffix."""
    lines = iter(read_lines(path))
    if next(lines, ("", ""))[1] != "#!MLF!#":
        raise PhonefrontError(f"{path}:1: an MLF begins with #!MLF!#")
    entries: dict[str, Said] = {}
    for where, pattern in lines:
        if pattern == "#!MLF!#":
            continue
        if not re.fullmatch(r'"[^"]+"', pattern):
            raise PhonefrontError(
                f"{where}: expected a label file's name in quotes, not '{pattern}'"
            )
        body = []
        for place, line in lines:
            if line == ".":
                break
            body.append((place, line))
        else:
            problem(f"{where}: its labels do not end with a line that holds only a full stop")
        parts = [part for part in PureWindowsPath(pattern[1:-1]).parts if part.strip("*./\\")]
        name = "-".join(parts[-2:] if "*" in pattern else parts[-1:]).rsplit(".", 1)[0]
        if name in entries:
            problem(f"{where}: '{name}' is listed twice")
        entries[name] = _htk(body)
    return entries


def read_ctm(path: Path) -> dict[str, tuple[Segment, ...]]:
    """Lines of a recording, a channel, a start, a duration, a label and perhaps a confidence."""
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
        if channels.setdefault(name, channel) != channel:
            problem(f"{where}: '{name}' has labels on two channels; give each channel an id")
        found.setdefault(name, []).append(segment)
    return {name: in_order(segments) for name, segments in found.items()}
