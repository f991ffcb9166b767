"""Parses delimited text, such as CSV and TSV, as spreadsheets and scripts save it."""

import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path

from phonefront.errors import problem

_QUOTED = re.compile(r'"([^"]|"")*"')


def rows(file: Path, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's line number and cells.

    A quote that is never closed does not silently take in the later rows.
    """
    if delimiter in "\t|":
        yield from _with_bare_quotes(text, delimiter)
        return
    trimmed = io.StringIO("\n".join(line.rstrip() for line in text.split("\n")))
    reader, start = csv.reader(trimmed, delimiter=delimiter, skipinitialspace=True, strict=True), 1
    try:
        for cells in reader:
            yield start, [cell.strip() for cell in cells]
            start = reader.line_num + 1
    except csv.Error as error:
        problem(f"{file}:{start}: {error}; is a quote left open?")


def _with_bare_quotes(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Parse rows separated by tabs or bars, in which a quote may be an ordinary character.

    Many tools write such files without quoting. So a cell counts as quoted, and may span lines,
    only if it begins and ends with a quote and contains no delimiter.
    """
    mark = re.escape(delimiter)
    cell = re.compile(rf'( *"(?:[^"{mark}]|"")*+" *(?=[{mark}\n]|\Z)|[^{mark}\n]*)([{mark}\n]?)')
    cells, line, first = [], 1, 1
    for match in cell.finditer(text):
        one, line = match[1].strip(), line + match[0].count("\n")
        cells.append(one[1:-1].replace('""', '"').strip() if _QUOTED.fullmatch(one) else one)
        if match[2] != delimiter:
            yield first, cells
            cells, first = [], line
