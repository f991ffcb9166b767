"""The frontend of a recipe that has nothing to learn, which needs no corpus."""

from phonefront.model.recognizer import Frontend
from phonefront.recipe.plan import Plan, steps_in
from phonefront.recipe.wiring import unfitted_chain


def learners(plan: Plan) -> list[str]:
    """Return the names of the frontend's steps that learn, or that need a trained first pass."""
    return [
        step.name
        for step in steps_in(plan.frontend)
        if not step.fitted or step.adapts_to() == "labels"
    ]


def untrained_frontend(plan: Plan) -> Frontend:
    """Return the frontend of a plan that has no `learners`."""
    return Frontend(unfitted_chain(plan.frontend), effects=plan.effects)
