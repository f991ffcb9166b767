"""Writing timed labels for other tools."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from praatio.textgrid import IntervalTier, Textgrid

from phonefront.contracts.corpus import Segment
from phonefront.files import atomic


def ctm_text(segments: Mapping[str, Sequence[Segment]]) -> str:
    return "".join(
        f"{key} 1 {segment.start:.4f} {segment.end - segment.start:.4f} {segment.label}\n"
        for key in sorted(segments)
        for segment in segments[key]
    )


def write_textgrid(path: Path, tiers: Mapping[str, Sequence[Segment]], seconds: float) -> None:
    end = max([seconds, *(segments[-1].end for segments in tiers.values() if segments)])
    grid = Textgrid(0, end)
    for name, segments in tiers.items():
        intervals = [(s.start, s.end, s.label) for s in segments if s.end > s.start]
        grid.addTier(IntervalTier(name, intervals, 0, end))
    with atomic(path) as partial:
        grid.save(str(partial), format="long_textgrid", includeBlankSpaces=True)
