"""Labels of pauses and noises, which some systems write and others leave out."""

import re
from collections.abc import Mapping, Sequence

from phonefront.errors import some_of, warn
from phonefront.lexicon.phones import PhoneRules

PhoneStrings = Mapping[str, Sequence[str]]

# Without NOISE and the like, which may be words that were really said.
_USUAL = PhoneRules(silence=("sil", "!sil", "h#", "pau", "sp"), garbage=("spn", "nsn"))


def one_sided_pauses(sides: Sequence[PhoneStrings]) -> set[str]:
    """Return the labels of pauses and noises that only some of the sides use, and warn of them.

    Such a label could never be right, so to score it would count a convention as errors.
    """
    used = [{label for said in side.values() for label in said} for side in sides]
    found = set(filter(_is_not_speech, set.union(*used) - set.intersection(*used)))
    if found:
        warn(
            "these labels of pauses and noises are not scored, because only one side has them: "
            + some_of(sorted(found))
        )
    return found


def without(labels: set[str], strings: PhoneStrings) -> dict[str, list[str]]:
    return {key: [one for one in said if one not in labels] for key, said in strings.items()}


def _is_not_speech(label: str) -> bool:
    plain = re.sub(r"_[BEIS]$", "", label).lower()  # Kaldi marks a phone's place in its word
    return _USUAL.scored(_USUAL.modelled(plain)) is None
