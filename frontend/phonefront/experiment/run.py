"""`run`: train, tune on dev, decode and score."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import phonefront
from phonefront.contracts.steps import Step
from phonefront.errors import collect_warnings, warn
from phonefront.experiment.check import describe_frontend, describe_set
from phonefront.experiment.decoded_sets import decode_sets
from phonefront.experiment.material import Material, plan_for, prepare
from phonefront.experiment.model_file import StoredModel
from phonefront.experiment.outline import check_plan, outline
from phonefront.experiment.progress import Progress
from phonefront.experiment.run_folder import RESULTS_VERSION, RunFolder
from phonefront.experiment.specimens import specimens
from phonefront.experiment.survey import shortest_audio
from phonefront.experiment.sweep import folder_name, summarise, sweep_files
from phonefront.experiment.system import System
from phonefront.experiment.workers import Workers, working
from phonefront.files import PathLike
from phonefront.hmm.arpa import format_arpa
from phonefront.recipe.plan import Overrides, Plan, RecipeSource
from phonefront.recipe.tree import to_yaml
from phonefront.report.pages import Explanation, run_page, sweep_page
from phonefront.report.tables import as_tsv, draw, slug


def run(
    recipe: RecipeSource,
    corpus: PathLike | None = None,
    output: PathLike | None = None,
    *,
    overrides: Overrides = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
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

    Returns:
        What is written to `results.json`. For a sweep, that is a summary of its `runs`.
    """
    plan = plan_for(recipe, corpus, overrides)
    with working(jobs, progress, scheduler) as workers:
        return run_plan(plan, output, workers)


def run_plan(
    plan: Plan, output: PathLike | None, workers: Workers, synthetic: bool = False
) -> dict[str, Any]:
    check_plan(plan, timed=True)
    output = Path("runs", plan.name) if output is None else Path(output)
    RunFolder.check(output)
    header = {
        "format_version": RESULTS_VERSION,
        "phonefront": phonefront.__version__,
        "recipe": plan.name,
        "synthetic": synthetic,
    }
    runner = _Runner(workers, header)
    return runner.sweep(plan, output) if plan.variants else runner.run(plan, output)


class _Runner:
    """Runs plans one after another, reading a corpus only once."""

    def __init__(self, workers: Workers, header: dict[str, Any]) -> None:
        self._workers, self._header = workers, header
        self._prepared: dict[object, tuple[Material, list[str]]] = {}

    def sweep(self, plan: Plan, output: Path) -> dict[str, Any]:
        self._material(plan)
        folder = RunFolder(output)
        folder.begin()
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
        folder.write(files, results)
        return results

    def _train_side_by_side(self, plans: Sequence[Plan]) -> list[dict[str, float]]:
        """Give each worker a whole run, if that keeps more of a cluster busy than shards would.

        The work is left in the cache. Returns the seconds of each run's stages.
        """
        pool = self._workers.pool
        if not (plans and pool and pool.remote):
            return [{} for _ in plans]
        work = [(plan, self._material(plan)) for plan in plans]
        if len(plans) < min(pool.slots, len(work[0][1].train)):
            return [{} for _ in plans]
        alone = Workers(1, Progress(shown=False), self._workers.cache)
        detached = [(plan, replace(material, workers=alone)) for plan, material in work]
        with self._workers.progress.stage(f"{len(plans)} runs side by side"):
            return list(self._workers.map(partial(_train, detached), range(len(plans))))

    def _material(self, plan: Plan) -> Material:
        frontend = outline(plan.frontend)
        key = plan.corpus, plan.audio, frontend.source, shortest_audio(frontend)
        if key not in self._prepared:
            with collect_warnings(echo=True) as warnings:
                self._prepared[key] = prepare(plan, self._workers), warnings
        material, warnings = self._prepared[key]
        for message in warnings:
            warn(message)
        return material

    def run(self, plan: Plan, output: Path, spent: Mapping[str, float] = {}) -> dict[str, Any]:
        began, stages = time.perf_counter(), self._workers.progress.seconds
        stages.clear()
        with collect_warnings(echo=True) as warnings:
            material = self._material(plan)
            folder, system = RunFolder(output), System(plan, material)
            recognizer = system.recognizer
            sets = list(decode_sets(plan, system, material))
        explanations, files = _explanations(
            [*recognizer.frontend.chain.steps(), recognizer.classifier]
        )
        for decoded in sets:
            files |= decoded.files()
        files["recipe.yaml"] = to_yaml(plan.to_plain())
        files["lm.arpa"] = format_arpa(recognizer.lm, material.corpus.phones)
        results = {
            **self._header,
            "sets": {
                one.label: describe_set(material, one.name) | one.scored.to_json() for one in sets
            },
            **_describe(system, material),
            "warnings": warnings,
            "seconds": {
                **stages,
                **spent,
                "total": sum(spent.values()) + time.perf_counter() - began,
            },
        }
        main = next(one for one in reversed(sets) if one.label == one.name)
        shown = specimens(
            material.surveys[main.name].shards, main.scored, main.references, main.found
        )
        files["report.html"] = run_page(
            {**results, "recipe": plan.name}, main.name, main.scored, explanations, shown
        )
        lexicon = material.corpus.lexicon if plan.corpus.store_lexicon else None
        model = StoredModel(recognizer, plan.audio, material.corpus.rules, lexicon)
        folder.write(files, results, model)
        return results


def _train(work: Sequence[tuple[Plan, Material]], index: int) -> dict[str, float]:
    plan, material = work[index]
    material.workers.progress.seconds.clear()  # the worker may have had another run
    list(decode_sets(plan, System(plan, material), material))
    return material.workers.progress.seconds


def _explanations(steps: Sequence[Step]) -> tuple[list[Explanation], dict[str, str | bytes]]:
    explanations, files = [], dict[str, str | bytes]()
    for number, step in enumerate(steps, start=1):
        for table in step.explain():
            stem = f"tables/{number}-{slug(step.name)}-{slug(table.title)}"
            files[f"{stem}.tsv"], picture = (
                as_tsv(table),
                draw(table) if table.plot and table.rows else None,
            )
            files |= {f"{stem}.png": picture} if picture else {}
            explanations.append(Explanation(step.name, table, picture))
    return explanations, files


def _describe(system: System, material: Material) -> dict[str, Any]:
    corpus, recognizer = material.corpus, system.recognizer
    return {
        "train": describe_set(material, "train"),
        "protocol": {
            "transcripts": corpus.kinds,
            "silence": "scored" if corpus.rules.score_silence else "removed",
            "phones": sorted(set(filter(None, recognizer.spelling))),
            "dev_from_train": corpus.dev_from_train,
        },
        "frontend": describe_frontend(recognizer.frontend.chain),
        "classifier": {
            "name": recognizer.classifier.name,
            "states": len(recognizer.classifier.hmms),
            **recognizer.classifier.summary(),
        },
        "decoder": {"lm_order": recognizer.lm.order, **recognizer.settings},
        "tuning": [{**vars(weights), "dev_errors": n} for weights, n in system.trials.items()],
    }
