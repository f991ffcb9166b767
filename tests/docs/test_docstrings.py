"""Every public name says what it is, takes and returns, and its examples run.

The docstrings are in Google style, and are read from the source, as the manual's site reads them.

- Each public function, class, method, property and variable has a docstring of its own.
- `Args:` names exactly the arguments. Those of `__init__` may be in the class's docstring.
- What is returned is described under `Returns:` or `Yields:`, or by a summary that starts with
  "Return" or "Yield".
- A field is under its class's `Attributes:`, is followed by a docstring, or is an `option`.
- A method that overrides a public one needs only a summary, and such a field needs nothing.

There is a test for each defining module: `-k contracts.steps` selects that of one.
"""

import ast
import doctest
import importlib
import inspect
import itertools
import re
from collections import defaultdict
from functools import cache

import pytest

from docs.test_docs import workplace  # noqa: F401
from support import ROOT

PACKAGES = ("", ".dsp", ".estimators", ".hmm", ".simd", ".stats", ".testing", ".torch")
NEED_EXAMPLES = {
    "phonefront": """run check compare score extract recognize align info load_model load_frontend
        register_plugin option Layout Stream Table CorpusReader
        FramedExtractor FrameTransform AffineTransform WindowTransform Selector Classifier""",
    "phonefront.dsp": "FilterBank",
    "phonefront.stats": "Mixtures",
}


@cache
def statements(module):
    path = ROOT.joinpath("plugins" if "_plugins" in module else "frontend", *module.split("."))
    files = path / "__init__.pyi", path / "__init__.py", path.with_suffix(".py")
    return ast.parse(next(f for f in files if f.is_file()).read_text(encoding="utf-8")).body


def definitions(body):
    """Yield each name with its node and docstring. A variable's is the string that follows it."""
    for node, after in itertools.pairwise([*body, None]):
        if isinstance(node, ast.ClassDef | ast.FunctionDef):
            if "overload" not in decorators(node):
                yield node.name, node, ast.get_docstring(node) or ""
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            text = after.value if isinstance(after, ast.Expr) else None
            text = inspect.cleandoc(text.value) if isinstance(text, ast.Constant) else ""
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            yield ast.unparse(target), node, text


def decorators(node):
    return {ast.unparse(one).rpartition(".")[2] for one in node.decorator_list}


def definition(module, name):
    """Follow imports to the module that defines the name; return it, the node and the docstring."""
    for found, node, text in definitions(statements(module)):
        if found == name:
            return module, node, text
    (origin,) = (
        f"{module}." * node.level + node.module
        for node in statements(module)
        if isinstance(node, ast.ImportFrom) and name in [alias.name for alias in node.names]
    )
    return definition(origin, name)


def public_definitions():
    """Return the name, node and docstring of each public name, by the module that defines it."""
    exported = {
        f"phonefront{suffix}": importlib.import_module(f"phonefront{suffix}").__all__
        for suffix in PACKAGES
    }
    hooks = (name for name, _, _ in definitions(statements("phonefront.hookspecs")))
    exported["phonefront.hookspecs"] = [name for name in hooks if name.startswith("register_")]
    exported["phonefront_plugins.malcom.commands"] = ["encode", "decode", "speak"]
    found = defaultdict(list)
    for package, names in exported.items():
        for name in names:
            module, node, text = definition(package, name)
            found[module].append((name, node, text))
    return dict(sorted(found.items()))


def entries(text, section):
    """Return the names that a section such as `Args:` lists."""
    body = re.search(rf"^{section}:\n((?:    .*\n|\n)+)", text + "\n", re.M)
    return re.findall(r"^    \**(\w+): ", body[1], re.M) if body else []


def function_faults(node, text, overrides=False):
    if not text:
        yield "has no docstring"
        return
    if decorators(node) & {"property", "cached_property", "setter"}:
        return
    taken = node.args
    taken = [*taken.posonlyargs, *taken.args, taken.vararg, *taken.kwonlyargs, taken.kwarg]
    names = {one.arg for one in taken if one and not one.arg.startswith("_")} - {"self", "cls"}
    listed = set(entries(text, "Args"))
    if "intrinsic" in decorators(node):
        return  # numba's functions of types, whose signatures are not those that callers use
    if listed - names:
        yield f"lists arguments that it does not take: {sorted(listed - names)}"
    if overrides:
        return
    if names - listed:
        yield f"lacks under Args: {sorted(names - listed)}"
    gives = ast.unparse(node.returns) not in ("None", "NoReturn")
    gives &= not ("contextmanager" in decorators(node) and "[None]" in ast.unparse(node.returns))
    if gives and not re.search(r"\A(Return|Yield)|^(Returns|Yields):$", text, re.M):
        yield "does not say what it returns"


def class_faults(value, node, text):
    attributes, defined = set(entries(text, "Attributes")), set()
    public = {name for names in PUBLIC.values() for name, _, _ in names}
    inherited = {
        name
        for base in value.__mro__[1:]
        if base.__name__ in public
        for name in (*dir(base), *inspect.get_annotations(base))
    }
    for name, member, own in definitions(node.body):
        defined.add(name)
        if name == "__init__":
            defined |= (assigned := set(re.findall(r"self\.(\w+)", " ".join(targets(member)))))
            for field in assigned - attributes - inherited:
                if not field.startswith("_"):
                    yield f".{field} is not under Attributes"
            if text:
                yield from (f".{name} {f}" for f in function_faults(member, f"{text}\n\n{own}"))
        elif name.startswith(("_", "model_")) and name != "__call__":
            continue
        elif isinstance(member, ast.FunctionDef):
            yield from (f".{name} {f}" for f in function_faults(member, own, name in inherited))
        elif not (own or name in attributes | inherited or "= option(" in ast.unparse(member)):
            yield f".{name} is not under Attributes"
    declared = {name for base in value.__mro__ for name in inspect.get_annotations(base)}
    for name in sorted(attributes - defined - declared - set(dir(value))):
        yield f" lists an attribute that it does not have: {name}"


def targets(function):
    for node in ast.walk(function):
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield ast.unparse(node)


def faults(module):
    for name, node, text in PUBLIC[module]:
        if isinstance(node, ast.FunctionDef):
            yield from (f"{name} {fault}" for fault in function_faults(node, text))
        elif not text:
            yield f"{name} has no docstring"
        if isinstance(node, ast.ClassDef):
            value = getattr(importlib.import_module(module), name)
            yield from (name + fault for fault in class_faults(value, node, text))
    for package, names in NEED_EXAMPLES.items():
        for name in names.split():
            home, _, text = definition(package, name)
            if home == module and ">>> " not in text:
                yield f"{name} has no example"


def examples():
    for module, names in PUBLIC.items():
        for name, node, text in names:
            members = definitions(node.body if isinstance(node, ast.ClassDef) else [])
            for path, own in [(name, text), *((f"{name}.{n}", own) for n, _, own in members)]:
                if ">>> " in own:
                    yield pytest.param(own, id=f"{module}.{path}")


PUBLIC = public_definitions()


@pytest.mark.parametrize("module", PUBLIC)
def test_public_names_say_what_they_are_take_and_return(module):
    found = list(faults(module))
    assert not found, "\n".join(found)


@pytest.mark.parametrize("text", list(examples()))
@pytest.mark.usefixtures("workplace")
def test_an_example_prints_what_it_says(text):
    example = doctest.DocTestParser().get_doctest(text, {"__name__": "example"}, "example", None, 0)
    runner = doctest.DocTestRunner(None, False, doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    report = []
    assert not runner.run(example, out=report.append).failed, "".join(report)
