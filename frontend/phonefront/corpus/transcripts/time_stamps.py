"""Finds time stamps in lines, as in `[00:01.5] Hello`, and tells them from spoken times."""

import re
from collections.abc import Sequence
from dataclasses import replace

from phonefront.corpus.labels import clock_seconds
from phonefront.corpus.transcripts.speaker_labels import is_name, is_role
from phonefront.corpus.turns import Turn

# The first alternative is a video timecode, whose last field counts frames.
_CLOCK = r"\d{1,3}(?:[:;]\d\d){3}|\d{1,3}(?::\d\d?){1,2}(?:[.,]\d+)?"
_TIME = rf"(?:{_CLOCK}|\d+\.\d+)"
_RANGE = rf"(?P<start>{_TIME})s? ?(?:-+>|[-–—,]) ?(?P<end>{_TIME})s?"
_MOMENT = rf"(?P<moment>{_CLOCK}|\d+\.\d+(?=\t))(?:-\d(?=#))?"
_STAMP = re.compile(
    rf"(?<![\w:.,])(?P<bracket>[\[(<#])?(?:{_RANGE}|{_MOMENT})"
    r"(?(bracket)[\])>#]|(?![\w.,]|:\S))"
)
_SEPARATORS = " \t:|-–—"

_Stamps = dict[int, re.Match[str]]  # by the numbers of their lines


def split_stamps(lines: Sequence[str]) -> list[Turn]:
    """Return each line as a turn, with its stamps removed from the text.

    The turn has the times of the stamp that begins the line, and any speaker's name beside it. If
    no stamp is more exact than a whole second, the times are dropped as too rough to cut at.
    """
    stamps = {n: stamp for n, line in enumerate(lines) if (stamp := _leading_stamp(line))}
    stamps = stamps if _are_stamps(stamps, len(lines)) else {}
    are_exact = any(re.search("[.,]", _start(stamp)) for stamp in stamps.values())
    names_follow, turns = _names_follow(stamps, len(lines)), []
    for number, line in enumerate(lines):
        turn = Turn(line)
        if stamp := stamps.get(number):
            name, text = (_after(stamp), "") if names_follow else (_before(stamp), _after(stamp))
            turn = Turn(text, speaker=name or None)
        if stamp and are_exact:
            end = clock_seconds(stamp["end"]) if stamp["end"] else None
            turn = replace(turn, start=clock_seconds(_start(stamp)), end=end, is_approximate=True)
        turns.append(replace(turn, text=_STAMP.sub(_unless_inserted, turn.text).strip()))
    return turns


def _start(stamp: re.Match[str]) -> str:
    return stamp["start"] or stamp["moment"]


def _before(stamp: re.Match[str]) -> str:
    return stamp.string[: stamp.start()].strip(_SEPARATORS + "[]*")


def _after(stamp: re.Match[str]) -> str:
    return stamp.string[stamp.end() :].lstrip(_SEPARATORS)


def _unless_inserted(stamp: re.Match[str]) -> str:
    """Return "" for a stamp that a typist inserted, and otherwise the matched text unchanged.

    Inserted stamps look like `[01:30]`, `(00:01)` or `#00:01:30-5#`, and may be anywhere in a line.
    """
    is_inserted = re.match(r"[\[<#]\d+:|\((0+:|\d+:\d+:)", stamp[0])
    return "" if is_inserted else stamp[0]


def _leading_stamp(line: str) -> re.Match[str] | None:
    """Find a time that begins a line, or that comes after only a speaker's name."""
    if not (stamp := _STAMP.search(line)) or not stamp.start():
        return stamp
    name, rest = _before(stamp), line[stamp.end() :]
    if line[stamp.start() - 1] == "\t" == rest[:1] and "\t" not in name:
        return stamp
    is_set_off = stamp["bracket"] in ("[", "(") or rest[:1] in ":\t" or is_role(name)
    return stamp if is_set_off and is_name(name) else None


def _are_stamps(stamps: _Stamps, line_count: int) -> bool:
    """Whether the times that begin these lines are stamps, and are not spoken."""
    if not stamps:
        return False
    first, are_several = stamps[min(stamps)], len(stamps) > 1
    if ":" not in _start(first):  # seconds, as in `[0.20 - 1.60]`
        return bool(first["bracket"] or ">" in first[0]) or len(stamps) == line_count > 1
    if first["bracket"] == "[" or is_role(_before(first)) or re.match("0+:", _start(first)):
        return True
    if not re.fullmatch(r"\d+:\d+", _start(first)):  # nobody says a time so exactly
        return are_several or bool(first["end"])
    end_lines = not any(map(_after, stamps.values()))
    return are_several and end_lines and _have_text_below(stamps, line_count)


def _names_follow(stamps: _Stamps, line_count: int) -> bool:
    """Whether each time is followed only by a name, with the speech on the lines below."""
    after = [_after(stamp) for stamp in stamps.values()]
    are_names = all(map(is_name, after)) and (len(after) > 1 or all(map(is_role, after)))
    return are_names and _have_text_below(stamps, line_count)


def _have_text_below(stamps: _Stamps, line_count: int) -> bool:
    return not any(number + 1 in stamps or number + 1 == line_count for number in stamps)
