"""Writes rows as CSV or LaTeX. The command line imports this at once, so it needs no numpy."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

from phonefront.report.escaping import in_latex, in_spreadsheet


def as_csv(lines: Iterable[Sequence[object]], delimiter: str = ",") -> str:
    text = io.StringIO()
    rows = (map(_cell, line) for line in lines)
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
    return text.getvalue()


def as_latex(lines: Sequence[Sequence[str]], comment: str) -> str:
    """Return a `tabular` whose first line has the headings, and whose first column has names."""
    head, *body = (" & ".join(map(_latex_cell, line)) + r" \\" for line in lines)
    begin = rf"\begin{{tabular}}{{l{'r' * (len(lines[0]) - 1)}}}"
    return "\n".join([f"% {in_latex(comment)}", begin, head, r"\hline", *body, "\\end{tabular}\n"])


def _latex_cell(text: str) -> str:
    """A number's sign is set as a minus, and not as a hyphen."""
    return re.sub(r"(^|(?<= to ))-(?=\d+\.\d+( to |$))", "$-$", in_latex(text))


def _cell(value: object) -> object:
    if isinstance(value, str):
        return in_spreadsheet(value)
    return f"{value:.6g}" if isinstance(value, float) else value
