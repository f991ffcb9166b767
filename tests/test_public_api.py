"""What is public is kept for good, so each part of it is listed in public_api.txt.

`make docs` adds the lines of anything new. A line that is there may never go.
"""

import importlib
import inspect
from pathlib import Path

import typer

import phonefront
from phonefront import hookspecs
from phonefront.cli.commands import app

LISTING = Path(__file__).with_name("public_api.txt")
MODULES = ("", ".dsp", ".estimators", ".hmm", ".simd", ".stats", ".testing", ".torch")


def parameters(name, function):
    try:
        listed = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return
    place = 0
    for one in listed:
        if one.name != "self" and not one.name.startswith("_"):
            yield f"{name}({'' if one.kind is one.KEYWORD_ONLY else f'{place}: '}{one.name})"
        place += one.kind is not one.KEYWORD_ONLY


def members(kind):
    """Its own, and those of our bases that are not public. scikit-learn adds the `_request`s."""
    for base in kind.__mro__:
        hidden = (
            base.__module__.startswith("phonefront") and base.__name__ not in phonefront.__all__
        )
        if base is kind or hidden:
            yield from (name for name in vars(base) if not name.endswith("_request"))


def python_names():
    for module in (importlib.import_module(f"phonefront{suffix}") for suffix in MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            yield path
            if not getattr(value, "__module__", "").startswith("phonefront"):
                continue
            if inspect.isfunction(getattr(value, "py_func", value)):
                yield from parameters(path, getattr(value, "py_func", value))
            if inspect.isclass(value) and "__init__" in vars(value):
                yield from parameters(path, value)
            for member in members(value) if inspect.isclass(value) else ():
                if not member.startswith(("_", "model_")):
                    yield f"{path}.{member}"
                    if inspect.isroutine(method := getattr(value, member)):
                        yield from parameters(f"{path}.{member}", method)


def public_api():
    lines = [*python_names(), *(f"hook {n}" for n in vars(hookspecs) if n.startswith("register_"))]
    for name, command in typer.main.get_command(app).commands.items():
        flags = [flag for one in command.params for flag in one.opts if flag.startswith("-")]
        lines += [f"command {name}", *(f"command {name} {flag}" for flag in flags)]
    for key, schema in phonefront.recipe_schema()["properties"].items():
        lines += [f"recipe {key}", *(f"recipe {key}.{n}" for n in schema.get("properties", ()))]
    for step in phonefront.plugins()["steps"]:
        if step["distribution"] == "phonefront":
            lines += [
                f"step {step['name']}",
                *(f"step {step['name']}.{n}" for n in step["options"]),
            ]
    return set(lines)


def test_nothing_public_is_lost_or_added_unawares():
    listed, present = set(LISTING.read_text().splitlines()), public_api()
    assert not listed - present, "programs that use these would break"
    assert not present - listed, "if these are to be kept for good, run `make docs`"


if __name__ == "__main__":
    lines = {*LISTING.read_text().splitlines(), *public_api()}
    LISTING.write_text("".join(f"{line}\n" for line in sorted(lines)))
