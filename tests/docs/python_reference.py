"""Writes docs/python.md from the public API's docstrings, read from the source as it is spelt."""

import ast
import importlib
import inspect
import itertools
import re
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[2] / "frontend" / "phonefront"
MODULES = ("testing", "hmm", "dsp", "stats", "simd", "estimators")
# What `phonefront` itself exports, by the package that defines it.
SECTIONS = {
    "Steps, streams and data": ("contracts", "hookspecs", "recipe"),
    "Commands": ("api", "demo", "corpus", "scaffold", "registry", "storage"),
    "Models and scores": ("model", "scoring"),
    "Messages and files": ("errors", "files"),
}
INTRODUCTION = """# Python reference

Made from the docstrings by `make docs`. [Writing a plugin](plugins.md) and [Commands](commands.md)
have examples. The first four sections are `phonefront` itself: `from phonefront import Layout`.
"""


def source_of(module):
    path = PACKAGE.joinpath(*module.split(".")[1:])
    files = path / "__init__.pyi", path / "__init__.py", path.with_suffix(".py")
    return ast.parse(next(filter(Path.is_file, files)).read_text(encoding="utf-8"))


def definitions(body):
    """Each name's node and docstring. A variable's is the string that follows it."""
    for node, after in itertools.pairwise([*body, None]):
        if isinstance(node, ast.ClassDef | ast.FunctionDef):
            yield node.name, node, ast.get_docstring(node) or ""
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            text = after.value if isinstance(after, ast.Expr) else None
            text = inspect.cleandoc(text.value) if isinstance(text, ast.Constant) else ""
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            yield ast.unparse(target), node, text


def find(module, name):
    """The module that defines the name, its node and its docstring."""
    body = source_of(module).body
    for found, node, text in definitions(body):
        if found == name:
            return module, node, text
    (origin,) = (
        "phonefront." * node.level + node.module
        for node in body
        if isinstance(node, ast.ImportFrom) and name in [alias.name for alias in node.names]
    )
    return find(origin, name)


def signature(node):
    if isinstance(node, ast.ClassDef):
        bases = [name for name in map(ast.unparse, node.bases) if name not in ("ABC", "Options")]
        return f"class {node.name}" + f"({', '.join(bases)})" * bool(bases)
    if not isinstance(node, ast.FunctionDef):
        return ast.unparse(node)
    decorators = set(map(ast.unparse, node.decorator_list))
    if decorators & {"property", "cached_property"}:
        return f"{node.name}: {ast.unparse(node.returns)}"
    arguments = re.sub(r"^(self|cls)(, |$)", "", ast.unparse(node.args))
    marks = "abstract " * ("abstractmethod" in decorators) + "classmethod " * (
        "classmethod" in decorators
    )
    return f"{marks}{node.name}({arguments}) -> {ast.unparse(node.returns)}"


def markdown(text):
    """The entries under `Args:` become a list."""

    def section(match):
        body = inspect.cleandoc("\n" + match[2])
        if match[1] == "Args":
            return re.sub(r"^(\w+): ", r"- `\1`: ", body, flags=re.M) + "\n"
        return f"{match[1]}: {body}\n"

    return re.sub(r"^(\w+):\n((?:    .*\n)+)", section, text + "\n", flags=re.M).strip()


def members(node, attributes):
    for name, member, text in definitions(node.body if isinstance(node, ast.ClassDef) else []):
        if name.startswith("_") and name not in ("__init__", "__call__"):
            continue
        value, text = getattr(member, "value", None), text or attributes.pop(name, "")
        if isinstance(value, ast.Call) and ast.unparse(value.func) == "option":
            member.value, text = value.args[0], value.args[1].value
        yield item(signature(member), text)
    yield from itertools.starmap(item, attributes.items())


def item(name, text):
    return f"- `{name}`" + f": {' '.join(markdown(text).split())}" * bool(text)


def entry(name, node, text):
    text, _, listing = text.partition("\nAttributes:\n")
    _, *listed = re.split(r"^    (\w+): ", listing, flags=re.M)
    attributes = dict(zip(listed[::2], listed[1::2], strict=True))
    heading = f"### `{name}`\n\n`{signature(node)}`"
    return filter(None, [heading, markdown(text), "\n".join(members(node, attributes))])


def public_names():
    """The section, name, node and docstring of each."""
    for module in ("phonefront", *(f"phonefront.{name}" for name in MODULES)):
        for name in importlib.import_module(module).__all__:
            origin, node, text = find(module, name)
            section = f"`{module}`"
            if module == "phonefront":
                (section,) = (s for s, homes in SECTIONS.items() if origin.split(".")[1] in homes)
            yield section, name, node, text


def page():
    sections = {section: [] for section in SECTIONS}
    for section, name, node, text in sorted(public_names(), key=lambda one: one[1].lower()):
        sections.setdefault(section, []).extend(entry(name, node, text))
    blocks = [INTRODUCTION.strip()]
    for section in (*SECTIONS, *(f"`phonefront.{name}`" for name in MODULES)):
        about = None if section in SECTIONS else ast.get_docstring(source_of(section.strip("`")))
        blocks += filter(None, [f"## {section}", about, *sections[section]])
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    (PACKAGE.parents[1] / "docs/python.md").write_text(page(), encoding="utf-8")
