"""Connects a plan's steps, and checks that they fit together before any audio is read."""

from collections import Counter
from collections.abc import Iterable
from contextlib import AbstractContextManager
from typing import get_args

from phonefront.contracts.effects import Effect
from phonefront.contracts.frames import Layout, audio_layout
from phonefront.contracts.labels import SILENCE, HmmSet
from phonefront.contracts.steps import Selector, Step, Supervision
from phonefront.errors import PhonefrontError, named_in_errors, some_of, suggest
from phonefront.host.machine import require_memory
from phonefront.pipeline.chain import Chain, Concat, Node
from phonefront.recipe.plan import (
    ChainPlan,
    ConcatPlan,
    Plan,
    StepPlan,
)

MAX_COLUMNS = 20_000
TO_NEED_LESS = "lower its sizes, or give it fewer columns"
_SILENCE_ALONE = HmmSet.monophones([SILENCE])


def unfitted_chain(plans: ChainPlan, source: Layout | None = None) -> Chain:
    """Build the chain of steps without fitting them, to learn its layouts and look-ahead."""
    nodes: list[Node] = []
    for plan in plans:
        if isinstance(plan, ConcatPlan):
            node: Node = Concat(tuple(unfitted_chain(branch, source) for branch in plan.branches))
        elif plan.is_kept:
            node = plan.step
        else:
            node = plan.step.bind(source or plan.step.source)
            with blamed_on(plan):
                _check_needs(node)
                check_memory(node)
        source = checked_layout(node, plan)
        nodes.append(node)
    return Chain(tuple(nodes))


def unfitted_steps(plan: Plan, frontend: Chain | None = None) -> list[Step]:
    """Return the frontend's steps and then the classifier, each bound to its input's layout."""
    frontend = frontend or unfitted_chain(plan.frontend)
    last = [plan.classifier.step.bind(frontend.layout())] if plan.classifier else []
    return [*frontend.steps(), *last]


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


def blamed_on(plan: StepPlan | ConcatPlan) -> AbstractContextManager[None]:
    """Return a context in which errors begin with the step's name and its line in the recipe."""
    name = plan.step.name if isinstance(plan, StepPlan) else "concat"
    return named_in_errors(f"{plan.where}: {name}")


def _check_needs(step: Step) -> None:
    known = get_args(Supervision)
    for method, choices in {"learns_from": known, "adapts_to": known[:3]}.items():
        if (given := getattr(step, method)()) not in choices:
            raise ValueError(f"its {method} is {given!r}; {suggest(str(given), choices)}")


def check_memory(step: Step, frames: float = 0, hmms: HmmSet = _SILENCE_ALONE) -> None:
    """Raise `ValueError` if a step would not fit in memory with this many frames and these HMMs.

    The defaults describe an empty corpus, and so catch a step that is too large for any corpus.
    """
    require_memory(step.memory(frames, hmms), TO_NEED_LESS)


def check_effects(effects: Iterable[Effect], rate: float, where: str, has_corpus: bool) -> None:
    for effect in effects:
        with named_in_errors(f"{where}: {effect.name}"):
            effect.bind(audio_layout(rate)).layout()
            effect.files_read()
            if effect.needs_other_speech() and not has_corpus:
                raise ValueError("needs other speakers, so it must be in `augment` or `conditions`")


def check_plan(plan: Plan, timed: bool, needs_classifier: bool = True) -> list[Chain]:
    """Raise an error if a plan cannot be trained, and return each of its runs' unfitted chains.

    `timed` says if the corpus has timed phones.
    """
    later = [check_plan(variant, timed, needs_classifier)[0] for _, variant in plan.variants[1:]]
    sets = ["test", *(f"test-{name}" for name in plan.corpus.tests)]
    sets += [f"{name}-{copy.name}" for name in sets for copy in plan.conditions]
    labels = Counter(map(str.casefold, sets))
    if twice := [label for label, uses in labels.items() if uses > 1]:
        raise PhonefrontError(f"{plan.where}: a condition and a test would both be {twice[0]}")
    steps = unfitted_steps(plan, frontend := unfitted_chain(plan.frontend))
    rate = steps[0].source.rate
    for copy in (*plan.augment, *plan.conditions):
        check_effects(copy.effects, rate, copy.where, has_corpus=True)
    check_effects(plan.effects, rate, plan.where, has_corpus=False)
    if stretching := [effect.name for effect in plan.effects if effect.stretch() != 1]:
        raise PhonefrontError(
            f"{plan.where}: {stretching[0]} changes the audio's length, so that times would not be "
            "those of the recording; put it in `augment` or `conditions`"
        )
    if muting := [effect.name for effect in plan.effects if not effect.keeps_speech()]:
        raise PhonefrontError(f"{plan.where}: {muting[0]} leaves no speech; put it in `augment`")
    if plan.classifier:
        with blamed_on(plan.classifier):
            _check_needs(steps[-1])
            check_memory(steps[-1])
            steps[-1].layout()
    elif needs_classifier:
        raise PhonefrontError(f"{plan.where}: this recipe has no `classifier:`")
    _check_labels(plan, steps, timed)
    return [frontend, *later]


def _check_labels(plan: Plan, steps: Iterable[Step], timed: bool) -> None:
    if plan.labels_from:
        check_plan(plan.labels_from, timed)
    if plan.labels_from or plan.labelling_model or plan.start_from:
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
