"""A recipe's `change` key, which inserts, replaces or removes steps of an inherited frontend."""

from collections.abc import Callable
from functools import partial

from phonefront.recipe.places import as_chain, place_of, step_of
from phonefront.recipe.tree import Item

# Each edit has one key that names an existing step, and most have another for the new steps.
EDITS = {"after": "insert", "before": "insert", "replace": "with", "beside": "add", "remove": None}


def changed(recipe: Item, edits: Item) -> Item:
    """Return the recipe with the edits applied to its frontend, in order."""
    members = recipe.mapping("a recipe")
    for edit in () if edits.value is None else as_chain(edits).value:
        if (frontend := members.get("frontend", edit.holding(None))).value is None:
            raise edit.error("there is no frontend to change; name a recipe in `extends:`")
        verb, target, new = _parts(edit)
        place = place_of(frontend, str(target.plain()), target)
        members["frontend"] = _edited(frontend, place, partial(_in_place_of, verb, new, edit))
        if not members["frontend"].value:
            raise edit.error("this leaves the frontend with no step")
    return recipe.holding(members)


def _parts(edit: Item) -> tuple[str, Item, list[Item]]:
    given = edit.mapping("an edit")
    for verb, other in EDITS.items():
        if given.keys() == {verb, other} - {None} and all(v.value != [] for v in given.values()):
            return verb, given[verb], as_chain(given[other]).value if other else []
    forms = (
        f"{{{verb}: STEP, {other}: NEW}}" if other else f"{{{verb}: STEP}}"
        for verb, other in EDITS.items()
    )
    raise edit.error(f"an edit is one of {', '.join(forms)}; not {edit.plain()!r}")


def _in_place_of(verb: str, new: list[Item], edit: Item, old: Item) -> list[Item]:
    if verb == "beside":
        return [edit.holding({"concat": edit.holding([old, edit.holding(new)])})]
    return {"after": [old, *new], "before": [*new, old]}.get(verb, new)


def _edited(chain: Item, place: list[str], edit: Callable[[Item], list[Item]]) -> Item:
    """Apply an edit to the step at `place`.

    A branch that becomes empty is removed, and a `concat` with one branch left becomes that branch.
    """
    steps, at = list(as_chain(chain).value), int(place[0])
    if len(place) == 1:
        steps[at : at + 1] = edit(steps[at])
        return chain.holding(steps)
    listing, number = step_of(steps[at])[1], int(place[1])
    branches = list(listing.value)
    branches[number] = _edited(branches[number], place[2:], edit)
    left = [branch for branch in branches if branch.value]
    joined = [steps[at].holding({"concat": listing.holding(left)})]
    steps[at : at + 1] = joined if len(left) > 1 else [s for b in left for s in as_chain(b).value]
    return chain.holding(steps)
