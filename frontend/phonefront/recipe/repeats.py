"""Expands `repeats` and `corpus.folds` into the separate trainings that make up one run."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

from phonefront.contracts.steps import Step
from phonefront.errors import PhonefrontError
from phonefront.recipe.plan import Plan, steps_in


@dataclass(frozen=True)
class Training:
    """The training of one cross-validation fold with one set of seeds.

    Attributes:
        folder: The name of its folder within the run. It is empty if the run has one training.
        repeat: The number of the repeat, counted from 0.
        plan: The plan, with this repeat's seeds and this fold.
    """

    folder: str
    repeat: int
    plan: Plan


def trainings(plan: Plan) -> list[Training]:
    """List a run's trainings. Repeat n adds n to the option `seed` of every step that has one."""
    if plan.repeats > 1 and not is_seeded(plan):
        raise PhonefrontError(
            f"{plan.where}: no step has a whole number as its option `seed`, so its "
            f"{plan.repeats} repeats would all be the same"
        )
    found = []
    for repeat in range(plan.repeats):
        seeded = reseeded(plan, repeat)
        for fold in range(plan.corpus.folds or 1):
            parts = [f"repeat-{repeat + 1}"] if plan.repeats > 1 else []
            if plan.corpus.folds:
                parts.append(f"fold-{fold + 1}")
            folder = "-".join(parts)
            name = f"{plan.name} ({folder})" if folder else plan.name
            found.append(Training(folder, repeat, replace(seeded, name=name, fold=fold, repeats=1)))
    return found


def is_seeded(plan: Plan) -> bool:
    """Whether another seed would give another training."""
    return any(_has_seed(step) for run in plan.runs() for step in _surely_seeding(run))


def _surely_seeding(plan: Plan) -> Iterator[Step]:
    """Yield the steps whose seeds a training uses, whatever the corpus."""
    yield from (effect for copy in plan.augment for effect in copy.effects)
    last = steps_in((plan.classifier,) if plan.classifier else ())
    if plan.start_from:
        yield from (step for step in last if "seed" not in getattr(step, "fixed_options", ()))
    else:
        yield from (*plan.effects, *steps_in(plan.frontend), *last)
    if (teacher := plan.labels_from) and not (plan.start_from and teacher.only_for_new_phones):
        yield from _surely_seeding(teacher)


def reseeded(plan: Plan, offset: int) -> Plan:
    """Return the plan with `offset` added to the seed of every step that has one."""
    return plan.with_steps(partial(_reseeded, offset))


def _has_seed(step: Step) -> bool:
    return type(dict(step).get("seed")) is int and "seed" not in step.inactive_options()


def _reseeded(offset: int, step: Step) -> Step:
    if not (offset and _has_seed(step)):
        return step
    return step.model_copy(update={"seed": dict(step)["seed"] + offset})
