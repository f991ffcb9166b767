"""Turns the tables in which steps show what they learnt into files and plots."""

from collections.abc import Sequence

import numpy as np

from phonefront.contracts.steps import Step
from phonefront.contracts.tables import Table
from phonefront.report.pages import Explanation
from phonefront.report.tables import as_tsv, draw, slug
from phonefront.storage.cache import Cache
from phonefront.storage.keys import built_in_key, digest


def explain(
    steps: Sequence[Step], cache: Cache
) -> tuple[list[Explanation], dict[str, str | bytes]]:
    """Return the steps' tables for the report, and their TSV and PNG files by name."""
    explanations, files = [], dict[str, str | bytes]()
    for number, step in enumerate(steps, start=1):
        for table in step.explain():
            stem = f"tables/{number}-{slug(step.name)}-{slug(table.title)}"
            files[f"{stem}.tsv"] = as_tsv(table)
            picture = _picture(table, cache) if table.plot and table.rows else None
            if picture:
                files[f"{stem}.png"] = picture
            explanations.append(Explanation(step.name, table, picture))
    return explanations, files


def _picture(table: Table, cache: Cache) -> bytes:
    """Draw a table, or take its picture from the cache, since drawing takes a second."""
    cells = repr([list(row) for row in (table.columns, *table.rows)])
    key = digest("picture", built_in_key("phonefront"), table.title, table.plot, table.unit, cells)
    return cache.get(key, lambda: np.frombuffer(draw(table), np.uint8), must_keep=False).tobytes()
