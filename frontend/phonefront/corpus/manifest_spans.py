"""Which part of its audio a manifest's row means: from when to when, and on which channel."""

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
    """Return the seconds at which a row's utterance starts and ends, as far as it says."""
    stated = plain(columns.get("start", "")).endswith("sample")
    # SpeechBrain's tables count samples and do not say so; as seconds they would be past the end.
    doubted = [plain(columns.get(key, "")) for key in ("id", "audio", "end")] == [
        "id",
        "wav",
        "stop",
    ]
    start, end, duration = (
        _time(cells[columns[key]], columns[key], stated or doubted)
        if key in columns and cells[columns[key]]
        else None
        for key in ("start", "end", "duration")
    )
    if stated or (doubted and end and end.is_integer()):
        with suppress(AudioError):  # which is reported when the audio is checked
            samples, rate = length_of(whole, 0)
            if stated or (end and end > samples / rate + 1):
                start, end = start and start / rate, end and end / rate
    end = (start or 0) + duration if end is None and duration is not None else end
    if end is not None and end <= (start or 0):
        raise ValueError(f"it ends at {end:g} s, before it starts")
    return start, end


def end_within(audio: Path, cell: str) -> float | None:
    """To NeMo, a duration with no offset is that much from the start. Mostly it is all there is."""
    duration = _time(cell, "duration")
    with suppress(AudioError):  # which is reported when the audio is checked
        samples, rate = length_of(Utterance(id="", speaker="", audio=audio), 0)
        if 0 < duration < samples / rate - _ROUNDING:
            return duration
    return None


def _time(cell: str, heading: str, in_samples: bool = False) -> float:
    """Seconds, also as 1:02.5 or with a decimal comma; or milliseconds, if the heading says so."""
    in_milliseconds = plain(heading).endswith("ms")
    if (in_samples or in_milliseconds) and _THOUSANDS.fullmatch(cell.strip()):
        raise ValueError(f"its {heading} is {cell}; write it with no thousands separator")
    return clock_seconds(cell) / (1000 if in_milliseconds else 1)


def whole_if_cut(utterances: list[Utterance]) -> list[Utterance]:
    """Drop the times, if they say where each row's audio was cut from a longer recording.

    Such a row ends after its audio does, and yet the audio is about as long as the row.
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
    """Give each utterance the channel in its cell: a letter, a side or a number.

    A file with one channel has been taken from that channel already, and is read as it is.
    """
    cells = [re.sub(r"^ch(annel)?[-_ ]?|\.0$", "", cell.lower()) for cell in cells]
    if not any(cell in SIDES or cell.isdecimal() for cell in cells):  # of television, perhaps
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
