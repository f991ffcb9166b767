"""The plans of a trial's systems: the ideas, and a baseline that is scored on the same speech."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from phonefront.errors import PhonefrontError, collect_warnings, some_of, warn
from phonefront.host.files import PathLike
from phonefront.recipe.differences import differences
from phonefront.recipe.inherit import read_recipe
from phonefront.recipe.loading import (
    Changes,
    changes_for,
    plan_with,
    resolved_recipe,
    written_texts,
)
from phonefront.recipe.names import find_recipe, load_plugins
from phonefront.recipe.overrides import Overrides, parse_overrides
from phonefront.recipe.plan import Plan, RecipeSource
from phonefront.recipe.shared_conditions import shared_conditions
from phonefront.recipe.step_objects import register_steps_in
from phonefront.recipe.tree import from_python
from phonefront.recipe.wiring import check_plan
from phonefront.report.paths import told_apart

# These options of `corpus` affect only training, so the systems of a trial may differ in them.
_OF_TRAINING = ("train", "train_share", "unknown_words", "store_lexicon")
# These only add rows to the results, and change neither system.
_OF_REPORTING = ("tests", "group_by")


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
    back_end = [] if classifier is None else _back_end_of(classifier)

    given = [
        plan_with(idea, corpus, changes_for(idea, changes, back_end), back_end) for idea in ideas
    ]
    given = [_named(plan, idea, "idea") for plan, idea in zip(given, ideas, strict=True)]
    runs = [run for plan in given for run in plan.named_runs()]
    source = _extended_by(ideas) if against is None else against
    shared = _fitting(source, changes_for(source, changes, back_end), back_end)
    baseline = plan_with(source, corpus, shared, back_end)
    if baseline.variants:
        raise PhonefrontError(f"{baseline.where}: is a sweep, and a baseline must be one system")
    baseline = _on_the_corpus_of(runs, _named(baseline, source, "baseline"))

    if back_end and (continued := [plan for plan in (baseline, *runs) if plan.start_from]):
        raise PhonefrontError(
            f"{continued[0].where}: continues a model, so --classifier cannot give it another"
        )

    borrowed = [one for one in (classifier, conditions) if one is not None]
    plugins = [path for recipe in borrowed for path in _plugins_of(recipe)]
    texts = [text for recipe in borrowed for text in written_texts(recipe)]
    copies = shared_conditions(runs, conditions, changes)
    plans = [
        replace(
            plan,
            name=name,
            conditions=copies,
            plugins=(*dict.fromkeys((*plan.plugins, *plugins)),),
            written=(*plan.written, *texts),
        )
        for plan, name in zip([baseline, *runs], _distinct_names([baseline, *runs]), strict=True)
    ]
    for plan in plans:
        check_plan(plan, timed=True)
    return Entrants("+".join(dict.fromkeys(plan.name for plan in given)), plans[0], plans[1:])


def recipe_changes(baseline: Plan, idea: Plan) -> list[str]:
    """Return a line for each way in which an idea's recipe differs from its baseline's."""
    old, new = (replace(plan, repeats=1).to_plain() for plan in (baseline, idea))
    return list(differences(old, new))


def _back_end_of(recipe: RecipeSource) -> Changes:
    """Return a recipe's classifier, with its augmentation, its decoder and any labels."""
    tree = resolved_recipe(recipe)
    members, nothing = tree.mapping("a recipe"), tree.holding(None)
    if members.get("start_from", nothing).value is not None:
        raise tree.error("this recipe continues a model, which keeps its own frontend")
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
    """Number the names that repeat. A sweep's may hold absolute paths, which are shortened."""
    names = told_apart([plan.name for plan in plans])
    return [
        f"{name}-{names[: place + 1].count(name)}" if names.count(name) > 1 else name
        for place, name in enumerate(names)
    ]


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

    own = {"change", "sweep"}
    if not resolved_recipe(baseline).plain().get("start_from"):
        own.add("start_from")
    shared = [one for one in changes if one[0].partition(".")[0] not in own]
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
        if unlike := _unlike_in_held_out_speech(first, idea):
            raise PhonefrontError(
                f"{first.name} and {idea.name} differ in corpus.{unlike[0]}, but the ideas of a "
                "trial must be scored on the same speech"
            )
    own = {key: getattr(baseline.corpus, key) for key in _OF_TRAINING}
    if not (own["train"] and first.corpus.train):
        del own["train"]
    adapted = replace(
        baseline,
        corpus=first.corpus.model_copy(update=own),
        audio=baseline.audio.model_copy(update={"channel": first.audio.channel}),
    )
    taken = [key for key in _unlike_in_held_out_speech(baseline, first) if key not in _OF_REPORTING]
    names = [f"corpus.{key}" for key in taken]
    if baseline.audio.channel != first.audio.channel:
        names.append("audio.channel")
    if names and baseline.corpus.given:  # otherwise only the idea says where the corpus is
        if not any(recipe_changes(adapted, idea) for idea in ideas):
            raise PhonefrontError(
                f"{first.name} differs from {baseline.name} only in {some_of(names)}, but the "
                "systems of a trial must read and score the same speech; use `run` on each"
            )
        warn(
            f"{baseline.name} is given the {some_of(names)} of {first.name}, so that both are "
            "scored on the same speech; the verdict is on the other changes"
        )
    return adapted


def _unlike_in_held_out_speech(first: Plan, second: Plan) -> list[str]:
    """Return the options of `corpus` in which two plans differ, except those of training."""
    ours, theirs = dict(first.corpus), dict(second.corpus)
    return [key for key in ours if key not in _OF_TRAINING and ours[key] != theirs[key]]
