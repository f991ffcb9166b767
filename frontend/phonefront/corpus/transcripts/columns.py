"""Which columns of a table hold the times, the speakers and the text."""

import itertools
import re
from collections.abc import Sequence
from pathlib import Path

from phonefront.corpus.labels import clock_seconds
from phonefront.corpus.manifest_rows import HEADINGS, plain
from phonefront.errors import PhonefrontError

Columns = dict[str, int]

# The headings that each column may have, in manifests and in the exports of transcription tools. If
# a table has two headings for one column, the one listed first here is used.
_HEADINGS = {
    "audio": HEADINGS["audio"],
    "start": HEADINGS["start"] + " from in timestamp timecode time",
    "end": HEADINGS["end"] + " to out",
    "duration": HEADINGS["duration"],
    "speaker": HEADINGS["speaker"] + " speakerlabel participant talker who name",
    "channel": "channel chan side",
    "tier": "tier type",
    "text": HEADINGS["text"] + " utterance content speech dialogue orthography word",
    "phones": HEADINGS["phones"] + " phone phoneme",
    "label": "label annotation",
}
_UNIT = re.compile(
    r"[\W_]+(in )?(ms|msec|milliseconds|samples?|hh:mm:ss\S*|ss\.\w+)\W*$", re.IGNORECASE
)
_NAME_WORDS = 3


def columns_by_heading(headings: Sequence[str]) -> Columns:
    """Return each known column's index, or nothing if the row is not a transcript's header."""
    names = [plain(_UNIT.sub("", heading)) for heading in headings]
    if "offset" in names and {"onset", "start", "begin"} & {*names}:
        names[names.index("offset")] = "end"
    columns = {}
    for column, choices in _HEADINGS.items():
        if found := [names.index(choice) for choice in choices.split() if choice in names]:
            columns[column] = found[0]
    has_text = columns.keys() & {"text", "phones", "label"}
    return columns if has_text and columns.keys() & {"start", "speaker", "audio"} else {}


def is_time(cell: str) -> bool:
    try:
        clock_seconds(cell)
    except ValueError:
        return False
    return True


def columns_by_content(path: Path, rows: Sequence[Sequence[str]]) -> Columns:
    """Find the columns of a table with no known header, such as FAVE's or ELAN's export.

    The result is empty unless the table has both times and text.
    """
    cells = list(itertools.zip_longest(*rows, fillvalue=""))
    numeric = [n for n, column in enumerate(cells) if 2 * sum(map(is_time, column)) >= len(rows)]
    worded = [n for n, column in enumerate(cells) if n not in numeric and any(column)]
    if len(numeric) < 2 or not worded:
        return {}
    pairs = [(a, b) for a, b in itertools.pairwise(numeric) if _are_spans(cells[a], cells[b])]
    # Whole numbers may count the rows, or stand for speakers.
    exact = [pair for pair in pairs if all(re.search("[.,:]", "".join(cells[n])) for n in pair)]

    # The text column has the most varied words, since names recur. It is usually the last, so the
    # last column counts double.
    def variety(n: int) -> int:
        return len(" ".join(set(cells[n])).split()) * (2 if n == worded[-1] else 1)

    text = max(reversed(worded), key=variety)
    others = [n for n in worded if n != text]
    has_two_texts = any(len(" ".join(cells[n]).split()) > _NAME_WORDS * len(rows) for n in others)
    # A comma or tab in the text makes some rows longer than the others.
    is_ragged = any(n > text and not all(cells[n]) for n in others)
    if not pairs or has_two_texts or is_ragged or 2 * cells[text].count("") >= len(rows):
        raise PhonefrontError(
            f"{path}: cannot tell which columns hold the times and the text; add a first row that "
            "names them, with headings such as start, end, duration, speaker and text"
        )
    start, end = exact[0] if exact else pairs[-1]
    columns = {"start": start, "end": end, "label" if not others else "text": text}
    return columns | ({"code": others[0], "speaker": others[-1]} if others else {})


def _are_spans(starts: Sequence[str], ends: Sequence[str]) -> bool:
    pairs = [pair for pair in zip(starts, ends, strict=True) if all(map(is_time, pair))]
    return 0 < 0.9 * len(pairs) <= sum(clock_seconds(a) < clock_seconds(b) for a, b in pairs)
