"""`check`: validate a recipe and its corpus, and train nothing."""

from typing import Any

from phonefront.errors import collect_warnings
from phonefront.files import PathLike
from phonefront.parallel.workers import working
from phonefront.recipe.plan import Overrides, RecipeSource
from phonefront.recipe.wiring import plan_for, unfitted_chain
from phonefront.results.summary import describe_frontend, describe_set
from phonefront.training.preparation import prepare


def check(
    recipe: RecipeSource,
    corpus: PathLike | None = None,
    *,
    overrides: Overrides = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> dict[str, Any]:
    """Raise `PhonefrontError` for whatever would stop `run`, whose arguments these are.

    Returns:
        `frontend` (each step's dimension, frame rate and look-ahead), `classifier`,
        `labels_from`, `warnings`, and with a corpus, `phones` and the size of its `sets`.
    """
    plan = plan_for(recipe, corpus, overrides)
    report: dict[str, Any] = {
        "recipe": plan.name,
        "frontend": describe_frontend(unfitted_chain(plan.frontend)),
        "classifier": plan.classifier and plan.classifier.step.name,
        "runs": len(plan.variants) or 1,
        "labels_from": [system.name for system in plan.systems()[:-1]],
    }
    with collect_warnings(echo=True) as report["warnings"]:
        if plan.corpus.given:
            with working(jobs, progress, scheduler) as workers:
                prepared = prepare(plan, workers, needs_classifier=False)
            report["phones"] = list(prepared.corpus.phones[1:])
            report["sets"] = {name: describe_set(prepared, name) for name in prepared.audio}
    return report
