"""The phonological feature error rate (PFER), in which a near miss costs less than a far one.

It is PanPhon's `hamming_feature_edit_distance`, summed over the utterances and divided by the
segments of their references. A deletion or an insertion costs 1, and a substitution costs the share
of the 24 features that differ.
"""

import re
from collections.abc import Collection, Sequence

import numpy as np

from phonefront.errors import some_of, warn
from phonefront.lexicon import ipa
from phonefront.lexicon.phonological_features import FEATURES, features_of, ipa_of_arpabet
from phonefront.scoring.pauses import PhoneStrings, is_not_speech

# One phone is an affricate even without its tie bar, which most people leave out. In a whole word,
# only those that are seldom two phones are taken as one.
_UNTIED = re.compile(r"[td](?=[ʃʒɕʑ])|^(?:[tdʈɖ]\u032a?(?=[szʂʐɬɮ])|p(?=f))(?=.[\Wʰ-˿]*$)")
_BATCH = 256  # utterances that are aligned together


def feature_error_rate(
    references: PhoneStrings, hypotheses: PhoneStrings, recognisable: Collection[str] = ()
) -> float | None:
    """Return the PFER in percent, or None unless each side is in IPA or in ARPAbet.

    `recognisable` has the recogniser's whole phone set if it is known, which shows its alphabet
    more surely than a few hypotheses do.
    """
    said = {phone for phones in references.values() for phone in phones}
    heard = {*recognisable, *(phone for phones in hypotheses.values() for phone in phones)}
    ours, theirs = _in_ipa(said), _in_ipa(heard)
    # A side may lack the few symbols that would give its alphabet away.
    ours, theirs = ours or theirs, theirs or ours
    if not (said <= ours.keys() and heard <= theirs.keys()):
        return None
    segments = sorted(
        {one for text in (*ours.values(), *theirs.values()) for one in features_of(text)}
    )
    number = {segment: index for index, segment in enumerate(segments)}

    def numbered(strings: PhoneStrings, spelt: dict[str, str]) -> list[list[int]]:
        of_phone = {p: [number[one] for one in features_of(text)] for p, text in spelt.items()}
        return [
            [n for phone in strings.get(key, ()) for n in of_phone[phone]] for key in references
        ]

    pairs = list(zip(numbered(references, ours), numbered(hypotheses, theirs), strict=True))
    if not (size := sum(len(reference) for reference, _ in pairs)):
        return None
    values = np.array(segments)
    costs = (values[:, None] != values).sum(axis=2, dtype=np.int32)
    total = sum(_edit_costs(batch, costs) for batch in _batches(pairs))
    return 100 * total / len(FEATURES) / size


def _in_ipa(phones: Collection[str]) -> dict[str, str]:
    """Return each phone's IPA, which is empty for a pause; or nothing for another alphabet.

    Many phone sets are spelt in ASCII letters that ARPAbet or IPA has too. So every symbol must
    belong to the alphabet, and at least one must be peculiar to it.
    """
    marks = {one for one in phones if ipa.is_marks_alone(one) and not features_of(one)}
    silent = {one: "" for one in phones if is_not_speech(one) or one in marks}
    spoken = {phone: ipa_of_arpabet(phone) or "" for phone in phones if phone not in silent}
    if all(spoken.values()) and any(re.match("(?i)[aeiou][ehowy]", phone) for phone in spoken):
        return silent | spoken
    if not any(map(ipa.has_own_letters, spoken)):
        return {}
    if strange := sorted(phone for phone in spoken if not features_of(phone)):
        if 4 * len(strange) < len(spoken):
            warn(f"there is no PFER, because these symbols are not IPA: {some_of(strange)}")
        return {}
    return silent | {phone: _UNTIED.sub("\\g<0>\u0361", phone) for phone in spoken}


_Pair = tuple[list[int], list[int]]


def _batches(pairs: Sequence[_Pair]) -> list[list[_Pair]]:
    """Group utterances of similar length, so that little of the work is padding."""
    batches: list[list[_Pair]] = []
    for pair in sorted(pairs, key=lambda pair: -_length(pair)):
        if not batches or len(batches[-1]) == _BATCH or 2 * _length(pair) < _length(batches[-1][0]):
            batches.append([])
        batches[-1].append(pair)
    return batches


def _length(pair: _Pair) -> int:
    return max(map(len, pair))


def _edit_costs(pairs: Sequence[_Pair], costs: np.ndarray) -> int:
    """Return the least cost, in features, of editing each reference into its hypothesis, summed.

    The table of the edit distance is filled a row at a time, for all the pairs at once. From each
    cell, the cost of inserting all the segments up to its column is subtracted. An insertion then
    leaves the value as it is, so a running minimum along the row takes care of insertions.
    """
    whole, longest = len(FEATURES), max(map(_length, pairs))
    padded = np.zeros((2, len(pairs), longest), np.intp)
    for index, pair in enumerate(pairs):
        for side, segments in zip(padded, pair, strict=True):
            side[index, : len(segments)] = segments
    said, heard = np.array([[*map(len, pair)] for pair in pairs]).T
    row, total = np.zeros((len(pairs), longest + 1), np.int32), whole * int(heard.sum())
    for place in range(said.max()):
        substituted = row[:, :-1] + costs[padded[0, :, place, None], padded[1]] - whole
        row += whole
        np.minimum(row[:, 1:], substituted, out=row[:, 1:])
        np.minimum.accumulate(row, axis=1, out=row)
        ended = said == place + 1
        total += int(row[ended, heard[ended]].sum())
    return total
