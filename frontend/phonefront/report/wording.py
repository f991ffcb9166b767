"""The sentences about results that both the terminal and the HTML reports print."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from phonefront.errors import some_of

Json = Mapping[str, Any]

_REFERENCES = {
    "words": "each word's first pronunciation",
    "phones": "the corpus's phone strings",
    "timed": "the corpus's timed phones",
}
_BOUNDARY_COLUMNS = {
    "boundaries": "count",
    "mean error, ms": "mean_ms",
    "median, ms": "median_ms",
    "within 20 ms, %": "within_20_ms",
}

SAME_SPEAKERS = (
    "The test is of the same speakers as the training (corpus.same_speakers), so it says nothing "
    "about new ones."
)


def protocol_sentence(protocol: Json | None) -> str:
    """Say what the hypotheses were scored against. `protocol` is None if no system is a run."""
    if protocol is None:
        return (
            "Symbols are scored as they are spelt. A label of a pause or a noise is ignored unless "
            "both the references and the hypotheses use it."
        )
    reference = _REFERENCES[protocol["transcripts"].get("test") or protocol["transcripts"]["dev"]]
    held = " The dev set was taken from the training set." if protocol["dev_from_train"] else ""
    phones, silence = len(protocol["phones"]), protocol["silence"]
    text = f"The reference is {reference}, with {phones} distinct phones and silence {silence}."
    if mapped := protocol.get("mapped_as"):
        pairs = (f"{symbol} → {phones or 'nothing'}" for symbol, phones in mapped.items())
        text += (
            " For the PER, its symbols were mapped to the model's phones, so distinctions that the "
            f"model lacks are not scored: {some_of(pairs, 4)}."
        )
    return f"{text}{held} {SAME_SPEAKERS}" if protocol["same_speakers"] else text + held


PFER = (
    "PFER is the phonological feature error rate, against the phones as they were written. A "
    "substitution costs the share of 24 features that differ, and any other error costs 1."
)


def phonetic_table(sets: Mapping[str, Json]) -> tuple[list[str], list[list[str]], str]:
    """Return the headings, the rows and the method of the PFER and the errors at boundaries.

    There are no rows if no set has either.
    """
    columns = {"PFER %": {k: f"{one['pfer']:.2f}" for k, one in sets.items() if "pfer" in one}}
    timed = {label: one["boundaries"] for label, one in sets.items() if "boundaries" in one}
    for heading, key in _BOUNDARY_COLUMNS.items():
        columns[heading] = {label: f"{round(one[key], 1)}" for label, one in timed.items()}
    sentences = [PFER] if columns["PFER %"] else []
    if timed:
        sentences.append(
            "For the boundaries, the model aligned the reference's phones without their times. "
            "Each phone's start, and its end before a pause, is compared with the reference's."
        )
    if unaligned := sum(one["unaligned"] for one in timed.values()):
        sentences.append(
            f"{unaligned} could not be aligned. They count as not within 20 ms, and are left out "
            "of the mean and the median."
        )
    shown = {heading: cells for heading, cells in columns.items() if cells}
    rows = [[label, *(cells.get(label, "") for cells in shown.values())] for label in sets]
    return ["set", *shown], [row for row in rows if any(row[1:])], " ".join(sentences)


def trainings_sentence(results: Json) -> str:
    repeats, folds = results["repeats"], results["folds"]
    parts = []
    if folds:
        unit = "recording" if results["protocol"]["same_speakers"] else "speaker"
        parts.append(f"Each {unit} is tested once, in one of {folds} folds.")
    if repeats > 1:
        parts.append(f"Figures are means over {repeats} seeds.")
    return " ".join([*parts, "The saved model comes from the first training."])


def training_speech(train: Json) -> str:
    hours = f"{train['hours']:.2f} h"
    speakers = f"{train['speakers']} speaker{'s' if train['speakers'] > 1 else ''}"
    return f"{hours} from {speakers}" if train["speakers_known"] else hours


def interval_sentence(sets: Mapping[str, Json], protocol: Json | None) -> str:
    """Say which sets' intervals are not over speakers. The text is empty if all are."""
    if protocol and protocol["same_speakers"]:
        return "Intervals are over each speaker's recordings."
    narrow = [name for name, one in sets.items() if one["interval_over"].startswith("utterances")]
    if not narrow:
        return ""
    return (
        f"For {some_of(narrow, 4)}, there is one speaker or nothing says who speaks. So the "
        "interval is over utterances, and says nothing about other speakers."
    )


def with_interval(
    value: float, interval: Sequence[float] | None, digits: int = 2, sign: str = ""
) -> str:
    """Format a figure as `1.02 ± 0.64`, or as `1.02 (0.50 to 1.66)` if its interval is uneven."""
    written = f"{{:{sign}.{digits}f}}".format
    if not interval:
        return written(value)
    below, above = (abs(end - value) for end in interval)
    if math.isclose(below, above) or round(below, digits) == round(above, digits):
        return f"{written(value)} ± {above:.{digits}f}"
    return f"{written(value)} ({written(interval[0])} to {written(interval[1])})"


def change(difference: float | None, interval: Sequence[float] | None, digits: int = 2) -> str:
    """Format a difference with its sign and its interval, as in `+1.02 ± 0.64`."""
    return "" if difference is None else with_interval(difference, interval, digits, "+")


def reason(compared: Json, rate: str = "PER") -> str:
    """Explain a verdict in a sentence or two."""
    if (difference := compared["difference"]) is None:
        return f"{compared['objection'].capitalize()}."
    moved = f"Its {rate} is {abs(difference):.2f} points {'lower' if difference < 0 else 'higher'}"
    moved = moved if difference else f"Its {rate} is the same"
    if compared["verdict"] == "none":
        return f"{moved}, but {compared['objection']}."
    if compared["verdict"] != "unclear":
        return f"{moved}, which is more than chance."
    if not (smallest := compared["smallest_difference"]):
        return f"It makes the same number of errors for every {_unit([compared])}."
    if difference:
        moved += ", which chance could explain"
    return f"{moved}. A true difference of {smallest:.2f} points would be found four times in five."


def verdict(compared: Json) -> str:
    if compared["difference"] is None:
        return "no comparison"
    return "no verdict" if compared["verdict"] == "none" else compared["verdict"]


def full_verdict(compared: Json) -> str:
    """Return a verdict that stands alone, and so must itself say whom it is about."""
    is_limited = compared["same_speakers"] and compared["verdict"] != "none"
    return f"{verdict(compared)} for these speakers" if is_limited else verdict(compared)


def _unit(compared: Iterable[Json]) -> str:
    return "recording" if any(one["same_speakers"] for one in compared) else "speaker"


def method_sentences(baseline: str, cells: Sequence[tuple[str, Json]]) -> str:
    """Say how differences from the baseline were tested, given each comparison with its set."""
    tested = any(one["difference_interval"] for _, one in cells)
    unit = _unit(one for _, one in cells)
    intervals = f"; 95% intervals and p-values are over {unit}s and seeds" if tested else ""
    return f"Changes are from {baseline}{intervals}. {verdict_sentences(cells)}".rstrip()


def verdict_sentences(cells: Sequence[tuple[str, Json]]) -> str:
    """Explain the correction for multiple comparisons, the seed allowance and missing verdicts."""
    families: dict[int, dict[str, None]] = defaultdict(dict)
    for label, one in cells:
        if (one["comparisons"] or 0) > 1:
            families[one["comparisons"]][label] = None
    counts = [f"{count} comparisons on {some_of(labels, 3)}" for count, labels in families.items()]
    sentences = [f"Verdicts are corrected for {'; and for '.join(counts)}."] if counts else []
    if any(one["same_speakers"] and not one["objection"] for _, one in cells):
        sentences.insert(0, "The verdicts are about these speakers alone.")
    if allowances := [one["seed_allowance"] for _, one in cells if one["seed_allowance"]]:
        span = " to ".join(dict.fromkeys(f"{bound(allowances):.2g}" for bound in (min, max)))
        sentences.append(
            f"Runs with too few seeds get an allowance for seed noise, here a standard error of "
            f"{span} on each change. With `repeats: 3` or more in the recipes, the measured spread "
            "of their seeds usually replaces it."
        )
    objections = dict.fromkeys(one["objection"] for _, one in cells if one["objection"])
    sentences += [f"A change gets no verdict where {objection}." for objection in objections]
    return " ".join(sentences)


def comparison_method(compared: Json) -> str:
    first, *others = compared["systems"]
    method = method_sentences(first["name"], [(compared["set"], one) for one in others])
    return f"{method} {interval_sentence({compared['set']: first}, compared['protocol'])}".rstrip()


def info_method(ranking: Json, cells: Sequence[tuple[str, Json]]) -> str:
    baseline, figures = ranking["baseline"], ranking["figures"].values()
    over = f"recordings. {SAME_SPEAKERS}" if ranking["same_speakers"] else "speakers."
    sentences = [f"Intervals are 95% intervals over {over}"]
    if cells:
        allowed = any(one["seed_allowance"] for _, one in cells)
        noise = ", with an allowance for seed noise" if allowed else ""
        sentences.append(f"Changes are from {baseline}{noise}.")
    sentences += [
        f"The baseline for {one['heading']} is {one['baseline']}, the first frontend that has it."
        for one in figures
        if one["baseline"] not in (baseline, None)
    ]
    rest = verdict_sentences([(label, {**one, "seed_allowance": None}) for label, one in cells])
    return " ".join([*sentences, rest]).rstrip()


def run_name(run: Json) -> str:
    return ", ".join(run["values"].values())


def sweep_matrix(runs: Sequence[Json]) -> list[Json]:
    """Return a sweep's runs as rows of the systems-by-sets table, if the sweep has that table."""
    return [{"name": run_name(run), "sets": run["matrix"]} for run in runs if "matrix" in run]


def sweep_method(summary: Json) -> str:
    """Explain the tables of `sweep_tables`. The text is empty if there are none."""
    if not any(sweep_tables(runs := summary["runs"])):
        return ""
    cells = [pair for run in runs[1:] for pair in run["sets"].items()]
    return (
        f"{method_sentences('the first run', cells)} The column 'detectable' gives the true "
        "difference that would be found four times in five."
    )


def choice_sentence(chosen: Json) -> str:
    return (
        "The folds' dev sets are tested in other folds. If each fold takes the run that is "
        f"best on its own dev set, the test PER is {chosen['per']:.2f}."
    )


def words_sentence(words: Json) -> str:
    return (
        f"The vocabulary has {words['vocabulary']:,} words. They are decoded with a "
        f"{words['lm_order']}-gram of weight {words['lm_weight']:g} and an insertion penalty of "
        f"{words['insertion_penalty']:g}."
    )


def sweep_tables(
    runs: Sequence[Json],
) -> Iterator[tuple[str, str, list[tuple[Json, str, str, str, str]]]]:
    """Yield the set's name, the rate's name and the rows of each of a sweep's tables.

    A row has the run, its error rate, its change, its verdict and the detectable difference. There
    are no PER tables if `sweep_matrix` already shows those rates.
    """
    names = dict.fromkeys(name for run in runs for name in run["sets"])
    rates = ["wer"] if sweep_matrix(runs) else ["per", "wer"]
    for rate, name in itertools.product(rates, names):
        rows = []
        for run in (run for run in runs if rate in run["sets"].get(name, ())):
            scored, said = run["sets"][name], ("", "", "")
            one = scored if rate == "per" else scored.get("words")
            if run is not runs[0] and one:
                moved = change(one["difference"], one["difference_interval"])
                smallest = one["smallest_difference"] if one["verdict"] == "unclear" else None
                said = moved, verdict(one), f"{smallest:.2f}" if smallest else ""
            rows.append((run, f"{scored[rate]:.2f}", *said))
        if rows:
            yield name, rate.upper(), rows
