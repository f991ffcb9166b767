"""Runs the `>>>` examples in the source, each of which must import what it uses.

They are found in the source text, so no module has to be imported to look for them, and none is
missed in the docstring of a compiled function or of a variable.
"""

import ast
import doctest

import pytest

from docs.test_docs import workplace  # noqa: F401
from support import ROOT

PACKAGES = ROOT / "frontend" / "phonefront", ROOT / "plugins" / "phonefront_plugins"


def examples():
    for path in sorted(path for package in PACKAGES for path in package.rglob("*.py")):
        if ">>> " not in (source := path.read_text(encoding="utf-8")):
            continue
        for node in ast.walk(ast.parse(source)):
            is_constant = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
            if is_constant and ">>> " in str(text := node.value.value):
                name = f"{path.relative_to(ROOT).as_posix()}:{node.lineno}"
                yield pytest.param(text, path, node.lineno, id=name)


@pytest.mark.parametrize(("text", "path", "line"), list(examples()))
@pytest.mark.usefixtures("workplace")
def test_an_example_prints_what_it_says(text, path, line):
    names = {"__name__": "example"}
    example = doctest.DocTestParser().get_doctest(text, names, "example", str(path), line - 1)
    runner = doctest.DocTestRunner(None, False, doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    report = []
    assert not runner.run(example, out=report.append).failed, "".join(report)
