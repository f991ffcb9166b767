"""Maximum-mutual-information selection, in front of any classifier."""

from collections.abc import Sequence

from phonefront import Dataset, Layout, Learned, Selector, Supervision, option
from phonefront_plugins.omar.factors import FactorTable
from phonefront_plugins.omar.selection import PHONES, MmiSelection


class Mmi(MmiSelection, Selector):
    """Keep the features that say most about the phone, or about one phonological factor.

    The search starts from the features that are best alone, and exchanges a few at a time.
    """

    name = "mmi"
    kind = Selector.kind
    cheap = True

    target: str = option(PHONES, "phones, or a factor: voicing, manner, place or duration.")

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
