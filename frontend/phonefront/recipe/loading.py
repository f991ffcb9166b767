"""Turns a recipe, a corpus and overrides into a plan that has been checked."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from phonefront.corpus.locate import locate
from phonefront.corpus.sets import SET_NAMES
from phonefront.discovery.registry import registry
from phonefront.errors import PhonefrontError, collect_warnings, warn
from phonefront.host.files import PathLike, note_input, read_text
from phonefront.recipe.copies import Copy, read_copies
from phonefront.recipe.idle import idle_settings
from phonefront.recipe.inherit import Resolver
from phonefront.recipe.names import find_recipe, load_plugins
from phonefront.recipe.overrides import Overrides, override, parse_overrides
from phonefront.recipe.plan import Plan, RecipeSource, plan_of
from phonefront.recipe.recordings import names_recordings, with_recordings
from phonefront.recipe.side_information import warn_of_adapting_after_units
from phonefront.recipe.step_objects import register_steps_in
from phonefront.recipe.tree import Item, from_python, to_yaml
from phonefront.recipe.wiring import check_effects, check_plan
from phonefront.storage.step_keys import pin_code

Changes = Sequence[tuple[str, Item]]


def load_plan(recipe: RecipeSource, overrides: Overrides = ()) -> Plan:
    """Read a recipe by name, from a file or from a mapping.

    Each step's options are validated, but not whether the steps fit together.
    """
    changes = parse_overrides(register_steps_in(overrides))
    return plan_of(*_resolved(Resolver(), recipe, {}, changes))


def plan_for(recipe: RecipeSource, corpus: PathLike | None, overrides: Overrides) -> Plan:
    """Return the checked plan for a recipe, and issue its warnings.

    The sets found in the `corpus` folder replace the recipe's own. The overrides are applied last.
    """
    overrides = overrides if isinstance(overrides, Mapping | str) else list(overrides)
    return plan_with(recipe, corpus, parse_overrides(register_steps_in(overrides)))


def plan_with(
    recipe: RecipeSource, corpus: PathLike | None, changes: Changes, borrowed: Changes = ()
) -> Plan:
    """Do as `plan_for`, with overrides that have been parsed.

    `borrowed` has whole keys of another recipe, which replace this one's before the overrides.
    """
    root = None if corpus is None else Path(corpus)
    located = {**dict.fromkeys((*SET_NAMES, "all", "timit")), **locate(root)} if root else {}
    request = _Request(recipe, located, changes, borrowed)
    try:
        plan = _placed(request.checked(), root, request.places)
    except PhonefrontError as error:
        raise _blame_override(error, request) from None
    for message in plan.warnings:
        warn(message)
    files = (path for step in plan.steps() for path in step.files_read())
    note_input(*registry().sources(), *files)
    return plan


def resolved_recipe(recipe: RecipeSource) -> Item:
    """Return a recipe with its references to others expanded. Its options are not validated."""
    return _as_written(Resolver(), recipe)[0]


def changes_for(recipe: RecipeSource, changes: Changes, borrowed: Changes = ()) -> Changes:
    """Leave out `--set recordings` for a recipe that names none, since another may need it."""
    others = [one for one in changes if one[0] != "recordings"]
    if len(others) == len(changes):
        return changes
    parts = resolved_recipe(recipe), *(value for _, value in (*borrowed, *others))
    return changes if any(map(names_recordings, parts)) else others


def written_texts(recipe: RecipeSource) -> tuple[tuple[str, str], ...]:
    """Return the name and the text of a recipe, and of each recipe that it draws on."""
    _as_written(resolver := Resolver(), recipe)
    return _texts_read(resolver, recipe)


def conditions_of(recipe: RecipeSource, changes: Changes = ()) -> tuple[Copy, ...]:
    """Read only the `conditions` of a recipe, which need not have any other key."""
    tree, _ = _resolved(Resolver(follows_labels=False), recipe, {}, changes)
    members, nothing = tree.mapping("a recipe"), tree.holding(None)
    load_plugins(members.get("plugins", nothing))
    if not (copies := read_copies(members.get("conditions", nothing), "conditions")):
        raise tree.error("this recipe has no `conditions:`")
    for copy in copies:
        pin_code(copy.effects)
        check_effects(copy.effects, 16000, copy.where, has_corpus=True)
    return copies


@dataclass(frozen=True)
class _Request:
    recipe: RecipeSource
    located: Mapping[str, Any]
    changes: Changes
    borrowed: Changes

    @property
    def places(self) -> list[str]:
        return [value.where for _, value in self.changes]

    def checked(self) -> Plan:
        resolver, changes = Resolver(), [*self.borrowed, *self.changes]
        with collect_warnings() as warnings:
            tree, name = _resolved(resolver, self.recipe, self.located, changes)
            plan = plan_of(tree, name)
            pin_code(plan.steps())
            placed = _placed(plan, None, self.places)
            for chain in check_plan(placed, timed=True, needs_classifier=False):
                warn_of_adapting_after_units(chain)
        warnings += idle_settings(tree, plan)
        written = _texts_read(resolver, self.recipe)
        return replace(plan, warnings=tuple(dict.fromkeys(warnings)), written=written)


def _texts_read(resolver: Resolver, recipe: RecipeSource) -> tuple[tuple[str, str], ...]:
    texts = [(path.name, read_text(path)) for path in dict.fromkeys(resolver.read)]
    if isinstance(recipe, Mapping):
        texts.insert(0, ("recipe.yaml", to_yaml(from_python(recipe, "recipe").plain())))
    return tuple(texts)


def _as_written(resolver: Resolver, recipe: RecipeSource) -> tuple[Item, str]:
    if isinstance(register_steps_in(recipe), Mapping):
        return resolver.resolve(from_python(recipe, "recipe")), "recipe"
    path = find_recipe(str(recipe), Path())
    return resolver.resolve_file(path), path.stem


def _resolved(
    resolver: Resolver, recipe: RecipeSource, located: Mapping[str, Any], changes: Changes
) -> tuple[Item, str]:
    """Return the recipe's resolved tree and its name.

    The paths in `located` replace the recipe's own, except that a list of lexicons is kept.
    """
    tree, name = _as_written(resolver, recipe)
    own = tree.mapping("a recipe").get("corpus", tree.holding(None)).mapping("corpus")
    kept = "lexicon" if "lexicon" in own and isinstance(own["lexicon"].value, list) else None
    found = {f"corpus.{key}": path for key, path in located.items() if key != kept}
    for key, value in parse_overrides(found):
        tree = override(tree, key, replace(value, is_override=False))
    for key, value in changes:
        tree = override(tree, key, value, resolver)
    return with_recordings(tree), name


def _placed(plan: Plan, root: Path | None, places: Sequence[str]) -> Plan:
    where = f"{plan.name}, with {' '.join(places)}" if places else plan.where
    variants = tuple((labels, _placed(one, root, places)) for labels, one in plan.variants)
    return replace(plan, corpus_root=root, where=where, variants=variants)


def _blame_override(error: PhonefrontError, request: _Request) -> PhonefrontError:
    """Reword an error so that it names the override that caused it, if one did.

    Overrides are dropped from the end until the plan is valid. The last one dropped is the cause.
    """
    places = request.places
    if not any(place in str(error) for place in places):
        for count in reversed(range(len(places))):
            with suppress(PhonefrontError):
                replace(request, changes=request.changes[:count]).checked()
                cause = re.sub(r"^(.*?\.ya?ml:\d+|recipe): ", "", str(error))
                return PhonefrontError(f"{places[count]}: {cause}")
    return error
