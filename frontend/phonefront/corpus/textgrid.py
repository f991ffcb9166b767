"""Reads Praat's TextGrids, in the long, short or chronological text format.

As in Praat itself, only quoted strings and free-standing numbers are data, and the long format's
other words are comments. praatio is not used because it searches for those words, and so misreads
labels that contain them.
"""

import re
from collections import deque
from contextlib import suppress
from pathlib import Path

from phonefront.contracts.corpus import Segment
from phonefront.corpus.labels import Said, in_order
from phonefront.corpus.tiers import Tier, labels_in
from phonefront.corpus.turns import Turn
from phonefront.errors import PhonefrontError
from phonefront.host.files import read_text
from phonefront.host.unused import unused

_TOKEN = re.compile(
    r'"(?P<text>[^"]*(?:""[^"]*)*)"|![^\n]*|\[[^\]\n"]{0,20}\]'
    r"|(?<![^\s=])(?P<number>[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d{1,2})?)(?!\S)"
)


class _Tokens:
    def __init__(self, path: Path) -> None:
        self._path, self._text = path, read_text(path)
        self._matches = deque(match for match in _TOKEN.finditer(self._text) if match.lastgroup)
        self._at = 0

    def _next(self, kind: str) -> str:
        match = self._matches.popleft() if self._matches else None
        self._at = match.start() if match else len(self._text)
        if not match or match.lastgroup != kind:
            raise self.error(f"expected a {kind}" if match else "the file is cut short")
        return match[kind]

    def ended(self) -> bool:
        return not self._matches

    def text(self) -> str:
        return self._next("text").replace('""', '"')

    def number(self) -> float:
        if not abs(number := float(self._next("number"))) < 1e12:
            raise self.error("this number is too large")
        return number + 0.0  # which turns -0 into 0

    def error(self, cause: str) -> PhonefrontError:
        line = self._text.count("\n", 0, self._at) + 1
        return PhonefrontError(f"{self._path}:{line}: not a whole TextGrid: {cause}")


def read_tiers(path: Path) -> tuple[list[Tier], list[Tier]]:
    """Return the interval tiers and the point tiers. A point is an interval of no length."""
    with suppress(OSError), path.open("rb") as file:
        if file.read(12) == b"ooBinaryFile":
            raise PhonefrontError(f"{path}: is a binary TextGrid; in Praat, save it as a text file")
    tokens = _Tokens(path)
    chronological = (form := tokens.text()).startswith("Praat chronological TextGrid")
    if not (chronological or (form.startswith("ooTextFile") and tokens.text() == "TextGrid")):
        raise tokens.error("its header names something else")
    tokens.number(), tokens.number()
    tiers = []
    for _ in range(int(tokens.number())):
        kind, name = tokens.text(), tokens.text()
        tokens.number(), tokens.number()
        count = 0 if chronological else int(tokens.number())
        tiers.append((kind, name, [_interval(tokens, kind) for _ in range(count)]))
    while chronological and not tokens.ended():
        if not 1 <= (number := int(tokens.number())) <= len(tiers):
            raise tokens.error(f"there is no tier {number}")
        kind, _, segments = tiers[number - 1]
        segments.append(_interval(tokens, kind))
    return (
        [(name, in_order(own)) for kind, name, own in tiers if kind == "IntervalTier"],
        [(name, tuple(own)) for kind, name, own in tiers if kind != "IntervalTier"],
    )


def interval_tiers(path: Path) -> list[Tier]:
    intervals, points = read_tiers(path)
    for name, _ in points:
        unused(f"tier '{name}'", path)
    return intervals


def _interval(tokens: _Tokens, kind: str) -> Segment:
    """Read one interval or point. An interval may start before time 0 only if it has no label."""
    start = tokens.number()
    end = tokens.number() if kind == "IntervalTier" else start
    label = tokens.text().strip()
    if start > end or (start < 0 and label and kind == "IntervalTier"):
        raise tokens.error(f"an interval runs from {start:g} to {end:g} s")
    return Segment(label, max(start, 0.0), max(end, 0.0))


def read_textgrid(path: Path, tier: str | None) -> Said | list[Turn]:
    """Read the labels of a whole recording, or else the turns in its speakers' tiers."""
    return labels_in(path, interval_tiers(path), tier)
