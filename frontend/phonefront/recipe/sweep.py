"""Expands a recipe's `sweep` key into one recipe for each combination of its settings."""

import itertools
import json
import math
from collections.abc import Iterator

from phonefront.recipe.overrides import override
from phonefront.recipe.tree import Item

MAX_RUNS = 1000

_Choice = tuple[str, dict[str, Item]]


def variants(recipe: Item) -> Iterator[tuple[dict[str, str], Item]]:
    """Yield each run of a sweep: its label on every axis, and its recipe.

    The last axis varies fastest. A recipe without a sweep yields nothing.
    """
    members = recipe.mapping("a recipe")
    sweep = members.pop("sweep", recipe.holding(None))
    given = sweep.mapping("sweep").items()
    axes = {key: _choices(key, axis) for key, axis in given if not _is_removal(axis)}
    if not axes:
        return
    if (runs := math.prod(map(len, axes.values()))) > MAX_RUNS:
        raise sweep.error(f"this sweep has {runs:,} runs, over the limit of {MAX_RUNS:,}")
    for combination in itertools.product(*axes.values()):
        varied = recipe.holding(members)
        for _, changes in combination:
            for key, value in changes.items():
                varied = override(varied, key, value)
        yield dict(zip(axes, (label for label, _ in combination), strict=True)), varied


def _is_removal(axis: Item) -> bool:
    return axis.is_override and axis.value is None


def _choices(key: str, axis: Item) -> list[_Choice]:
    """Return an axis's choices, from a list of values for a key or a mapping of named cases."""
    if not isinstance(axis.value, list | dict) or not axis.value:
        raise axis.error(f"sweep: '{key}' needs a list of values, or a mapping of named cases")
    if isinstance(axis.value, dict):
        return [(name, case.mapping(f"the case '{name}'")) for name, case in axis.value.items()]
    labels = [v.value if isinstance(v.value, str) else json.dumps(v.plain()) for v in axis.value]
    if len(set(labels)) < len(labels):
        raise axis.error(f"sweep: '{key}' lists a value twice")
    return [(label, {key: value}) for label, value in zip(labels, axis.value, strict=True)]
