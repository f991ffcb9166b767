"""`run`: train, tune on dev, decode and score."""

import time
from pathlib import Path
from typing import Any

import phonefront
from phonefront.errors import collect_warnings
from phonefront.experiment.check import describe_frontend, describe_set
from phonefront.experiment.heldout import recognize_shards
from phonefront.experiment.material import Material, plan_for, prepare
from phonefront.experiment.model_file import Model
from phonefront.experiment.outline import check_plan
from phonefront.experiment.run_folder import RunFolder, table_text
from phonefront.experiment.shards import copies
from phonefront.experiment.system import System
from phonefront.experiment.workers import working
from phonefront.files import PathLike
from phonefront.hmm.arpa import format_arpa
from phonefront.recipe.plan import Overrides, Plan, RecipeSource
from phonefront.recipe.tree import to_yaml
from phonefront.scoring.errors import score

RESULTS_VERSION = 1


def run(
    recipe: RecipeSource,
    corpus: PathLike | None = None,
    output: PathLike | None = None,
    *,
    overrides: Overrides = (),
    jobs: int | None = None,
    progress: bool = False,
) -> dict[str, Any]:
    """Train a recipe, tune it on dev, and score the held-out sets.

    Args:
        recipe: An installed recipe's name, a YAML file, or a mapping of the same shape.
        corpus: A folder with `train/`, and perhaps `dev/`, `test/` and `lexicon.txt`.
        output: The folder to write; by default `runs/RECIPE`.
        overrides: A mapping from dotted keys to values, or `KEY=VALUE` strings as for `--set`.
        jobs: How many worker processes to use; by default one a core.
        progress: Whether to show progress on standard error.

    Returns:
        What is written to `results.json`.
    """
    return run_plan(plan_for(recipe, corpus, overrides), output, jobs, progress)


def run_plan(
    plan: Plan, output: PathLike | None, jobs: int | None, progress: bool, synthetic: bool = False
) -> dict[str, Any]:
    began = time.perf_counter()
    check_plan(plan, timed=True)
    output = Path("runs", plan.name) if output is None else Path(output)
    RunFolder.check(output)
    with collect_warnings(echo=True) as warnings, working(jobs, progress) as workers:
        material = prepare(plan, workers)
        folder = RunFolder(output)
        system = System(plan, material)
        recognizer = system.recognizer
        sets, texts = _score_sets(plan, system, material)

    corpus = material.corpus
    results = {
        "format_version": RESULTS_VERSION,
        "phonefront": phonefront.__version__,
        "recipe": plan.name,
        "synthetic": synthetic,
        "sets": sets,
        "train": describe_set(material, "train"),
        "protocol": {
            "transcripts": corpus.kinds,
            "silence": "removed",
            "phones": list(corpus.phones[1:]),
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
        "warnings": warnings,
        "seconds": {**workers.progress.seconds, "total": time.perf_counter() - began},
    }
    texts["recipe.yaml"] = to_yaml(plan.to_plain())
    texts["lm.arpa"] = format_arpa(recognizer.lm, corpus.phones)
    folder.write(Model(recognizer, plan.audio, material.silence, corpus.lexicon), texts, results)
    return results


def _score_sets(
    plan: Plan, system: System, material: Material
) -> tuple[dict[str, Any], dict[str, str]]:
    """The results of every held-out set in every condition, and the files that go with them."""
    workers, sets, texts = material.workers, {}, {}
    for name in (name for name in material.surveys if name != "train"):
        references, clean = material.references(name), material.surveys[name].shards
        speakers = {s.utterance.id: s.utterance.speaker for s in material.corpus.sets[name]}
        texts[f"{name}.ref.txt"] = table_text(references)
        altered = {f"{name}-{copy.tag}": copies(clean, copy) for copy in plan.conditions}
        for label, shards in {name: clean, **altered}.items():
            with workers.progress.stage(f"{plan.name}: decode {label}"):
                found = recognize_shards(system.recognizer, shards, workers)
            hypotheses = {key: found.get(key, []) for key in references}
            scored = score(references, hypotheses, speakers).to_json()
            sets[label] = {**describe_set(material, name), **scored}
            texts[f"{label}.hyp.txt"] = table_text(hypotheses)
    return sets, texts
