"""`run`: train, tune on dev, decode and score."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import phonefront
from phonefront.errors import collect_warnings, warn
from phonefront.files import PathLike, protect_inputs
from phonefront.hmm.arpa import format_arpa
from phonefront.model.model_file import StoredModel
from phonefront.parallel.audio_check import shortest_audio
from phonefront.parallel.progress import Progress
from phonefront.parallel.workers import Workers, working
from phonefront.recipe.plan import Overrides, Plan, RecipeSource
from phonefront.recipe.tree import to_yaml
from phonefront.recipe.wiring import check_plan, plan_for, unfitted_chain
from phonefront.report.pages import run_page, sweep_page
from phonefront.results.decoded_sets import decode_sets
from phonefront.results.explanations import explain
from phonefront.results.run_folder import GUESSES, RESULTS_VERSION, RunFolder, write_run
from phonefront.results.summary import describe_set, describe_system
from phonefront.results.sweep import folder_name, summarise, sweep_files
from phonefront.results.utterance_figures import utterance_figures
from phonefront.training.feasibility import check_against_corpus
from phonefront.training.preparation import PreparedCorpus, prepare
from phonefront.training.system import System


@protect_inputs()
def run(
    recipe: RecipeSource,
    corpus: PathLike | None = None,
    output: PathLike | None = None,
    *,
    overrides: Overrides = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    cache: bool = True,
) -> dict[str, Any]:
    """Train a recipe, tune it on dev, and score the held-out sets.

    Args:
        recipe: An installed recipe's name, a YAML file, or a mapping of the same shape.
        corpus: A folder with `train/`, and perhaps `dev/`, `test/` and `lexicon.txt`.
        output: The folder to write; by default `runs/RECIPE`.
        overrides: A mapping from dotted keys to values, or `KEY=VALUE` strings as for `--set`.
        jobs: How many worker processes to use; by default one a core.
        scheduler: The address of a Dask scheduler, whose workers take their place.
        progress: Whether to show progress on standard error.
        cache: If false, nothing is taken from the cache, and nothing is left in it.

    Returns:
        What is written to `results.json`. For a sweep, that is a summary of its `runs`.
    """
    plan = plan_for(recipe, corpus, overrides)
    with working(jobs, progress, scheduler, cache) as workers:
        return run_plan(plan, output, workers)


def run_plan(
    plan: Plan, output: PathLike | None, workers: Workers, synthetic: bool = False
) -> dict[str, Any]:
    check_plan(plan, timed=True)
    output = Path("runs", plan.name) if output is None else Path(output)
    folder = RunFolder(output)
    header = {
        "format_version": RESULTS_VERSION,
        "phonefront": phonefront.__version__,
        "recipe": plan.name,
        "synthetic": synthetic,
    }
    runner = _Runner(workers, header)
    workers.expect(plan)
    runner.prepare(plan)
    with folder.draft() as draft:
        return runner.sweep(plan, draft) if plan.variants else runner.run(plan, draft)


class _Runner:
    """Runs plans one after another, reading a corpus only once."""

    def __init__(self, workers: Workers, header: dict[str, Any]) -> None:
        self._workers, self._header = workers, header
        self._start_the_clock()
        self._corpora: dict[object, tuple[PreparedCorpus, list[str]]] = {}

    def prepare(self, plan: Plan) -> None:
        """Read each run's corpus, so that whatever would stop one does so before any training."""
        for variant in plan.runs():
            check_against_corpus(variant, self._prepared(variant))

    def sweep(self, plan: Plan, output: Path) -> dict[str, Any]:
        named = [
            replace(variant, name=f"{plan.name} [{', '.join(labels.values())}]")
            for labels, variant in plan.variants
        ]
        places = [output / folder_name(n, labels) for n, (labels, _) in enumerate(plan.variants, 1)]
        runs = [self.run(named[0], places[0])]  # alone, since the rest may share its early stages
        spent = self._train_side_by_side(named[1:])
        runs += map(self.run, named[1:], places[1:], spent)
        results = {**self._header, **summarise([labels for labels, _ in plan.variants], runs)}
        results["protocol"] = runs[0]["protocol"]
        results["warnings"] = list(dict.fromkeys(text for run in runs for text in run["warnings"]))
        files = sweep_files(plan.name, results["runs"])
        files["report.html"] = sweep_page(
            results, [f for f in files.values() if isinstance(f, bytes)]
        )
        write_run(output, files, results)
        return results

    def _train_side_by_side(self, plans: Sequence[Plan]) -> list[dict[str, float]]:
        """Give each worker a whole run, if that keeps more of a cluster busy than shards would.

        The work is left in the cache. Returns the seconds of each run's stages.
        """
        pool = self._workers.pool
        if not (plans and pool and pool.remote):
            return [{} for _ in plans]
        work = [(plan, self._prepared(plan)) for plan in plans]
        if len(plans) < min(pool.slots, len(work[0][1].train)):
            return [{} for _ in plans]
        alone = Workers(1, Progress(shown=False), self._workers.cache)
        detached = [(plan, replace(prepared, workers=alone)) for plan, prepared in work]
        with self._workers.progress.stage(f"{len(plans)} runs side by side"):
            spent = list(self._workers.map(partial(_train, detached), range(len(plans))))
        self._start_the_clock()
        return spent

    def _start_the_clock(self) -> None:
        self._workers.progress.seconds.clear()
        self._began = time.perf_counter()

    def _prepared(self, plan: Plan) -> PreparedCorpus:
        frontend = unfitted_chain(plan.frontend)
        key = plan.corpus, plan.audio, frontend.source, shortest_audio(frontend)
        if key not in self._corpora:
            with collect_warnings(echo=True) as warnings:
                self._corpora[key] = prepare(plan, self._workers), warnings
        prepared, warnings = self._corpora[key]
        for message in warnings:
            warn(message)
        return prepared

    def run(self, plan: Plan, output: Path, spent: Mapping[str, float] = {}) -> dict[str, Any]:
        stages = self._workers.progress.seconds
        with collect_warnings(echo=True) as warnings:
            prepared = self._prepared(plan)
            system = System(plan, prepared)
            recognizer = system.recognizer
            sets = list(decode_sets(plan, system, prepared))
        explanations, files = explain([*recognizer.frontend.chain.steps(), recognizer.classifier])
        for decoded in sets:
            files |= decoded.files()
        files["recipe.yaml"] = to_yaml(plan.to_plain())
        files["lm.arpa"] = format_arpa(recognizer.lm, prepared.corpus.phones)
        if guesses := prepared.corpus.guesses:
            files[GUESSES] = "".join(
                f"{word}\t{' '.join(guesses[word])}\n" for word in sorted(guesses)
            )
        results = {
            **self._header,
            "sets": {
                one.label: describe_set(prepared, one.name) | one.scored.to_json() for one in sets
            },
            **describe_system(system, prepared),
            "warnings": warnings,
            "seconds": {
                **stages,
                **spent,
                "total": sum(spent.values()) + time.perf_counter() - self._began,
            },
        }
        main = next(one for one in reversed(sets) if one.label == one.name)
        shown = utterance_figures(
            prepared.audio[main.name].shards, main.scored, main.references, main.found
        )
        files["report.html"] = run_page(
            {**results, "recipe": plan.name}, main.name, main.scored, explanations, shown
        )
        lexicon = prepared.corpus.lexicon if plan.corpus.store_lexicon else None
        model = StoredModel(recognizer, plan.audio, prepared.corpus.rules, lexicon)
        write_run(output, files, results, model)
        self._start_the_clock()
        return results


def _train(work: Sequence[tuple[Plan, PreparedCorpus]], index: int) -> dict[str, float]:
    plan, prepared = work[index]
    prepared.workers.progress.seconds.clear()  # the worker may have had another run
    list(decode_sets(plan, System(plan, prepared), prepared))
    return prepared.workers.progress.seconds
