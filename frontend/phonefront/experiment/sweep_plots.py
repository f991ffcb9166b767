"""A sweep's plots. An error bar is the interval of a run's change from the first."""

from collections.abc import Mapping, Sequence
from typing import Any

from phonefront.contracts.tables import Table
from phonefront.recipe.copies import Copy
from phonefront.report.tables import draw, slug
from phonefront.report.wording import run_name

Json = dict[str, Any]


def plots_by_axis(title: str, rows: Sequence[Json], sets: Sequence[str]) -> dict[str, bytes]:
    """Plot a sweep for each set: its last axis along x, and a line for each setting of the rest."""
    *others, last = list(rows[0]["values"])
    places = list(dict.fromkeys(row["values"][last] for row in rows))
    numeric = all(place.lstrip("-").replace(".", "", 1).isdecimal() for place in places)
    lines = [rows[start : start + len(places)] for start in range(0, len(rows), len(places))]
    legend = [", ".join(line[0]["values"][axis] for axis in others) or "PER" for line in lines]
    return {
        f"sweep-{name}.png": _plot(
            f"{title}: {name}",
            [last, *legend],
            {
                float(place) if numeric else place: [
                    line[index]["sets"].get(name) for line in lines
                ]
                for index, place in enumerate(places)
            },
        )
        for name in sets
    }


def plots_by_snr(
    title: str, rows: Sequence[Json], conditions: Mapping[str, Copy]
) -> dict[str, bytes]:
    """Plot PER against SNR for each held-out set and kind of noise, with a line for each run."""
    by_noise: dict[str, dict[float, str]] = {}
    for tag, copy in conditions.items():
        snr = dict(copy.effects[-1]).get("snr")
        if isinstance(snr, float) and tag.endswith(f"{snr:g}db"):
            by_noise.setdefault(tag.removesuffix(f"{snr:g}db"), {})[snr] = tag
    plots = {}
    for name in (name for name in ("dev", "test") if name in rows[0]["sets"]):
        for noise, tags in by_noise.items():
            labels = {f"{snr:g}": f"{name}-{tags[snr]}" for snr in sorted(tags)} | {"clean": name}
            plots[f"snr-{name}-{slug(noise)}.png"] = _plot(
                f"{title}: {name} in {noise} noise",
                ["SNR in dB", *map(run_name, rows)],
                {x: [row["sets"].get(label) for row in rows] for x, label in labels.items()},
            )
    return plots


def _plot(title: str, columns: Sequence[str], points: Mapping[Any, Sequence[Json | None]]) -> bytes:
    rates = [[x, *(one["per"] if one else None for one in scored)] for x, scored in points.items()]
    margins = [[_margin(one) for one in scored] for scored in points.values()]
    return draw(Table(title, columns, rates, "lines", "PER %"), margins)


def _margin(scored: Json | None) -> float | None:
    interval = scored and scored["difference_interval"]
    return (interval[1] - interval[0]) / 2 or None if interval else None
