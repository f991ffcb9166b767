"""`check`: validate a recipe and its corpus, without training anything."""

from collections.abc import Iterator
from typing import Any

from phonefront.contracts.frames import Layout
from phonefront.contracts.nesting import inner_steps
from phonefront.contracts.steps import Step
from phonefront.errors import collect_warnings, warn
from phonefront.experiment.learnt_from import warn_of_heard_speech
from phonefront.experiment.summary import describe_frontend, describe_reading
from phonefront.host.files import PathLike
from phonefront.parallel.workers import working
from phonefront.preparation.prepared import prepare
from phonefront.recipe.loading import plan_for
from phonefront.recipe.overrides import Overrides
from phonefront.recipe.plan import Plan, RecipeSource
from phonefront.recipe.repeats import trainings
from phonefront.recipe.wiring import unfitted_chain, unfitted_steps
from phonefront.settings.inner_classifier import InnerClassifier
from phonefront.storage.step_keys import code_of
from phonefront.testing.checks import check_quickly
from phonefront.training.feasibility import check_against_corpus


def check(
    recipe: RecipeSource,
    corpus: PathLike | None = None,
    *,
    overrides: Overrides = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> dict[str, Any]:
    """Validate a recipe and its corpus without training, and raise whatever would stop `run`.

    Steps that are not built in also go through the quick checks of `phonefront.testing`.

    Args:
        recipe: A recipe's name, a YAML file or a mapping, as `run` takes it.
        corpus: The corpus's folder. Without one, only the recipe is checked.
        overrides: Changes to the recipe, as `run` takes them.
        jobs: The number of worker processes; by default one for each core.
        scheduler: The address of a Dask scheduler, to use its workers instead of local processes.
        progress: Whether to show progress on standard error.

    Returns:
        A dictionary with the `frontend` (each step's dimension, frame rate and look-ahead), the
            `classifier`, `start_from`, `labels_from` and the `warnings`. With a corpus, it also has
            the `phones`, their `phone_counts`, an `example` utterance, and the `sets`, each with
            its size, layout, speakers and kind of transcripts.

    Example:
        >>> import phonefront
        >>> [(step["name"], step["dim"]) for step in phonefront.check("mono")["frontend"]]
        [('mfcc', 13), ('cmvn', 13), ('deltas', 39)]
    """
    plan = plan_for(recipe, corpus, overrides)
    report: dict[str, Any] = {
        "recipe": plan.name,
        "frontend": describe_frontend(unfitted_chain(plan.frontend), plan.effects),
        "classifier": plan.classifier and plan.classifier.step.name,
        "runs": len(plan.variants) or 1,
        "trainings": len(trainings(plan.runs()[0])),
        "start_from": plan.start_from and plan.start_from.name,
        "labels_from": [
            one.name for one in (plan.systems()[0].labelling_model, *plan.systems()[:-1]) if one
        ],
    }
    with collect_warnings(echo=True) as report["warnings"]:
        for message in plan.warnings:
            warn(message)
        report["unchecked"] = _check_outside_steps(plan)
        if plan.corpus.given:
            with working(jobs, progress, scheduler) as workers:
                workers.expect(plan)
                prepared = prepare(plan, workers, needs_classifier=False)
            for variant in plan.runs():
                trainings(variant)
                check_against_corpus(variant, prepared)
            for given in plan.given_models():
                warn_of_heard_speech(given.name, given.learnt_from, prepared)
            report |= describe_reading(prepared)
    return report


def _check_outside_steps(plan: Plan) -> list[str]:
    """Test the steps that are not built in, and return the names of those not fully tested."""
    passed: dict[tuple[str, str, Layout], bool] = {}
    for system in (system for variant in plan.runs() for system in variant.systems()):
        steps = unfitted_steps(system)
        steps += [effect.bind(steps[0].source) for effect in system.all_effects]
        for step in (one for outer in steps for one in _bound_within(outer)):
            which = step.name, step.model_dump_json(), step.source
            if code_of(step) and which not in passed:
                passed[which] = check_quickly(step)
    return sorted({name for (name, *_), whole in passed.items() if not whole})


def _bound_within(step: Step) -> Iterator[Step]:
    """Yield a step, and every classifier that is nested inside it, each bound to its input."""
    yield step
    for inner in inner_steps(step):
        if isinstance(inner, InnerClassifier):
            yield from _bound_within(inner.bind(step.source).bound)
