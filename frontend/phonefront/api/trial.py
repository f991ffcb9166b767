"""`trial`: says whether an idea helps, in one step."""

import math
import os
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from phonefront.errors import PhonefrontError, collect_warnings
from phonefront.experiment.run_folder import RunFolder, default_folder, results_header, write_run
from phonefront.host.files import PathLike, protect_inputs
from phonefront.parallel.workers import Workers, working
from phonefront.recipe.overrides import Overrides
from phonefront.recipe.plan import MAX_REPEATS, RecipeSource
from phonefront.report.trial_files import trial_files
from phonefront.scoring.stopping import USUAL_SEEDS
from phonefront.storage.keys import digest
from phonefront.trials.costs import costs_of
from phonefront.trials.plans import Entrants, entrants
from phonefront.trials.repeatable import Belongings, entrants_in, versions
from phonefront.trials.results import results_of
from phonefront.trials.running import Trial

_LONGEST_NAME = 100  # of the default folder, which is named after all the ideas


@protect_inputs()
def trial(
    ideas: RecipeSource | Sequence[RecipeSource],
    corpus: PathLike | None = None,
    output: PathLike | None = None,
    *,
    against: RecipeSource | None = None,
    classifier: RecipeSource | None = None,
    conditions: RecipeSource | None = None,
    margin: float | None = None,
    max_seeds: int | None = None,
    overrides: Overrides = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    cache: bool = True,
) -> dict[str, Any]:
    """Train an idea and its baseline with as many seeds as are needed, and give one verdict.

    Args:
        ideas: A recipe, in any form that `run` takes. Given several, or a sweep, the trial chooses
            one on dev, and tests only that. Given an earlier trial's folder, it repeats that trial.
        corpus: The corpus's folder, as for `run`. It needs a test set.
        output: The folder to write; by default `runs/IDEA-trial`.
        against: The baseline's recipe; by default the one that the idea extends.
        classifier: A recipe whose classifier, labels, augmentation and decoder both systems use.
        conditions: A recipe whose `conditions`, such as noises and rooms, are scored too.
        margin: The largest difference in PER that does not matter, in points. By default it is 2%
            of the baseline's PER.
        max_seeds: The most seeds to train each system with; by default 6.
        overrides: Changes to both recipes, in any form that `run` takes. A change that only the
            idea can take, such as to a step that the baseline lacks, is made to the idea alone.
        jobs: The number of worker processes; by default one for each core.
        scheduler: The address of a Dask scheduler, to use its workers instead of local processes.
        progress: Whether to show progress on standard error.
        cache: Whether to use the cache. If false, it is neither read nor written.

    Returns:
        The contents of the trial's `results.json`. Its `verdict` on the `chosen` idea is better,
        worse, same or unclear; or none, and then `objection` says why. `difference` is the change
        in test PER, in points, with its 95% `difference_interval`, over so many `seeds`.

    Example:
        >>> import phonefront
        >>> idea = {"extends": "mono", "change": [{"replace": "mfcc", "with": "energy"}]}
        >>> quick = {"classifier.gaussians": 50, "decoder.widen_beam": False}
        >>> phonefront.trial(idea, "corpus", overrides=quick, max_seeds=1)["difference"] > 0
        True
    """
    if margin is not None and not 0 <= margin < math.inf:
        raise PhonefrontError(f"the margin is a number of points, of 0 or more, not {margin}")
    if max_seeds is not None and not 1 <= max_seeds <= MAX_REPEATS:
        raise PhonefrontError(f"a trial takes from 1 to {MAX_REPEATS} seeds, not {max_seeds}")
    overrides = overrides if isinstance(overrides, Mapping | str) else list(overrides)
    sources = [ideas] if isinstance(ideas, str | os.PathLike | Mapping) else list(ideas)
    settings = {"margin": margin, "max_seeds": max_seeds}
    with collect_warnings(echo=True) as warnings:
        if earlier := _trial_folder(sources):
            if not (against is classifier is conditions is None):
                raise PhonefrontError(
                    f"{earlier}: is repeated as it was, so it takes no other baseline, classifier "
                    "or conditions; for those, give the idea's recipe"
                )
            entered, stored = entrants_in(earlier, corpus, overrides)
            given = {key: value for key, value in settings.items() if value is not None}
            settings, name = stored["settings"] | given, f"{earlier.resolve().name}-again"
        else:
            entered = entrants(sources, against, corpus, classifier, conditions, overrides)
            name = "-".join([entered.name, *_name_of(against, "against"), *_name_of(classifier)])
            if len(name) > _LONGEST_NAME:
                name = f"{name[:_LONGEST_NAME]}-{digest(name)[:6]}"
            name += "-trial"
        folder = Path(output) if output is not None else default_folder(name, overrides)
        with working(jobs, progress, scheduler, cache) as workers:
            return run_trial(entered, folder, workers, settings, warnings)


def run_trial(
    entered: Entrants,
    output: Path,
    workers: Workers,
    settings: Mapping[str, Any],
    warnings: Sequence[str] = (),
    synthetic: bool = False,
) -> dict[str, Any]:
    """Run a trial into the folder `output`, and return the contents of its `results.json`.

    Args:
        entered: The ideas and their baseline.
        output: The folder to write.
        workers: The processes that do the work.
        settings: The `margin` and `max_seeds` of `trial`, each of which may be None.
        warnings: The warnings that reading the recipes gave.
        synthetic: Whether the speech is synthetic, as the demo's is.
    """
    began = time.perf_counter()
    header = results_header(entered.name, synthetic)
    workers.expect(entered.plans)
    with collect_warnings(echo=True) as own, RunFolder(output).draft() as draft:
        kept = Belongings(entered, draft)
        running = Trial(entered, workers, header, kept.recipe)
        tested = running.run(draft, settings["margin"], settings["max_seeds"] or USUAL_SEEDS)
        results = header | results_of(tested)
        with workers.progress.stage("measure costs"):
            for role, outcome in {"baseline": tested.baseline, "idea": tested.idea}.items():
                results[role]["costs"] = costs_of(
                    outcome, running.dev_speech(results[role]["name"])
                )
        results |= {
            "folder": output.name,
            "ideas": [plan.name for plan in entered.ideas],
            "own_sets": kept.own_sets,
            "settings": dict(settings),
            "versions": versions(entered.plans),
            "needs": kept.needs,
            "warnings": list(dict.fromkeys([*warnings, *own])),
            "seconds": {"total": time.perf_counter() - began},
        }
        write_run(draft, kept.files() | trial_files(results), results)
    return results


def _trial_folder(sources: Sequence[RecipeSource]) -> Path | None:
    """Return the folder of an earlier trial, if that is what was given."""
    if len(sources) != 1 or isinstance(sources[0], Mapping):
        return None
    folder = Path(sources[0])
    signs = folder / "results.json", folder / "repeat" / "baseline.yaml"
    return folder if any(map(os.path.isfile, signs)) else None


def _name_of(recipe: RecipeSource | None, *before: str) -> list[str]:
    return [] if recipe is None or isinstance(recipe, Mapping) else [*before, Path(recipe).stem]
