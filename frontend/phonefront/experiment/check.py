"""`check`: validate a recipe and its corpus, and train nothing."""

import math
from typing import Any

from phonefront.errors import collect_warnings
from phonefront.experiment.material import Material, plan_for, prepare
from phonefront.experiment.outline import outline
from phonefront.experiment.workers import working
from phonefront.files import PathLike
from phonefront.pipeline.chain import Chain, Concat, Node
from phonefront.recipe.plan import Overrides, RecipeSource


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
        "frontend": describe_frontend(outline(plan.frontend)),
        "classifier": plan.classifier and plan.classifier.step.name,
        "runs": len(plan.variants) or 1,
        "labels_from": [system.name for system in plan.systems()[:-1]],
    }
    with collect_warnings(echo=True) as report["warnings"]:
        if plan.corpus.given:
            with working(jobs, progress, scheduler) as workers:
                material = prepare(plan, workers, needs_classifier=False)
            report["phones"] = list(material.corpus.phones[1:])
            report["sets"] = {name: describe_set(material, name) for name in material.surveys}
    return report


def describe_frontend(chain: Chain) -> list[dict[str, Any]]:
    """Each node's output, with the look-ahead so far in seconds; None means without bound."""
    lookaheads = (Chain(chain.nodes[: end + 1]).lookahead() for end in range(len(chain.nodes)))
    return [
        {
            "dim": node.layout().dim,
            "rate": node.layout().rate,
            "lookahead": round(lookahead, 6) if math.isfinite(lookahead) else None,
            **_describe(node),
        }
        for node, lookahead in zip(chain.nodes, lookaheads, strict=True)
    ]


def _describe(node: Node) -> dict[str, Any]:
    if isinstance(node, Concat):
        return {"name": "concat", "branches": [describe_frontend(b) for b in node.branches]}
    return {"name": node.name, **(node.summary() if node.fitted else {})}


def describe_set(material: Material, name: str) -> dict[str, Any]:
    members, surveyed = material.corpus.sets[name], material.surveys[name]
    return {
        "utterances": len(members),
        "speakers": len({spelled.utterance.speaker for spelled in members}),
        "hours": surveyed.seconds / 3600,
        "bad_audio": len(surveyed.faults),
        "left_out": len(material.corpus.left_out[name]),
        "left_out_hours": material.left_out_seconds[name] / 3600,
    }
