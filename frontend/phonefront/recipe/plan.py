"""`Plan`: a recipe whose references are resolved and whose options are validated."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Any

from phonefront.contracts.effects import Effect
from phonefront.contracts.nesting import changed_throughout, with_inner
from phonefront.contracts.steps import Extractor, Step
from phonefront.discovery.registry import registry
from phonefront.errors import some_of
from phonefront.host.files import PathLike
from phonefront.pipeline.chain import Chain, Concat
from phonefront.recipe.copies import Copy, read_copies, validated_effect
from phonefront.recipe.differences import differences
from phonefront.recipe.given_models import (
    GivenModel,
    classifier_to_continue,
    given_model,
    labelling_model,
    written_classifier,
)
from phonefront.recipe.names import find_step, load_plugins
from phonefront.recipe.overrides import Overrides, override, parse_overrides
from phonefront.recipe.places import as_chain, step_of
from phonefront.recipe.sweep import variants
from phonefront.recipe.tree import Item, from_python
from phonefront.recipe.validate import validated, validated_step
from phonefront.settings.audio import AudioOptions
from phonefront.settings.corpus import CorpusOptions
from phonefront.settings.decoder import DecoderOptions
from phonefront.upgrade import RECIPE_VERSION

MAX_REPEATS = 100
_READING_KEYS = ("encoding", "tier", "speaker_pattern", "unknown_words")

RecipeSource = PathLike | Mapping[str, Any]


@dataclass(frozen=True)
class StepPlan:
    """A step, and the place that gave it. One that `is_kept` comes fitted, from `start_from`."""

    step: Step
    where: str
    is_kept: bool = False

    def to_plain(self) -> dict[str, Any]:
        return registry().written(self.step)


@dataclass(frozen=True)
class ConcatPlan:
    branches: tuple["ChainPlan", ...]
    where: str

    def to_plain(self) -> dict[str, Any]:
        return {"concat": [[node.to_plain() for node in branch] for branch in self.branches]}


ChainPlan = tuple[StepPlan | ConcatPlan, ...]


@dataclass(frozen=True)
class Plan:
    """Everything that is needed to train and score one system.

    `labels_from` is the plan of the system whose alignments this one learns from. Such a nested
    plan uses the corpus, audio options and conditions of the outermost one. If the alignments
    come from a trained model, that is `labelling_model`, and there is no such plan.

    With `start_from`, the effects and the frontend are that model's, and are not fitted again.

    A sweep is represented by the plan of its first run, whose `variants` has the labels and the
    plan of every run.
    """

    name: str
    where: str
    description: str
    corpus: CorpusOptions
    audio: AudioOptions
    augment: tuple[Copy, ...]
    conditions: tuple[Copy, ...]
    labels_from: "Plan | None"
    effects: tuple[Effect, ...]  # the effects that come before the extractor in `frontend:`
    frontend: ChainPlan
    classifier: StepPlan | None
    decoder: DecoderOptions
    plugins: tuple[Path, ...]
    start_from: GivenModel | None = None
    labelling_model: GivenModel | None = None
    only_for_new_phones: bool = False  # as a teacher, whether it gives way to `start_from`
    variants: tuple[tuple[dict[str, str], "Plan"], ...] = ()
    corpus_root: Path | None = None  # the path that was given as --corpus
    repeats: int = 1
    fold: int = 0  # the cross-validation fold that is the test set, counted from 0
    warnings: tuple[str, ...] = ()  # warnings about the recipe, which go into each run's results
    written: tuple[tuple[str, str], ...] = ()  # the name and the text of each recipe that was read

    def named_runs(self) -> list["Plan"]:
        """Return each run of a sweep with its labels in its name, or only this plan."""
        return [
            replace(
                run,
                name=f"{self.name} [{', '.join(labels.values())}]",
                warnings=self.warnings,
                written=self.written,
            )
            for labels, run in self.variants
        ] or [self]

    def systems(self) -> list["Plan"]:
        """Return this plan and its chain of `labels_from` plans, in the order of training."""
        return [*(self.labels_from.systems() if self.labels_from else ()), self]

    def given_models(self) -> list[GivenModel]:
        """Return the trained models that this plan or its `labels_from` plans learn from."""
        named = (one for plan in self.systems() for one in (plan.start_from, plan.labelling_model))
        return list(dict.fromkeys(filter(None, named)))

    @property
    def known_phones(self) -> tuple[str, ...]:
        """The phones of a given model that is trained further or makes a first pass, if any is.

        The corpus's phones are numbered like them if it has no others.
        """
        for plan in reversed(self.systems()):
            if model := plan.start_from or (plan.labelling_model if plan.has_first_pass else None):
                return model.hmms.phones
        return ()

    def for_phones(self, phones: Sequence[str]) -> "Plan":
        """Return the plan without any teacher that is `only_for_new_phones`, if these are not."""
        teacher, old = self.labels_from, self.start_from and self.start_from.hmms
        # A kept step such as fMLLR has no model of garbage, and CTC cannot align.
        knows = old and old.has_phones(phones, not self.has_first_pass) and old.blank is None
        if teacher and not (knows and teacher.only_for_new_phones):
            return replace(self, labels_from=teacher.for_phones(phones))
        return replace(self, labels_from=None)

    @property
    def has_first_pass(self) -> bool:
        """Whether a step, such as fMLLR, adapts to phones that `labels_from` must first decode."""
        return any(step.adapts_to() == "labels" for step in steps_in(self.frontend))

    @property
    def all_effects(self) -> list[Effect]:
        """The effects in this system's `augment`, `conditions` and frontend."""
        in_copies = (one for copy in (*self.augment, *self.conditions) for one in copy.effects)
        return [*in_copies, *self.effects]

    def runs(self) -> list["Plan"]:
        """Return the plan of each run of a sweep, or only this plan if there is no sweep."""
        return [variant for _, variant in self.variants] or [self]

    def with_steps(self, change: Callable[[Step], Any]) -> "Plan":
        """Return the plan with `change` applied to every step that a run would train anew.

        That leaves out the steps of `conditions`, and those that are kept from `start_from`.
        """
        throughout = partial(changed_throughout, change)
        return replace(
            self,
            augment=tuple(copy.with_steps(change) for copy in self.augment),
            effects=self.effects if self.start_from else tuple(map(change, self.effects)),
            frontend=self.frontend if self.start_from else _changed(self.frontend, throughout),
            classifier=self.classifier
            and replace(self.classifier, step=throughout(self.classifier.step)),
            labels_from=self.labels_from and self.labels_from.with_steps(change),
        )

    def steps(self) -> Iterator[Step]:
        """Yield every step of every system, in every run of a sweep."""
        for plan in self.runs():
            yield from (effect for copy in plan.conditions for effect in copy.effects)
            for system in plan.systems():
                yield from (effect for copy in system.augment for effect in copy.effects)
                yield from system.effects
                yield from steps_in(system.frontend)
                yield from steps_in((system.classifier,) if system.classifier else ())

    def to_plain(self, outermost: bool = True) -> dict[str, Any]:
        """Return the plan as a recipe that needs no other, with every default written out."""
        shared = {
            "corpus": self.corpus.model_dump(mode="json"),
            "audio": self.audio.model_dump(mode="json"),
            "conditions": [copy.to_plain() for copy in self.conditions],
            "repeats": self.repeats if self.repeats > 1 else None,
        }
        teacher = self.labels_from and self.labels_from.to_plain(outermost=False)
        whole = {
            "format_version": RECIPE_VERSION if outermost else None,
            "description": self.description,
            "plugins": [str(path) for path in self.plugins],
            **(shared if outermost else {}),
            "augment": [copy.to_plain() for copy in self.augment],
            "only_for_new_phones": self.only_for_new_phones,
            "start_from": self.start_from and self.start_from.name,
            "frontend": None if self.start_from else _written(self.effects, self.frontend),
            "classifier": self.classifier and self.classifier.to_plain(),
            "decoder": self.decoder.model_dump(mode="json"),
            "labels_from": {"model": self.labelling_model.name}
            if self.labelling_model
            else teacher,
        }
        return {key: value for key, value in whole.items() if value}


def _written(effects: Sequence[Effect], chain: ChainPlan) -> list[dict[str, Any]]:
    return [*map(registry().written, effects), *(node.to_plain() for node in chain)]


def steps_in(chain: ChainPlan) -> Iterator[Step]:
    for node in chain:
        if isinstance(node, StepPlan):
            yield from with_inner(node.step)
        else:
            for branch in node.branches:
                yield from steps_in(branch)


def _changed(chain: ChainPlan, change: Callable[[Step], Step]) -> ChainPlan:
    return tuple(
        replace(node, step=change(node.step))
        if isinstance(node, StepPlan)
        else replace(node, branches=tuple(_changed(branch, change) for branch in node.branches))
        for node in chain
    )


def plan_of(tree: Item, name: str) -> Plan:
    """Validate a resolved recipe. No audio is read."""
    runs = tuple((labels, _plan(varied, name)) for labels, varied in variants(tree))
    return replace(runs[0][1], variants=runs) if runs else _plan(tree, name)


def reading_options(
    overrides: Overrides,
    audio: AudioOptions,
    also: tuple[str, ...] = (),
    passed_over: tuple[str, ...] = (),
) -> tuple[CorpusOptions, AudioOptions]:
    """Return the options for reading a trained model's inputs, with the overrides applied.

    An override that would change the model itself is refused.

    Args:
        overrides: The user's settings.
        audio: The audio options that the model was trained with.
        also: Further keys of `corpus` that may be set.
        passed_over: Dotted keys that are not refused, because the caller handles them.
    """
    settable = ["audio.channel", *(f"corpus.{name}" for name in _READING_KEYS + also)]
    tree = from_python({"audio": audio.model_dump()}, "--set")
    for key, value in parse_overrides(overrides):
        if key not in passed_over and key not in settable:
            raise value.error(f"a model is fixed; only {', '.join(settable)} can be set")
        tree = override(tree, key, value)
    sections = tree.mapping("")
    corpus = validated(CorpusOptions, sections.get("corpus", tree.holding(None)), "corpus")
    return corpus, validated(AudioOptions, sections["audio"], "audio")


def _plan(recipe: Item, name: str, outer: AudioOptions | None = None) -> Plan:
    members = recipe.mapping("a recipe")

    def part(key: str) -> Item:
        return members.get(key, recipe.holding(None))

    start, teacher, classifier = part("start_from"), part("labels_from"), written_classifier(recipe)
    if not part("frontend").value and start.value is None:
        raise recipe.error("a recipe needs a `frontend:` with at least one step")
    teacher_name = f"{name} labels" if teacher.title in ("", name) else teacher.title
    audio = validated(AudioOptions, part("audio"), "audio")
    rate, repeats = (outer or audio).sample_frequency, part("repeats").value
    if repeats is not None and (type(repeats) is not int or not 1 <= repeats <= MAX_REPEATS):
        given = part("repeats").plain()
        raise part("repeats").error(f"repeats is a number from 1 to {MAX_REPEATS}, not {given!r}")
    plugins, labeller = load_plugins(part("plugins")), labelling_model(teacher)
    decoder = validated(DecoderOptions, part("decoder"), "decoder")
    if start.value is None:
        effects, frontend = _frontend(part("frontend"), rate)
        last = None if classifier.value is None else _step(classifier, ("classifier",))
    else:
        effects, frontend = _kept_frontend(start, part("frontend"), rate)
        last = StepPlan(classifier_to_continue(start, classifier), classifier.where)
        if "adaptation_passes" not in decoder.model_fields_set:  # they go with the kept frontend
            passes = given_model(start).recognizer.adaptation_passes
            decoder = decoder.model_copy(update={"adaptation_passes": passes})
    is_spare = part("only_for_new_phones")
    if is_spare.value is not None and not (outer and isinstance(is_spare.value, bool)):
        raise is_spare.error("only_for_new_phones is true or false, and belongs in labels_from")
    is_taught = teacher.value is not None and not labeller
    plan = Plan(
        plugins=plugins,
        name=name,
        where=recipe.where,
        description=str(part("description").plain() or "").strip(),
        corpus=validated(CorpusOptions, part("corpus"), "corpus"),
        audio=audio,
        augment=read_copies(part("augment"), "augment"),
        conditions=read_copies(part("conditions"), "conditions"),
        start_from=None if start.value is None else given_model(start),
        labels_from=_plan(teacher, teacher_name, outer or audio) if is_taught else None,
        labelling_model=given_model(labeller) if labeller else None,
        only_for_new_phones=bool(is_spare.value),
        effects=effects,
        frontend=frontend,
        classifier=last,
        decoder=decoder,
        repeats=repeats or 1,
    )
    return _with_effects_in_first_pass(plan)


def _frontend(written: Item, rate: int | None) -> tuple[tuple[Effect, ...], ChainPlan]:
    effects, frames = split_effects(written)
    return tuple(map(validated_effect, effects)), _at_rate(_chain(frames, takes_audio=True), rate)


def _kept_frontend(
    start_from: Item, written: Item, rate: int | None
) -> tuple[tuple[Effect, ...], ChainPlan]:
    """Return the fitted frontend of a model. A recipe that would change it is refused."""

    def kept(chain: Chain) -> ChainPlan:
        return tuple(
            ConcatPlan(tuple(map(kept, node.branches)), start_from.where)
            if isinstance(node, Concat)
            else StepPlan(node, start_from.where, is_kept=True)
            for node in chain.nodes
        )

    model = given_model(start_from)
    effects, chain = model.recognizer.frontend.effects, kept(model.recognizer.frontend.chain)
    asked = _frontend(written, rate) if written.value else (effects, _at_rate(chain, rate))
    own, given = ({"frontend": _written(*side)} for side in ((effects, chain), asked))
    if unlike := list(differences(own, given)):
        remedy = "use the recipe `adapt`, or set frontend=null" if written.value else "leave it out"
        raise written.error(
            f"start_from keeps the frontend of {model.name}, but the recipe changes it "
            f"({some_of(unlike, 3)}); {remedy}"
        )
    return effects, chain


def split_effects(frontend: Item) -> tuple[list[Item], Item]:
    """Return the effects that a frontend begins with, and the rest of it."""

    def is_effect(item: Item) -> bool:
        claims = registry().claims("step", step_of(item)[0])
        return len(claims) == 1 and find_step(step_of(item)[0], item).value.kind == "effect"

    steps = as_chain(frontend).value
    effects = list(takewhile(is_effect, steps))
    if effects == steps:
        raise frontend.error("effects give samples, so an extractor must follow them")
    return effects, frontend.holding(steps[len(effects) :])


def _with_effects_in_first_pass(plan: Plan) -> Plan:
    """Give the first-pass system the effects that this frontend begins with, if it has none.

    Otherwise a step such as fMLLR would adapt to phones that were decoded from unprocessed audio,
    for example without the frontend's denoiser.
    """
    teacher = plan.labels_from
    if (
        not (plan.effects and plan.has_first_pass and teacher)
        or teacher.effects
        or teacher.start_from
    ):
        return plan
    heard_alike = _with_effects_in_first_pass(replace(teacher, effects=plan.effects))
    return replace(plan, labels_from=heard_alike)


def _chain(chain: Item, takes_audio: bool) -> ChainPlan:
    nodes: list[StepPlan | ConcatPlan] = []
    for item in as_chain(chain).value:
        name, branches = step_of(item)
        if name != "concat":
            nodes.append(_step(item, ("extractor",) if takes_audio else ("selector", "transform")))
        elif isinstance(branches.value, list) and branches.value:
            plans = tuple(_chain(branch, takes_audio) for branch in branches.value)
            nodes.append(ConcatPlan(plans, item.where))
        else:
            raise item.error("concat takes a list of branches, each a list of steps")
        takes_audio = False
    if not nodes:
        raise chain.error("a branch needs a step; `columns` alone passes its input on")
    return tuple(nodes)


def _at_rate(chain: ChainPlan, rate: int | None) -> ChainPlan:
    """Set the sample rate of every extractor in a chain.

    The extractors share one input, so none is changed if any of them has a fixed rate.
    """
    if not rate or any(isinstance(one, Extractor) and one.fixed_rate for one in steps_in(chain)):
        return chain

    def resampled(step: Step) -> Step:
        extracts = isinstance(step, Extractor)
        return step.model_copy(update={"sample_frequency": rate}) if extracts else step

    return _changed(chain, resampled)


def _step(item: Item, kinds: tuple[str, ...]) -> StepPlan:
    return StepPlan(validated_step(item, kinds), step_of(item)[1].where)
