"""Parses overrides, as given by `--set KEY=VALUE`, and applies them to a recipe."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from phonefront.errors import PhonefrontError, suggest
from phonefront.recipe.change import changed
from phonefront.recipe.given_models import labelling_model, written_classifier
from phonefront.recipe.inherit import KEYS, Resolver
from phonefront.recipe.places import as_chain, place_of, step_of
from phonefront.recipe.tree import Item, from_python, from_yaml

Overrides = Mapping[str, Any] | Iterable[str]

_SETTABLE = set(KEYS) - {"extends"}


def parse_overrides(changes: Overrides) -> list[tuple[str, Item]]:
    if isinstance(changes, Mapping):
        given = [(key, from_python(value, f"override {key}")) for key, value in changes.items()]
    else:
        given = [_parsed(text) for text in ([changes] if isinstance(changes, str) else changes)]
    return [(key, _marked(value)) for key, value in given]


def _marked(item: Item) -> Item:
    value = item.value
    if isinstance(value, dict):
        value = {key: _marked(member) for key, member in value.items()}
    elif isinstance(value, list):
        value = [_marked(member) for member in value]
    return replace(item, value=value, is_override=True)


def _parsed(text: str) -> tuple[str, Item]:
    key, equals, value = text.partition("=")
    if not equals:
        raise PhonefrontError(f"--set {text}: expected KEY=VALUE, such as decoder.lm_order=3")
    return key.strip(), from_yaml(value, f"--set {text}", Path(), lines=False)


def override(recipe: Item, key: str, value: Item, resolver: Resolver | None = None) -> Item:
    """Return a resolved recipe with `value` at the dotted `key`."""
    head, _, rest = key.partition(".")
    if head not in _SETTABLE:
        raise value.error(f"unknown key '{head}'; {suggest(head, _SETTABLE)}")
    if head == "change":
        if rest:
            raise value.error("give `change` whole, as a list of edits")
        return changed(recipe, value)
    members = recipe.mapping("a recipe")
    current, path = members.get(head, value.holding(None)), rest.split(".")
    if "sweep" in members and key in (axes := members["sweep"].mapping("sweep")):
        del axes[key]  # otherwise the sweep would replace the new value
        members["sweep"] = members["sweep"].holding(axes)
    if head == "classifier" and rest:
        current = written_classifier(recipe)
    if not rest:
        is_labels = head == "labels_from"
        members[head] = (resolver or Resolver()).resolve_labels(value) if is_labels else value
    elif head in ("labels_from", "frontend", "classifier") and current.value is None:
        raise value.error(f"the recipe has no {head}")
    elif head == "sweep":
        axes = current.mapping("sweep")
        if value.value is None and rest in axes:
            del axes[rest]
        else:
            # A null for an axis that does not exist is kept, so that it gets a warning later.
            axes[rest] = value
        members[head] = current.holding(axes)
    elif head == "labels_from" and labelling_model(current):
        raise value.error("labels_from is a trained model, which is fixed")
    elif head == "labels_from":
        members[head] = override(current, rest, value, resolver)
    elif head == "frontend":
        members[head] = _in_chain(current, path, value)
    elif head == "classifier":
        members[head] = _in_step(current, path, value)
    else:
        members[head] = _in_tree(current, path, value)
    return recipe.holding(members)


def _in_tree(item: Item, path: list[str], value: Item) -> Item:
    if not path:
        return value
    if isinstance(item.value, list):
        index = _index(item, path[0], value)
        return _replacing(item, index, _in_tree(item.value[index], path[1:], value))
    if item.value is not None and not isinstance(item.value, dict):
        raise value.error(f"{item.value!r} has no part '{path[0]}'")
    members = dict(item.value or {})
    members[path[0]] = _in_tree(members.get(path[0], value.holding(None)), path[1:], value)
    return item.holding(members)


def _in_step(step: Item, path: list[str], value: Item) -> Item:
    """Set a value in a step. `path` may begin with the step's name, or go straight to an option."""
    name, options = step_of(step)
    if path[0] == name:
        path = path[1:]
    elif len(path) > 1 and name != "concat" and path[0] not in options.mapping(name):
        raise value.error(f"the step here is '{name}', not '{path[0]}'")
    if name != "concat" or not path:
        return step.holding({name: _in_tree(options, path, value)})
    index = _index(options, path[0], value)
    branch = _in_chain(options.value[index], path[1:], value) if path[1:] else value
    return step.holding({name: _replacing(options, index, branch)})


def _in_chain(chain: Item, path: list[str], value: Item) -> Item:
    chain = as_chain(chain)
    if not path[0].isdecimal():
        path = [*place_of(chain, path[0], value, "frontend."), *path]
    index = _index(chain, path[0], value)
    step = _in_step(chain.value[index], path[1:], value) if path[1:] else value
    return _replacing(chain, index, step)


def _index(item: Item, key: str, value: Item) -> int:
    size = len(item.value) if isinstance(item.value, list) else 0
    if key not in map(str, range(size)):
        raise value.error(f"'{key}' is no place in a list of {size}; places count from 0")
    return int(key)


def _replacing(item: Item, index: int, member: Item) -> Item:
    return item.holding([*item.value[:index], member, *item.value[index + 1 :]])
