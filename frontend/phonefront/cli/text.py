"""Tables, paragraphs and JSON for a terminal."""

import json
import sys
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

WIDTH = 80

_GAP = 2  # spaces between two columns
_NARROWEST = 12  # the least width to which a table's first column is wrapped
_UNLIMITED = 1_000_000  # a console's width, so that rich squeezes no column


def json_text(value: Any, indent: int | None = None) -> str:
    """Return a value as JSON, with escapes if standard output cannot take every character."""
    return json.dumps(
        value, indent=indent, ensure_ascii="utf" not in (sys.stdout.encoding or "utf").lower()
    )


def table(
    header: Sequence[str],
    rows: Iterable[Sequence[Any]],
    text_columns: int = 1,
    fit: bool = False,
) -> None:
    """Print a plain table, which is the same on a terminal and in a pipe. No cell is cut short.

    Args:
        header: The heading of each column.
        rows: The cells of each row.
        text_columns: The number of columns, from the first, that are aligned to the left. The rest
            hold numbers, and are aligned to the right.
        fit: Wrap the first column, so that the table is no wider than `WIDTH` if that can be done.
    """
    from rich.cells import cell_len  # rich is too slow to import for --help
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    lines = [header, *([str(cell) for cell in row] for row in rows)]
    grid = Table.grid(padding=(0, _GAP))
    for index in range(len(header)):
        grid.add_column(justify="left" if index < text_columns else "right", overflow="fold")
    for line in lines:
        grid.add_row(*map(Text, line))  # rich seeks no markup or emoji codes in a Text
    if fit:
        _, *others = (max(map(cell_len, column)) + _GAP for column in zip(*lines, strict=True))
        grid.columns[0].max_width = max(WIDTH - sum(others), _NARROWEST)
    console = Console(width=_UNLIMITED, force_terminal=False)
    for segments in console.render_lines(grid, pad=False):
        print("".join(segment.text for segment in segments).rstrip())


def paragraph(text: str, label: str = "", most_lines: int | None = None) -> None:
    """Print text wrapped to `WIDTH`, after a `label` under which later lines are indented."""
    # This uses textwrap, since rich has no hanging indent, and would break a long path in two.
    indent = len(label) - len(label.lstrip()) + 2 if label else 0
    unbroken: dict[str, Any] = {"break_long_words": False, "break_on_hyphens": False}
    wrapper = textwrap.TextWrapper(WIDTH, label, " " * indent, max_lines=most_lines, **unbroken)
    print(wrapper.fill(text))
