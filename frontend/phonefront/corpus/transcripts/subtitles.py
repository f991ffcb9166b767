"""Subtitles: SubRip, WebVTT and SubStation Alpha, by way of pysubs2."""

import html
import re
from collections.abc import Iterator
from pathlib import Path

from phonefront.corpus.transcripts.speaker_labels import split_labels
from phonefront.corpus.turns import Turn
from phonefront.errors import PhonefrontError

SUBTITLE_SUFFIXES = (".ssa", ".ass", ".srt", ".vtt")

_SIGNS = {
    "vtt": r"\A\s*WEBVTT",
    "ass": r"(?im)^\[V4\+ Styles\]|^ScriptType: *v4\.00\+",
    "ssa": r"(?im)^\[Script Info\]",
    "srt": r"(?m)^ *\d+:\d\d:\d\d[.,]\d+ *--> *\d+:\d\d:\d\d[.,]\d+( +X1:.*)?\s*$",
}
_WORD_TIME = re.compile(r"<[\d:.]+>")
_VOICE = re.compile(r"<v(?:\.[^\s>]*)? +([^>]+)>")
_NOT_SPOKEN = re.compile(r"</?[a-zA-Z][^>]*>|[♪♫]|>>+")
_SOUND = re.compile(r"^(?:- ?)?\(([^()]*)\)$")  # a line in round brackets describes a sound
_FLASH = 20  # milliseconds; a cue this short is only a transition between scrolling captions


def subtitle_format(text: str) -> str | None:
    """Return pysubs2's name for the format of some text, or None if it is not subtitles."""
    return next((name for name, sign in _SIGNS.items() if re.search(sign, text)), None)


def turns_in_subtitles(path: Path, text: str) -> list[Turn]:
    """Read each cue as a turn.

    The speaker comes from a label in the cue's text, or else from its voice tag or actor field.
    """
    cues = list(_cues(path, text))
    labelled = iter(split_labels([line for _, lines in cues for line in lines]))
    turns = []
    for cue, lines in cues:
        own = [next(labelled) for _ in lines]
        names = {name for name, _ in own if name}
        said = " ".join(_SOUND.sub(r"[\1]", line) for _, line in own)
        if re.search(r"\w", re.sub(r"\[[^][]*\]", "", said)):
            speaker = None if len(names) > 1 else min(names, default=cue.speaker)
            turns.append(Turn(said, cue.start, cue.end, speaker, is_approximate=True))
    return turns


def _cues(path: Path, text: str) -> Iterator[tuple[Turn, list[str]]]:
    """Yield each cue's times and speaker, and its lines without their markup."""
    import pysubs2  # only here, since most commands read no subtitles

    form = subtitle_format(text) or path.suffix.lower()[1:]
    if form == "vtt":
        # pysubs2 would read WebVTT's notes and cue identifiers as text, and its word times as new
        # cues, so they are removed first.
        cues = re.findall(r"(?m)^.*-->.*(?:\n(?!.*-->).+)*", _WORD_TIME.sub("", text))
        text = "\n\n".join(cues)
    try:
        events = pysubs2.SSAFile.from_string(text, form, keep_html_tags=True).get_text_events()
    except (pysubs2.Pysubs2Error, ValueError, LookupError) as error:
        raise PhonefrontError(f"{path}: cannot be read as subtitles: {error}") from None
    if form in ("srt", "vtt") and len(events) < len(re.findall(r"(?m)^[ \d:.,]+-+>", text)):
        raise PhonefrontError(f"{path}: has a cue whose times are not written as 00:01:02.500")
    if text.strip() and not events:
        raise PhonefrontError(f"{path}: holds no subtitles")
    # Automatic captions scroll: each cue repeats the last line of the one before, and a very short
    # cue comes between them. The repeated lines are dropped.
    scrolls, last = sum(0 < event.duration <= _FLASH for event in events) > len(events) / 4, ""
    for event in events:
        voices = set(_VOICE.findall(event.plaintext)) or {event.name}
        plain = _NOT_SPOKEN.sub("", html.unescape(event.plaintext))
        lines = [line.strip() for line in plain.split("\n") if line.strip()]
        lines = lines[1:] if scrolls and lines[:1] == [last] else lines
        last = lines[-1] if lines else last
        speaker = voices.pop().strip() if len(voices) == 1 else ""
        yield Turn("", event.start / 1000, event.end / 1000, speaker or None), lines
