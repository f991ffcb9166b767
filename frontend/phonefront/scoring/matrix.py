"""Systems by sets: every error rate in one table, with verdicts that allow for their number."""

from collections.abc import Mapping, Sequence
from typing import Any

from phonefront.scoring.comparison import OverConditions, Repeats, difference

Json = dict[str, Any]


def matrix(systems: Sequence[Mapping[str, Repeats]], references: Mapping[str, str]) -> list[Json]:
    """Return each system's cells by column, with each one's verdict against the first system.

    `references` names the clean set of each set. A clean set with several conditions gets one more
    column, their mean. A clean set and its conditions are one family of comparisons, since dev is
    for choosing, and test for reporting.
    """
    rows: list[Json] = [{} for _ in systems]
    for clean in dict.fromkeys(references.values()):
        labels = [label for label, own in references.items() if own == clean]
        columns: dict[str, Sequence[Repeats | OverConditions]] = {
            label: [system[label] for system in systems] for label in labels
        }
        if len(conditions := [label for label in labels if label != clean]) > 1:
            means = [OverConditions([system[label] for label in conditions]) for system in systems]
            columns[f"{clean} mean"] = means
        comparisons = len(columns) * (len(systems) - 1)
        for label, (first, *others) in columns.items():
            rows[0][label] = {"references": clean, "per": _per(first)}
            for row, scored in zip(rows[1:], others, strict=True):
                compared = difference(first, scored, comparisons)
                row[label] = {"references": clean, "per": _per(scored), **compared}
    return rows


def _per(scored: Repeats | OverConditions) -> float:
    return float(scored.errors.sum(axis=1).mean() / sum(scored.sizes.values()))
