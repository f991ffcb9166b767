import csv
import io

import pytest
from markdown_it import MarkdownIt

from phonefront import Table
from phonefront.report.matrix import matrix_text
from phonefront.report.tables import as_tsv


def test_text_that_looks_like_a_formula_stays_text_and_numbers_stay_numbers():
    table = Table(
        "", ["=a", "b"], [["=1+1", -1.5], ["@SUM(A1)", "-5"], ["-a+b", "+1e3"], [" +a", None]]
    )
    assert as_tsv(table) == "'=a\tb\n'=1+1\t-1.5\n'@SUM(A1)\t-5\n'-a+b\t+1e3\n' +a\t\n"


def matrix_of(name, form):
    """Return a table in which `name` names the system, the set and the legend's baseline."""
    return matrix_text([{"name": name, "sets": {name: {"per": 1.0}}}], form)


@pytest.mark.parametrize("name", ["=1+1", "@SUM(A1)", "-a", "+a"])
def test_a_name_is_no_formula_in_csv(name):
    headings, row = csv.reader(io.StringIO(matrix_of(name, "csv")))
    assert headings[1] == row[0] == f"'{name}"


@pytest.mark.parametrize(
    "name", ["[a](http://b.org)", "![a](b)", "`a`", "a|b", "<b>&amp;", "*a* ~~b~~", "a\\", "a\n# b"]
)
def test_a_markdown_parser_reads_a_name_as_plain_text(name):
    blocks = MarkdownIt().enable(["table", "strikethrough"]).parse(matrix_of(name, "markdown"))
    pieces = [piece for block in blocks for piece in block.children or ()]
    assert {piece.type for piece in pieces} == {"text"}
    assert sum(name.replace("\n", " ") in piece.content for piece in pieces) == 3


def test_a_name_is_plain_text_in_latex():
    comment, _, _, _, row, _ = matrix_of("*<a>|\n\\b--%", "latex").splitlines()
    assert comment.startswith("% ")
    assert row == r"{*}\textless{}a\textgreater{}\textbar{} \textbackslash{}b-{}-\% & 1.0 \\"
