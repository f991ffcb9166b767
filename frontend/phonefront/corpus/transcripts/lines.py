"""Text whose lines may begin with a speaker's name or a time, as interviews are typed."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from phonefront.corpus.labels import clock_seconds
from phonefront.corpus.transcripts.speaker_labels import is_name, is_role, split_labels
from phonefront.corpus.turns import Turn
from phonefront.errors import named_in_errors
from phonefront.unused import unused

_CLOCK = r"\d{1,3}(?::\d\d?){1,2}(?:[.,]\d+)?"
_TIME = rf"(?:{_CLOCK}|\d+\.\d+)"
_STAMP = re.compile(
    r"(?<![\w:.,])(?P<bracket>[\[(<#])?(?:"
    rf"(?P<start>{_TIME})s? ?(?:-+>|[-–—,]) ?(?P<end>{_TIME})s?|(?P<moment>{_CLOCK})(?:-\d(?=#))?"
    r")(?(bracket)[\])>#]|(?![\w.,]|:\S))"
)
_AROUND_A_STAMP = " \t:|-–—"
_LABEL_IN_CAPITALS = r"[A-Z][A-Z\d_]+: "
_HEADING_LINES = 10
_FIRST_MINUTE = 60


def turns_in_lines(path: Path, text: str) -> list[Turn] | None:
    """Read lines with speakers' labels or times. Return None if the text is plain prose.

    A line with neither goes on with the turn before it.
    """
    lines = [part for line in text.split("\n") for part in _one_turn_each(line.strip())]
    filled = [line for line in lines if line]
    with named_in_errors(str(path)):
        stamped = _with_times(filled)
    turns: list[Turn] = []
    for line, (name, said) in zip(stamped, split_labels([s.text for s in stamped]), strict=True):
        before, name = turns[-1] if turns else Turn(""), name or line.speaker
        if line.start is not None and not (before.speaker and before == _label(before.speaker)):
            turns.append(replace(line, text=said, speaker=name or before.speaker))
        elif line.start is not None:  # the time is on the line after the name
            turns[-1] = replace(line, text=said, speaker=name or before.speaker)
        elif name and (before.text or before.start is None):
            turns.append(Turn(said, speaker=name))
        else:
            said = f"{before.text} {said}".strip()
            turns[-1:] = [replace(before, text=said, speaker=name or before.speaker)]
    if not any(turn.speaker or turn.start is not None for turn in turns):
        return None if [line.text for line in stamped] == filled else turns
    if _is_heading(turns[0], lines):
        unused("heading of a transcript", path)
        turns = turns[1:]
    return turns


def _label(speaker: str) -> Turn:
    return Turn("", speaker=speaker)


def _one_turn_each(line: str) -> list[str]:
    """Divide a line such as `ANNA: Yes. BOB: No.` before each label."""
    has_labels = re.match(_LABEL_IN_CAPITALS, line) and not line.isupper()
    return re.split(rf" (?={_LABEL_IN_CAPITALS})", line) if has_labels else [line]


def _is_heading(first: Turn, lines: Sequence[str]) -> bool:
    """Whether the first turn is a few lines by nobody, which a blank line sets apart."""
    tops = (lines[:n] for n, line in enumerate(lines[: _HEADING_LINES + 1]) if not line)
    return any(first == Turn(" ".join(filter(None, top))) for top in tops)


def _with_times(lines: Sequence[str]) -> list[Turn]:
    """Take the time stamps out of the lines. A time of day that is spoken stays."""
    leading = {n: stamp for n, line in enumerate(lines) if (stamp := _leading_stamp(line))}
    if not _are_stamps(leading, len(lines)):
        leading = {}
    # A time to the whole second is too rough to cut the audio at.
    times = [time for stamp in leading.values() for time in stamp.group("start", "moment") if time]
    are_exact = any(re.search("[.,]", time) for time in times)
    names_follow, turns = _names_follow(leading, len(lines)), []
    for number, line in enumerate(lines):
        turn = Turn(line)
        if stamp := leading.get(number):
            name = line[: stamp.start()].strip(_AROUND_A_STAMP + "[]*") or None
            turn = Turn(line[stamp.end() :].lstrip(_AROUND_A_STAMP), speaker=name)
            if names_follow:
                turn = _label(turn.text)
            if are_exact:
                start, end = stamp["start"] or stamp["moment"], stamp["end"]
                turn = replace(turn, start=clock_seconds(start), is_approximate=True)
                turn = replace(turn, end=clock_seconds(end) if end else None)
        turns.append(replace(turn, text=_STAMP.sub(_unless_inserted, turn.text).strip()))
    return turns


def _unless_inserted(stamp: re.Match[str]) -> str:
    """Typists insert stamps such as `[01:30]` and `#00:01:30-5#` anywhere in a line."""
    is_inserted = ":" in stamp[0] and (stamp["bracket"] or "(") != "("
    return "" if is_inserted or re.fullmatch(r"\(\d\d:.*", stamp[0]) else stamp[0]


def _leading_stamp(line: str) -> re.Match[str] | None:
    """Find a time that begins a line, or that comes after only a speaker's name."""
    if not (stamp := _STAMP.search(line)) or not stamp.start():
        return stamp
    name, rest = line[: stamp.start()].strip(_AROUND_A_STAMP + "[]*"), line[stamp.end() :]
    is_set_off = stamp["bracket"] in ("[", "(") or not rest or rest[0] in ":\t" or is_role(name)
    return stamp if is_set_off and is_name(name) else None


def _are_stamps(found: dict[int, re.Match[str]], line_count: int) -> bool:
    """Whether the times that were found, by the numbers of their lines, are not spoken."""
    if not found:
        return False
    first = found[min(found)]
    time, ranged = first["start"] or first["moment"], bool(first["start"])
    if ":" not in time:  # seconds, as in `[0.20 - 1.60]`
        return bool(first["bracket"] or ">" in first[0]) or len(found) == line_count > 1
    is_technical = time.count(":") == 2 or re.search("[.,]", time) is not None
    on_own_lines = all(stamp.end() == len(stamp.string) for stamp in found.values())
    heads_text = on_own_lines and _have_text_below(found, line_count)
    is_early = clock_seconds(time) < _FIRST_MINUTE
    name = first.string[: first.start()].strip(_AROUND_A_STAMP)
    is_marked = first["bracket"] == "[" or is_role(name) or (len(found) > 1 and heads_text)
    return is_marked or is_early or (is_technical and (len(found) > 1 or ranged))


def _names_follow(stamps: dict[int, re.Match[str]], line_count: int) -> bool:
    """Whether each time is followed only by a name, with the speech on the lines below."""
    after = [stamp.string[stamp.end() :].lstrip(_AROUND_A_STAMP) for stamp in stamps.values()]
    are_names = all(map(is_name, after)) and (len(after) > 1 or all(map(is_role, after)))
    return are_names and _have_text_below(stamps, line_count)


def _have_text_below(stamps: dict[int, re.Match[str]], line_count: int) -> bool:
    return not any(number + 1 in stamps or number + 1 == line_count for number in stamps)
