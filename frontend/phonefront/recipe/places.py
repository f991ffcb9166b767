"""Finds a step in a recipe's frontend, by its name or by its position."""

from collections.abc import Callable, Iterator, Sequence

from phonefront.errors import suggest
from phonefront.recipe.tree import Item


def step_of(item: Item) -> tuple[str, Item]:
    """Return the name and the options of a step that is written as `name` or `name: {options}`."""
    if isinstance(item.value, str):
        return item.value, item.holding(None)
    if isinstance(item.value, dict) and len(item.value) == 1:
        return next(iter(item.value.items()))
    hint = "; are its options indented under it?" if isinstance(item.value, dict) else ""
    raise item.error(f"a step is a name or `name: {{options}}`, not {item.plain()!r}{hint}")


def as_chain(item: Item) -> Item:
    """Return a chain as a list. A lone step stands for a list of one."""
    return item if isinstance(item.value, list) else item.holding([item])


def place_of(
    chain: Item,
    wanted: str,
    asker: Item,
    prefix: str = "",
    hint: Callable[[str, Sequence[str]], str] = suggest,
) -> list[str]:
    """Return the position of the step that `wanted` gives by name or by position.

    A position is a list of indices. For example, `["0", "1", "2"]` is step 2 of branch 1 of the
    `concat` at step 0. An error names the line of `asker`. If no step matches, the error ends with
    what `hint` makes of `wanted` and the steps' names.
    """
    steps = list(named_places(chain))
    places = [place for name, place in steps if wanted in (name, ".".join(place))]
    if not places:
        advice = hint(wanted, [name for name, _ in steps])
        raise asker.error(f"the frontend has no step '{wanted}'; {advice}")
    if len(places) > 1:
        choices = " or ".join(prefix + ".".join(place) for place in places)
        raise asker.error(f"the frontend has '{wanted}' more than once; say {choices}")
    return places[0]


def named_places(chain: Item) -> Iterator[tuple[str, list[str]]]:
    """Yield the name and the position of every step, including those in branches."""
    for index, step in enumerate(as_chain(chain).value):
        name, options = step_of(step)
        yield name, [str(index)]
        if name == "concat" and isinstance(options.value, list):
            for number, branch in enumerate(options.value):
                for inner, place in named_places(branch):
                    yield inner, [str(index), str(number), *place]
