"""Places IPA's symbols on its vowel and consonant charts, to find a model's nearest phones."""

import itertools
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence

from phonefront.lexicon.dictionary import Spelling

# Rows run from close to open, and columns from front to back, each unrounded and then rounded.
_VOWELS = """
    i y . . ɨ ʉ . . ɯ u
    . . ɪ ʏ ᵻ ᵿ . ʊ . .
    e ø . . ɘ ɵ . . ɤ o
    . . . . ə . . . . .
    ɛ œ . . ɜ ɞ . . ʌ ɔ
    æ . . . ɐ . . . . .
    . ɶ . . . . a . ɑ ɒ
"""
# Columns run from the lips to the glottis, each voiceless and then voiced.
_CONSONANTS = {
    "stop": "p b . . . . t d . . ʈ ɖ c ɟ k ɡ q ɢ ʡ . ʔ .",
    "implosive or click": "ʘ ɓ . . ǀ . ǃ ɗ ǁ . . ᶑ ǂ ʄ . ɠ . ʛ . . . .",
    "nasal": ". m . ɱ . . . n . . . ɳ . ɲ . ŋ . ɴ . . . .",
    "fricative": "ɸ β f v θ ð s z ʃ ʒ ʂ ʐ ç ʝ x ɣ χ . ħ ʕ h ɦ",
    "other fricative": "ʍ . . . . . . . ɬ ɮ ɕ ʑ . . ɧ . . . ʜ ʢ . .",
    "rhotic": ". ʙ . ⱱ . ɾ . r . ɹ . ɻ . ɽ . ʁ . ʀ . . . .",
    "lateral": ". . . . . ɺ . l . ɫ . ɭ . ʎ . ʟ . . . . . .",
    "glide": ". w . ʋ . . . . . . . ɥ . j . ɰ . . . . . .",
}
_MANNERS = (0, 0, 2, 1, 1, 3, 4, 5)  # each row's manner class; rows with the same number are alike
_ARPABET = """aa ɑ, ae æ, ah ʌ, ah ə, ah ɐ, ao ɔ, aw aʊ, ay aɪ, b b, ch tʃ, d d, dh ð, eh ɛ, er ɜ,
    ey e, ey eɪ, f f, g ɡ, hh h, ih ɪ, iy i, jh dʒ, k k, l l, m m, n n, ng ŋ, ow o, ow oʊ, ow əʊ,
    oy ɔɪ, p p, r ɹ, s s, sh ʃ, t t, th θ, uh ʊ, uw u, v v, w w, y j, z z, zh ʒ"""
_RESPELT = str.maketrans({"g": "ɡ", "ɚ": "ɜ", "ɝ": "ɜ", "ʧ": "tʃ", "ʤ": "dʒ", "ʦ": "ts", "ʣ": "dz"})
_TIES = "\u0361\u035c"
_BEFORE_A_SYLLABLE = "ˈˌ.‿|‖↗↘"

# A symbol's manner class (-1 for a vowel), two coordinates on its chart, and whether it is voiced
# (for a consonant) or rounded (for a vowel).
_Place = tuple[int, float, float, int]


def _chart() -> dict[str, _Place]:
    chart: dict[str, _Place] = {}
    for height, row in enumerate(_VOWELS.strip().split("\n")):
        chart |= {one: (-1, height, n // 2 * 0.8, n % 2) for n, one in enumerate(row.split())}
    for manner, row in zip(_MANNERS, _CONSONANTS.values(), strict=True):
        chart |= {one: (manner, n // 2, 0, n % 2) for n, one in enumerate(row.split())}
    del chart["."]
    return chart


_CHART = _chart()


def letters(symbol: str) -> str:
    """Return a symbol's letters without their marks; or nothing, if it is not all IPA."""
    parts = (
        c if c in _CHART else unicodedata.normalize("NFD", c) for c in symbol.translate(_RESPELT)
    )
    bare = [c for c in "".join(parts).translate(_RESPELT) if not _is_mark(c)]
    return "".join(bare) if all(c in _CHART for c in bare) else ""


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


def sounds_of(phones: Collection[str]) -> dict[str, str]:
    """Map IPA's letters to a model's phones. The map is empty unless those are ARPAbet or IPA."""
    arpabet = [pair.split() for pair in _ARPABET.split(",")]
    by_name = {phone.lower().rstrip("012"): phone for phone in sorted(phones)}
    if 2 * len(by_name.keys() & {name for name, _ in arpabet if len(name) > 1}) > 22:
        return {sound: by_name[name] for name, sound in arpabet if name in by_name}
    if not any(map(has_own_letters, phones)):
        return {}
    plainest = sorted(phones, key=lambda phone: (len(phone), phone), reverse=True)
    return {letters(phone): phone for phone in plainest if letters(phone)}


def nearest(symbol: str, sounds: Mapping[str, str]) -> Spelling:
    """Return the model's nearest phones for an IPA symbol. `sounds` is the result of `sounds_of`.

    A diphthong or affricate becomes one phone if the model has a similar one. Otherwise each letter
    becomes a phone.
    """
    rest, found = "".join(c for c, _ in itertools.groupby(letters(symbol))), []
    while rest:
        pairs = [one for one in sounds if len(one) == 2 == len(rest[:2]) and _alike(rest, one)]
        choices = pairs or [one for one in sounds if len(one) == 1]
        best = min(choices, key=lambda one: sum(map(_distance, rest, one)))
        found.append(sounds[best])
        rest = rest[len(best) :]
    return tuple(phone for phone, _ in itertools.groupby(found))


def _alike(given: str, own: str) -> bool:
    """Whether the first two letters of `given` are close to the diphthong or affricate `own`.

    `ts` does not count as close to `tʃ`.
    """
    second = {"j": "i", "w": "u"}.get(given[1], given[1])
    return second not in "sz" and max(map(_distance, given[0] + second, own)) < 2.1


def _distance(first: str, second: str) -> float:
    (manner, *one, marked), (other_manner, *other, other_marked) = _CHART[first], _CHART[second]
    apart = sum((a - b) ** 2 for a, b in zip(one, other, strict=True)) ** 0.5
    unlike = 100 if (manner < 0) != (other_manner < 0) else 6 * (manner != other_manner)
    return apart + unlike + (0.9 if manner < 0 else 2.5) * (marked != other_marked)
