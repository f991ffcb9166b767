"""Praat's TextGrids, long or short.

As in Praat, only quoted strings and numbers that stand alone count; the long form's other words
are comments. praatio's reader matches on those words, and so stumbles on labels that hold them.
"""

import re
from collections.abc import Iterator
from pathlib import Path

from phonefront.contracts.corpus import Segment
from phonefront.corpus.labels import Said, in_order
from phonefront.errors import PhonefrontError, some_of
from phonefront.files import read_text

Tier = tuple[str, tuple[Segment, ...]]

_TOKEN = re.compile(
    r'"(?P<text>[^"]*(?:""[^"]*)*)"|![^\n]*|\[[^\]\n"]{0,20}\]'
    r"|(?<![^\s=])(?P<number>[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d{1,2})?)(?!\S)"
)


class _Tokens:
    def __init__(self, path: Path) -> None:
        self._path, self._text = path, read_text(path)
        self._matches: Iterator[re.Match[str]] = (
            m for m in _TOKEN.finditer(self._text) if m.lastgroup
        )
        self._at = 0

    def _next(self, kind: str) -> str:
        match = next(self._matches, None)
        self._at = match.start() if match else len(self._text)
        if not match or match.lastgroup != kind:
            raise self.error(f"expected a {kind}" if match else "the file is cut short")
        return match[kind]

    def text(self) -> str:
        return self._next("text").replace('""', '"')

    def number(self) -> float:
        if not abs(number := float(self._next("number"))) < 1e12:
            raise self.error("this number is too large")
        return number + 0.0  # which turns -0 into 0

    def error(self, cause: str) -> PhonefrontError:
        line = self._text.count("\n", 0, self._at) + 1
        return PhonefrontError(f"{self._path}:{line}: not a whole TextGrid: {cause}")


def interval_tiers(path: Path) -> list[Tier]:
    tokens = _Tokens(path)
    if not tokens.text().startswith("ooTextFile") or tokens.text() != "TextGrid":
        raise tokens.error("its header names something else")
    tokens.number(), tokens.number()
    tiers = []
    for _ in range(int(tokens.number())):
        kind, name = tokens.text(), tokens.text()
        tokens.number(), tokens.number()
        segments = []
        for _ in range(int(tokens.number())):
            start = tokens.number()
            end = tokens.number() if kind == "IntervalTier" else start
            if not 0 <= start <= end:
                raise tokens.error(f"an interval runs from {start:g} to {end:g} s")
            segments.append(Segment(tokens.text().strip(), start, end))
        if kind == "IntervalTier":
            tiers.append((name, in_order(segments)))
    return tiers


def read_textgrid(path: Path, tier: str | None) -> Said:
    """The tier of that name, or else those whose names say phones and words, or the only one."""
    tiers = interval_tiers(path)

    def named(pattern: str) -> list[Tier]:
        return [one for one in tiers if re.search(pattern, one[0], re.IGNORECASE)]

    words = named(r"word|^ort")
    phones = [one for one in tiers if one[0] == tier] if tier else named(r"phon|^seg|^mau$")
    if not tier and not phones and not words and len(tiers) == 1:
        phones = tiers
    if len(phones) > 1 or not (phones or (len(words) == 1 and not tier)):
        raise PhonefrontError(
            f"{path}: set corpus.tier to the one tier that holds the phones; its interval tiers "
            f"are: {some_of(name for name, _ in tiers)}"
        )
    # A phone is one symbol, whatever spaces were typed inside it.
    timed = [
        Segment("_".join(s.label.split()), s.start, s.end) for _, found in phones for s in found
    ]
    text = " ".join(" ".join(s.label for s in words[0][1]).split()) if len(words) == 1 else None
    return Said(text, tuple(timed) if phones else None)
