"""Labels of pauses and noises, which some systems write and others leave out."""

import re
from collections.abc import Mapping, Sequence

from phonefront.errors import some_of, warn
from phonefront.lexicon.phones import PhoneRules

PhoneStrings = Mapping[str, Sequence[str]]

# Labels such as NOISE are not listed, because they may be words that were really said.
_PAUSES = ("sil", "!sil", "ssil", "h#", "pau", "epi", "sp")
_BOUNDARIES = ("|", "‖", "#", "_")  # between words, as CTC models and phonemisers write them
_USUAL = PhoneRules(silence=_PAUSES + _BOUNDARIES, garbage=("spn", "nsn"))


def one_sided_pauses(sides: Sequence[PhoneStrings]) -> set[str]:
    """Return the pause and noise labels that some sets of transcripts use and others do not.

    Such a label can never match, so scoring it would count a difference of convention as errors. A
    warning lists the labels.
    """
    used = [{label for said in side.values() for label in said} for side in sides]
    found = set(filter(is_not_speech, set.union(*used) - set.intersection(*used)))
    if found:
        warn(
            "these labels of pauses and noises are not scored, because only one side has them: "
            + some_of(sorted(found))
        )
    return found


def without(labels: set[str], strings: PhoneStrings) -> dict[str, list[str]]:
    """Return the phone strings with every one of these labels removed."""
    return {key: [one for one in said if one not in labels] for key, said in strings.items()}


def is_not_speech(label: str) -> bool:
    plain = re.sub(r"_[BEIS]$", "", label).lower()  # Kaldi's word-position suffixes
    return _USUAL.scored(_USUAL.modelled(plain)) is None
