"""Recognises IPA, cuts it into phones, and finds the phones of a model that are most like them."""

import functools
import itertools
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence

from phonefront.lexicon.dictionary import CMUDICT_PHONES, Spelling
from phonefront.lexicon.phonological_features import ARPABET, FEATURES, features_of

_RESPELT = str.maketrans(
    {"g": "ɡ", "ɚ": "ɜ", "ɝ": "ɜ", "ɩ": "ɪ", "ɷ": "ʊ", "ɿ": "ɨ", "ʅ": "ɨ", "ʆ": "ɕ", "ʓ": "ʑ"}
    | {"ʧ": "tʃ", "ʤ": "dʒ", "ʦ": "ts", "ʣ": "dz", "ʨ": "tɕ", "ʥ": "dʑ"}
)
_TIES = "\u0361\u035c"
_BEFORE_A_SYLLABLE = "ˈˌ.‿|‖↗↘"
_OTHER_ARPABET = {"ə": "ah", "ɐ": "ah", "e": "ey", "o": "ow", "əʊ": "ow"}

# The cost of a difference in a phonological feature is 1, except for these. The manner of a sound
# is easier to hear than the finer points of its place.
_COSTS = {"syl": 8, "nas": 3, "son": 2, "cont": 2, "lat": 2, "voi": 2, "lab": 1.5, "cor": 1.5}
_COSTS |= {"tense": 0.75, "round": 0.75, "strid": 0.5, "distr": 0.5, "delrel": 0.25}
_SMALL_DISTANCE = 1.4  # that of ɕ from ʃ is less, and that of s from ʃ is more
# Features describe how a sound is made. These letters sound like another that is made differently.
_HEARD_AS = {
    letter: other
    for others, other in map(
        str.split,
        "rɾɽɻʁʀ ɹ, xʕʢ h, çɬ ʃ, ɮ ʒ, ʝ j, ɲ n, ʟ l, ʋ v, ʙ b, y i, ɨᵻ ɪ, ɯ u, ø e, ɘ ə".split(","),
    )
    for letter in others
}


def letters(symbol: str) -> str:
    """Return a symbol's letters without their marks; or nothing, if it is not all IPA."""
    # Decomposing parts a letter from its diacritics, but the cedilla belongs to its letter.
    text = unicodedata.normalize("NFD", symbol).replace("c\u0327", "ç").translate(_RESPELT)
    bare = "".join(c for c in text if not _is_mark(c))
    return bare if features_of(bare) else ""


def has_feature(letter: str, feature: str) -> bool:
    return features_of(letter)[0][FEATURES.index(feature)] > 0


@functools.cache
def distance(first: str, second: str) -> float:
    """Return how unlike two letters sound. A difference in one ordinary feature counts as 1."""
    values = zip(FEATURES, features_of(first)[0], features_of(second)[0], strict=True)
    return sum(_COSTS.get(name, 1) * abs(one - other) / 2 for name, one, other in values)


def _is_mark(character: str) -> bool:
    """Whether a character is a diacritic, or a mark of length, tone, stress or a boundary."""
    kind = unicodedata.category(character)
    return kind in ("Mn", "Lm", "Sk", "No", "Nd", "Cf") or character in f":'{_BEFORE_A_SYLLABLE}"


def is_marks_alone(symbol: str) -> bool:
    return (not symbol.isascii() and all(map(_is_mark, symbol))) or symbol in _BEFORE_A_SYLLABLE


def has_own_letters(text: str) -> bool:
    """Whether text has a letter or mark that few orthographies have, and so is likely IPA."""
    return bool(re.search("[\u0250-\u02b8\u02c8\u02cc\u02d0\u0361æðøŋœθχβ]", text))


def is_transcription(tokens: Sequence[str]) -> bool:
    """Whether tokens look like IPA, with spaces between its words or its phones, and not prose."""
    if 5 * sum(map(has_own_letters, tokens)) > len(tokens):
        return True
    sizes = [len(letters(token)) for token in tokens if not is_marks_alone(token)]
    # Diphthongs and affricates have two letters, as do many words; few words have only one.
    alone = sum(len(letters(token)) == 1 and token not in ("a", "i") for token in tokens)
    is_spaced = 10 * sum(size in (1, 2) for size in sizes) > 9 * len(sizes)
    return is_spaced and (4 * alone >= len(sizes) or max(sizes) == 1)


def segments(word: str) -> list[str]:
    """Cut unspaced IPA into its phones. Affricates and closing diphthongs stay whole."""
    found, apart = list[str](), True
    for character in word:
        if character in _BEFORE_A_SYLLABLE:
            apart = True
            continue
        pair = "" if apart else letters(found[-1] + character)
        joins = _is_mark(character) or re.fullmatch("tʃ|dʒ|tɕ|dʑ|[aeɔ]ɪ|[aoə]ʊ", pair)
        if not apart and (joins or found[-1][-1] in _TIES):
            found[-1] += character
        else:
            found.append(character)
        apart = False
    return found


def of_phones(phones: Collection[str]) -> dict[str, str]:
    """Return the IPA of a model's phones. The result is empty unless those are ARPAbet or IPA."""
    names = {phone: phone.lower().rstrip("012") for phone in phones}
    if 2 * sum(len(name) > 1 for name in CMUDICT_PHONES & {*names.values()}) > 22:
        return {phone: ARPABET[name] for phone, name in names.items() if name in ARPABET}
    is_ipa = any(map(has_own_letters, phones))
    return {phone: phone for phone in phones if is_ipa and letters(phone)}


def sounds_of(phones: Collection[str]) -> dict[str, str]:
    """Map IPA's letters to a model's phones. Of those with the same letters, the plainest wins."""
    spelt = of_phones(phones)
    plainest = sorted(spelt, key=lambda phone: (len(spelt[phone]), phone), reverse=True)
    arpabet = {phone.lower().rstrip("012"): phone for phone in plainest if spelt[phone] != phone}
    others = {sound: arpabet[name] for sound, name in _OTHER_ARPABET.items() if name in arpabet}
    return others | {letters(spelt[phone]): phone for phone in plainest}


def nearest(symbol: str, sounds: Mapping[str, str]) -> Spelling:
    """Return the model's nearest phones for an IPA symbol. `sounds` is the result of `sounds_of`.

    A diphthong or affricate becomes one phone if the model has a similar one. Otherwise each letter
    becomes a phone.
    """
    rest, found = "".join(c for c, _ in itertools.groupby(letters(symbol))), []
    while rest:
        if pairs := [one for one in sounds if len(one) == 2 and _alike(rest[:2], one)]:
            best = min(pairs, key=lambda one: sum(map(distance, rest, one)))
        elif rest[0] not in sounds and _HEARD_AS.get(rest[0]) in sounds:
            best = _HEARD_AS[rest[0]]
        else:
            choices = (one for one in sounds if len(one) == 1)
            best = min(choices, key=lambda one: (distance(rest[0], one), one != rest[0], one))
        found.append(sounds[best])
        rest = rest[len(best) :]
    return tuple(phone for phone, _ in itertools.groupby(found))


def _alike(given: str, own: str) -> bool:
    """Whether two letters are close to the diphthong or affricate `own`."""
    given = given[0] + given[1:].translate(str.maketrans("jywu", "ɪɪʊʊ"))
    return len(given) == 2 and max(map(distance, given, own)) < _SMALL_DISTANCE
