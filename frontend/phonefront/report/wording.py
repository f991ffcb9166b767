"""Sentences that the terminal and the report share."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

Json = Mapping[str, Any]

_REFERENCES = {
    "words": "each word's first pronunciation",
    "phones": "the corpus's phone strings",
    "timed": "the corpus's timed phones",
}


def protocol_sentence(protocol: Json | None) -> str:
    if protocol is None:
        return "Every symbol is scored as it is spelt."
    reference = _REFERENCES[protocol["transcripts"].get("test") or protocol["transcripts"]["dev"]]
    held = " Dev is training speakers that were held out." if protocol["dev_from_train"] else ""
    phones, silence = len(protocol["phones"]), protocol["silence"]
    return f"Reference: {reference}; {phones} phones; silence {silence}.{held}"


def trainings_sentence(results: Json) -> str:
    repeats, folds = results["repeats"], results["folds"]
    parts = [f"Each speaker is tested once, in one of {folds} folds."] * bool(folds)
    parts += [f"Figures are means over {repeats} seeds."] * (repeats > 1)
    return " ".join([*parts, "The model is that of the first training."])


def change(difference: float | None, interval: Sequence[float] | None, digits: int = 2) -> str:
    if difference is None:
        return ""
    margin = f" ± {interval[1] - difference:.{digits}f}" if interval else ""
    return f"{difference:+.{digits}f}{margin}"


def reason(compared: Json, rate: str = "PER") -> str:
    """Say why the verdict is what it is, as the end of its sentence."""
    if (difference := compared["difference"]) is None:
        return "It is scored on other speech or phones, so the two do not compare."
    smallest = compared["smallest_difference"]
    moved = f"Its {rate} is {abs(difference):.2f} points {'lower' if difference < 0 else 'higher'}"
    if compared["verdict"] == "none":
        return f"{moved}, but a run is NOT HELD OUT, so that says nothing about new speakers."
    if compared["verdict"] != "unclear":
        return f"{moved}, which is more than chance."
    if smallest is None:
        return f"{moved}, but one utterance can show no difference."
    if not smallest:
        return "It makes just as many errors throughout."
    return f"{moved}, and the smallest difference that this much data could show is {smallest:.2f}."


def verdict(compared: Json) -> str:
    return "no verdict" if compared["verdict"] == "none" else compared["verdict"]


def short_verdict(compared: Json) -> str:
    if compared["difference"] is None:
        return "no comparison"
    smallest = compared["smallest_difference"] if compared["verdict"] == "unclear" else None
    return verdict(compared) + (f" (< {smallest:.2f})" if smallest else "")


def method_sentences(systems: Sequence[Json]) -> str:
    """Say how these systems' differences from the first were tested."""
    single = sum("by_seed" not in system for system in systems)
    units = systems[0]["interval_over"].split()[0] + " and seeds" * (single < len(systems))
    text = f"Changes are from {systems[0]['name']}; 95% intervals and p are over {units}."
    if len(systems) > 2:
        text += (
            f" Verdicts are corrected for {len(systems) - 1} comparisons, and intervals are not."
        )
    if single:
        which = "These are single runs" if single == len(systems) else "Some are single runs"
        text += f" {which}, which leaves training noise out; `repeats: 3` in a recipe counts it."
    return text


def run_name(run: Json) -> str:
    return ", ".join(run["values"].values())


def sweep_matrix(runs: Sequence[Json]) -> list[Json]:
    """Return a sweep's runs as the rows of a matrix, or nothing if it has no conditions."""
    return [{"name": run_name(run), "sets": run["matrix"]} for run in runs if "matrix" in run]


def sweep_method(summary: Json) -> str:
    runs = [{**run["sets"]["dev"], "name": "the first run"} for run in summary["runs"]]
    return (
        f"{method_sentences(runs)} After an unclear verdict stands the smallest difference that "
        "this much data could show."
    )


def choice_sentence(chosen: Json) -> str:
    return (
        "The folds' dev speakers are tested in other folds. If each fold takes the run that is "
        f"best on its own dev speakers, the test PER is {chosen['per']:.2f}."
    )


def words_sentence(words: Json) -> str:
    return (
        f"Words: {words['vocabulary']:,} in a {words['lm_order']}-gram, weight "
        f"{words['lm_weight']:g}, insertion penalty {words['insertion_penalty']:g}."
    )


def sweep_tables(
    runs: Sequence[Json],
) -> Iterator[tuple[str, str, list[tuple[Json, str, str, str]]]]:
    """Tabulate each run's rate, change and verdict on each set, unless a matrix has that rate."""
    names = dict.fromkeys(name for run in runs for name in run["sets"])
    for rate, name in itertools.product(["wer"] if sweep_matrix(runs) else ["per", "wer"], names):
        rows = []
        for run in (run for run in runs if rate in run["sets"].get(name, ())):
            scored, said = run["sets"][name], ("", "")
            if run is not runs[0] and (one := scored if rate == "per" else scored.get("words")):
                said = change(one["difference"], one["difference_interval"]), short_verdict(one)
            rows.append((run, f"{scored[rate]:.2f}", *said))
        if rows:
            yield name, rate.upper(), rows
