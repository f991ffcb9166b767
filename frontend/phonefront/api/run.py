"""`run`: train, tune on dev, decode and score."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from phonefront.experiment.run_folder import (
    RunFolder,
    default_folder,
    results_header,
)
from phonefront.experiment.runner import Runner
from phonefront.host.files import PathLike, protect_inputs
from phonefront.parallel.workers import Workers, working
from phonefront.recipe.loading import plan_for
from phonefront.recipe.overrides import Overrides
from phonefront.recipe.plan import Plan, RecipeSource
from phonefront.recipe.wiring import check_plan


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
        recipe: An installed recipe's name, a YAML file, or a mapping of the same shape, in which a
            step may also be a class or an instance.
        corpus: A folder with `train/`, and perhaps `dev/`, `test/` and `lexicon.txt`.
        output: The folder to write; by default `runs/RECIPE`, with any overrides in its name.
        overrides: A mapping from dotted keys to values, or `KEY=VALUE` strings as for `--set`.
        jobs: The number of worker processes; by default one for each core.
        scheduler: The address of a Dask scheduler, to use its workers instead of local processes.
        progress: Whether to show progress on standard error.
        cache: Whether to use the cache. If false, it is neither read nor written.

    Returns:
        The contents of `results.json`. For a sweep, that is a summary of its `runs`.

    Example:
        >>> import phonefront
        >>> results = phonefront.run("mono", "corpus", overrides={"classifier.gaussians": 50})
        >>> results["sets"]["test"]["per"] < 50  # the phone error rate, in percent
        True
    """
    overrides = overrides if isinstance(overrides, Mapping | str) else list(overrides)
    plan = plan_for(recipe, corpus, overrides)
    output = default_folder(plan.name, overrides) if output is None else output
    with working(jobs, progress, scheduler, cache) as workers:
        return run_plan(plan, output, workers)


def run_plan(
    plan: Plan, output: PathLike, workers: Workers, synthetic: bool = False
) -> dict[str, Any]:
    """Run a plan into the folder `output`, and return the contents of its `results.json`.

    `synthetic` marks the results as coming from synthetic speech, as the demo's do.
    """
    check_plan(plan, timed=True)
    folder = RunFolder(Path(output))
    header = results_header(plan.name, synthetic)
    workers.expect(plan)
    runner = Runner(plan, workers, header)
    with folder.draft() as draft:
        return runner.run(draft)
