"""From a corpus's labels to the phones that are modelled, and to those that are scored."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from phonefront.contracts.labels import SILENCE
from phonefront.errors import PhonefrontError
from phonefront.files import read_table


@dataclass(frozen=True)
class PhoneRules:
    """How one corpus's labels are folded.

    Attributes:
        silence: The labels that mean a pause.
        modelled_as: Labels that are modelled as another; None deletes one.
        scored_as: Modelled phones that are scored as another.
        score_silence: Whether pauses count in the error rate, each for itself.
    """

    silence: Sequence[str] = ()
    modelled_as: Mapping[str, str | None] = field(default_factory=dict)
    scored_as: Mapping[str, str] = field(default_factory=dict)
    score_silence: bool = False

    def modelled(self, label: str) -> str | None:
        phone = self.modelled_as.get(label, label)
        return SILENCE if phone == "" or phone in self.silence else phone

    def scored(self, phone: str | None) -> str | None:
        """What a modelled phone is written as in references and hypotheses; None leaves it out."""
        name = self.scored_as.get(phone, phone) if phone else None
        if name != SILENCE and name not in self.silence:
            return name
        return (*self.silence, SILENCE)[0] if self.score_silence else None


def read_phone_map(path: Path) -> tuple[dict[str, str | None], dict[str, str]]:
    """Lines of a label, its modelled phone and its scored phone. A label alone is deleted."""
    modelled_as, scored_as = dict[str, str | None](), dict[str, str]()
    for label, (where, rest) in read_table(path).items():
        names = rest.split()
        if len(names) > 2:
            raise PhonefrontError(f"{where}: expected a label and at most two phones")
        modelled_as[label] = names[0] if names else None
        if names and scored_as.setdefault(names[0], names[-1]) != names[-1]:
            raise PhonefrontError(
                f"{where}: '{names[0]}' is already scored as '{scored_as[names[0]]}'"
            )
    return modelled_as, scored_as
