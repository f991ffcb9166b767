"""CHAT, the format of CHILDES and TalkBank."""

import re
from pathlib import Path

from phonefront.corpus.turns import Turn
from phonefront.errors import PhonefrontError

_MAIN_LINE = re.compile(r"^\*(\w+):(.*)", re.MULTILINE)
_BULLET = re.compile(r"[\x15•](?:%\w+:\"[^\"]*\"_)?(\d+)_(\d+)-?[\x15•]|(?<!\S)(\d+)_(\d+)\s*$")

# Patterns for CHAT's codes, each with the text that replaces it. They are applied in this order.
_CODES = (
    (r"\[[^][]*\]", " "),  # comments, corrections and marks of retracing
    (r"(?<!\S)(\+|&\*|&[{}]|0)\S*", " "),  # terminators, others' words, and words that are left out
    (r"[<>]", " "),
    (r"\([^()]*\)", ""),  # pauses, and sounds that are left out, as in (be)cause
    (r"&=(\w+)\S*", r"[\1]"),
    (r"&-", ""),  # fillers
    (r"&\S+", "[fragment]"),
    (r"\b(xxx|yyy|www)\b", "[unintelligible]"),
    (r"@\S+|[:^ˈˌ↑↓⌈⌉⌊⌋°∆∇≈≋‡„→↗↘⇗⇘]", ""),  # special form markers, and prosody
    (r"[+_]", " "),  # compounds
)


def is_chat(text: str) -> bool:
    return re.search(r"(?m)^@Begin\s*$", text) is not None


def turns_in_chat(path: Path, text: str) -> list[Turn]:
    """Read the main lines. A speaker is called by name if the header gives one, or else by code."""
    text = re.sub(r"\n[\t ]+(?![\s*%@])", " ", text)
    listed = re.search(r"(?m)^@Participants:(.*)", text)
    people = [entry.split() for entry in listed[1].split(",")] if listed else []
    names = {person[0]: person[1] for person in people if len(person) == 3}
    turns = []
    for code, line in _MAIN_LINE.findall(text):
        times = [int(time) / 1000 for bullet in _BULLET.findall(line) for time in bullet if time]
        said = _BULLET.sub(" ", line)
        for pattern, spoken in _CODES:
            said = re.sub(pattern, spoken, said)
        if re.search(r"\w", said):
            start, end = (times[0], times[-1]) if times else (None, None)
            turns.append(Turn(said.rstrip(" .?!"), start, end, names.get(code, code)))
    if not turns:
        raise PhonefrontError(f"{path}: has no line of CHAT's speech, such as `*MOT: hello .`")
    return turns
