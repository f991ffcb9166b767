"""The tables with which a step explains what it has learnt."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Table:
    """Rows of text and numbers, which a step's `explain` returns for the run's report.

    Attributes:
        title: The table's heading, from which the names of its files are also made.
        columns: The heading of each column.
        rows: The rows, each with one value for each column. None marks a missing value.
        plot: How the report draws the table, if it does. "lines" and "bars" plot the other columns
            against the first one, and "map" shows their values as colours.
        unit: The unit of the values, for the plot's label.

    Example:
        >>> from phonefront import Table
        >>> table = Table("Eigenvalues", ["rank", "value"], [[1, 4.0], [2, 0.5]], plot="bars")
        >>> table.rows[0]
        [1, 4.0]
    """

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str | float | None]]
    plot: Literal["lines", "bars", "map"] | None = None
    unit: str = ""
