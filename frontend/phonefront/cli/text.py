"""Tables, paragraphs and JSON for a terminal."""

import itertools
import json
import sys
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

WIDTH = 80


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
    """The first columns hold text, and the rest numbers. To `fit`, the first column is wrapped."""
    lines = [header, *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    if fit:
        widths[0] = min(widths[0], max(WIDTH - sum(width + 2 for width in widths[1:]), 12))
    for first, *rest in lines:
        pieces = textwrap.wrap(first, widths[0] or 1) if fit else [first]
        for line in itertools.zip_longest(pieces, *([cell] for cell in rest), fillvalue=""):
            cells = (
                cell.ljust(width) if index < text_columns else cell.rjust(width)
                for index, (cell, width) in enumerate(zip(line, widths, strict=True))
            )
            print("  ".join(cells).rstrip())


def paragraph(text: str, label: str = "", most_lines: int | None = None) -> None:
    """Wrap text to the terminal's width. After a `label`, later lines are indented."""
    hanging = " " * (len(label) - len(label.lstrip()) + 2) * bool(label)
    unbroken: dict[str, Any] = {"break_long_words": False, "break_on_hyphens": False}
    wrapper = textwrap.TextWrapper(WIDTH, label, hanging, max_lines=most_lines, **unbroken)
    print(wrapper.fill(text))
