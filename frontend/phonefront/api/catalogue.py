"""`plugins` and `recipes`: what is installed."""

import inspect
import os
from pathlib import Path
from typing import Any

from phonefront.contracts.options import Options
from phonefront.contracts.steps import KINDS
from phonefront.errors import PhonefrontError
from phonefront.recipe.inherit import KEYS, Resolver, read_recipe
from phonefront.recipe.names import find_recipe
from phonefront.recipe.tree import Item, to_yaml
from phonefront.registry import Entry, registry


def plugins() -> dict[str, Any]:
    """The `steps` with their options, added `corpus_readers` and `commands`, and `failures`."""
    installed = registry()
    entries = [
        entry for name in installed.names("step") for entry in installed.claims("step", name)
    ]
    entries.sort(key=lambda entry: KINDS.index(entry.value.kind))
    failures = dict(installed.failures)
    for name in installed.names("step"):
        try:
            installed.find("step", name)
        except PhonefrontError as conflict:
            failures[name] = str(conflict)
    return {
        "steps": [_describe(entry) for entry in entries],
        "corpus_readers": installed.names("corpus reader"),
        "commands": installed.names("command"),
        "failures": failures,
    }


def plugin(name: str) -> dict[str, Any]:
    """One of the `steps` that `plugins` lists."""
    return _describe(registry().find("step", name))


def _describe(entry: Entry) -> dict[str, Any]:
    step = entry.value
    text = inspect.cleandoc(step.__doc__ or "")
    return {
        "name": step.name,
        "kind": step.kind,
        "plugin": entry.plugin,
        "distribution": entry.distribution,
        "summary": text.partition("\n")[0],
        "description": text,
        "options": describe_options(step),
    }


def describe_options(options: type[Options]) -> dict[str, Any]:
    """Each option's JSON Schema."""
    return options.model_json_schema().get("properties", {})


def recipes() -> dict[str, str]:
    """The recipes that can be run by name, each with its description."""
    described = {}
    for name in registry().names("recipe"):
        try:
            members = read_recipe(registry().find("recipe", name).value).mapping("a recipe")
            described[name] = str(members["description"].value) if "description" in members else ""
        except PhonefrontError as error:
            described[name] = f"unusable: {error}"
    return described


def recipe_text(name: str) -> str:
    """With all that it inherits written out, so that a copy of it works anywhere."""
    recipe = Resolver(follows_labels=False).resolve_file(find_recipe(name, Path()))
    members = _anchored(recipe)
    return "".join(
        to_yaml({key: members[key]}, _nested(members[key])) for key in KEYS if key in members
    )


def _nested(value: object) -> bool:
    return isinstance(value, dict | list)


def _anchored(item: Item) -> Any:
    """Plain values, with the files that lie beside the recipe named in full."""
    if isinstance(item.value, dict):
        return {key: _anchored(member) for key, member in item.value.items()}
    if isinstance(item.value, list):
        return [_anchored(member) for member in item.value]
    is_file = isinstance(item.value, str) and "." in item.value
    is_file = is_file and os.path.isfile(item.folder / item.value)  # noqa: PTH113
    return str((item.folder / item.value).absolute()) if is_file else item.value
