"""Carries out a plan: each run of a sweep, and each fold and repeat of a run."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from phonefront.errors import collect_warnings, warn
from phonefront.experiment.decoded_sets import DecodedSet, decode_held_out, notes_text
from phonefront.experiment.explanations import explain
from phonefront.experiment.learnt_from import record_of
from phonefront.experiment.outcome import Outcome, pooled, recipe_of
from phonefront.experiment.run_folder import GUESSES
from phonefront.experiment.summary import describe_recognizer, describe_scored_set, describe_set
from phonefront.experiment.sweep import folder_names, write_sweep
from phonefront.experiment.utterance_figures import figures_of
from phonefront.hmm.arpa import format_arpa
from phonefront.model.model_file import StoredModel
from phonefront.parallel.progress import Progress
from phonefront.parallel.workers import Workers
from phonefront.preparation.prepared import PreparedCorpus, prepare
from phonefront.recipe.plan import Plan
from phonefront.recipe.repeats import Training, trainings
from phonefront.recipe.tree import to_yaml
from phonefront.recipe.wiring import unfitted_chain
from phonefront.shards.audio_check import shortest_audio
from phonefront.shards.copies import copies, notes_of
from phonefront.training.feasibility import check_against_corpus
from phonefront.training.one_pass import extract_together
from phonefront.training.system import System

Seconds = Mapping[str, float]
Corpora = dict[object, tuple[PreparedCorpus, list[str]]]  # each with the warnings that it gave
RecipeWriter = Callable[[Plan, Path], str]  # gives the text of `recipe.yaml` for a run's folder


def _usual_recipe(plan: Plan, _: Path) -> str:
    return to_yaml(recipe_of(plan))


class Runner:
    """Trains, scores and writes all the runs of a plan.

    Each corpus is read once, before any training, so that a fault in it wastes no work.

    Args:
        plan: One run, or a sweep.
        workers: The processes that do the work.
        header: The first keys of each `results.json`.
        corpora: The corpora that other runners have read, to share with them.
        dev_only: Whether to leave the test sets alone.
        write_recipe: Gives the recipe that each run's folder keeps.
    """

    def __init__(
        self,
        plan: Plan,
        workers: Workers,
        header: dict[str, Any],
        corpora: Corpora | None = None,
        dev_only: bool = False,
        write_recipe: RecipeWriter = _usual_recipe,
    ) -> None:
        self._plan, self._workers, self._header = plan, workers, header
        self._dev_only, self._write_recipe = dev_only, write_recipe
        self._corpora = {} if corpora is None else corpora
        self._done: list[tuple[Training, Outcome]] = []
        self._start_the_clock()
        self._runs = plan.named_runs()
        self._spent: dict[str, Seconds] = {}
        for part in (part for run in self._runs for part in trainings(run) if not part.repeat):
            check_against_corpus(part.plan, self.prepared(part.plan))

    def run(self, output: Path) -> dict[str, Any]:
        """Write the run or the sweep to `output`, and return the contents of its `results.json`."""
        parts = [part.plan for run in self._runs for part in trainings(run)]
        extract_together(((plan, self.prepared(plan)) for plan in parts), self._workers)
        if not self._plan.variants:
            self._train_side_by_side(self._runs)
            return self._run(self._plan, output).results
        labels = [labels for labels, _ in self._plan.variants]
        places = [output / name for name in folder_names(labels)]
        # The first run goes before the others, which can often reuse its early stages.
        self._train_side_by_side(self._runs[:1])
        outcomes = [self._run(self._runs[0], places[0])]
        self._train_side_by_side(self._runs[1:])
        outcomes += map(self._run, self._runs[1:], places[1:])
        return write_sweep(output, self._header, labels, outcomes, self._plan.written)

    def train(self, repeats: int, output: Path) -> Outcome:
        """Train the repeats that are not yet done, and return the pooled outcome of so many.

        Each training is written to its folder in `output`. `write_pooled` adds the run's own files.
        """
        plan = replace(self._plan, repeats=repeats)
        self._start_the_clock()
        return self._train_rest(plan, output, self._done)

    def write_pooled(self, outcome: Outcome, output: Path) -> None:
        if "trainings" in outcome.summary:  # a single training has been written there already
            outcome.write(output, self._write_recipe(outcome.plan, output))

    def _run(self, plan: Plan, output: Path) -> Outcome:
        self.write_pooled(outcome := self._train_rest(plan, output, []), output)
        return outcome.scores_alone()

    def _train_rest(
        self, plan: Plan, output: Path, done: list[tuple[Training, Outcome]]
    ) -> Outcome:
        for part in trainings(plan)[len(done) :]:
            outcome, folder = self._train(part.plan), output / part.folder
            outcome.write(folder, self._write_recipe(part.plan, folder))
            done.append((part, outcome.scores_alone() if done else outcome))
            self._start_the_clock()
        return pooled(plan, done) if len(done) > 1 else done[0][1]

    def _train_side_by_side(self, runs: Sequence[Plan]) -> None:
        """On a cluster, give each worker a whole training, if that keeps more workers busy.

        Otherwise the workers share the shards of one training at a time. The results are left in
        the cache, where `_train` finds them.
        """
        pool, plans = self._workers.pool, [part.plan for run in runs for part in trainings(run)]
        if not (len(plans) > 1 and pool and pool.remote):
            return
        work = [(plan, self.prepared(plan)) for plan in plans]
        if len(plans) < min(pool.slots, len(work[0][1].train)):
            return
        alone = Workers(1, Progress(shown=False), self._workers.cache)
        detached = [(plan, replace(prepared, workers=alone)) for plan, prepared in work]
        with self._workers.progress.stage(f"{len(plans)} runs side by side"):
            spent = self._workers.map(partial(_train_alone, detached), range(len(plans)))
            self._spent |= zip((plan.name for plan in plans), list(spent), strict=True)
        self._start_the_clock()

    def _start_the_clock(self) -> None:
        self._workers.progress.seconds.clear()
        self._began = time.perf_counter()

    def prepared(self, plan: Plan) -> PreparedCorpus:
        frontend = unfitted_chain(plan.frontend)
        audio = plan.audio, frontend.source, shortest_audio(frontend)
        key = plan.corpus.model_dump_json(), plan.fold, audio
        if key not in self._corpora:
            with collect_warnings(echo=True) as warnings:
                self._corpora[key] = prepare(plan, self._workers), warnings
        prepared, warnings = self._corpora[key]
        for message in warnings:
            warn(message)
        if self._dev_only:
            return replace(
                prepared, audio={name: prepared.audio[name] for name in ("train", "dev")}
            )
        return prepared

    def _train(self, plan: Plan) -> Outcome:
        with collect_warnings(echo=True) as warnings:
            for message in self._plan.warnings:
                warn(message)
            prepared = self.prepared(plan)
            system = System(plan, prepared)
            recognizer, corpus = system.whole, prepared.corpus
            sets = {one.label: [one] for one in decode_sets(plan, system, prepared)}
        steps = [*recognizer.frontend.chain.steps(), recognizer.classifier]
        explanations, files = explain(steps, self._workers.cache)
        files["lm.arpa"] = format_arpa(recognizer.lm, corpus.phones)
        if words := recognizer.words:
            files["words.arpa"] = format_arpa(words.lm, words.vocabulary)
        if guesses := corpus.guesses:
            files[GUESSES] = "".join(f"{w}\t{' '.join(guesses[w])}\n" for w in sorted(guesses))
        for copy in plan.augment:
            if notes := notes_of(copies(prepared.train, copy), self._workers):
                files[f"train-{copy.name}.effects.tsv"] = notes_text(notes)
        spent = self._spent.get(plan.name, {})
        total = sum(spent.values()) + time.perf_counter() - self._began
        summary = {
            **self._header,
            "sets": {
                label: describe_scored_set(prepared, one, recognizer)
                for label, (one,) in sets.items()
            },
            "train": describe_set(prepared, "train")
            | {"speakers_known": not corpus.sources["train"].speakers_are_unknown},
            **describe_recognizer(recognizer, prepared),
            "tuning": [
                {**vars(weights), "dev_errors": errors}
                for weights, errors in system.tuning_errors.items()
            ],
            "warnings": warnings,
            "seconds": {**self._workers.progress.seconds, **spent, "total": total},
        }
        figures = figures_of([one for (one,) in sets.values()], recognizer.frontend, prepared)
        lexicon = corpus.lexicon if plan.corpus.store_lexicon else None
        model = StoredModel(recognizer, plan.audio, corpus.rules, lexicon, record_of(prepared))
        return Outcome(summary, sets, files, explanations, figures, model, plan)


def decode_sets(plan: Plan, system: System, prepared: PreparedCorpus) -> Iterator[DecodedSet]:
    return decode_held_out(plan.name, system.whole, plan.decoder.words, plan.conditions, prepared)


def _train_alone(work: Sequence[tuple[Plan, PreparedCorpus]], index: int) -> Seconds:
    """Train and decode one plan on a single worker, and return the seconds of each stage."""
    plan, prepared = work[index]
    prepared.workers.progress.seconds.clear()  # they may be left from this worker's last run
    list(decode_sets(plan, System(plan, prepared), prepared))
    return prepared.workers.progress.seconds
