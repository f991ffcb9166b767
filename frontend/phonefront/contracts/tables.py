"""How a step explains what it learnt."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Table:
    """Rows of text and numbers, which a step's `explain` returns for the run's report.

    Attributes:
        title: Its heading, which also names its files.
        columns: The columns' headings. The first column is the x axis of a plot.
        rows: A value for each column; None is a missing one.
        plot: "lines" and "bars" draw each column but the first; "map" draws their values as
            colours.
        unit: That of the values, for the plot's label.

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
