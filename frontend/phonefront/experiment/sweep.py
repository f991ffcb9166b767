"""What the runs of a sweep say together."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from phonefront.contracts.tables import Table
from phonefront.errors import some_of, warn
from phonefront.experiment.cautions import marked_warnings, withheld
from phonefront.experiment.outcome import Outcome
from phonefront.experiment.run_folder import write_run
from phonefront.experiment.sweep_plots import plots_by_axis, plots_by_snr, plots_of_figures
from phonefront.report.pages import sweep_page
from phonefront.report.tables import as_tsv, slug
from phonefront.scoring.comparison import Repeats, difference
from phonefront.scoring.matrix import matrix
from phonefront.storage.keys import digest

Json = dict[str, Any]

_KEPT = ("per", "wer", "errors", "ref_phones", "utterances", "interval", "interval_over", "by_seed")
_NO_COMPARISON = {"difference": None, "difference_interval": None, "verdict": "unclear"}


def folder_name(number: int, labels: Mapping[str, str]) -> str:
    return f"{number:02d}-{slug('-'.join(labels.values()))}"


def write_sweep(
    folder: Path, header: Json, labels: Sequence[Mapping[str, str]], outcomes: Sequence[Outcome]
) -> Json:
    """Write a sweep's results: each run's error rates and verdict, and which is best on dev."""
    runs = [outcome.results for outcome in outcomes]
    rows = [
        {
            "folder": folder_name(number, values),
            "values": dict(values),
            "dim": run["frontend"][-1]["dim"],
            "cautions": marked_warnings(run),
            "figures": dict(_figures([*run["frontend"], run["classifier"]])),
            "sets": {
                name: {key: scored[key] for key in _KEPT if key in scored}
                | _difference(name, outcomes[0], outcomes[number - 1], len(runs) - 1)
                for name, scored in run["sets"].items()
            },
        }
        for number, (values, run) in enumerate(zip(labels, runs, strict=True), start=1)
    ]
    if cells := _matrix(outcomes):
        for row, own in zip(rows, cells, strict=True):
            row["matrix"] = own
            for label in own.keys() & row["sets"].keys():  # with the verdicts that allow for all
                row["sets"][label] |= own[label]
    best = min(range(len(runs)), key=lambda index: runs[index]["sets"]["dev"]["per"])
    results = {
        **header,
        "runs": rows,
        "best_on_dev": rows[best]["folder"],
        **_chosen_by_fold([row["folder"] for row in rows], outcomes),
        "protocol": runs[0]["protocol"],
        "warnings": [
            *dict.fromkeys(text for run in runs for text in run["warnings"]),
            *_twins([row["folder"] for row in rows], outcomes),
        ],
    }
    conditions = {copy.name: copy for outcome in outcomes for copy in outcome.plan.conditions}
    clean = [label for label, one in runs[0]["sets"].items() if not one["condition"]]
    plots = plots_by_axis(header["recipe"], rows, clean)
    plots |= plots_by_snr(header["recipe"], rows, conditions)
    plots |= plots_of_figures(header["recipe"], rows)
    page = sweep_page(results, list(plots.values()))
    write_run(folder, {"sweep.tsv": _listing(rows), **plots, "report.html": page}, results)
    return results


def _matrix(outcomes: Sequence[Outcome]) -> list[Json]:
    """Return each run's cells, if the runs have conditions, and all have the same sets."""
    first = outcomes[0]
    said = [{label: each[0].references for label, each in one.sets.items()} for one in outcomes]
    if not first.plan.conditions or any(one != said[0] for one in said):
        return []
    scores = [{label: one.scores(label) for label in one.sets} for one in outcomes]
    top, *rest = matrix(scores, {label: each[0].name for label, each in first.sets.items()})
    fair = (
        {label: withheld(cell, first.summary, run.summary) for label, cell in cells.items()}
        for cells, run in zip(rest, outcomes[1:], strict=True)
    )
    return [top, *fair]


def _difference(name: str, first: Outcome, run: Outcome, comparisons: int) -> Json:
    ours, theirs = run.sets[name][0], first.sets.get(name, [None])[0]
    if not theirs or (ours.references, ours.speakers) != (theirs.references, theirs.speakers):
        return _NO_COMPARISON
    if run is first:
        return {"difference": 0.0, "difference_interval": [0.0, 0.0]}

    def compared(before: Repeats, after: Repeats) -> Json:
        return withheld(difference(before, after, comparisons), first.summary, run.summary)

    words = first.word_scores(name), run.word_scores(name)
    in_words = {"words": compared(words[0], words[1])} if words[0] and words[1] else {}
    return compared(first.scores(name), run.scores(name)) | in_words


def _twins(folders: Sequence[str], outcomes: Sequence[Outcome]) -> Iterator[str]:
    """Warn of runs whose recipes differ to no effect, down to the time of every phone."""
    alike = defaultdict(list)
    for folder, outcome in zip(folders, outcomes, strict=True):
        sets = [
            (label, one.found, one.words and one.words.found)
            for label, each in outcome.sets.items()
            for one in each
        ]
        alike[digest(repr(sets), repr(outcome.summary["tuning"]))].append(folder)
    for twins in (names for names in alike.values() if len(names) > 1):
        message = f"the runs {some_of(twins)} give the very same output, so may be the same system"
        warn(message)
        yield message


def _chosen_by_fold(folders: Sequence[str], outcomes: Sequence[Outcome]) -> Json:
    """Pooled dev holds speakers that are tested, so only a choice within each fold is clean."""
    folds = outcomes[0].plan.corpus.folds
    if not folds or any(one.plan.corpus != outcomes[0].plan.corpus for one in outcomes):
        return {}

    def rate(run: int, fold: int, name: str) -> float:
        own = outcomes[run].summary["trainings"][fold::folds]
        return sum(training["sets"][name]["per"] for training in own) / len(own)

    chosen = [min(range(len(folders)), key=lambda run: rate(run, n, "dev")) for n in range(folds)]
    sizes = [one["sets"]["test"]["ref_phones"] for one in outcomes[0].summary["trainings"][:folds]]
    errors = sum(sizes[fold] * rate(run, fold, "test") for fold, run in enumerate(chosen))
    return {"chosen_by_fold": {"runs": [folders[n] for n in chosen], "per": errors / sum(sizes)}}


def _figures(steps: Sequence[Json]) -> Iterator[tuple[str, float]]:
    """The single numbers, and the means, in the steps' summaries."""
    for step in steps:
        for branch in step.get("branches", ()):
            yield from _figures(branch)
        for key in sorted(step.keys() - {"dim", "rate", "lookahead"}):
            value = step[key].get("mean") if isinstance(step[key], dict) else step[key]
            if isinstance(value, int | float):
                yield f"{step['name']}.{key}", value


def _listing(rows: Sequence[Json]) -> str:
    sets = list(dict.fromkeys(name for row in rows for name in row["sets"]))
    in_words = [name for name in sets if any("wer" in row["sets"].get(name, ()) for row in rows)]
    figures = list(dict.fromkeys(name for row in rows for name in row["figures"]))
    lines = [
        [
            *row["values"].values(),
            row["dim"],
            *(row["sets"].get(name, {}).get("per") for name in sets),
            *(row["sets"].get(name, {}).get("wer") for name in in_words),
            *map(row["figures"].get, figures),
        ]
        for row in rows
    ]
    rates = [*sets, *(f"{name} WER" for name in in_words)]
    return as_tsv(Table("", [*rows[0]["values"], "columns", *rates, *figures], lines))
