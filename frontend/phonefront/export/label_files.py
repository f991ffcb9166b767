"""Formats labels as CTM, sclite's trn and Praat's TextGrid."""

import re
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from urllib.parse import quote

from praatio.textgrid import IntervalTier, PointTier, Textgrid

from phonefront.contracts.corpus import Phone, Segment

Labels = Sequence[Segment | Phone]


def ctm_text(labels: Mapping[str, Labels]) -> str:
    return "".join(
        f"{key} 1 {one.start:.4f} {one.end - one.start:.4f} {one.label}"
        + (f" {one.confidence:.3f}\n" if isinstance(one, Phone) else "\n")
        for key in sorted(labels)
        for one in labels[key]
    )


def trn_text(labels: Mapping[str, Sequence[str]]) -> str:
    """Format transcripts for sclite, with its special characters escaped as in a URL."""

    def escaped(text: str, special: str = r"[{};%]|^@$|\*\*") -> str:
        return re.sub(special, lambda match: quote(match[0], safe=""), text)

    def line(key: str) -> str:
        return " ".join([*map(escaped, labels[key]), f"({escaped(key, '[()%]')})"])

    return "".join(f"{line(key)}\n" for key in sorted(labels))


def textgrid_text(
    tiers: Mapping[str, Labels], seconds: float, points: Sequence[tuple[str, Labels]] = ()
) -> str:
    ends = [labels[-1].end for labels in tiers.values() if labels]
    end = max([seconds, *ends, *(one.start for _, labels in points for one in labels)])
    grid = Textgrid(0, end)
    for name, labels in tiers.items():
        intervals = [(one.start, one.end, one.label) for one in labels if one.end > one.start]
        grid.addTier(IntervalTier(name, intervals, 0, end))
    for name, labels in points:
        grid.addTier(PointTier(name, [(one.start, one.label) for one in labels], 0, end))
    with tempfile.TemporaryDirectory() as folder:  # praatio writes only to a path
        grid.save(str(path := Path(folder, "grid")), "long_textgrid", includeBlankSpaces=True)
        return path.read_text(encoding="utf-8")
