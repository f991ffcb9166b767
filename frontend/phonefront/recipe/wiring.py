"""A plan's steps, wired up and checked before any audio is read."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from phonefront.contracts.frames import Layout
from phonefront.contracts.steps import Selector
from phonefront.corpus.sets import SET_NAMES, locate
from phonefront.errors import PhonefrontError, some_of
from phonefront.files import PathLike
from phonefront.pipeline.chain import Chain, Concat, Node
from phonefront.recipe.plan import (
    ChainPlan,
    ConcatPlan,
    Overrides,
    Plan,
    RecipeSource,
    StepPlan,
    load_plan,
)

MAX_COLUMNS = 20_000


def plan_for(recipe: RecipeSource, corpus: PathLike | None, overrides: Overrides) -> Plan:
    """The plan, with a corpus folder's sets in place of its own. Overrides come last."""
    found = {}
    if corpus is not None:
        found = {**dict.fromkeys((*SET_NAMES, "all", "timit")), **locate(Path(corpus))}
    plan = load_plan(recipe, {f"corpus.{key}": path for key, path in found.items()}, overrides)
    check_plan(plan, timed=True, needs_classifier=False)
    return plan


def unfitted_chain(plans: ChainPlan, source: Layout | None = None) -> Chain:
    """The chain with nothing fitted, whose layouts and look-ahead can be asked for."""
    nodes: list[Node] = []
    for plan in plans:
        if isinstance(plan, ConcatPlan):
            node: Node = Concat(tuple(unfitted_chain(branch, source) for branch in plan.branches))
        else:
            node = plan.step.bind(source or plan.step.source)
        source = checked_layout(node, plan)
        nodes.append(node)
    return Chain(tuple(nodes))


def checked_layout(node: Node, plan: StepPlan | ConcatPlan) -> Layout:
    with blamed_on(plan):
        layout = node.layout()
        if not 0 < layout.dim <= MAX_COLUMNS:
            raise ValueError(f"gives {layout.dim} columns; a step may give 1 to {MAX_COLUMNS}")
        if twice := [name for name, uses in Counter(layout.names).items() if uses > 1]:
            raise ValueError(f"gives more than one column the name {some_of(twice, 3)}")
        if isinstance(node, Selector) and (strays := {*layout.names} - {*node.source.names}):
            raise ValueError(f"selects columns that it was not given: {some_of(sorted(strays), 3)}")
    return layout


@contextmanager
def blamed_on(plan: StepPlan | ConcatPlan) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        name = plan.step.name if isinstance(plan, StepPlan) else "concat"
        raise PhonefrontError(f"{plan.where}: {name}: {error}") from None


def check_plan(plan: Plan, timed: bool, needs_classifier: bool = True) -> None:
    """Refuse a plan that could not be trained on a corpus with, or without, timed phones."""
    for _, variant in plan.variants[1:]:
        check_plan(variant, timed, needs_classifier)
    frontend = unfitted_chain(plan.frontend)
    steps = list(frontend.steps())
    if plan.classifier:
        steps.append(plan.classifier.step.bind(frontend.layout()))
        with blamed_on(plan.classifier):
            steps[-1].layout()
    elif needs_classifier:
        raise PhonefrontError(f"{plan.where}: this recipe has no `classifier:`")
    if plan.labels_from:
        check_plan(plan.labels_from, timed)
        return
    for step in steps:
        if step.adapts_to() == "labels":
            raise PhonefrontError(
                f"{plan.where}: {step.name} needs a first pass over each speaker; "
                "name the recipe that makes it in `labels_from:`"
            )
        if step.learns_from() == "labels" and not timed:
            raise PhonefrontError(
                f"{plan.where}: {step.name} learns from labelled frames, and the corpus has no "
                "timed phones; add `labels_from:`, such as `labels_from: mono`"
            )
