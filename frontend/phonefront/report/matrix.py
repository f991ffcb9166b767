"""The table of error rates with systems as rows and sets as columns, in several formats."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from phonefront.errors import PhonefrontError, suggest
from phonefront.report import wording
from phonefront.report.escaping import in_markdown
from phonefront.report.text_tables import as_csv, as_latex

Json = Mapping[str, Any]

MARKS = {"better": "▼", "worse": "▲"}
FORMATS = ("text", "csv", "markdown", "latex")


def families(rows: Sequence[Json]) -> Iterator[tuple[str, dict[str, str]]]:
    """Yield each clean set, with dev last, and the column headings for it and its conditions."""
    cells = rows[0]["sets"]
    for clean in sorted(
        {one["references"] for one in cells.values()}, key=lambda n: (n == "dev", n)
    ):
        own = (label for label, cell in cells.items() if cell["references"] == clean)
        yield clean, {label: label.removeprefix(clean)[1:] or "clean" for label in own}


def cell_text(cell: Json) -> str:
    return f"{cell['per']:.1f} {MARKS.get(cell.get('verdict', ''), '')}".rstrip()


def legend(rows: Sequence[Json]) -> str:
    cells = [pair for row in rows[1:] for pair in row["sets"].items()]
    return (
        f"Figures are PER in percent. {MARKS['better']} marks a PER that is lower than that of "
        f"{rows[0]['name']} by more than chance, and {MARKS['worse']} one that is higher. A mean "
        "is over the conditions, without the clean set. " + wording.verdict_sentences(cells)
    ).rstrip()


def matrix_text(rows: Sequence[Json], form: str) -> str:
    """Return the table as CSV, Markdown or LaTeX.

    CSV has separate columns for the differences and the verdicts. The others mark the verdicts.
    """
    labels = list(rows[0]["sets"])
    if form == "csv":
        keys = "difference", "verdict"
        table = [["system", *labels, *(f"{label} {key}" for key in keys for label in labels)]]
        if any(one.get("same_speakers") for row in rows for one in row["sets"].values()):
            table[0][-len(labels) :] = [f"{label} verdict for these speakers" for label in labels]
        for row in rows:
            values = [row["sets"][label].get(key) for key in ("per", *keys) for label in labels]
            table.append(
                [row["name"], *(f"{v:.2f}" if isinstance(v, float) else v for v in values)]
            )
        return as_csv(table)
    lines = [["system", *labels], *([r["name"], *map(cell_text, r["sets"].values())] for r in rows)]
    if form == "markdown":
        cells = [[*map(in_markdown, line)] for line in lines]
        cells.insert(1, ["---", *["---:"] * len(labels)])
        text = "".join(f"| {' | '.join(line)} |\n" for line in cells)
        return f"{text}\n{in_markdown(legend(rows))}\n"
    if form == "latex":
        return as_latex(lines, legend(rows))
    raise PhonefrontError(f"there is no format '{form}'; {suggest(form, FORMATS)}")
