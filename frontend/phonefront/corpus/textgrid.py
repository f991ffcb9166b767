"""Praat's TextGrids, long or short.

As in Praat, only quoted strings and numbers that stand alone count; the long form's other words
are comments. praatio's reader matches on those words, and so stumbles on labels that hold them.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from phonefront.contracts.corpus import Segment
from phonefront.corpus.labels import Said, in_order, timed_words
from phonefront.errors import PhonefrontError, some_of
from phonefront.files import read_text
from phonefront.lexicon.phones import look_like_words
from phonefront.unused import unused

Tier = tuple[str, tuple[Segment, ...]]

_TOKEN = re.compile(
    r'"(?P<text>[^"]*(?:""[^"]*)*)"|![^\n]*|\[[^\]\n"]{0,20}\]'
    r"|(?<![^\s=])(?P<number>[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d{1,2})?)(?!\S)"
)

_REMARKS = r"^(notes?|comments?|gloss|translation|misc|noises?|events?)\b"
_NO_SPEAKER = (
    r"(sentences?|utterances?|utts?|text|transcripts?|transcription|speech|default|ipus?"
    r"|orthography|tier ?\d*|)"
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
    with suppress(OSError), path.open("rb") as file:
        if file.read(12) == b"ooBinaryFile":
            raise PhonefrontError(f"{path}: is a binary TextGrid; in Praat, save it as a text file")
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
        else:
            unused(f"tier '{name}'", path)
    return tiers


def read_textgrid(path: Path, tier: str | None) -> Said | list[Tier]:
    """Read a TextGrid: the labels of its whole recording, or else its tiers of utterances.

    The phones are in the `tier` of that name, or else the one whose name says so, or the only one.
    A tier of utterances is named for its speaker; for one with a name such as "text" it is "".
    """
    tiers = interval_tiers(path)

    def named(pattern: str) -> list[Tier]:
        return [one for one in tiers if re.search(pattern, one[0], re.IGNORECASE)]

    words = named(r"word|^ort(-|$)")
    phones = [one for one in tiers if one[0] == tier] if tier else named(r"phon|^seg|^mau$")
    rest = [one for one in tiers if one not in named(_REMARKS) and _labels(one)]
    if not (tier or phones or words):
        are_speakers = len(dict(rest)) == len(rest) and all(map(_is_text, rest))
        phones = rest if len(rest) == 1 or are_speakers else []
        phones = phones or tiers * (len(tiers) == 1)
    turns = phones if phones and all(map(_is_text, phones)) and phones != words else []
    if not turns and (len(phones) > 1 or not (phones or (len(words) == 1 and not tier))):
        raise PhonefrontError(
            f"{path}: set corpus.tier to the one tier that holds the phones; its interval tiers "
            f"are: {some_of(name for name, _ in tiers)}"
        )
    words = words if len(words) == 1 and not turns else []
    for one in tiers:
        if one not in (*phones, *words) and _labels(one):
            unused(f"tier '{one[0]}'", path)
    if turns:
        return [("" if re.fullmatch(_NO_SPEAKER, n, re.IGNORECASE) else n, s) for n, s in turns]
    said = timed_words(words[0][1]) if words else Said()
    if not phones or phones == words:
        return said
    # A phone is one symbol, whatever spaces were typed inside it.
    timed = (replace(one, label="_".join(one.label.split())) for one in phones[0][1])
    return Said(said.text, tuple(timed))


def _labels(tier: Tier) -> list[str]:
    return [segment.label for segment in tier[1] if segment.label]


def _is_text(tier: Tier) -> bool:
    labels = _labels(tier)
    phrases = 2 * sum(len(label.split()) > 1 for label in labels) > len(labels)
    return phrases or look_like_words(" ".join(labels).split())
