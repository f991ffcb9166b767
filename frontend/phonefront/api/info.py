"""`info`: rank frontends by measures such as bits, ABX and PNMI, with no recogniser trained."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from phonefront.contracts.measures import Measure, headings_of
from phonefront.errors import PhonefrontError, collect_warnings
from phonefront.experiment.cautions import objection_to
from phonefront.host.files import PathLike
from phonefront.measuring.choosing import MeasureSource, chosen_measures
from phonefront.measuring.judging import judged
from phonefront.measuring.taking import Measurer
from phonefront.parallel.workers import working
from phonefront.recipe.loading import changes_for, plan_with
from phonefront.recipe.overrides import Overrides, parse_overrides
from phonefront.recipe.plan import RecipeSource
from phonefront.recipe.shared_conditions import shared_conditions
from phonefront.recipe.step_objects import register_steps_in

Json = dict[str, Any]


def info(
    recipes: RecipeSource | Sequence[RecipeSource],
    corpus: PathLike | None = None,
    *,
    measure: MeasureSource | Sequence[MeasureSource] = "bits",
    conditions: RecipeSource | None = None,
    labels_from: RecipeSource = "mono",
    overrides: Overrides = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    cache: bool = True,
) -> dict[str, Any]:
    """Rank frontends by measures that need no recogniser, on the dev speakers.

    Every recipe, and every run of a sweep, is measured on the first recipe's corpus and against
    the same labels: the corpus's timed phones, or else the alignments of `labels_from`.

    Args:
        recipes: One recipe or several, each in any form that `run` takes. They need no classifier.
        corpus: The corpus's folder.
        measure: One measure or several. Each is text, as in `"bits,abx,pnmi"`; a name with options,
            as in `{"abx": {"items": "dev.item"}}`; or a subclass or an instance of `Measure`.
        conditions: A recipe, under whose `conditions` the measures are taken too. By default they
            are those that the recipes have.
        labels_from: The recipe whose system aligns the corpus, if the corpus has no timed phones.
        overrides: Changes to every recipe, in any form that `run` takes.
        jobs: The number of worker processes. By default there is one for each core.
        scheduler: The address of a Dask scheduler. Its workers are used in place of local ones.
        progress: Whether to show progress on standard error.
        cache: Whether to reuse and keep the results of each stage in the cache.

    Returns:
        A dictionary. Each of its `frontends` has every measure's figures: `gmm`, `vq` and
        `vq_train` in bits, `abx_within` and `abx_across` in percent, and `pnmi`. A figure such as
        `pnmi` comes with `pnmi_interval`, `pnmi_difference`, `pnmi_difference_interval` and
        `pnmi_verdict`, and all are None for a frontend that lacks it. A frontend's `conditions`
        hold the same for each condition. `figures` gives each figure's `baseline`, which is the
        first frontend that has it. The frontends are listed best first by the figure `ranked_by`,
        on which each but the `baseline` has a `verdict`, with the other keys that `compare` gives.
        `entropy` is the most bits that a frame could give. If `same_speakers` is true, intervals
        are over recordings, and verdicts are about the corpus's own speakers alone.

    Example:
        >>> import phonefront
        >>> ranked = phonefront.info([{"frontend": ["energy"]}, {"frontend": ["mfcc"]}], "corpus")
        >>> [frontend["dim"] for frontend in ranked["frontends"]]
        [13, 1]
    """
    sources = [recipes] if isinstance(recipes, str | os.PathLike | Mapping) else recipes
    if not sources:
        raise PhonefrontError("info needs at least one recipe")
    changes = parse_overrides(register_steps_in(overrides))
    given = [plan_with(source, corpus, changes_for(source, changes)) for source in sources]
    plans = [run for plan in given for run in plan.named_runs()]
    copies = shared_conditions([plan for plan in plans if plan.conditions], conditions, changes)
    measures = chosen_measures(measure)  # after the recipes, whose `plugins` may define measures
    with (
        collect_warnings(echo=True) as warnings,
        working(jobs, progress, scheduler, cache) as workers,
    ):
        workers.expect((plans, copies, measures))
        taken = Measurer(plans, labels_from, copies, workers).take(measures)

    shared = {"warnings": warnings}  # every frontend has the same corpus and labels
    objection, same_speakers = objection_to(shared, shared), plans[0].corpus.same_speakers
    rows: list[Json] = [
        {"name": plan.name, "dim": dim, "conditions": {copy.name: {} for copy in copies}}
        for plan, (dim, _) in zip(plans, taken, strict=True)
    ]
    for one, *by_frontend in zip(measures, *(own for _, own in taken), strict=True):
        for name in (None, *(copy.name for copy in copies)):
            verdicts = judged(one, by_frontend, name, objection, same_speakers)
            for row, found in zip(rows, verdicts, strict=True):
                (row["conditions"][name] if name else row).update(found)
    return _ranking(rows, measures) | {"same_speakers": same_speakers, "warnings": warnings}


def _ranking(rows: Sequence[Json], measures: Sequence[Measure]) -> Json:
    figures = {
        key: {
            "measure": measure.name,
            "heading": heading,
            "lower_is_better": measure.lower_is_better,
            "baseline": next((row["name"] for row in rows if row[key] is not None), None),
        }
        for measure in measures
        for key, heading in headings_of(measure).items()
    }
    ranks = (key for key in figures if figures[key]["baseline"] and f"{key}_verdict" in rows[0])
    if not (ranked_by := next(ranks, None)):
        raise PhonefrontError(f"no frontend gets a figure for {' or '.join(figures)}")
    for row in rows:
        row.update(row[f"{ranked_by}_comparison"] or {})
    sign = 1 if figures[ranked_by]["lower_is_better"] else -1
    return {
        "baseline": figures[ranked_by]["baseline"],
        "entropy": rows[0].get("entropy"),
        "figures": figures,
        "ranked_by": ranked_by,
        "frontends": sorted(rows, key=lambda r: (r[ranked_by] is None, sign * (r[ranked_by] or 0))),
    }
