"""The table that gives each phone's value of each phonological factor."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phonefront import GARBAGE, SILENCE, PhonefrontError, read_lines, some_of, suggest

ENGLISH = Path(__file__).with_name("english.tsv")


@dataclass(frozen=True)
class FactorTable:
    """A table of phones and their factors, read from a text file.

    The first line has the word `phone` and the factors' names. Each later line has one phone and
    its values.
    """

    path: Path
    factors: tuple[str, ...]
    values: dict[str, tuple[str, ...]]

    @classmethod
    def read(cls, path: Path | None) -> "FactorTable":
        path = path or ENGLISH
        rows = [(where, _cells(line)) for where, line in read_lines(path)]
        if not rows or rows[0][1][0].lower() != "phone" or len(rows[0][1]) < 2:
            raise PhonefrontError(
                f"{path}: the first line must be `phone` and the names of the factors, "
                "with tabs, spaces or commas between them"
            )
        factors, values = tuple(map(str.lower, rows[0][1][1:])), dict[str, tuple[str, ...]]()
        for where, (phone, *row) in rows[1:]:
            if len(row) != len(factors) or phone in values:
                raise PhonefrontError(
                    f"{where}: expected a new phone and its {len(factors)} values"
                )
            values[phone] = tuple(row)
        return cls(path, factors, values)

    def column(self, factor: str) -> int:
        if factor not in self.factors:
            raise ValueError(
                f"{self.path.name} has no factor '{factor}'; {suggest(factor, self.factors)}"
            )
        return self.factors.index(factor)

    def classes(self, factor: str, phones: Sequence[str]) -> np.ndarray:
        """Return each phone's value of one factor, as a class number.

        A phone that is not in the table is looked up in lower case and without its stress mark, so
        `AH0` finds `ah`.
        """
        phones = [SILENCE if p == GARBAGE and p not in self.values else p for p in phones]
        rows = [
            self.values.get(p) or self.values.get(re.sub(r"[012]$", "", p.lower())) for p in phones
        ]
        if missing := [phone for phone, row in zip(phones, rows, strict=True) if not row]:
            raise PhonefrontError(
                f"{self.path}: has no line for {some_of(missing)}; give a table of your own "
                f"phones, with one for {SILENCE}, in the option `factors`"
            )
        return np.unique([row[self.column(factor)] for row in rows if row], return_inverse=True)[1]


def _cells(line: str) -> list[str]:
    """Split a line at white space or, if it has none, at commas and semicolons, and unquote it."""
    cells = line.split() if len(line.split()) > 1 else re.split("[,;]", line)
    return [re.sub(r'^"(.*)"$', r"\1", cell) for cell in cells if cell]
