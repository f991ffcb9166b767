"""What the terminal, the report and the tables say about a trial."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from phonefront.report.wording import SAME_SPEAKERS

Json = Mapping[str, Any]

_TITLES = {"class": "By class of phone", "phone": "By phone", "speaker": "By speaker"}


@dataclass(frozen=True)
class Changes:
    """A table of changes in the error rate. `key` names its files, and `heading` its rows."""

    key: str
    title: str
    heading: str
    rows: Sequence[Json]


def for_whom(results: Json) -> str:
    """Return the words that limit a verdict to the test's own speakers, if it is so limited."""
    if not results["same_speakers"]:
        return ""
    return " for this speaker" if results["speakers"] == 1 else " for these speakers"


def verdict_sentence(results: Json) -> str:
    idea, baseline = results["idea"]["name"], results["baseline"]["name"]
    other = baseline + for_whom(results)
    return {
        "better": f"{idea} is better than {other}.",
        "worse": f"{idea} is worse than {other}.",
        "same": f"{idea} is the same as {other}, to within {results['margin']:.2f} points.",
        "unclear": f"It is unclear whether {idea} is better or worse than {other}.",
        "none": f"There is no verdict on {idea} against {baseline}: {results['objection']}.",
    }[results["verdict"]]


def evidence_sentences(results: Json) -> str:
    """Give the figures behind the verdict, and for an unclear one, what would settle it."""
    before, after, seeds = results["baseline"]["per"], results["idea"]["per"], results["seeds"]
    text = (
        f"The test PER goes from {before:.2f} to {after:.2f}, a change of "
        f"{results['difference']:+.2f} points."
    )
    if interval := results["difference_interval"]:
        over = f"{seeds} seeds" if seeds > 1 else "one seed, with an allowance for seed noise"
        unit = "recordings" if results["same_speakers"] else "speakers"
        text += (
            f" Its 95% interval is {interval_text(interval)}, over {results[unit]} {unit} "
            f"and {over}."
        )
        text += f" {SAME_SPEAKERS}" if results["same_speakers"] else ""
    if results["verdict"] == "unclear":
        text += " " + _what_would_settle(results)
    if count := len(results["candidates"]):
        text += f" This idea had the lowest dev PER of {count}, and was the only one tested."
    return text


def _what_would_settle(results: Json) -> str:
    unit = "recording" if results["same_speakers"] else "speaker"
    if not (more := results["to_settle"]):
        return f"No practical number of {unit}s or seeds would settle it; try a wider --margin."
    parts = []
    if count := more[f"more_{unit}s"]:
        parts.append(f"{count} more test {unit}{'s' if count > 1 else ''}")
    if count := more["more_seeds"]:
        parts.append(f"{count} more seed{'s' if count > 1 else ''}")
    text = f"If the difference stayed as it is, about {' and '.join(parts)} would settle it."
    return (
        f"{text} Add `--set repeats={results['seeds'] + count}` to train them." if count else text
    )


def interval_text(interval: Sequence[float] | None) -> str:
    return f"{interval[0]:+.2f} to {interval[1]:+.2f}" if interval else ""


def tables_of_changes(results: Json) -> list[Changes]:
    """Return the table of the test set and its conditions, and then each breakdown of it."""
    rates = {role: results[role]["per"] for role in ("baseline", "idea")}
    headline = {key: results[key] for key in ("difference", "difference_interval", "verdict")}
    sets = [{"name": "test", **rates, **headline}, *results["other_sets"]]
    tables = [Changes("sets", "By set", "Set", sets)]
    for key, rows in results["changes"].items():
        title, heading = _TITLES.get(key, f"By {key}"), key[:1].upper() + key[1:]
        in_order = sorted(rows, key=lambda row: row["difference"])
        tables.append(Changes(f"by-{key}", title, heading, in_order))
    return tables


def headings(results: Json, changes: Changes) -> list[str]:
    names = (results[role]["name"] for role in ("baseline", "idea"))
    return [changes.heading, *names, "Change", "95% interval", "Verdict"]


def cells(row: Json) -> list[str]:
    rates = (f"{row[role]:.2f}" for role in ("baseline", "idea"))
    change, interval = f"{row['difference']:+.2f}", interval_text(row["difference_interval"])
    return [row["name"], *rates, change, interval, row["verdict"] if interval else ""]


def clear_changes(results: Json) -> Iterator[tuple[str, str]]:
    """Yield each verdict, better and worse, with the parts of the test set that got it."""
    for verdict in ("better", "worse"):
        parts = [
            f"{key} {', '.join(names)}"
            for key, rows in results["changes"].items()
            if (names := [row["name"] for row in rows if row["verdict"] == verdict])
        ]
        if parts:
            yield verdict, "; ".join(parts)


def cost_rows(results: Json) -> list[list[str]]:
    """Return a row for each cost, with its name and the values of the baseline and the idea."""
    both = [results[role]["costs"] for role in ("baseline", "idea")]
    delays = (one["lookahead"] for one in both)
    rows = [
        ["Parameters", *(f"{one['parameters']:,}" for one in both)],
        ["Feature columns", *(str(one["columns"]) for one in both)],
        [
            "Look-ahead, in seconds",
            *("unbounded" if one is None else f"{one:.3g}" for one in delays),
        ],
        [
            "Real-time factor of the frontend",
            *(_figure(one["frontend_real_time_factor"], 2) for one in both),
        ],
        ["Real-time factor of recognition", *(_figure(one["real_time_factor"], 2) for one in both)],
    ]
    for key in dict.fromkeys(key for one in both for key in one["figures"]):
        step, _, figure = key.rpartition(".")
        values = (_figure(one["figures"].get(key), 4) for one in both)
        rows.append([f"{step}: {figure.replace('_', ' ')}", *values])
    return rows


def _figure(value: float | None, digits: int) -> str:
    if value is None:
        return ""
    if isinstance(value, int) or abs(value) >= 10**digits:
        return f"{value:,.0f}"
    return f"{float(f'{value:.{digits}g}'):f}".rstrip("0").rstrip(".")
