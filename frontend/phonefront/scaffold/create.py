"""Writes a new plugin package from templates."""

import keyword
import re
from pathlib import Path

import jinja2

from phonefront.contracts.steps import KINDS
from phonefront.discovery.registry import registry
from phonefront.errors import PhonefrontError, suggest
from phonefront.host.files import PathLike, require_unused, write_file


def new_plugin(name: str, kind: str = "transform", output: PathLike | None = None) -> Path:
    """Write an installable package with a working step, a recipe and a test, to start from.

    Args:
        name: The step's name, such as `my-idea`.
        kind: The kind of step: "effect", "extractor", "selector", "transform" or "classifier".
        output: The folder to write; by default `name`.

    Returns:
        The folder that was written.
    """
    if kind not in KINDS:
        raise PhonefrontError(f"there is no kind '{kind}'; {suggest(kind, KINDS)}")
    if not re.fullmatch(r"[a-z][a-z0-9]*([-_][a-z0-9]+)*", name) or len(name) > 60:
        raise PhonefrontError(f"'{name}' cannot name a step; use lower-case words, as in my-idea")
    if name == "concat" or any(registry().claims(space, name) for space in ("step", "recipe")):
        raise PhonefrontError(f"there is already a step or recipe called '{name}'")
    folder = Path(name if output is None else output)
    require_unused(folder)

    words = re.split("[-_]", name)
    package, class_name = "_".join(["phonefront", *words]), "".join(word.title() for word in words)
    if (
        keyword.iskeyword(class_name)
        or class_name in _NAMES_IN_TEMPLATES
        or package == "phonefront_plugins"
    ):
        package, class_name = package + "_step", class_name + "Step"
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("phonefront.scaffold"),
        keep_trailing_newline=True,
        trim_blocks=True,
    )
    files = {
        "pyproject.toml": "pyproject.toml",
        "README.md": "README.md",
        f"{package}/__init__.py": "hooks.py",
        f"{package}/step.py": f"{kind}.py",
        f"{package}/{name}.yaml": "recipe.yaml",
        f"tests/test_{package}.py": "test.py",
    }
    for path, template in files.items():
        values = {"name": name, "kind": kind, "package": package, "class_name": class_name}
        write_file(folder / path, templates.get_template(f"{template}.jinja").render(values))
    return folder


_NAMES_IN_TEMPLATES = {
    "Callable",
    "Classifier",
    "Dataset",
    "Effect",
    "Learned",
    "Path",
    "Selector",
    "Sequence",
    "Supervision",
}
