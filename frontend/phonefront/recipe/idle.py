"""Finds settings that have no effect, and runs of a sweep that would train the same system."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from phonefront.contracts.options import Options, attributes_of
from phonefront.contracts.steps import Step
from phonefront.errors import PhonefrontError
from phonefront.recipe.copies import Copy
from phonefront.recipe.given_models import written_classifier
from phonefront.recipe.names import is_shipped
from phonefront.recipe.places import as_chain, step_of
from phonefront.recipe.plan import ChainPlan, Plan, StepPlan, split_effects
from phonefront.recipe.sweep import variants
from phonefront.recipe.tree import Item
from phonefront.settings.inner_classifier import InnerClassifier

_Options = TypeVar("_Options", bound=Options)

_TOP_LEVEL_ONLY = ("corpus", "audio", "conditions", "repeats", "sweep")


@dataclass(frozen=True)
class Idle:
    """A setting that has no effect.

    Attributes:
        what: The setting's key, which is the same in every run of a sweep.
        message: The warning. It is empty if a recipe file merely writes out the default value.
    """

    what: str
    message: str


def idle_settings(recipe: Item, plan: Plan) -> list[str]:
    """Return warnings about settings that have no effect.

    In a sweep, a setting is reported only if it has no effect in any run.
    """
    trees = [tree for _, tree in variants(recipe)] or [recipe]
    by_run = [list(_in_system(tree, run)) for tree, run in zip(trees, plan.runs(), strict=True)]
    always = set.intersection(*({idle.what for idle in run} for run in by_run))
    found = [idle.message for run in by_run for idle in run if idle.what in always]
    causes, alike = list(dict.fromkeys(filter(None, found))), _same_runs(plan)
    if causes and any(len(runs) == len(trees) for runs in alike):
        # Its table would seem to show that the swept option does not matter.
        raise PhonefrontError(f"{causes[0]}, and every run of the sweep is the same system")
    twins = (
        f"{plan.where}: the sweep's runs {' and '.join(runs)} are the same system" for runs in alike
    )
    return [*causes, *_replaced_by_the_sweep(recipe, trees), *twins]


def _in_system(recipe: Item, plan: Plan, path: str = "") -> Iterator[Idle]:
    members = recipe.mapping("a recipe")
    if not plan.start_from:
        effects, frames = split_effects(members["frontend"])
        # A `labels_from` system may also have the outer system's effects, which are not here.
        for item, effect in zip(effects, plan.effects, strict=False):
            yield from _in_step(item, effect, path)
        yield from _in_chain(frames, plan.frontend, path)
    for key in members.keys() & {"augment", "conditions"}:
        for item, copy in zip(as_chain(members[key]).value, getattr(plan, key), strict=False):
            yield from _in_copy(item, copy, path)
    if plan.classifier:
        yield from _in_step(written_classifier(recipe), plan.classifier.step, path)
    for key in ("corpus", "decoder"):
        if key in members:
            yield from _in_options(members[key], getattr(plan, key), path + key)
    if not plan.has_first_pass and "decoder" in members:
        reason = {"adaptation_passes": "without a step such as fmllr"}
        yield from _in_options(members["decoder"], plan.decoder, f"{path}decoder", reason)
    if plan.labels_from:
        teacher, path = members["labels_from"], f"{path}labels_from."
        yield from _in_system(teacher, plan.labels_from, path)
        reasons = dict.fromkeys(_TOP_LEVEL_ONLY, "since only that of the whole recipe counts")
        if not plan.has_first_pass:
            reasons["decoder"] = "since that system only aligns, and decodes nothing"
        for key, member in teacher.mapping("labels_from").items():
            if key in reasons:
                given = (leaf for leaf in member.leaves() if leaf.is_override)
                yield from (_idle(leaf, path + key, reasons[key]) for leaf in given)


def _in_copy(item: Item, copy: Copy, path: str) -> Iterator[Idle]:
    if (written := item.value.get("effects")) and written.value:
        shorthand = "speed" in item.value and item.value["speed"].value != 1
        for one, effect in zip(as_chain(written).value, copy.effects[shorthand:], strict=False):
            yield from _in_step(one, effect, path)


def _in_chain(chain: Item, plans: ChainPlan, path: str) -> Iterator[Idle]:
    for item, plan in zip(as_chain(chain).value, plans, strict=True):
        if isinstance(plan, StepPlan):
            yield from _in_step(item, plan.step, path)
        else:
            for branch, steps in zip(step_of(item)[1].value, plan.branches, strict=True):
                yield from _in_chain(branch, steps, path)


def _in_step(item: Item, step: Step, path: str) -> Iterator[Idle]:
    if isinstance(step, InnerClassifier):
        written = item.value.get("classifier", item) if isinstance(item.value, dict) else item
        yield from _in_step(written, step.classifier, path)
        return
    options = step_of(item)[1]
    yield from _in_options(options, step, path + step.name)
    for key, member in options.mapping(step.name).items():
        value = getattr(step, attributes_of(type(step))[key])
        inner = value if isinstance(value, list | tuple) else [value]
        for written, one in zip(as_chain(member).value, inner, strict=False):
            if isinstance(one, InnerClassifier):
                yield from _in_step(written, one, path)


def _in_options(
    given: Item, options: Options, what: str, reasons: Mapping[str, str] | None = None
) -> Iterator[Idle]:
    reasons = reasons or options.inactive_options()
    for key, member in given.mapping(what).items():
        if key in reasons and not is_shipped(member.folder):
            idle = _idle(member, f"{what}.{key}", reasons[key])
            is_default = getattr(options, key) == type(options).model_fields[key].default
            yield replace(idle, message="") if is_default and not member.is_override else idle


def _idle(item: Item, what: str, reason: str) -> Idle:
    return Idle(what, f"{item.where}: {what} has no effect {reason}")


def _replaced_by_the_sweep(recipe: Item, runs: Sequence[Item]) -> Iterator[str]:
    """Warn of a user's values that every run of the sweep replaces.

    A value in a recipe file is not reported if the user wrote the sweep too. Removing an axis that
    the sweep does not have is also reported.
    """
    members = recipe.mapping("a recipe")
    sweep = members.pop("sweep", None)
    if sweep is None or sweep.value is None:
        return
    for key, axis in sweep.mapping("sweep").items():
        if axis.value is None:
            yield f"{axis.where}: the sweep has no axis '{key}' to remove"
    kept = {id(leaf) for run in runs for leaf in run.leaves()}
    for leaf in recipe.holding(members).leaves():
        unforeseen = leaf.is_override or is_shipped(sweep.folder)
        if unforeseen and id(leaf) not in kept and not is_shipped(leaf.folder):
            yield f"{leaf.where}: every run of the sweep replaces this value"


def _same_runs(plan: Plan) -> list[list[str]]:
    """Return the labels of each group of a sweep's runs that are the same system."""
    alike = defaultdict(list)
    for labels, run in plan.variants:
        system = json.dumps(
            _without_idle_options(run).to_plain() | {"description": ""}, sort_keys=True
        )
        alike[system].append(f"[{', '.join(labels.values())}]")
    return [runs for runs in alike.values() if len(runs) > 1]


def _without_idle_options(plan: Plan) -> Plan:
    """Return the plan with each option that has no effect set back to its default."""
    teacher = plan.labels_from and _without_idle_options(plan.labels_from)
    decoder = _reset(plan.decoder)
    if not plan.has_first_pass:
        decoder = decoder.model_copy(update={"adaptation_passes": 1})
        teacher = teacher and replace(teacher, decoder=type(decoder)())
    plan = replace(plan, corpus=_reset(plan.corpus), decoder=decoder, labels_from=teacher)
    return plan.with_steps(_reset)


def _reset(options: _Options) -> _Options:
    fields = type(options).model_fields
    idle = [key for key in options.inactive_options() if not fields[key].is_required()]
    return options.model_copy(update={key: fields[key].default for key in idle})
