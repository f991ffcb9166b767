"""The plans of a trial's systems: the ideas, and a baseline that is scored on the same speech."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from phonefront.errors import PhonefrontError, collect_warnings, some_of
from phonefront.host.files import PathLike
from phonefront.recipe.copies import Copy
from phonefront.recipe.inherit import read_recipe
from phonefront.recipe.loading import Changes, conditions_of, plan_with, resolved_recipe
from phonefront.recipe.names import find_recipe
from phonefront.recipe.overrides import Overrides, parse_overrides
from phonefront.recipe.plan import Plan, RecipeSource, load_plugins
from phonefront.recipe.step_objects import register_steps_in
from phonefront.recipe.tree import from_python
from phonefront.recipe.wiring import check_plan

# These options of `corpus` affect only training, so the systems of a trial may differ in them.
_OF_TRAINING = ("train", "train_share", "unknown_words", "store_lexicon")


@dataclass(frozen=True)
class Entrants:
    """The systems of a trial. A sweep counts as one idea for each of its runs."""

    name: str
    baseline: Plan
    ideas: Sequence[Plan]

    @property
    def plans(self) -> list[Plan]:
        return [self.baseline, *self.ideas]


def entrants(
    ideas: Sequence[RecipeSource],
    against: RecipeSource | None,
    corpus: PathLike | None,
    classifier: RecipeSource | None,
    conditions: RecipeSource | None,
    overrides: Overrides,
) -> Entrants:
    """Read and check the recipes of a trial. The arguments are those of `phonefront.trial`."""
    if not ideas:
        raise PhonefrontError("a trial needs at least one idea")
    changes = parse_overrides(register_steps_in(overrides))
    copies: tuple[Copy, ...] | None = None
    if conditions is not None:
        copies = conditions_of(conditions, [one for one in changes if one[0] == "recordings"])
        changes = [one for one in changes if one[0] != "recordings"]
    back_end = [] if classifier is None else _back_end_of(classifier)

    given = [plan_with(idea, corpus, changes, back_end) for idea in ideas]
    given = [_named(plan, idea, "idea") for plan, idea in zip(given, ideas, strict=True)]
    runs = [run for plan in given for run in plan.named_runs()]
    source = _extended_by(ideas) if against is None else against
    baseline = plan_with(source, corpus, _fitting(source, changes, back_end), back_end)
    if baseline.variants:
        raise PhonefrontError(f"{baseline.where}: is a sweep, and a baseline must be one system")
    baseline = _on_the_corpus_of(runs, _named(baseline, source, "baseline"))

    borrowed = (one for one in (classifier, conditions) if one is not None)
    plugins = [path for recipe in borrowed for path in _plugins_of(recipe)]
    copies = runs[0].conditions if copies is None else copies
    plans = [
        replace(
            plan, name=name, conditions=copies, plugins=(*dict.fromkeys((*plan.plugins, *plugins)),)
        )
        for plan, name in zip([baseline, *runs], _distinct_names([baseline, *runs]), strict=True)
    ]
    for plan in plans:
        check_plan(plan, timed=True)
    return Entrants("+".join(dict.fromkeys(plan.name for plan in given)), plans[0], plans[1:])


def _back_end_of(recipe: RecipeSource) -> Changes:
    """Return a recipe's classifier, with its augmentation, its decoder and any labels."""
    tree = resolved_recipe(recipe)
    members, nothing = tree.mapping("a recipe"), tree.holding(None)
    if members.get("classifier", nothing).value is None:
        raise tree.error("this recipe has no `classifier:` to put the frontends before")
    _plugins_of(recipe)
    keys = ["classifier", "augment", "decoder"]
    if members.get("labels_from", nothing).value is not None:
        keys.append("labels_from")
    return [(key, members.get(key, nothing)) for key in keys]


def _plugins_of(recipe: RecipeSource) -> tuple[Path, ...]:
    tree = resolved_recipe(recipe)
    return load_plugins(tree.mapping("a recipe").get("plugins", tree.holding(None)))


def _named(plan: Plan, source: RecipeSource, role: str) -> Plan:
    """Name a recipe that was given as a mapping after its role."""
    return replace(plan, name=role) if isinstance(source, Mapping) else plan


def _distinct_names(plans: Sequence[Plan]) -> list[str]:
    uses, seen = Counter(plan.name for plan in plans), Counter[str]()
    names = []
    for plan in plans:
        seen[plan.name] += 1
        names.append(f"{plan.name}-{seen[plan.name]}" if uses[plan.name] > 1 else plan.name)
    return names


def _extended_by(ideas: Sequence[RecipeSource]) -> RecipeSource:
    """Return the recipe that all the ideas extend."""
    parents = set()
    for idea in ideas:
        path = None if isinstance(idea, Mapping) else find_recipe(str(idea), Path())
        recipe = read_recipe(path) if path else from_python(idea, "the idea")
        parent = recipe.plain().get("extends")
        if parent is None:
            raise PhonefrontError(
                f"{recipe.where}: has no `extends:`, so name its baseline with --against"
            )
        folder, within = (path.parent, (path.resolve(),)) if path else (Path(), ())
        parents.add(find_recipe(str(parent), folder, within).resolve())
    if len(parents) > 1:
        names = some_of(sorted(path.stem for path in parents))
        raise PhonefrontError(
            f"the ideas extend different recipes ({names}); name the baseline with --against"
        )
    return parents.pop()


def _fitting(baseline: RecipeSource, changes: Changes, back_end: Changes) -> Changes:
    """Keep the overrides that are for both systems, and not for a step that only the idea has."""

    def fits(some: Changes) -> bool:
        with suppress(PhonefrontError), collect_warnings():
            return bool(plan_with(baseline, None, some, back_end))
        return False

    shared = [one for one in changes if one[0].partition(".")[0] not in ("change", "sweep")]
    if fits(shared):
        return shared
    kept: Changes = []
    for change in shared:
        kept = [*kept, change] if fits([*kept, change]) else kept
    return kept


def _on_the_corpus_of(ideas: Sequence[Plan], baseline: Plan) -> Plan:
    """Have the baseline find and read its held-out speech as the ideas do."""
    first = ideas[0]
    for idea in ideas[1:]:
        ours, theirs = (dict(plan.corpus) for plan in (first, idea))
        if unlike := [key for key in ours if key not in _OF_TRAINING and ours[key] != theirs[key]]:
            raise PhonefrontError(
                f"{first.name} and {idea.name} differ in corpus.{unlike[0]}, but the ideas of a "
                "trial must be scored on the same speech"
            )
    own = {key: getattr(baseline.corpus, key) for key in _OF_TRAINING}
    if not (own["train"] and first.corpus.train):
        del own["train"]
    return replace(
        baseline,
        corpus=first.corpus.model_copy(update=own),
        audio=baseline.audio.model_copy(update={"channel": first.audio.channel}),
    )
