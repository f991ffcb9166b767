"""Expands `repeats` and `corpus.folds` into the separate trainings that make up one run."""

from dataclasses import dataclass, replace
from functools import partial

from phonefront.contracts.steps import Step
from phonefront.errors import PhonefrontError
from phonefront.recipe.plan import Plan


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
    if plan.repeats > 1 and not any(map(_is_seeded, replace(plan, conditions=()).steps())):
        raise PhonefrontError(
            f"{plan.where}: no step has a whole number as its option `seed`, so its "
            f"{plan.repeats} repeats would all be the same"
        )
    found = []
    for repeat in range(plan.repeats):
        reseeded = plan.with_steps(partial(_reseeded, repeat))
        for fold in range(plan.corpus.folds or 1):
            parts = [f"repeat-{repeat + 1}"] if plan.repeats > 1 else []
            if plan.corpus.folds:
                parts.append(f"fold-{fold + 1}")
            folder = "-".join(parts)
            name = f"{plan.name} ({folder})" if folder else plan.name
            found.append(
                Training(folder, repeat, replace(reseeded, name=name, fold=fold, repeats=1))
            )
    return found


def _is_seeded(step: Step) -> bool:
    return type(dict(step).get("seed")) is int


def _reseeded(repeat: int, step: Step) -> Step:
    if not (repeat and _is_seeded(step)):
        return step
    return step.model_copy(update={"seed": dict(step)["seed"] + repeat})
