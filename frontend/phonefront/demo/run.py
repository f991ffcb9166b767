"""The command `demo`, which runs a whole trial with no network and no corpus."""

from pathlib import Path
from typing import Any

from phonefront.api.run import run_plan
from phonefront.api.trial import run_trial
from phonefront.demo.corpus import synthesise
from phonefront.experiment.run_folder import RunFolder
from phonefront.host.files import PathLike, protect_inputs
from phonefront.parallel.workers import working
from phonefront.trials.plans import entrants

_IDEA = Path(__file__).with_name("no-deltas.yaml")
_MOST_SEEDS = 3  # so that the demo takes about a minute


@protect_inputs()
def run_demo(
    output: PathLike = "runs/demo",
    *,
    jobs: int | None = None,
    progress: bool = False,
    cache: bool = True,
) -> dict[str, Any]:
    """Synthesise a small corpus with eSpeak NG, run `mono` on it, and try a small idea against it.

    Args:
        output: The folder of the run of `mono`. The corpus goes into `corpus/` inside it, and the
            trial into `trial/`.
        jobs: The number of worker processes; by default one for each core.
        progress: Whether to show progress on standard error.
        cache: If false, nothing is taken from the cache, and nothing is left in it.

    Returns:
        The results of `mono`, in the form that `run` returns. Their key `trial` has the results of
        the trial.
    """
    RunFolder(Path(output)).claim()
    corpus, settings = Path(output, "corpus"), {"margin": None, "max_seeds": _MOST_SEEDS}
    with working(jobs, progress, cache=cache) as workers:
        with workers.progress.stage("synthesise speech"):
            synthesise(corpus)
        entered = entrants([_IDEA], None, corpus, None, None, ())
        results = run_plan(entered.baseline, output, workers, synthetic=True)
        tried = run_trial(entered, Path(output, "trial"), workers, settings, synthetic=True)
    return results | {"trial": tried}
