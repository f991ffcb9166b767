"""Finds the part of its audio file that a manifest's row means: the start, end and channel."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

import soundfile

from phonefront.audio.containers import open_sound
from phonefront.audio.parquet import audio_in_row
from phonefront.audio.reading import AudioError, length_of
from phonefront.contracts.corpus import Utterance
from phonefront.corpus.labels import SIDES, clock_seconds
from phonefront.corpus.manifest_rows import plain
from phonefront.errors import PhonefrontError, problem
from phonefront.host.unused import unused

_THOUSANDS = re.compile(r"[1-9]\d{0,2}(,\d{3})+")
_ROUNDING = 0.1  # seconds by which a duration may fall short, and still mean the whole file
_PADDING = 1.0  # seconds by which a clip may be longer than the span that it was cut for
_ROWS_TO_MEASURE = 9


def span_of(
    whole: Utterance, cells: Mapping[str, str], columns: Mapping[str, str]
) -> tuple[float | None, float | None]:
    """Return the start and end of a row's utterance in seconds, with None for any not given."""
    are_samples = plain(columns.get("start", "")).endswith("sample")
    # SpeechBrain's tables count samples without saying so. They are recognised by their headings,
    # and by an end that would be past the end of the audio if it were in seconds.
    may_be_samples = [plain(columns.get(key, "")) for key in ("id", "audio", "end")] == [
        "id",
        "wav",
        "stop",
    ]
    start, end, duration = (
        _time(cells[columns[key]], columns[key], are_samples or may_be_samples)
        if key in columns and cells[columns[key]]
        else None
        for key in ("start", "end", "duration")
    )
    if are_samples or (may_be_samples and end and end.is_integer()):
        with suppress(AudioError):  # which is reported when the audio is checked
            samples, rate = length_of(whole, 0)
            if are_samples or (end and end > samples / rate + 1):
                start, end = start and start / rate, end and end / rate
    end = (start or 0) + duration if end is None and duration is not None else end
    if end is not None and end <= (start or 0):
        raise ValueError(f"it ends at {end:g} s, before it starts")
    return start, end


def end_within(audio: Path, cell: str) -> float | None:
    """Return the end of an utterance that has a duration but no offset, as in NeMo's manifests.

    The duration counts from the start of the file. The result is None if it covers the whole file,
    as it usually does.
    """
    duration = _time(cell, "duration")
    with suppress(AudioError):  # which is reported when the audio is checked
        samples, rate = length_of(Utterance(id="", speaker="", audio=audio), 0)
        if 0 < duration < samples / rate - _ROUNDING:
            return duration
    return None


def _time(cell: str, heading: str, in_samples: bool = False) -> float:
    """Return a cell's time in seconds, converted from milliseconds if the heading says so.

    The forms `1:02.5` and `62,5` are accepted too.
    """
    in_milliseconds = plain(heading).endswith("ms")
    if (in_samples or in_milliseconds) and _THOUSANDS.fullmatch(cell.strip()):
        raise ValueError(f"its {heading} is {cell}; write it with no thousands separator")
    return clock_seconds(cell) / (1000 if in_milliseconds else 1)


def whole_if_cut(utterances: list[Utterance]) -> list[Utterance]:
    """Drop the rows' times if each row's audio is a clip that was already cut at those times.

    This is recognised when a row ends after its audio does, although the audio is about as long as
    the row's span.
    """
    uses = Counter((one.audio, one.offset) for one in utterances)
    timed = [one for one in utterances if one.start and uses[one.audio, one.offset] == 1]
    votes = []
    for one in timed[:_ROWS_TO_MEASURE]:
        with suppress(AudioError):  # which is reported when the audio is checked
            samples, rate = length_of(replace(one, start=0.0, end=None), 0)
            end, length = one.end or 0, samples / rate
            votes.append(abs(end - one.start - length) < min(end - length, _PADDING))
    if 2 * sum(votes) <= len(votes):
        return utterances
    return [
        replace(u, start=0.0, end=None) if uses[u.audio, u.offset] == 1 else u for u in utterances
    ]


def on_stated_channels(utterances: list[Utterance], cells: Sequence[str]) -> list[Utterance]:
    """Give each utterance the channel in its cell, which is a letter, a side or a number.

    The cell is ignored for a mono file, which is assumed to hold the right channel already.
    """
    cells = [re.sub(r"^ch(annel)?[-_ ]?|\.0$", "", cell.lower()) for cell in cells]
    # The column may mean something else, such as a television channel.
    if not any(cell in SIDES or cell.isdecimal() for cell in cells):
        for one in [one for one, cell in zip(utterances, cells, strict=True) if cell][:1]:
            unused("column 'channel'", one.where)
        return utterances
    count_in = cache(_channels_in)
    counts = [
        count_in(u.audio, u.offset) if c else 1 for u, c in zip(utterances, cells, strict=True)
    ]
    numbers = [(int(c), n) for c, n in zip(cells, counts, strict=True) if c.isdecimal() and n > 1]
    first = 0 if "0" in cells else 1 if any(number == n for number, n in numbers) else None
    placed = []
    for one, cell, count in zip(utterances, cells, counts, strict=True):
        channel = SIDES.get(cell)
        if count > 1 and cell.isdecimal():
            if first is None:
                raise PhonefrontError(
                    f"{one.where}: it is not clear whether the channels count from 0 or from 1; "
                    "write A for the first and B for the second, or leave the column out and set "
                    "audio.channel"
                )
            channel = int(cell) - first
        if count > 1 and channel is None:
            problem(f"{one.where}: its channel is '{cell}'; write A, B, left, right or a number")
        placed.append(replace(one, channel=channel) if count > 1 else one)
    return placed


def _channels_in(audio: Path, row: int) -> int:
    # Bad audio is reported when it is checked.
    with (
        suppress(OSError, ValueError, soundfile.LibsndfileError),
        audio_in_row(audio, row) if row else audio.open("rb") as file,
        closing(open_sound(file)) as sound,
    ):
        return sound.channels
    return 1
