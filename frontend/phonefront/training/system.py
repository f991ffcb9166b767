"""Trains the system that one plan describes."""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from phonefront.contracts.frames import Layout
from phonefront.contracts.labels import HmmSet
from phonefront.contracts.nesting import with_inner
from phonefront.contracts.steps import Classifier, Learned, Step
from phonefront.decoding.calibration import calibration
from phonefront.decoding.dev_tuning import DevTuner
from phonefront.decoding.held_out import held_out_features, store_alignments
from phonefront.errors import PhonefrontError, named_in_errors, out_of_memory_in, warn
from phonefront.hmm.alignment import align, require_boundaries
from phonefront.hmm.arpa import read_arpa
from phonefront.hmm.lm import NGram
from phonefront.hmm.search import Weights
from phonefront.host.origins import is_built_in
from phonefront.model.recognizer import Frontend, Recognizer
from phonefront.parallel.workers import working
from phonefront.pipeline.chain import Chain, Concat, Node
from phonefront.preparation.lost_speech import warn_of_unaligned
from phonefront.preparation.prepared import PreparedCorpus, prepare
from phonefront.recipe.plan import ChainPlan, ConcatPlan, Plan
from phonefront.recipe.wiring import check_memory, checked_layout, unfitted_chain
from phonefront.shards.alignments import CachedAlignments
from phonefront.shards.copies import copies
from phonefront.shards.features import Features
from phonefront.shards.shard import Shard, durations
from phonefront.storage.cache import Cache
from phonefront.storage.keys import digest
from phonefront.storage.learned import storable
from phonefront.storage.step_keys import code_key, code_of, node_key
from phonefront.training.dataset import ShardedDataset, View, store_labels
from phonefront.training.feasibility import check_against_corpus
from phonefront.training.model_teacher import model_teacher
from phonefront.training.phone_model import aligned_sentences, phone_model, written_sentences
from phonefront.training.scaling import rescaling_step, sizes_of
from phonefront.training.vocabulary import word_model

_Step = TypeVar("_Step", bound=Step)


class System:
    """The frontend, classifier, language model and decoder of one plan.

    Each part is trained when it is first asked for, and the costly work is cached. The system that
    the plan names in `labels_from` is its teacher, whose alignments label the frames. `teaches` is
    true for such a teacher. Without one, and without timed phones, the model in `start_from` is the
    teacher.
    """

    def __init__(self, plan: Plan, prepared: PreparedCorpus, teaches: bool = False) -> None:
        self._plan = plan = plan.for_phones(prepared.corpus.phones)
        self._prepared, self._workers = prepared, prepared.workers
        self._start = start = plan.start_from.recognizer if plan.start_from else None
        self._keeps_phones = bool(
            start and start.classifier.hmms.has_phones(prepared.corpus.phones)
        )
        self._teaches, named = teaches, plan.labels_from
        self._teacher = System(named, prepared, True) if named else model_teacher(plan, prepared)
        _warn_of_uncacheable(plan.all_effects)
        altered = [shard for copy in plan.augment for shard in copies(prepared.train, copy)]
        self._shards: list[Shard] = [*prepared.train, *altered]

    @cached_property
    def _given_labels(self) -> CachedAlignments | None:
        return self._teacher.alignments if self._teacher else self._prepared.timed_labels("train")

    @cached_property
    def _given_dev_labels(self) -> CachedAlignments | None:
        return self._teacher.dev_alignments if self._teacher else self._prepared.timed_labels("dev")

    @cached_property
    def features(self) -> Features:
        """The training set's features, rescaled if they are too large or small for a classifier."""
        return self._fitted if self._start else self._rescaled(self._fitted, "the classifier")

    @cached_property
    def _fitted(self) -> Features:
        source: Layout = unfitted_chain(self._plan.frontend).source
        audio = Features.of_audio(self._workers.cache, source, self._plan.effects)
        return self._fit_chain(self._plan.frontend, audio)

    def _fit_chain(self, plans: ChainPlan, features: Features) -> Features:
        """Fit each step in turn on the output of those before it, and return the last output."""
        for plan in plans:
            if isinstance(plan, ConcatPlan):
                routes = (self._fit_chain(branch, features).route for branch in plan.branches)
                shared = len(features.route.nodes)
                node: Node = Concat(tuple(Chain(route.nodes[shared:]) for route in routes))
            elif plan.is_kept and (self._keeps_phones or plan.step.adapts_to() != "labels"):
                node = plan.step
            else:  # a kept step such as fMLLR models the old phones, so new ones need it anew
                # A user's own step may rely on the scale of its input, so that is not rescaled.
                learns = plan.step.kind != "extractor" and plan.step.learns_from() != "nothing"
                if learns and is_built_in(type(plan.step).__module__):
                    features = self._rescaled(features, plan.step.name)
                # The step was checked against a guess at its input, and the real one is now known.
                checked_layout(plan.step.bind(features.layout), plan)
                node = self._fit(plan.step, features)
            checked_layout(node, plan)
            # Asking for labels trains the teacher, so only a step that adapts to them gets them.
            adapts = Chain((node,)).adapts_to_labels
            features = features.then(node, self._given_labels if adapts else None)
        return features

    def _rescaled(self, features: Features, before: str) -> Features:
        """Add a rescaling step if any column's size is extreme. `before` names the next step."""
        cache = self._workers.cache
        data = self.dataset(View(features, None, transcripts=False), "sizes", cache)

        def measured() -> np.ndarray:
            with self._workers.progress.stage(f"{self._plan.name}: features for {before}"):
                return sizes_of(data)

        step = rescaling_step(cache.get(data.key, measured), before)
        return features.then(step.bind(features.layout)) if step else features

    def _fit(self, step: _Step, features: Features, start: Learned | None = None) -> _Step:
        """Return the step, bound to its input and fitted. What it learns is cached.

        `start` is what a classifier has learnt already, if its training is to be continued.
        """
        _warn_of_uncacheable(with_inner(step))
        step = step.bind(features.layout, start)
        needs = step.learns_from()
        if needs == "nothing":
            return step
        source = features.layout
        if parts := step.parts():
            features = features.then(parts[0])
        view = View(
            features, None if needs == "frames" else self._given_labels, needs == "transcripts"
        )
        with self._workers.cache.scratch() as scratch:
            data = self.dataset(view, digest(code_key(step), start), scratch)
            if step.kind == "classifier":
                data = replace(data, hmms=self._hmms_at(features.layout.rate, data.hmms))
            if step.uses_dev:
                labels = self._given_dev_labels if view.labels else None
                if view.labels and labels is None:
                    raise PhonefrontError(
                        f"{self._plan.where}: {step.name} needs labels for the dev set, which has "
                        "no timed phones; add `labels_from:`"
                    )
                data = self.with_dev(data, features, labels)
            key = digest(node_key(step), data.key, data.held_out and data.held_out.key)
            learned = self._workers.cache.get(key, partial(self._learn, step, data))
        return step.bind(source, learned)

    def _hmms_at(self, rate: float, hmms: HmmSet) -> HmmSet:
        """Give the HMMs fewer states if the frame rate is lower than that of the labels.

        A phone lasts at least one frame per state, so short phones could otherwise not be
        recognised.
        """
        label_rate = self._teacher.frontend.chain.layout().rate if self._teacher else 100
        positions = hmms.positions * HmmSet.positions_at(rate) // HmmSet.positions_at(label_rate)
        return hmms.shortened(max(positions, 1))

    def dataset(self, view: View, user: str, scratch: Cache) -> ShardedDataset:
        """Return the training set as a `Dataset`, whose cache key includes `user`, its consumer."""
        prepared, labels = self._prepared, view.labels
        key = digest(
            user,
            view.features.key,
            [shard.key for shard in self._shards],
            labels and labels.key,
            prepared.transcripts_key if view.transcripts else prepared.corpus.phones,
        )
        hmms = labels.hmms if labels else prepared.monophones
        return ShardedDataset(view, self._shards, hmms, self._workers, scratch, key)

    def with_dev(
        self, data: ShardedDataset, features: Features, labels: CachedAlignments | None
    ) -> ShardedDataset:
        """Return `data` with the dev set attached, taken through the same steps as `features`."""
        prepared, transcripts = self._prepared, data.view.transcripts
        shards = prepared.transcribed("dev") if transcripts else prepared.audio["dev"].shards
        source = held_out_features(self._frontend_of(features.route), self._workers.cache)
        key = digest(
            data.key,
            source.key,
            [shard.key for shard in shards],
            labels and labels.key,
            transcripts and prepared.key_of_transcripts("dev"),
        )
        view = View(source, labels, transcripts)
        dev = replace(data, view=view, shards=shards, key=key, unlabelled=[])
        return replace(data, held_out=dev)

    def _learn(self, step: Step, data: ShardedDataset) -> Learned:
        with named_in_errors(f"{self._plan.where}: {step.name}"):
            check_memory(step, data.seconds * data.layout.rate, data.hmms)
        with (
            self._workers.progress.stage(f"{self._plan.name}: fit {step.name}"),
            out_of_memory_in(step.name),
        ):
            fit = step.fit_further if isinstance(step, Classifier) and self._start else step.fit
            learned = fit(data)
        warn_of_unaligned(step.name, max(data.unlabelled, key=len, default=[]), data.shards)
        with named_in_errors(step.name):
            return storable(step, learned, data.hmms)

    def _frontend_of(self, chain: Chain) -> Frontend:
        first_pass = None
        if chain.adapts_to_labels and self._start and self._keeps_phones:
            first_pass = self._start.frontend.first_pass
        elif chain.adapts_to_labels and self._teacher:
            first_pass = self._teacher.recognizer
        return Frontend(chain, first_pass, self._plan.effects)

    @cached_property
    def frontend(self) -> Frontend:
        return self._frontend_of((self.features if self._plan.classifier else self._fitted).route)

    @cached_property
    def classifier(self) -> Classifier:
        assert self._plan.classifier and isinstance(self._plan.classifier.step, Classifier)
        start = self._start.classifier.learned if self._start else None
        return self._fit(self._plan.classifier.step, self.features, start)

    @cached_property
    def alignments(self) -> CachedAlignments:
        """This system's forced alignments of the training set."""
        prepared, classifier, features = self._prepared, self.classifier, self.features
        key = digest("alignments", node_key(classifier), features.key, prepared.transcripts_key)
        labels = CachedAlignments(self._workers.cache, key, classifier.hmms)
        with self._workers.progress.stage(f"{self._plan.name}: align"):
            view = View(features, None, transcripts=True)
            failed = store_labels(
                view, partial(align, classifier), labels, prepared.train, self._workers
            )
        warn_of_unaligned(self._plan.name, failed, prepared.train)
        return labels

    @cached_property
    def dev_alignments(self) -> CachedAlignments:
        """This system's forced alignments of the dev set, for steps that are tuned on it."""
        recognizer = self._untuned
        key = digest("alignments", recognizer.key, self._prepared.key_of_transcripts("dev"))
        labels = CachedAlignments(self._workers.cache, key, self.classifier.hmms)
        with self._workers.progress.stage(f"{self._plan.name}: align dev"):
            store = partial(store_alignments, recognizer, labels)
            shards = self._prepared.transcribed("dev")
            failed = [key for keys in self._workers.map(store, shards) for key in keys]
        warn_of_unaligned(f"on dev, {self._plan.name}", failed, shards)
        return labels

    def fill_the_cache(self) -> None:
        """Compute what other systems that begin in the same way will look for in the cache.

        That is a teacher's alignments, or else the classifier and every set's features.
        """
        if self._plan.classifier and self._teaches:
            _ = self.alignments
            return
        _ = self._plan.classifier and self.classifier
        sets = [one.shards for name, one in self._prepared.audio.items() if name != "train"]
        sets += [copies(shards, copy) for shards in sets for copy in self._plan.conditions]
        held_out = [] if self._teaches else [shard for shards in sets for shard in shards]
        features = held_out_features(self.frontend, self._workers.cache)
        with self._workers.progress.stage(f"{self._plan.name}: features that trainings share"):
            for own, shards in ((self._fitted, self._shards), (features, held_out)):
                list(self._workers.map(partial(_computed, own), shards, durations(shards)))

    @cached_property
    def lm(self) -> NGram:
        """The phone n-gram, which is read from `decoder.lm` or else learnt."""
        options, corpus, shards = self._plan.decoder, self._prepared.corpus, self._prepared.train
        if options.lm:
            return read_arpa(options.lm, corpus.phones, corpus.rules.silence)
        sentences = (
            aligned_sentences(self._given_labels or self.alignments, shards)
            if self.classifier.hmms.blank is None
            else written_sentences(shards)
        )
        return phone_model(sentences, corpus.phones, options)

    @cached_property
    def _untuned(self) -> Recognizer:
        options, classifier = self._plan.decoder, self.classifier
        passes = options.adaptation_passes if self.frontend.first_pass else 1
        if passes > 1:
            with named_in_errors(f"{self._plan.where}: decoder.adaptation_passes"):
                require_boundaries(classifier)
        pruning = options.beam, options.max_active
        spelling = tuple(map(self._prepared.corpus.rules.scored, classifier.hmms.phones))
        return Recognizer(
            self.frontend,
            classifier,
            self.lm,
            spelling,
            Weights(),
            *pruning,
            passes,
            options.max_delay,
            options.silence_boost,
            options.commit_beam,
        )

    @cached_property
    def _tuning(self) -> tuple[Recognizer, dict[Weights, int]]:
        options = self._plan.decoder
        return self._tuned(self._untuned, (options.lm_weight, options.insertion_penalty))

    def _tuned(
        self, untuned: Recognizer, given: Sequence[float | str]
    ) -> tuple[Recognizer, dict[Weights, int]]:
        # A teacher's own error rate is not reported, so its beam may stay narrow.
        widens = self._plan.decoder.widen_beam and not self._teaches
        dev = DevTuner(self._prepared, self._plan.name)
        return dev.tuned(untuned, given, widens)

    @property
    def tuning_errors(self) -> dict[Weights, int]:
        """The dev errors of each decoder setting tried; empty if the recipe fixes the weights."""
        return self._tuning[1]

    @property
    def recognizer(self) -> Recognizer:
        """The tuned recogniser that decodes phones, without a lexicon."""
        return self._tuning[0]

    @cached_property
    def whole(self) -> Recognizer:
        """The final recogniser, with calibration and a word decoder if the recipe asks for them."""
        options = self._plan.decoder
        tuned = replace(self.recognizer, sharpens=options.sharpen_boundaries)
        if options.calibrate:
            tuned = replace(tuned, calibration=calibration(tuned, self._prepared, self._plan.name))
        if not options.words:
            return tuned
        words = word_model(options, self._prepared.corpus, self._plan.where)
        given = options.word_lm_weight, options.word_penalty
        of_words, _ = self._tuned(replace(tuned, words=words).of_words(), given)
        return replace(of_words, by_word=False)


def _computed(features: Features, shard: Shard) -> None:
    deque(features.speakers(shard), maxlen=0)


def _warn_of_uncacheable(steps: Iterable[Step]) -> None:
    for step in steps:
        if (code := code_of(step)) and code.doubt:
            warn(
                f"{step.name} is computed anew in each run, as is all that follows it: {code.doubt}"
            )


def train_frontend(
    plan: Plan, jobs: int | None, progress: bool, scheduler: str | None, cache: bool
) -> Frontend:
    """Prepare the plan's corpus and fit its frontend, without training its classifier."""
    with working(jobs, progress, scheduler, cache) as workers:
        workers.expect(plan)
        prepared = prepare(plan, workers, needs_classifier=False)
        check_against_corpus(plan := replace(plan, classifier=None), prepared)
        return System(plan, prepared).frontend
