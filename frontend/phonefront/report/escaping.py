"""Escapes users' text, so that spreadsheets, Markdown and LaTeX do not interpret it."""

import re

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
# `:`, `@` and the dot after `www` are escaped so that addresses do not become links.
_MARKDOWN_SIGNS = re.compile(r"[\\`*_\[\]<>|&~$#:@]|(?<=www)\.", re.IGNORECASE)
_LATEX_SIGNS = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    # At the start of a row, LaTeX would read `[` or `*` as an argument of the preceding `\\`.
    **{sign: f"{{{sign}}}" for sign in "[*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "▼": r"$\downarrow$",
    "▲": r"$\uparrow$",
}


def in_spreadsheet(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    is_formula = re.match(r"\s*[=+@-]|[\t\r]", text) and not _NUMBER.fullmatch(text)
    return "'" + text if is_formula else text


def in_markdown(text: str) -> str:
    return _MARKDOWN_SIGNS.sub(r"\\\g<0>", _on_one_line(text))


def in_latex(text: str) -> str:
    escaped = "".join(_LATEX_SIGNS.get(sign, sign) for sign in _on_one_line(text))
    return re.sub("-(?=-)", "-{}", escaped)  # two hyphens would become a dash


def _on_one_line(text: str) -> str:
    """Replace line breaks, which would end a table's row or a LaTeX comment, with spaces."""
    return " ".join(text.splitlines())
