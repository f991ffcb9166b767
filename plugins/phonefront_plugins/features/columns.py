"""A selector that picks columns by name."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

from phonefront import Selector, option, suggest


class Columns(Selector):
    """Keep or drop columns by name. A name may hold the wildcards `*`, `?` and `[0-9]`."""

    name = "columns"

    keep: tuple[str, ...] = option(
        ("*",),
        "The names of the columns to keep, which may contain wildcards. The output has its "
        "columns in this order.",
    )
    drop: tuple[str, ...] = option(
        (),
        "The names of the columns to leave out, even if `keep` matches them. They may contain "
        "wildcards.",
    )

    def selected(self) -> Sequence[str]:
        dropped = set(self._matching(self.drop))
        kept = [name for name in dict.fromkeys(self._matching(self.keep)) if name not in dropped]
        if not kept:
            raise ValueError("keep and drop leave no column")
        return kept

    def _matching(self, patterns: Sequence[str]) -> list[str]:
        names = self.source.names
        found = []
        for pattern in patterns:
            matches = [name for name in names if fnmatchcase(name, pattern)]
            if not matches:
                raise ValueError(f"no column matches '{pattern}'; {suggest(pattern, names)}")
            found += matches
        return found
