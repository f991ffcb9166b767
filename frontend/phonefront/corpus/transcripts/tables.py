"""A table of one recording's turns, words or phones, with or without a header."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress
from itertools import dropwhile
from pathlib import Path, PureWindowsPath

from phonefront.audio.reading import AudioError, extent_of, sample_rate_of
from phonefront.contracts.corpus import Segment
from phonefront.corpus.labels import SIDES, Said, clock_seconds, in_order, timed_words
from phonefront.corpus.spreadsheet import rows
from phonefront.corpus.tiers import is_about_speech, labels_in
from phonefront.corpus.transcripts.columns import (
    Columns,
    columns_by_content,
    columns_by_heading,
    is_time,
)
from phonefront.corpus.turns import Turn, joined
from phonefront.errors import PhonefrontError, problem, some_of
from phonefront.host.unused import unused

TABLE_SUFFIXES = (".tsv", ".csv")

_TITLE_LINES = 20
_Row = tuple[int, list[str]]  # its line's number, and its cells
_Table = tuple[dict[str, str], Columns, list[_Row]]  # the headings and places of the used columns


def read_table_of_turns(
    path: Path, text: str, audio: Path, tier: str | None
) -> Said | list[Turn] | None:
    """Read a table that transcribes this audio. Return None if the text is no such table."""
    if not (found := _table_in(path, text)):
        return None
    headings, columns, body = found
    cells = [
        (line, {name: "".join(row[n : n + 1]) for name, n in columns.items()}) for line, row in body
    ]
    if len({row.get("audio") for _, row in cells}) > 1:
        cells = [(n, row) for n, row in cells if PureWindowsPath(row["audio"]).stem == audio.stem]
    kind = next(name for name in ("text", "phones", "label") if name in columns)
    cells = [(line, row) for line, row in cells if row[kind]]
    times = [row.get(name, "") for _, row in cells for name in ("start", "end", "duration")]
    rate = _units_in_a_second(headings.get("start", ""), times, audio)
    are_rough = all(re.fullmatch(r"(\d+(:\d+)+)?", time) for time in times)  # such as 1:30
    channels = channel_numbers(path, {row.get("channel", "") for _, row in cells})

    tiers = defaultdict(list)
    for line, row in cells:
        try:
            start, end = _span(row, rate, are_rough)
        except ValueError as error:
            problem(f"{path}:{line}: {error}")
            continue
        if is_about_speech(row.get("code", "")):
            unused(f"tier '{row['code']}'", path)
            continue
        speaker, channel = row.get("speaker") or None, channels.get(row.get("channel", ""))
        tiers[row.get("tier", "")].append(Turn(row[kind], start, end, speaker, channel, are_rough))
    turns = [turn for own in tiers.values() for turn in own]
    if kind == "phones" and all(turn.end is None for turn in turns):
        return Said(phones=tuple(phone for turn in turns for phone in turn.text.split()))
    if not turns or any(turn.end is None for turn in turns):
        return turns
    if len(tiers) > 1 and (headings["tier"].lower() == "tier" or "phones" in tiers):
        return labels_in(path, [(name, _segments(own)) for name, own in tiers.items()], tier)
    return _by_size(path, turns, kind)


def _table_in(path: Path, text: str) -> _Table | None:
    top = text.split("\n", _TITLE_LINES)[:_TITLE_LINES]
    for number, line in enumerate(top, start=1):
        for delimiter in "\t;|,":
            first = [cell.strip(' "') for cell in line.split(delimiter)]
            columns = columns_by_heading(first)
            if not (columns or _begins_a_table(path, first, delimiter, top[number:])):
                continue
            table = [row for row in rows(path, text, delimiter) if any(row[1])]
            if not columns:
                return _without_header(path, table, len(first))
            if table := [row for row in table if row[0] >= number]:
                return _under_header(path, table, columns, delimiter)
    return None


def _begins_a_table(path: Path, cells: Sequence[str], delimiter: str, below: Sequence[str]) -> bool:
    """Whether a line is the first row of a table that has no header.

    It must have two times. Prose has numbers and commas too, so in a text file that is not
    separated by tabs, the lines below must have two times as well.
    """
    times = list(filter(is_time, cells))
    if len(times) < 2 or delimiter == "\t" or path.suffix.lower() in TABLE_SUFFIXES:
        return len(times) > 1
    rest = [sum(map(is_time, line.split(delimiter))) > 1 for line in below if line.strip()]
    return bool(rest) and all(rest) and all(re.search("[.:]", time) for time in times)


def _without_header(path: Path, table: Sequence[_Row], width: int) -> _Table | None:
    """Find the columns of a table from its content.

    Rows at the top that have no time, or too few cells, are skipped as a title or unknown headings.
    """
    body = list(dropwhile(lambda row: len(row[1]) < width or not any(map(is_time, row[1])), table))
    columns = columns_by_content(path, [row for _, row in body])
    if columns and len(body) < len(table):
        unused("heading of a transcript", path)
    return ({}, columns, body) if columns else None


def _under_header(path: Path, table: Sequence[_Row], columns: Columns, delimiter: str) -> _Table:
    (_, header), body = table[0], []
    ends_in_text = columns.get("text") == len(header) - 1
    for line, row in table[1:]:
        if ends_in_text and any(row[len(header) :]):  # its commas were typed without quotes
            row = [*row[: len(header) - 1], f"{delimiter} ".join(row[len(header) - 1 :])]
        if any(row[len(header) :]):
            problem(f"{path}:{line}: has more cells than the header; is a quote missing?")
        elif row != header:
            body.append((line, row))
    for number, heading in enumerate(header):
        if heading and number not in columns.values():
            unused(f"column '{heading}'", path)
    return {name: header[n] for name, n in columns.items()}, columns, body


def _units_in_a_second(heading: str, times: Sequence[str], audio: Path) -> float:
    """Return how many of a table's time units make a second.

    Times are in seconds, unless the heading names another unit, or they are whole numbers so large
    that they must be milliseconds.
    """
    if "sample" in heading.lower():
        return sample_rate_of(audio) or 16000  # bad audio is reported when it is read
    if re.search(r"(?<!ss\.)(ms|msec|milliseconds)\W*$", heading.lower()):
        return 1000
    if any(times) and all(time.isdecimal() for time in times if time):
        with suppress(AudioError):
            if max(float(time) for time in times if time) > 20 * extent_of(audio)[0]:
                return 1000
    return 1


def _span(row: dict[str, str], rate: float, are_rough: bool) -> tuple[float | None, float | None]:
    """Return a row's start and end in seconds, with None for any that is not given.

    A start that is only given to the second, with no end, is dropped as too rough to cut at.
    """
    cells = [row.get(name, "") for name in ("start", "end", "duration")]
    if rate > 1 and (grouped := [one for one in cells if re.fullmatch(r"\d+(,\d{3})+", one)]):
        raise ValueError(f"write {grouped[0]} with no thousands separator")
    start, end, duration = (clock_seconds(cell) / rate if cell else None for cell in cells)
    if start is None and end is not None:
        raise ValueError("it has an end but no start")
    if start is None:
        return None, None
    if end is None and duration is not None:
        end = round(start + duration, 8)
    if end is None and are_rough:
        return None, None
    return start, end


def channel_numbers(path: Path, names: Collection[str]) -> dict[str, int]:
    """Map the channel names in a transcript to numbers that count from 0.

    If the only name is 1, it could mean the first or the second channel, and is not mapped.
    """
    names = [name for name in names if name]
    if all(name.lower() in SIDES for name in names):
        return {name: SIDES[name.lower()] for name in names}
    found = {name: re.fullmatch(r"\D*(\d{1,3})(\.0)?", name) for name in names}
    numbers = {name: int(match[1]) for name, match in found.items() if match}
    if len(numbers) < len(names):
        raise PhonefrontError(
            f"{path}: its channels are {some_of(sorted(names))}; call them 0 and 1, or A and B"
        )
    first = min(1, *numbers.values())
    return {} if {*numbers.values()} == {1} else {name: n - first for name, n in numbers.items()}


def _by_size(path: Path, turns: list[Turn], kind: str) -> Said | list[Turn]:
    """Interpret a table's rows by how much text they hold.

    Rows of phrases are turns. Rows of single words or phones are too short to be utterances, so
    they are joined into turns or become timed labels of the whole recording.
    """
    if any(" " in turn.text for turn in turns):
        are_words = sum(" " in turn.text for turn in turns) < len(turns) / 20
        return joined(turns) if are_words else turns
    voices = {(turn.speaker, turn.channel) for turn in turns}
    if kind == "phones" and len(voices) > 1:
        raise PhonefrontError(f"{path}: has several speakers' phones; give each a recording")
    if kind != "phones" and voices != {(None, None)}:
        return joined(turns)
    return timed_words(_segments(turns)) if kind == "text" else Said(segments=_segments(turns))


def _segments(turns: Sequence[Turn]) -> tuple[Segment, ...]:
    return in_order(Segment(turn.text, *turn.span) for turn in turns)
