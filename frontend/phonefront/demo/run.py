"""The command `demo`, which trains and scores a recogniser with no network and no corpus."""

from pathlib import Path
from typing import Any

from phonefront.api.run import run_plan
from phonefront.demo.corpus import synthesise
from phonefront.experiment.run_folder import RunFolder
from phonefront.host.files import PathLike, protect_inputs
from phonefront.parallel.workers import working
from phonefront.recipe.loading import plan_for


@protect_inputs()
def run_demo(
    output: PathLike = "runs/demo",
    *,
    jobs: int | None = None,
    progress: bool = False,
    cache: bool = True,
) -> dict[str, Any]:
    """Synthesise a small corpus with eSpeak NG, and run the recipe `mono` on it.

    Args:
        output: The run's folder. The corpus goes into `corpus/` inside it.
        jobs: The number of worker processes; by default one for each core.
        progress: Whether to show progress on standard error.
        cache: If false, nothing is taken from the cache, and nothing is left in it.

    Returns:
        The results, in the form that `run` returns.
    """
    RunFolder(Path(output)).claim()
    corpus = Path(output, "corpus")
    with working(jobs, progress, cache=cache) as workers:
        with workers.progress.stage("synthesise speech"):
            synthesise(corpus)
        return run_plan(plan_for("mono", corpus, ()), output, workers, synthetic=True)
