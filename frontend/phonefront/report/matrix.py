"""The matrix of systems by sets, as CSV, Markdown and LaTeX, and as the cells that pages show."""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from phonefront.errors import PhonefrontError, suggest

Json = Mapping[str, Any]

MARKS = {"better": "▼", "worse": "▲"}
FORMATS = ("text", "csv", "markdown", "latex")

_LATEX_MARKS = {"▼": r"$\downarrow$", "▲": r"$\uparrow$"}
_LATEX_SIGNS = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}


def families(rows: Sequence[Json]) -> Iterator[tuple[str, dict[str, str]]]:
    """Yield each clean set, test before dev, with the heading of each of its columns."""
    cells = rows[0]["sets"]
    for clean in sorted(
        {one["references"] for one in cells.values()}, key=lambda n: (n == "dev", n)
    ):
        own = (label for label, cell in cells.items() if cell["references"] == clean)
        yield clean, {label: label.removeprefix(clean)[1:] or "clean" for label in own}


def cell_text(cell: Json) -> str:
    return f"{cell['per']:.1f} {MARKS.get(cell.get('verdict', ''), '')}".rstrip()


def legend(rows: Sequence[Json]) -> str:
    return (
        f"PER in percent. {MARKS['better']} is lower than {rows[0]['name']}, and {MARKS['worse']} "
        "higher, by more than chance over speakers, allowing for all the comparisons on one set "
        "and its conditions. A mean is over the conditions, without the clean set."
    )


def matrix_text(rows: Sequence[Json], form: str) -> str:
    """Return systems down and sets across. CSV has each verdict in a column of its own."""
    labels = list(rows[0]["sets"])
    if form == "csv":
        keys = "difference", "verdict"
        writer = csv.writer(text := io.StringIO(), lineterminator="\n")
        writer.writerow(
            ["system", *labels, *(f"{label} {key}" for key in keys for label in labels)]
        )
        for row in rows:
            values = [row["sets"][label].get(key) for key in ("per", *keys) for label in labels]
            writer.writerow(
                [row["name"], *(f"{v:.2f}" if isinstance(v, float) else v for v in values)]
            )
        return text.getvalue()
    lines = [["system", *labels], *([r["name"], *map(cell_text, r["sets"].values())] for r in rows)]
    if form == "markdown":
        lines.insert(1, ["---", *["---:"] * len(labels)])
        cells = ([re.sub(r"[|\\*_<]", r"\\\g<0>", cell) for cell in line] for line in lines)
        return "".join(f"| {' | '.join(line)} |\n" for line in cells) + f"\n{legend(rows)}\n"
    if form == "latex":
        head, *body = (" & ".join(map(_in_latex, line)) + r" \\" for line in lines)
        begin = rf"\begin{{tabular}}{{l{'r' * len(labels)}}}"
        return "\n".join(
            [f"% {_in_latex(legend(rows))}", begin, head, r"\hline", *body, "\\end{tabular}\n"]
        )
    raise PhonefrontError(f"there is no format '{form}'; {suggest(form, FORMATS)}")


def _in_latex(text: str) -> str:
    signs = _LATEX_SIGNS | _LATEX_MARKS | {sign: f"\\{sign}" for sign in "&%$#_{}"}
    return "".join(signs.get(character, character) for character in text).replace("[", "{[}")
