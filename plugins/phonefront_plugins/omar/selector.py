"""A selector that chooses features by mutual information, for use before any classifier."""

from collections.abc import Sequence

from phonefront import Dataset, Layout, Learned, Selector, Supervision, option
from phonefront_plugins.omar.factors import FactorTable
from phonefront_plugins.omar.selection import PHONES, MmiSelection


class Mmi(MmiSelection, Selector):
    """Keep the features that have the most mutual information with the phone or a factor.

    A phonological factor is a property of phones, such as voicing. The search starts from the
    features that are best on their own, and exchanges a few of them at a time.
    """

    name = "mmi"
    kind = Selector.kind
    cheap = True

    target: str = option(
        PHONES,
        "What the selected features should be informative about: `phones`, or a factor from the "
        "table `factors`. The default table has `voicing`, `manner`, `place` and `duration`.",
    )

    def learns_from(self) -> Supervision:
        return "labels"

    def layout(self) -> Layout:
        self._check()
        if not self.fitted and self.target != PHONES:
            FactorTable.read(self.factors).column(self.target)
        return super().layout()

    def fit(self, data: Dataset) -> Learned:
        return {"targets": self._select(data, [self.target])}

    def selected(self) -> Sequence[str]:
        if not self.fitted:
            return self.source.names[: self.count]
        return self.learned["targets"][self.target]["columns"]
