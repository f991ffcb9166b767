"""How a step explains what it learnt."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Table:
    """Rows of text and numbers, which a run also draws if `plot` says how.

    The first column is the x axis. "lines" and "bars" draw each other column; "map" draws their
    values as colours. None is a missing value.
    """

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str | float | None]]
    plot: Literal["lines", "bars", "map"] | None = None
    unit: str = ""
