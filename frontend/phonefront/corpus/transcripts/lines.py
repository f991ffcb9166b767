"""Text whose lines may begin with a speaker's name or a time, as interviews are typed."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from phonefront.corpus.transcripts.speaker_labels import HEADING_LINES, is_role, split_labels
from phonefront.corpus.transcripts.time_stamps import split_stamps
from phonefront.corpus.turns import Turn
from phonefront.errors import named_in_errors, some_of
from phonefront.host.unused import unused

_LABEL_IN_CAPITALS = r"[A-Z][A-Z\d_]+: "


def turns_in_lines(path: Path, text: str) -> list[Turn] | None:
    """Read lines with speakers' labels or times. Return None if the text is plain prose."""
    lines = [part for line in text.split("\n") for part in _one_turn_each(line.strip())]
    filled = [line for line in lines if line]
    with named_in_errors(str(path)):
        stamped = split_stamps(filled)
    labelled = split_labels([line.text for line in stamped])
    parsed = [
        replace(line, text=said, speaker=name or line.speaker)
        for line, (name, said) in zip(stamped, labelled, strict=True)
    ]
    if [line.text for line in parsed] == filled:
        return None
    uses = Counter(name for name, _ in labelled if name)
    if uses and not any(n > 1 or name.isupper() or is_role(name) for name, n in uses.items()):
        unused("words that were taken for speakers' names", f"{some_of(uses, 3)} in {path}")
    turns = _gathered(parsed)
    if len(turns) > 1 and _is_heading(turns[0], lines):
        unused("heading of a transcript", path)
        return turns[1:]
    return turns


def _one_turn_each(line: str) -> list[str]:
    """Divide a line such as `ANNA: Yes. BOB: No.` before each label."""
    has_labels = re.match(_LABEL_IN_CAPITALS, line) and not line.isupper()
    return re.split(rf" (?={_LABEL_IN_CAPITALS})", line) if has_labels else [line]


def _gathered(lines: Iterable[Turn]) -> list[Turn]:
    """Group lines into turns. A turn's name, time and text may each be on a line of their own."""
    turns = [Turn("")]
    for line in lines:
        last = turns[-1]
        if line.start is not None:
            turns.append(replace(line, speaker=line.speaker or last.speaker))
        elif line.speaker and last.text:
            turns.append(line)
        else:
            said = f"{last.text} {line.text}".strip()
            turns[-1] = replace(last, text=said, speaker=line.speaker or last.speaker)
    # A time with no text still ends the turn before it.
    return [turn for turn in turns if turn.text or turn.start is not None]


def _is_heading(first: Turn, lines: Sequence[str]) -> bool:
    """Whether the first turn is a heading: a few lines with no speaker, then a blank line."""
    tops = (lines[:n] for n, line in enumerate(lines[: HEADING_LINES + 1]) if not line)
    return any(first == Turn(" ".join(filter(None, top))) for top in tops)
