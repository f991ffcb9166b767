"""A forest plot: each change in the error rate is a point, with its interval as a line."""

import io
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from phonefront.report.trial_wording import Changes

_COLOURS = {"better": "#1f5fa8", "worse": "#c2410c"}
_NEUTRAL = "#566273"
_INCHES_A_ROW = 0.22
_LONGEST_LABEL = 40


def forest_plot(tables: Sequence[Changes], margin: float | None, label: str) -> dict[str, bytes]:
    """Return the plot as a PNG and as a PDF, by their suffixes.

    Args:
        tables: The groups of rows, from the top down.
        margin: If given, a band of this half-width is shaded around zero.
        label: The label of the horizontal axis.
    """
    import matplotlib  # slow to import
    from matplotlib.figure import Figure

    lines: list[tuple[str, Any]] = []
    for table in tables:
        lines += [(table.title, None)] if len(tables) > 1 else []
        lines += [(row["name"], row) for row in table.rows]
    # A $ may be a phone. Journals refuse the Type 3 fonts that matplotlib embeds by default.
    style: Any = {"text.parse_math": False, "font.size": 9, "pdf.fonttype": 42}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the tables have any name that the font lacks
        figure = Figure((6.5, 0.7 + _INCHES_A_ROW * len(lines)), dpi=130, layout="constrained")
        _draw(figure.subplots(), lines, margin, label)
        plots = {}
        for suffix, unstamped in {"png": "Software", "pdf": "CreationDate"}.items():
            figure.savefig(picture := io.BytesIO(), format=suffix, metadata={unstamped: None})
            plots[suffix] = picture.getvalue()
    return plots


def _draw(axes: Any, lines: Sequence[tuple[str, Any]], margin: float | None, label: str) -> None:
    if margin:
        axes.axvspan(-margin, margin, color="#eef1f5", linewidth=0)
    axes.axvline(0, color="#1c2430", linewidth=0.8)
    for place, (_, row) in enumerate(lines):
        if row is not None:
            colour, interval = _COLOURS.get(row["verdict"], _NEUTRAL), row["difference_interval"]
            if interval:
                axes.plot(interval, [place, place], color=colour, linewidth=1.5)
            face = colour if interval else "white"
            axes.plot(
                row["difference"], place, "o", color=colour, markerfacecolor=face, markersize=4.5
            )
    axes.set_yticks(range(len(lines)), [name[:_LONGEST_LABEL] for name, _ in lines])
    for tick, (_, row) in zip(axes.get_yticklabels(), lines, strict=True):
        tick.set_fontweight("bold" if row is None else "normal")
    _limit_range(axes, [row for _, row in lines if row is not None])
    axes.set(ylim=(len(lines) - 0.4, -0.6), xlabel=label)
    axes.tick_params(axis="y", length=0)
    axes.spines[["left", "right", "top"]].set_visible(False)
    axes.grid(axis="x", alpha=0.3)


def _limit_range(axes: Any, rows: Sequence[Any]) -> None:
    """Let the few widest intervals run off the plot, or they would squeeze all the others."""
    if widths := [np.ptp(row["difference_interval"]) for row in rows if row["difference_interval"]]:
        reach = max(abs(row["difference"]) for row in rows) + 2 * float(np.median(widths))
        low, high = axes.get_xlim()
        if reach:
            axes.set_xlim(max(low, -reach), min(high, reach))
