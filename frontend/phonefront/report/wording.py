"""Sentences that the terminal and the report share."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from phonefront.errors import some_of

Json = Mapping[str, Any]

_REFERENCES = {
    "words": "each word's first pronunciation",
    "phones": "the corpus's phone strings",
    "timed": "the corpus's timed phones",
}


def protocol_sentence(protocol: Json | None) -> str:
    if protocol is None:
        return "Symbols are scored as spelt, except pauses and noises that only one side has."
    reference = _REFERENCES[protocol["transcripts"].get("test") or protocol["transcripts"]["dev"]]
    held = " Dev is training speakers that were held out." if protocol["dev_from_train"] else ""
    phones, silence = len(protocol["phones"]), protocol["silence"]
    return f"Reference: {reference}; {phones} phones; silence {silence}.{held}"


def trainings_sentence(results: Json) -> str:
    repeats, folds = results["repeats"], results["folds"]
    parts = [f"Each speaker is tested once, in one of {folds} folds."] * bool(folds)
    parts += [f"Figures are means over {repeats} seeds."] * (repeats > 1)
    return " ".join([*parts, "The model is that of the first training."])


def training_speech(train: Json) -> str:
    return (
        f"{train['hours']:.2f} h" + f" from {train['speakers']} speakers" * train["speakers_known"]
    )


def interval_sentence(sets: Mapping[str, Json]) -> str:
    """Say which intervals are not over speakers; nothing, if all are."""
    narrow = [name for name, one in sets.items() if one["interval_over"].startswith("utterances")]
    return bool(narrow) * (
        f"For {some_of(narrow, 4)}, there is one speaker or nothing says who speaks. So the "
        "interval is over utterances, and says nothing about other speakers."
    )


def change(difference: float | None, interval: Sequence[float] | None, digits: int = 2) -> str:
    if difference is None:
        return ""
    margin = f" ± {interval[1] - difference:.{digits}f}" if interval else ""
    return f"{difference:+.{digits}f}{margin}"


def reason(compared: Json, rate: str = "PER") -> str:
    """Say why the verdict is what it is."""
    if (difference := compared["difference"]) is None:
        return f"{compared['objection'].capitalize()}."
    moved = f"Its {rate} is {abs(difference):.2f} points {'lower' if difference < 0 else 'higher'}"
    moved = moved if difference else f"Its {rate} is the same"
    if compared["verdict"] == "none":
        return f"{moved}, but {compared['objection']}."
    if compared["verdict"] != "unclear":
        return f"{moved}, which is more than chance."
    if not (smallest := compared["smallest_difference"]):
        return "It makes just as many errors throughout."
    return (
        f"{moved}{', which chance could explain' * bool(difference)}. A true difference of "
        f"{smallest:.2f} points would be found four times in five."
    )


def verdict(compared: Json) -> str:
    if compared["difference"] is None:
        return "no comparison"
    return "no verdict" if compared["verdict"] == "none" else compared["verdict"]


def method_sentences(baseline: str, cells: Sequence[tuple[str, Json]]) -> str:
    """Say how differences from the baseline were tested, given each comparison with its set."""
    tested = any(one["difference_interval"] for _, one in cells)
    intervals = "; 95% intervals and p are over speakers and seeds" * tested
    return f"Changes are from {baseline}{intervals}. {verdict_sentences(cells)}".rstrip()


def verdict_sentences(cells: Sequence[tuple[str, Json]]) -> str:
    """Say what the verdicts were corrected for, what they allow for, and why any is missing."""
    families: dict[int, dict[str, None]] = defaultdict(dict)
    for label, one in cells:
        if (one["comparisons"] or 0) > 1:
            families[one["comparisons"]][label] = None
    counts = [f"{count} comparisons on {some_of(labels, 3)}" for count, labels in families.items()]
    sentences = [f"Verdicts are corrected for {'; and for '.join(counts)}."] * bool(counts)
    if allowances := [one["seed_allowance"] for _, one in cells if one["seed_allowance"]]:
        span = " to ".join(dict.fromkeys(f"{bound(allowances):.2g}" for bound in (min, max)))
        sentences.append(
            f"Single runs get an allowance for seed noise, here a standard error of {span} on "
            "each change. With `repeats: 3` in the recipes, their own seeds replace it."
        )
    objections = dict.fromkeys(one["objection"] for _, one in cells if one["objection"])
    sentences += [f"A change gets no verdict where {objection}." for objection in objections]
    return " ".join(sentences)


def comparison_method(compared: Json) -> str:
    first, *others = compared["systems"]
    method = method_sentences(first["name"], [(compared["set"], one) for one in others])
    return f"{method} {interval_sentence({compared['set']: first})}".rstrip()


def info_method(baseline: str, cells: Sequence[tuple[str, Json]]) -> str:
    tested = any(one["difference_interval"] for _, one in cells)
    intervals = ", with 95% intervals over speakers and an allowance for seed noise" * tested
    rest = verdict_sentences([(label, {**one, "seed_allowance": None}) for label, one in cells])
    return f"Changes are from {baseline}{intervals}. {rest}".rstrip()


def run_name(run: Json) -> str:
    return ", ".join(run["values"].values())


def sweep_matrix(runs: Sequence[Json]) -> list[Json]:
    """Return a sweep's runs as the rows of a matrix, or nothing if it has no conditions."""
    return [{"name": run_name(run), "sets": run["matrix"]} for run in runs if "matrix" in run]


def sweep_method(summary: Json) -> str:
    """Explain the tables of `sweep_tables`; nothing, if a matrix with its legend has it all."""
    if not any(sweep_tables(runs := summary["runs"])):
        return ""
    cells = [pair for run in runs[1:] for pair in run["sets"].items()]
    return (
        f"{method_sentences('the first run', cells)} Under 'detectable' is the true difference "
        "that would be found four times in five."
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
) -> Iterator[tuple[str, str, list[tuple[Json, str, str, str, str]]]]:
    """Tabulate each run's rate, change, verdict and detectable difference, unless a matrix does."""
    names = dict.fromkeys(name for run in runs for name in run["sets"])
    for rate, name in itertools.product(["wer"] if sweep_matrix(runs) else ["per", "wer"], names):
        rows = []
        for run in (run for run in runs if rate in run["sets"].get(name, ())):
            scored, said = run["sets"][name], ("", "", "")
            if run is not runs[0] and (one := scored if rate == "per" else scored.get("words")):
                moved = change(one["difference"], one["difference_interval"])
                smallest = one["smallest_difference"] if one["verdict"] == "unclear" else None
                said = moved, verdict(one), f"{smallest:.2f}" if smallest else ""
            rows.append((run, f"{scored[rate]:.2f}", *said))
        if rows:
            yield name, rate.upper(), rows
