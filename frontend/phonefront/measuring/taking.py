"""Takes each measure of each frontend, and trains only what the measures need."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from phonefront.contracts.measures import Measure, learns
from phonefront.corpus.recordings import recording_keys
from phonefront.decoding.held_out import held_out_features
from phonefront.errors import NOT_HELD_OUT, PhonefrontError, named_in_errors, some_of, warn
from phonefront.experiment.learnt_from import warn_of_heard_speech
from phonefront.measuring.named_audio import named_set
from phonefront.measuring.speech import MeasuredSet, ShardedSpeech
from phonefront.model.recognizer import Frontend
from phonefront.parallel.workers import Workers
from phonefront.preparation.prepared import PreparedCorpus, prepare
from phonefront.recipe.copies import Copy
from phonefront.recipe.loading import plan_for
from phonefront.recipe.plan import Plan, RecipeSource
from phonefront.recipe.untrained import learners, untrained_frontend
from phonefront.recipe.wiring import check_plan, unfitted_chain
from phonefront.shards.alignments import CachedAlignments
from phonefront.shards.features import Features
from phonefront.training.dataset import View
from phonefront.training.feasibility import check_against_corpus
from phonefront.training.one_pass import extract_together
from phonefront.training.system import System


@dataclass(frozen=True)
class Taken:
    """One measure of one frontend.

    Attributes:
        results: What `Measure.figures` returned, by the name of the condition, which is None for
            the clean speech. It is empty if the measure does not apply to the frontend.
        has_seeds: Whether anything was learnt, so that another seed would give other results.
        objection: The reason why the speech can give no interval, if there is one.
    """

    results: Mapping[str | None, Mapping[str, Any]]
    has_seeds: bool = False
    objection: str | None = None


class Measurer:
    """Measures frontends on the first one's corpus. Each part is prepared when first needed."""

    def __init__(
        self,
        plans: Sequence[Plan],
        labels_from: RecipeSource,
        conditions: Sequence[Copy],
        workers: Workers,
    ) -> None:
        if continued := [plan for plan in plans if plan.start_from]:
            raise PhonefrontError(
                f"{continued[0].where}: takes its frontend from a model, but `info` compares "
                "frontends that learn from the same corpus; give the model's own recipe"
            )
        self._plans = [
            replace(plan, classifier=None, augment=(), conditions=(), variants=()) for plan in plans
        ]
        self._labels_from, self._workers = labels_from, workers
        self._conditions = [None, *conditions]

    def take(self, measures: Sequence[Measure]) -> list[tuple[int, list[Taken]]]:
        """Return each frontend's number of columns, and the result of each measure of it."""
        suited = [self._suited_to(measure) for measure in measures]
        if not any(map(any, suited)):
            raise PhonefrontError("no frontend can be measured; add a step such as `units`")
        # Named utterances are looked up first, so that a wrong name is reported before training.
        named = [self._named(measure) for measure in measures]
        sets = [own or self._dev for own in named]
        shards = [one for own in sets for copy in self._conditions for one in own.under(copy)]
        trained = [plan for plan in self._plans if learners(plan) or any(map(learns, measures))]
        extract_together(
            [(plan, shards) for plan in self._plans]
            + [(plan, self._prepared.train) for plan in trained],
            self._workers,
        )
        found = []
        for plan, suits in zip(self._plans, zip(*suited, strict=True), strict=True):
            system = System(plan, self._prepared) if any(plan is one for one in trained) else None
            frontend = system.frontend if system else untrained_frontend(plan)
            taken = [
                self._taken(measure, measured, plan, frontend, system) if applies else Taken({})
                for measure, measured, applies in zip(measures, sets, suits, strict=True)
            ]
            found.append((frontend.chain.layout().dim, taken))
        return found

    def _suited_to(self, measure: Measure) -> list[bool]:
        suited = [
            not measure.reads_ids() or unfitted_chain(plan.frontend).to_ids() is not None
            for plan in self._plans
        ]
        if not any(suited):
            warn(f"{measure.name} reads the ids of discrete units, and no frontend has any")
        return suited

    def _named(self, measure: Measure) -> MeasuredSet | None:
        if (places := measure.utterances()) is None:
            return None
        measured = named_set(places, self._plans[0], self._workers)
        if learns(measure) or any(map(learners, self._plans)):
            self._warn_of_training_speech(measure, measured)
        return measured

    def _warn_of_training_speech(self, measure: Measure, measured: MeasuredSet) -> None:
        taught = [one.utterance for one in self._prepared.corpus.sets["train"]]
        if measured.parts:
            known, keys = set(recording_keys(taught).values()), recording_keys(measured.utterances)
            what, shared = "recordings", {name for name, key in keys.items() if key in known}
        else:
            heard = {one.speaker for shard in measured.shards for one in shard.utterances}
            what, shared = "speakers", heard & {one.speaker for one in taught}
        if shared:
            warn(
                f"{NOT_HELD_OUT}: {measure.name} is taken on {what} of the training set, which "
                f"favours a frontend that learns: {some_of(sorted(shared))}"
            )

    @cached_property
    def _prepared(self) -> PreparedCorpus:
        prepared = prepare(self._plans[0], self._workers, needs_classifier=False)
        for plan in self._plans:
            check_plan(plan, prepared.corpus.kinds["train"] == "timed", needs_classifier=False)
            check_against_corpus(plan, prepared)
            for given in plan.given_models():
                warn_of_heard_speech(given.name, given.learnt_from, prepared)
        return prepared

    @cached_property
    def _aligner(self) -> System | None:
        """The system whose alignments label the frames, unless the corpus has timed phones."""
        kinds = self._prepared.corpus.kinds
        if kinds["train"] == kinds["dev"] == "timed":
            return None
        plan = plan_for(self._labels_from, None, ())
        check_plan(plan, timed=kinds["train"] == "timed")
        check_against_corpus(plan, self._prepared)
        return System(plan, self._prepared)

    @cached_property
    def _train_labels(self) -> CachedAlignments | None:
        return self._aligner.alignments if self._aligner else self._prepared.timed_labels("train")

    @cached_property
    def _dev(self) -> MeasuredSet:
        prepared, aligner = self._prepared, self._aligner
        shards = prepared.audio["dev"].shards
        return MeasuredSet(
            shards,
            {one.id: one.id for shard in shards for one in shard.utterances},
            aligner.dev_alignments if aligner else prepared.timed_labels("dev"),
            not prepared.corpus.sources["dev"].speakers_are_unknown,
            prepared.corpus.same_speakers,
        )

    def _taken(
        self,
        measure: Measure,
        measured: MeasuredSet,
        plan: Plan,
        frontend: Frontend,
        system: System | None,
    ) -> Taken:
        workers, learned, results = self._workers, None, {}
        if ids := measure.reads_ids() and frontend.chain.to_ids():
            frontend = replace(frontend, chain=ids)
        features = held_out_features(frontend, workers.cache)
        if system and learns(measure):
            # Like a classifier, a measure that learns from frames has extreme columns rescaled.
            training = features if ids else system.features
            features = held_out_features(replace(frontend, chain=training.route), workers.cache)
            learned = self._learnt(measure, f"{plan.name}: fit {measure.name}", system, training)
        bound = measure.bind(measured.labels.hmms.phones if measured.labels else (), learned)
        for condition in self._conditions:
            speech = ShardedSpeech(measured, condition, features, bool(ids), workers)
            stage = f"{plan.name}: {measure.name}{f', {condition.name}' if condition else ''}"
            with workers.progress.stage(stage), named_in_errors(stage):
                results[condition.name if condition else None] = bound.figures(speech)
        has_seeds = learns(measure) or bool(learners(plan))
        return Taken(results, has_seeds, measured.objection)

    def _learnt(self, measure: Measure, stage: str, system: System, features: Features) -> Any:
        view, workers = View(features, self._train_labels, transcripts=False), self._workers
        with workers.progress.stage(stage), named_in_errors(stage), workers.cache.scratch() as own:
            # No key covers a measure's code, so nothing that it learns may serve a later command.
            data = system.dataset(view, f"{measure.name} {workers.command}", own)
            return measure.bind(self._prepared.corpus.phones).fit(data)
