"""NIST's STM: a recording, a channel, a speaker, a start, an end and the text on each line."""

import re
from pathlib import Path

from phonefront.corpus.labels import seconds
from phonefront.corpus.transcripts.tables import channel_numbers
from phonefront.corpus.turns import Turn
from phonefront.errors import problem
from phonefront.host.files import read_lines

_NOT_SPOKEN = re.compile(r"^<[^>]*,[^>]*>|^<\w>|ignore_time_segment_in_scoring", re.IGNORECASE)


def read_stm(path: Path) -> list[Turn]:
    lines = [(where, line) for where, line in read_lines(path) if not line.startswith(";;")]
    channels = channel_numbers(path, {"".join(line.split()[1:2]) for _, line in lines})
    turns = []
    for where, line in lines:
        try:
            _, side, speaker, start, end, *words = line.split()
            text = _NOT_SPOKEN.sub("", " ".join(words))
            turns.append(Turn(text, seconds(start), seconds(end), speaker, channels.get(side)))
        except ValueError:
            problem(f"{where}: expected a file, a channel, a speaker, a start, an end and the text")
    return turns
