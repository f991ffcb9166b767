"""What the runs of a sweep say together."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from phonefront.contracts.tables import Table
from phonefront.report.tables import as_tsv, draw, slug
from phonefront.scoring.comparison import paired_difference

Json = dict[str, Any]


def folder_name(number: int, labels: Mapping[str, str]) -> str:
    return f"{number:02d}-{slug('-'.join(labels.values()))}"


def summarise(labels: Sequence[Mapping[str, str]], runs: Sequence[Json]) -> Json:
    """Each run's error rates, with its paired difference from the first; and the best on dev."""
    rows = [
        {
            "folder": folder_name(number, values),
            "values": dict(values),
            "dim": run["frontend"][-1]["dim"],
            "figures": dict(_figures([*run["frontend"], run["classifier"]])),
            "sets": {name: _set_summary(name, run, runs[0]) for name in run["sets"]},
        }
        for number, (values, run) in enumerate(zip(labels, runs, strict=True), start=1)
    ]
    best = min(range(len(runs)), key=lambda index: runs[index]["sets"]["dev"]["per"])
    return {"runs": rows, "best_on_dev": rows[best]["folder"]}


def _figures(steps: Sequence[Json]) -> Iterator[tuple[str, float]]:
    """The single numbers, and the means, in the steps' summaries."""
    for step in steps:
        for branch in step.get("branches", ()):
            yield from _figures(branch)
        for key in sorted(step.keys() - {"dim", "rate", "lookahead"}):
            value = step[key].get("mean") if isinstance(step[key], dict) else step[key]
            if isinstance(value, int | float):
                yield f"{step['name']}.{key}", value


def _set_summary(name: str, run: Json, first: Json) -> Json:
    scored = run["sets"][name]
    kept = {key: scored[key] for key in ("per", "errors", "ref_phones", "utterances", "interval")}
    baseline = first["sets"].get(name, {}).get("by_speaker", {})
    difference, interval = paired_difference(baseline, scored["by_speaker"])
    return {**kept, "difference": difference, "difference_interval": interval}


def sweep_files(title: str, rows: Sequence[Json]) -> dict[str, str | bytes]:
    """`sweep.tsv`, and a plot for each set: the last axis along x, a line for each of the rest."""
    *others, last = axes = list(rows[0]["values"])
    sets = list(dict.fromkeys(name for row in rows for name in row["sets"]))

    def per(row: Json, name: str) -> float | None:
        return row["sets"].get(name, {}).get("per")

    figures = list(dict.fromkeys(name for row in rows for name in row["figures"]))
    listing = [
        [
            *row["values"].values(),
            row["dim"],
            *(per(row, s) for s in sets),
            *map(row["figures"].get, figures),
        ]
        for row in rows
    ]
    files: dict[str, str | bytes] = {
        "sweep.tsv": as_tsv(Table(title, [*axes, "columns", *sets, *figures], listing))
    }
    places = list(dict.fromkeys(row["values"][last] for row in rows))
    numeric = all(place.lstrip("-").replace(".", "", 1).isdecimal() for place in places)
    lines = [rows[start : start + len(places)] for start in range(0, len(rows), len(places))]
    legend = [", ".join(line[0]["values"][axis] for axis in others) or "PER" for line in lines]
    for name in sets:
        points = [
            [float(place) if numeric else place, *(per(line[index], name) for line in lines)]
            for index, place in enumerate(places)
        ]
        files[f"sweep-{name}.png"] = draw(
            Table(f"{title}: {name}", [last, *legend], points, "lines", "PER %")
        )
    return files
