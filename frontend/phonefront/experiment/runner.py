"""Carries out a plan: each run of a sweep, and each fold and repeat of a run."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from phonefront.errors import collect_warnings, warn
from phonefront.experiment.one_training import train_and_score
from phonefront.experiment.outcome import Outcome, pooled, recipe_of
from phonefront.experiment.side_by_side import Seconds, Task, side_by_side
from phonefront.experiment.sweep import folder_names, write_sweep
from phonefront.parallel.workers import Workers
from phonefront.preparation.prepared import PreparedCorpus, prepare
from phonefront.recipe.plan import Plan
from phonefront.recipe.repeats import Training, trainings
from phonefront.recipe.tree import to_yaml
from phonefront.recipe.wiring import unfitted_chain
from phonefront.shards.audio_check import shortest_audio
from phonefront.training.feasibility import check_against_corpus
from phonefront.training.one_pass import extract_together, shards_of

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
        self._plan, self.workers, self._header = plan, workers, header
        self._dev_only, self.write_recipe = dev_only, write_recipe
        self._corpora = {} if corpora is None else corpora
        workers.progress.lap()
        self._runs = plan.named_runs()
        for part in (part for run in self._runs for part in trainings(run) if not part.repeat):
            check_against_corpus(part.plan, self.prepared(part.plan))

    def run(self, output: Path) -> dict[str, Any]:
        """Write the run or the sweep to `output`, and return the contents of its `results.json`."""
        labels = [labels for labels, _ in self._plan.variants]
        places = [output / name for name in folder_names(labels)] if labels else [output]
        parts = [part.plan for run in self._runs for part in trainings(run)]
        shards = ((plan, shards_of(plan, self.prepared(plan))) for plan in parts)
        extract_together(shards, self.workers)
        runs = [Run(self, plan, place) for plan, place in zip(self._runs, places, strict=True)]
        outcomes = []
        for run, outcome in train_runs(runs):
            run.write_pooled(outcome)
            outcomes.append(outcome.scores_alone())
            run.done.clear()
        if not labels:
            return outcomes[0].results
        return write_sweep(output, self._header, labels, outcomes, self._plan.written)

    def completed(self, outcome: Outcome, plan: Plan, seconds: Seconds) -> Outcome:
        """Add to a training's outcome what the worker that trained it could not know."""
        prepared, of_corpus = self._read(plan)
        for message in self._plan.warnings:
            warn(message)
        warnings = dict.fromkeys([*self._plan.warnings, *of_corpus, *outcome.summary["warnings"]])
        summary = self._header | outcome.summary | {"warnings": [*warnings], "seconds": seconds}
        assert outcome.model
        lexicon = prepared.corpus.lexicon if plan.corpus.store_lexicon else None
        model = replace(outcome.model, lexicon=lexicon)
        return replace(outcome, summary=summary, model=model, plan=plan)

    def prepared(self, plan: Plan) -> PreparedCorpus:
        prepared, warnings = self._read(plan)
        for message in warnings:
            warn(message)
        if self._dev_only:
            return replace(
                prepared, audio={name: prepared.audio[name] for name in ("train", "dev")}
            )
        return prepared

    def _read(self, plan: Plan) -> tuple[PreparedCorpus, list[str]]:
        frontend = unfitted_chain(plan.frontend)
        audio = plan.audio, frontend.source, shortest_audio(frontend)
        key = plan.corpus.model_dump_json(), plan.fold, audio, plan.known_phones
        if key not in self._corpora:
            with collect_warnings(echo=True) as warnings:
                self._corpora[key] = prepare(plan, self.workers), warnings
        return self._corpora[key]


@dataclass
class Run:
    """One run of a runner, and those of its trainings that have been written to its `folder`."""

    runner: Runner
    plan: Plan
    folder: Path
    done: list[tuple[Training, Outcome]] = field(default_factory=list)

    def write_pooled(self, outcome: Outcome) -> None:
        if "trainings" in outcome.summary:  # a single training has been written there already
            outcome.write(self.folder, self.runner.write_recipe(outcome.plan, self.folder))

    def add(self, part: Training, outcome: Outcome) -> None:
        folder = self.folder / part.folder
        outcome.write(folder, self.runner.write_recipe(part.plan, folder))
        self.done.append((part, outcome.scores_alone() if self.done else outcome))


def train_runs(runs: Sequence[Run]) -> Iterator[tuple[Run, Outcome]]:
    """Do the runs' remaining trainings, and yield each run with its pooled outcome when it ends."""
    progress = (workers := runs[0].runner.workers).progress
    left = [(run, part) for run in runs for part in trainings(run.plan)[len(run.done) :]]
    tasks = [Task(part.plan, run.runner.prepared(part.plan)) for run, part in left]
    results = side_by_side(train_and_score, tasks, workers)
    for (run, part), (outcome, spent) in zip(left, results, strict=True):
        own = progress.lap()
        if spent:  # this process did only what the trainings share, and then waited
            own["total"] = sum(own.values()) - own["total"] + spent.pop("total")
        run.add(part, run.runner.completed(outcome, part.plan, {**spent, **own}))
        if len(run.done) == len(trainings(run.plan)):
            yield run, pooled(run.plan, run.done) if len(run.done) > 1 else run.done[0][1]
        progress.lap()
