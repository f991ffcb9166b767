"""Cuts a frontend short, whether it is a recipe's or a trained one."""

from collections.abc import Collection, Sequence
from typing import Any, TypeVar

from phonefront.contracts.effects import Effect
from phonefront.errors import some_of, warn
from phonefront.pipeline.chain import Concat, Node
from phonefront.recipe.places import named_places, place_of
from phonefront.recipe.plan import ConcatPlan, StepPlan
from phonefront.recipe.tree import from_python

_Node = TypeVar("_Node", bound=Node | StepPlan | ConcatPlan)


def nodes_until(
    wanted: str, effects: Sequence[Effect], nodes: Sequence[_Node]
) -> tuple[_Node, ...]:
    """Return the nodes that lead to a step, and that step. It is named as `--set` would name it.

    For a step inside a `concat`, the other branches are left out.
    """
    outline = from_python(_outline([*effects, *nodes]), f"--until {wanted}")
    first, *inner = map(int, place_of(outline, wanted, outline, hint=_listing))
    if first < len(effects):
        raise outline.error("an effect gives samples, and not frames; name a later step")
    if inner and not wanted[0].isdecimal():
        warn(
            f"--until {wanted}: it is inside a concat, so only its own branch is kept; "
            f"--until {first} keeps every branch"
        )
    return _leading_to([first - len(effects), *inner], nodes)


def nodes_to_first(names: Collection[str], nodes: Sequence[_Node]) -> tuple[_Node, ...]:
    """Return the nodes that lead to the first step with one of these names, and that step.

    The result is empty if there is no such step.
    """
    for name, place in named_places(from_python(_outline(nodes), "the frontend")):
        if name in names and name != "concat":
            return _leading_to(list(map(int, place)), nodes)
    return ()


def _listing(_wanted: str, names: Sequence[str]) -> str:
    return f"its steps are {some_of(names, 40)}"


def _leading_to(place: Sequence[int], nodes: Sequence[_Node]) -> tuple[_Node, ...]:
    at, *inner = place
    if not inner:
        return tuple(nodes[: at + 1])
    return (*nodes[:at], *_leading_to(inner[1:], _branches(nodes[at])[inner[0]]))


def _outline(nodes: Sequence[Any]) -> list[Any]:
    """Return the steps as a recipe would list them, without their options."""
    return [
        {"concat": list(map(_outline, branches))}
        if (branches := _branches(node))
        else (node.step if isinstance(node, StepPlan) else node).name
        for node in nodes
    ]


def _branches(node: object) -> Sequence[Sequence[Any]]:
    if isinstance(node, Concat):
        return [branch.nodes for branch in node.branches]
    return node.branches if isinstance(node, ConcatPlan) else ()
