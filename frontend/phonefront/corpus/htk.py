"""Reads HTK's label files and master label files, and other formats with the suffix `.lab`.

An HTK line is `[start end] name [score] {name [score]}`, with one name for each level, such as
state, phone and word. A name of a higher level appears only on the first line that it covers.
"""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PureWindowsPath

from phonefront.contracts.corpus import Segment
from phonefront.corpus.labels import NUMBER, Lines, Said, in_order, spans, timed, xlabel
from phonefront.errors import PhonefrontError, problem
from phonefront.host.files import decode_text, read_lines
from phonefront.host.unused import unused

_UNITS = 1e7
_SPAN = re.compile(r"[-+]?[\d.,]+(e[-+]?\d+)?\s+[-+]?[\d.,]+(e[-+]?\d+)?(\s|$)", re.IGNORECASE)
_STRING = re.compile(r"""(["'])((?:\\.|(?!\1)[^\\])+)\1(?!\S)|((?:\\[ ]|\S)+)""")
_FULL_CONTEXT = re.compile(r"[^-+]*\^[^-+]*-([^+]+)\+.*")
_TRIPHONE = re.compile(r"(?:[^-+]+-)?([^-+]+)(?:\+[^-+]+)?")
_STATE = re.compile(r"(.+)(?:\[(\d{1,9})\]|_s(\d{1,9}))")


def read_lab(path: Path) -> Said:
    """Read a `.lab` file. Its content shows if it has HTK's or xlabel's format, or plain text."""
    lines = list(read_lines(path))
    if "#" in (texts := [line for _, line in lines]):
        return Said(segments=xlabel(lines[texts.index("#") + 1 :]))
    return _with_times(_first_alternative(lines)) or Said(text=" ".join(texts))


def read_mlf(path: Path) -> dict[tuple[str, ...], Said]:
    """Read an HTK master label file (MLF).

    Each key of the result is an entry's path as a tuple of parts, without wildcards or a suffix.
    """
    lines = iter(read_lines(path))
    if next(lines, ("", ""))[1] != "#!MLF!#":
        raise PhonefrontError(f"{path}:1: an MLF begins with #!MLF!#")
    entries: dict[tuple[str, ...], Said] = {}
    for where, pattern in lines:
        if pattern == "#!MLF!#":
            continue
        if not re.fullmatch(r""""[^"]+"|'[^']+'""", pattern):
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
        given = PureWindowsPath(
            _unescaped(pattern[1:-1], where) if "/" in pattern else pattern[1:-1]
        )
        name = (*(part for part in given.parts[:-1] if part.strip("*./\\")), given.stem.lstrip("*"))
        if name in entries:
            problem(f"{where}: '{'/'.join(name)}' is listed twice")
        first = _first_alternative(body)
        entries[name] = _with_times(first) or _without_times(first)
    return entries


def _first_alternative(lines: Lines) -> Lines:
    for index, (where, line) in enumerate(lines):
        if line == "///":
            unused("alternative transcript", where)
            return lines[:index]
    return lines


def _without_times(lines: Lines) -> Said:
    names = []
    for where, line in lines:
        first, *rest = _strings(line, where)
        if first.isdecimal() and rest and not NUMBER.fullmatch(rest[0]):
            problem(f"{where}: expected a start and an end before the label, or neither")
        names += [first, *(name for name in rest if not NUMBER.fullmatch(name))]
    return Said(text=" ".join(_without_context(names)))


def _with_times(lines: Lines) -> Said | None:
    times = [line.split()[:2] for _, line in lines if _SPAN.match(line)]
    # Plain text may also begin with two numbers, but those are small whole numbers, unlike times.
    if not any(len(end) > 3 or "." in end for _, end in times):
        return None
    if not all(time.isdecimal() for pair in times for time in pair):
        return timed(spans(lines, 1, "seconds"))
    rows = []
    for where, line in lines:
        for span in spans([(where, " ".join(line.split()[:3]))], _UNITS, "units of 100 ns"):
            first, *rest = _strings(line, where)[2:]
            rows.append((span, [first, *(name for name in rest if not NUMBER.fullmatch(name))]))
    if rows and max(span.end for span, _ in rows) < 0.01 * len(rows):
        problem(
            f"{lines[0][0]}: its times are too small for HTK's 100 ns units; "
            "if they are samples, name it .phn"
        )
    rows.sort(key=lambda row: (row[0].start, row[0].end))
    segments, words = _phones_and_words(rows)
    phones = _without_context([segment.label for segment in segments])
    named = (replace(s, label=phone) for s, phone in zip(segments, phones, strict=True))
    return Said(text=" ".join(words) or None, segments=in_order(named))


def _phones_and_words(rows: Sequence[tuple[Segment, list[str]]]) -> tuple[list[Segment], list[str]]:
    """Return the timed phones and the words of an HTK transcription.

    Consecutive HMM states are merged into their phone. A state is written as `ah[2]`, or as `s2`
    followed by its model's name.
    """
    bare_states = all(re.fullmatch(r"s\d+", names[0]) for _, names in rows)
    bare_states = bare_states and bool(rows) and len(rows[0][1]) > 1
    phones, words, before = list[Segment](), list[str](), ("", math.inf)
    for span, (name, *above) in rows:
        if bare_states:
            goes_on, name = not above, above.pop(0) if above else ""
        elif state := _STATE.fullmatch(name):
            name, number = state[1], int(state[2] or state[3])
            goes_on, before = name == before[0] and number > before[1], (name, number)
            above = above[1:] if above[:1] == [name] else above
        else:
            goes_on, before = False, ("", math.inf)
        phones.append(replace(phones.pop(), end=span.end) if goes_on else replace(span, label=name))
        words += above[-1:]
    return phones, words


def _without_context(names: Sequence[str]) -> list[str]:
    """Take the centre phone c from HTS's full-context `a^b-c+d=…` or HTK's triphone `b-c+d`.

    A dash marks context only if some name also has a `+`, since it may be part of a phone's name.
    """
    has_triphones = any(re.fullmatch(r"[^+]+\+[^\W\d][^+]*", name) for name in names)
    matches = (
        _FULL_CONTEXT.fullmatch(name) or (_TRIPHONE.fullmatch(name) if has_triphones else None)
        for name in names
    )
    return [match[1] if match else name for match, name in zip(matches, names, strict=True)]


def _strings(line: str, where: str) -> list[str]:
    """Split a line into HTK's strings, which may be quoted and may contain escapes.

    A quote that is never closed is kept, because SAMPA marks stress with one.
    """
    return [_unescaped(match[2] or match[3], where) for match in _STRING.finditer(line)]


def _unescaped(text: str, where: str) -> str:
    """Decode HTK's escapes, including the octal ones that it writes for non-ASCII bytes.

    Any other backslash is kept, because X-SAMPA's phones contain them.
    """

    def meant(match: re.Match[str]) -> str:
        if match[1]:
            return match[1]
        raw = bytes(int(code, 8) for code in match[0].split("\\")[1:])
        return decode_text(raw, f"{where}, in its escapes")

    return unicodedata.normalize(
        "NFC", re.sub(r"""\\([\\"' ])|(?:\\[0-3][0-7]{2})+""", meant, text)
    )
