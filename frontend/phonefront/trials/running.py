"""Carries out a trial: chooses among the ideas on dev, and then tests the chosen one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from phonefront.errors import PhonefrontError, warn
from phonefront.experiment.comparing import compare_on, measured
from phonefront.experiment.outcome import Outcome
from phonefront.experiment.runner import Corpora, RecipeWriter, Run, Runner, train_runs
from phonefront.experiment.systems import FreshRun
from phonefront.parallel.workers import Workers
from phonefront.preparation.prepared import PreparedCorpus
from phonefront.recipe.plan import Plan
from phonefront.recipe.repeats import is_seeded, reseeded
from phonefront.report.tables import slug
from phonefront.scoring.stopping import FEWEST_SEEDS, is_settled, level_of_a_look
from phonefront.scoring.verdict import Rule
from phonefront.shards.shard import Shard
from phonefront.training.one_pass import extract_together, shards_of
from phonefront.trials.plans import Entrants, recipe_changes

Json = dict[str, Any]

USUAL_MARGIN = 0.02  # as a share of the baseline's PER

_FOLDERS = "baseline", "idea"

# A lucky seed helps an idea on dev and on test alike. So the choice is made with other seeds than
# the verdict, which would otherwise favour the idea that was chosen.
_SEEDS_TO_CHOOSE, _FIRST_SEED_TO_CHOOSE = 2, 1000


@dataclass(frozen=True)
class Tested:
    """The baseline and the chosen idea, as they stood when the trial stopped.

    Attributes:
        candidates: If there were several ideas, the `name`, `folder` and `dev_per` of each.
        rule: The level and the margin that the verdict is to be given with.
    """

    baseline: Outcome
    idea: Outcome
    candidates: list[Json]
    rule: Rule


class Trial:
    """Reads and checks every system's corpus when it is made, so that a fault wastes no work."""

    def __init__(
        self, entrants: Entrants, workers: Workers, header: Json, write_recipe: RecipeWriter
    ) -> None:
        self._entrants, self._workers, self._header = entrants, workers, header
        self._write_recipe, self._corpora = write_recipe, Corpora()
        prepared = [self._runner(plan).prepared(plan) for plan in entrants.plans]
        self._prepared = {
            plan.name: one for plan, one in zip(entrants.plans, prepared, strict=True)
        }
        baseline = entrants.baseline
        if "test" not in prepared[0].audio:
            raise PhonefrontError(
                f"{baseline.corpus_root or baseline.where}: has no test set, which a trial needs; "
                "to compare systems on dev, use `run` and `compare`"
            )
        if len(entrants.ideas) > 1 and baseline.corpus.folds:
            raise PhonefrontError(
                "with corpus.folds every dev speaker is also a test speaker, so a trial cannot "
                "choose among ideas; try one idea, or use `run` on a sweep"
            )
        _require_same_references("test", entrants.plans, prepared)
        _require_same_references("dev", entrants.ideas, prepared[1:])

    def run(self, folder: Path, margin: float | None, most_seeds: int) -> Tested:
        """Write the runs into `folder`. The `margin` is in points; None gives the usual one."""
        ideas, candidates = self._entrants.ideas, list[Json]()
        shards = (
            (plan, shards_of(plan, self._prepared[plan.name], ("train", "dev")))
            for plan in self._entrants.plans
        )
        extract_together(shards, self._workers)
        if len(ideas) > 1:
            candidates = self._on_dev(folder)
        chosen = ideas[int(np.argmin([one["dev_per"] for one in candidates] or [0]))]
        plans = self._entrants.baseline, chosen
        if not recipe_changes(*plans):
            warn(f"{chosen.name} is the same system as its baseline, {plans[0].name}")
        fewest, most = _range_of_seeds(plans, most_seeds)
        pairs = zip(plans, _FOLDERS, strict=True)
        growing = [Run(self._runner(plan), plan, folder / name) for plan, name in pairs]
        for seeds in range(fewest, most + 1):
            for run in growing:
                run.plan = replace(run.plan, repeats=seeds)
            both = [outcome for _, outcome in train_runs(growing)]
            runs = [FreshRun(Path(outcome.plan.name), outcome) for outcome in both]
            first, second = compare_on("test", runs)
            usual = USUAL_MARGIN * first.scores.per
            rule = Rule(level_of_a_look(most - fewest + 1), usual if margin is None else margin)
            results = measured([first.scores]), measured([second.scores])
            if second.judged["objection"] or is_settled(*results, first.scores.sizes, rule, most):
                break
        for run, outcome in zip(growing, both, strict=True):
            run.write_pooled(outcome)
        return Tested(both[0], both[1], candidates, rule)

    def dev_speech(self, name: str) -> Shard:
        """Return the first shard of the dev set of the system with this name."""
        return self._prepared[name].audio["dev"].shards[0]

    def _on_dev(self, folder: Path) -> list[Json]:
        runs, candidates = [], []
        for number, idea in enumerate(self._entrants.ideas, start=1):
            seeds = _SEEDS_TO_CHOOSE if is_seeded(idea) else 1
            plan = replace(reseeded(idea, _FIRST_SEED_TO_CHOOSE), conditions=(), repeats=seeds)
            place = folder / f"dev-{number:02d}-{slug(idea.name)}"
            runs.append(Run(self._runner(plan, dev_only=True), plan, place))
        for run, outcome in train_runs(runs):
            run.write_pooled(outcome)
            run.done.clear()
            per = outcome.scores("dev").per
            candidates.append({"name": run.plan.name, "folder": run.folder.name, "dev_per": per})
        return candidates

    def _runner(self, plan: Plan, dev_only: bool = False) -> Runner:
        header = self._header | {"recipe": plan.name}
        single = replace(plan, repeats=1)
        return Runner(single, self._workers, header, self._corpora, dev_only, self._write_recipe)


def _require_same_references(
    name: str, plans: Sequence[Plan], corpora: Sequence[PreparedCorpus]
) -> None:
    """Other training data can change which speakers are held out, and which words are known."""
    ours = corpora[0].references(name)
    for plan, prepared in zip(plans[1:], corpora[1:], strict=True):
        theirs = prepared.references(name)
        if unlike := [key for key in ours | theirs if ours.get(key) != theirs.get(key)]:
            raise PhonefrontError(
                f"the {name} sets of {plans[0].name} and {plan.name} differ in {len(unlike)} "
                f"utterance(s), such as {min(unlike)}, because their training data differs; the "
                "systems of a trial must be scored on the same speech"
            )


def _range_of_seeds(plans: Sequence[Plan], most: int) -> tuple[int, int]:
    """A recipe's `repeats` is the fewest seeds to use, unless either system has no seed."""
    if not all(map(is_seeded, plans)):
        return 1, 1
    fewest = max(min(FEWEST_SEEDS, most), *(plan.repeats for plan in plans))
    return fewest, max(fewest, most)
