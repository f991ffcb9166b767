"""The contents of a trial's `results.json`."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from phonefront.experiment.cautions import cautions, data_changes
from phonefront.experiment.comparing import Compared, compare_on, matrix, measured
from phonefront.experiment.systems import FreshRun
from phonefront.recipe.repeats import is_seeded
from phonefront.scoring.stopping import what_would_settle
from phonefront.scoring.verdict import Rule, from_seeds
from phonefront.trials.breakdown import breakdown
from phonefront.trials.plans import recipe_changes
from phonefront.trials.running import Tested

Json = dict[str, Any]


def results_of(tested: Tested) -> Json:
    """Return the verdict on the test set, with everything that explains it."""
    outcomes, rule = (tested.baseline, tested.idea), tested.rule
    runs = [FreshRun(Path(outcome.plan.name), outcome) for outcome in outcomes]
    first, second = compared = compare_on("test", runs, rule=rule)
    ids = first.scores.scores[0].by_utterance
    decoded = [outcome.sets["test"] for outcome in outcomes]
    systems = [_system(*one) for one in zip(("baseline", "idea"), runs, compared, strict=True)]
    seeded = all(is_seeded(outcome.plan) for outcome in outcomes)
    return {
        "chosen": tested.idea.plan.name,
        **second.judged,
        "margin": rule.margin,
        "seeds": tested.idea.plan.repeats,
        "speakers": len(first.scores.scores[0].by_speaker),
        "recordings": len(first.scores.sizes) if first.scores.same_speakers else None,
        "to_settle": _to_settle(first, second, rule, seeded),
        "baseline": systems[0],
        "idea": systems[1],
        "runs": [{"folder": system["folder"]} for system in systems],
        "candidates": tested.candidates,
        "recipe_changes": recipe_changes(tested.baseline.plan, tested.idea.plan),
        "data_changes": data_changes(runs[0].results, runs[1].results, "test"),
        "other_sets": list(_other_sets(runs, compared, replace(rule, margin=None))),
        "changes": breakdown(decoded, ids, rule, second.judged["objection"]),
        "protocol": runs[0].results["protocol"],
    }


def _system(folder: str, run: FreshRun, compared: Compared) -> Json:
    scored = compared.scores.to_json()
    return {
        "name": run.outcome.plan.name,
        "folder": folder,
        "per": scored["per"],
        "interval": scored["interval"],
        "by_seed": scored.get("by_seed", [scored["per"]]),
        "dev_per": run.results["sets"]["dev"]["per"],
        "cautions": cautions(run.results, "test") + compared.cautions,
    }


def _to_settle(
    first: Compared, second: Compared, rule: Rule, seeded: bool
) -> dict[str, int] | None:
    if second.judged["verdict"] != "unclear":
        return None
    sizes = first.scores.sizes
    found = from_seeds(measured([first.scores]), measured([second.scores]), sizes)
    assert found
    more = what_would_settle(found, rule, len(first.scores.scores), len(sizes), seeded)
    if more and first.scores.same_speakers:
        more |= {"more_speakers": 0, "more_recordings": more["more_speakers"]}
    return more


def _other_sets(runs: list[FreshRun], on_test: list[Compared], rule: Rule) -> Iterator[Json]:
    """Yield a row for each condition of the test set, each further test set, and test's words."""
    sets = runs[0].results["sets"]
    labels = [label for label in sets if sets[label]["references"] != "dev"]
    columns = {
        label: on_test if label == "test" else compare_on(label, runs, rule=rule)
        for label in labels
    }
    before, after = matrix(runs, columns, rule)
    for label in (label for label in after if label != "test"):
        yield _row(label, before[label]["per"], after[label]["per"], after[label])
    if all("words" in run.results for run in runs):
        first, second = compare_on("test", runs, of_words=True, rule=rule)
        yield _row("test, in words", first.scores.per, second.scores.per, second.judged)


def _row(name: str, baseline: float, idea: float, judged: Mapping[str, Any]) -> Json:
    """The interval is widened to agree with the verdict, which allows for the other conditions."""
    kept = {key: judged[key] for key in ("difference", "verdict")}
    interval = {"difference_interval": judged["corrected_interval"]}
    return {"name": name, "baseline": baseline, "idea": idea} | kept | interval
