"""`demo`: the whole job, with no network and no corpus."""

from pathlib import Path
from typing import Any

from phonefront.api.run import run_plan
from phonefront.demo.corpus import synthesise
from phonefront.files import PathLike
from phonefront.parallel.workers import working
from phonefront.recipe.wiring import plan_for
from phonefront.results.run_folder import RunFolder


def run_demo(
    output: PathLike = "runs/demo", *, jobs: int | None = None, progress: bool = False
) -> dict[str, Any]:
    """Synthesise a corpus into `output/corpus`, and run `mono` on it. Returns what `run` does."""
    RunFolder(Path(output))
    corpus = Path(output, "corpus")
    with working(jobs, progress) as workers:
        with workers.progress.stage("synthesise speech"):
            synthesise(corpus)
        return run_plan(plan_for("mono", corpus, ()), output, workers, synthetic=True)
