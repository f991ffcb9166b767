"""NIST's STM: a recording, a channel, a speaker, a start, an end and the text on each line."""

import re
from collections import defaultdict
from pathlib import Path

from phonefront.corpus.labels import seconds
from phonefront.corpus.transcripts.tables import channel_numbers
from phonefront.corpus.turns import Turn
from phonefront.errors import PhonefrontError, problem, some_of
from phonefront.host.files import read_lines
from phonefront.host.unused import unused

_LINE = re.compile(r"\S+ [AB12] \S+ [\d.]+ [\d.]+( .*)?|;;.*|")
_NOT_SPOKEN = re.compile(
    r"^<([^>]*,[^>]*|\w?|NA|F\d_\w)>"  # the label that says how the segment is to be reported
    r"|ignore_time_segment_in_scoring"
    r"|(?<!\S)\(\S+-[\d.]+-[\d.]+\S*\)$",  # the utterance's id, in TED-LIUM
    re.IGNORECASE,
)
_ALTERNATIVES = re.compile(r"\{ ([^{}/]*) / [^{}]* \}")


def is_stm(text: str) -> bool:
    """Whether text is in this format. With tabs between its fields, it is read as a table."""
    lines = (re.sub(r"[^\S\t]+", " ", line.strip()) for line in text.split("\n"))
    return re.search(r"\s\d+\.\d+\s", text) is not None and all(map(_LINE.fullmatch, lines))


def read_stm(path: Path, audio: Path) -> list[Turn]:
    """Return the turns of this audio, from a file that may also transcribe other recordings."""
    recordings = recordings_in_stm(path)
    if len(recordings) < 2:
        return next(iter(recordings.values()), [])
    if audio.stem not in recordings:
        raise PhonefrontError(f"{path}: transcribes {some_of(recordings)}, but not {audio.stem}")
    return recordings[audio.stem]


def recordings_in_stm(path: Path) -> dict[str, list[Turn]]:
    """Return each recording's turns. Of sclite's alternatives, `{ a / b }`, the first is used."""
    lines = [(where, line) for where, line in read_lines(path) if not line.startswith(";;")]
    channels = channel_numbers(path, {"".join(line.split()[1:2]) for _, line in lines})
    turns = defaultdict(list)
    for where, line in lines:
        try:
            name, side, speaker, start, end, *words = line.split()
            text, choices = _ALTERNATIVES.subn(r"\1", _NOT_SPOKEN.sub("", " ".join(words)))
            if choices:
                unused("alternative words after the first", where)
                text = " ".join(word for word in text.split() if word != "@")  # the null word
            turns[name].append(
                Turn(text, seconds(start), seconds(end), speaker, channels.get(side))
            )
        except ValueError:
            problem(f"{where}: expected a file, a channel, a speaker, a start, an end and the text")
    return turns
