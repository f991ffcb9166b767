"""Describes each IPA segment, and each ARPAbet phone, by 24 phonological features.

The features and their values follow the conventions of PanPhon (Mortensen and others, 2016), so
that distances agree with published ones. A value is +1, -1, or 0 where the feature does not apply.
A segment's values come from its manner, its place and its voicing, and then from its diacritics.

For example, `features_of("pʰ")` holds one segment, and `distance(*features_of("pb"))` is 1/24.
"""

import functools
import re
import unicodedata

FEATURES = tuple(
    """syl son cons cont delrel lat nas strid voi sg cg ant cor distr lab hi lo back round velaric
    tense long hitone hireg""".split()
)
Features = tuple[int, ...]  # a segment's values, in the order of FEATURES

# Below, "+voi -cons 0ant" sets three features, and a later setting replaces an earlier one.
# A feature that nothing sets is -1.
_ANY_SOUND = "0distr 0tense 0hitone 0hireg"
_MANNERS = {
    "stop": "+cons",
    "implosive": "+cons +cg",
    "click": "+cons +velaric +hi",
    "fricative": "+cons +cont",
    "lateral fricative": "+cons +cont +lat +delrel",
    "nasal": "+son +cons +nas",
    "trill or tap": "+son +cons +cont 0delrel",
    "lateral": "+son +cons +cont +lat",
    "glide": "+son +cont",
}
# Each place has its features, and its letters in the order of _MANNERS. Where a manner has a pair
# of letters, the first is voiceless. A letter alone is voiced, but for a click.
_PLACES = {
    "bilabial": ("+ant +lab", "pb ɓ ʘ ɸβ . m ʙ . ."),
    "labiodental": ("+ant +lab", ". . . fv . ɱ ⱱ . ʋ"),
    "dental": ("+ant +cor +distr", ". . ǀ θð . . . . ."),
    "alveolar": ("+ant +cor -distr", "td ɗ ǃ sz ɬɮ n r l ɹ"),
    "postalveolar": ("+cor +distr", ". . ǂ ʃʒ . . . . ."),
    "retroflex": ("+cor -distr", "ʈɖ ᶑ . ʂʐ . ɳ ɽ ɭ ɻ"),
    "alveolo-palatal": ("+cor +distr +hi", ". . . ɕʑ . . . ʎ ."),
    "palatal": ("+hi", "cɟ ʄ . çʝ . ɲ . . j"),
    "velar": ("+hi +back", "kɡ ɠ . xɣ . ŋ . ʟ ɰ"),
    "uvular": ("+back", "qɢ ʛ . χʁ . ɴ ʀ . ."),
    "pharyngeal": ("+lo +back", "ʡ. . . ħʕ . . . . ."),
    "glottal": ("+son +back", "ʔ. . . hɦ . . . . ."),
}
_VOWEL = "+syl +son +cont +voi 0ant -tense"
_VOWELS = "iyɨʉɯuɪʏʊeøɘɵɤoəɛœɜɞʌɔæɐaɶɑɒ"
# Each setting, and the letters that have it. Central vowels count as back. Where the chart leaves
# room for choice, as with ɐ or the lips of rounded vowels, the choice is PanPhon's.
_FURTHER = {
    "+strid": "fvszʃʒʂʐɕʑχʁ",
    "+hi": "iyɨʉɯuɪʏʊɹ",
    "+lo": "æaɶɑɒ",
    "+back": "ɨʉɯuʊɤoəɜʌɔaɑɒ",
    "+round": "yʉuʏʊøɵoœɞɔɶɒɹ",
    "+lab": "yʉuɵɞ",
    "+tense": "iyɨʉueøɘɵɤoʌæɐaɶɑɒɰ",
    "+delrel": "ɕʑ",
    "0delrel": "ʉɘɵɤɞɑɱʋɰʟɭʎ",
    "0ant": "ʘ",
    "-ant": "ɮ",
    "0distr": "ɳ",
    "0hi 0lo": "ɱʋʙⱱrɽɬɮɭ",
    "-cons +cg": "ʔ",
}
# Letters that are described by how they differ from another.
_LIKE = {
    "ɾ": ("r", ""),
    "ɺ": ("r", "+lat"),
    "ɫ": ("l", "0delrel"),
    "ǁ": ("ǃ", "+lat"),
    "ɧ": ("ɕ", "-strid"),
    "w": ("j", "+lab +round +back"),
    "ʍ": ("w", "-voi"),
    "ɥ": ("j", "+lab +round +tense 0delrel"),
    "ʜ": ("ħ", ""),
    "ʢ": ("ʕ", ""),
}
_TONE_LETTERS = {
    "˩": "-hitone -hireg",
    "˨": "+hitone -hireg",
    "˧": "",
    "˦": "-hitone +hireg",
    "˥": "+hitone +hireg",
}
# An affricate is like its fricative, but for these.
_AFFRICATES = {**dict.fromkeys("ɸβθðʂʐ", "0hi 0lo"), **dict.fromkeys("çʝ", "+cor +distr")}
# Any other mark, such as one of stress or of a raised tongue, changes no feature. As in PanPhon's
# table, no secondary articulation changes `back`.
_DIACRITICS = {
    "ː": "+long",
    "\u0306": "-long",  # extra short
    "ʰʱ\u0324": "+sg",  # aspirated or breathy
    "ʼˀ\u0330": "+cg",  # ejective, glottalised or creaky
    "\u0325\u030a": "-voi",
    "\u032c": "+voi",
    "\u0329\u030d": "+syl",
    "\u032f\u0311": "-syl",
    "\u0303ⁿᵐᵑ": "+nas",
    "ˡ": "+lat +delrel",
    "˞": "-ant +hi +round",
    "ʷᶣ": "+hi +round",
    "ʲˠ\u0334": "+hi",
    "ˤˁ": "+lo",
    "\u032a\u033b": "+distr",  # dental or laminal
    "\u033a": "-distr",  # apical
    "\u033c": "+lab",  # linguolabial
    "\u0318": "+tense",  # advanced tongue root
    "\u0319": "-tense",
}
_OF_MARK = {mark: change for marks, change in _DIACRITICS.items() for mark in marks}
_TIE = "\u0361"
_RESPELT = str.maketrans(
    {"g": "ɡ", ":": "ː", "\u035c": _TIE, "ɚ": "ə˞", "ɝ": "ɜ˞", "ᵻ": "ɨ", "ᵿ": "ʉ"}
    | {"ʦ": "t͡s", "ʣ": "d͡z", "ʧ": "t͡ʃ", "ʤ": "d͡ʒ", "ʨ": "t͡ɕ", "ʥ": "d͡ʑ"}
)

# CMUdict's phones, and then those that TIMIT adds. A closure is the stop without its release.
ARPABET = dict(
    pair.split()
    for pair in """aa ɑ, ae æ, ah ʌ, ao ɔ, aw aʊ, ay aɪ, b b, ch t͡ʃ, d d, dh ð, eh ɛ, er ɜ˞, ey eɪ,
    f f, g ɡ, hh h, ih ɪ, iy i, jh d͡ʒ, k k, l l, m m, n n, ng ŋ, ow oʊ, oy ɔɪ, p p, r ɹ, s s, sh ʃ,
    t t, th θ, uh ʊ, uw u, v v, w w, y j, z z, zh ʒ,
    ax ə, ax-h ə̥, axr ə˞, dx ɾ, el l̩, em m̩, en n̩, eng ŋ̩, hv ɦ, ix ɨ, nx ɾ̃, q ʔ, ux ʉ,
    bcl b̚, dcl d̚, gcl ɡ̚, kcl k̚, pcl p̚, tcl t̚""".split(",")
)


def ipa_of_arpabet(phone: str) -> str | None:
    """Return the IPA for an ARPAbet phone in either case, whatever its stress; or else None."""
    return ARPABET.get(re.sub("[012]$", "", phone.lower()))


@functools.cache
def features_of(ipa: str) -> tuple[Features, ...]:
    """Return the features of each segment of some IPA, or nothing if it is not all IPA.

    A segment is a letter with its diacritics, or a tone letter. A tie bar makes one segment of an
    affricate or of a doubly articulated stop. A diphthong is always two segments.
    """
    # Decomposing parts a letter from its diacritics, but the cedilla belongs to its letter.
    text = unicodedata.normalize("NFD", ipa).replace("c\u0327", "ç")
    segments, leading, tied = list[str](), "", False
    for character in text.translate(_RESPELT):
        if character in _letters():
            if tied and (joined := _joined(segments[-1], character)):
                segments[-1] = joined
            else:
                segments.append(_letters()[character])
            tied = False
        elif not _is_mark(character):
            return ()
        elif character == _TIE:
            tied = bool(segments)
        elif segments:
            segments[-1] += " " + _OF_MARK.get(character, "")
        else:
            leading += " " + _OF_MARK.get(character, "")
    segments[:1] = [first + leading for first in segments[:1]]
    return tuple(tuple(_values(segment).values()) for segment in segments)


def distance(first: Features, second: Features) -> float:
    """Return the share of the features in which two segments differ."""
    return sum(a != b for a, b in zip(first, second, strict=True)) / len(FEATURES)


def _is_mark(character: str) -> bool:
    return unicodedata.category(character) in ("Mn", "Lm", "Sk", "No", "Cf") or character in "'.‿"


def _values(settings: str) -> dict[str, int]:
    given = {one[1:]: "-0+".index(one[0]) - 1 for one in settings.split()}
    return dict.fromkeys(FEATURES, -1) | given


@functools.cache
def _letters() -> dict[str, str]:
    """Return the settings of every letter."""
    found = dict.fromkeys(_VOWELS, f"{_ANY_SOUND} {_VOWEL}")
    for place, row in _PLACES.values():
        for (name, manner), cell in zip(_MANNERS.items(), row.split(), strict=True):
            for letter in cell.strip("."):
                voice = "+voi" if letter == cell[-1] and name != "click" else "-voi"
                found[letter] = f"{_ANY_SOUND} {manner} {place} {voice}"
    for change, letters in _FURTHER.items():
        found |= {letter: f"{found[letter]} {change}" for letter in letters}
    for letter, (other, change) in _LIKE.items():
        found[letter] = f"{found[other]} {change}"
    silent = " ".join(f"0{name}" for name in FEATURES)
    return found | {letter: f"{silent} {tone}" for letter, tone in _TONE_LETTERS.items()}


def _joined(first: str, letter: str) -> str | None:
    """Return the settings of a segment that is tied to a letter, or None if they stay two."""
    second = _letters()[letter]
    one, other = _values(first), _values(second)
    if one["cont"] > 0 or other["son"] != one["son"] or min(one["cons"], other["cons"]) < 1:
        return None
    if other["cont"] > 0:  # an affricate is made at the place of its fricative
        is_dental = one["ant"] == one["distr"] == other["ant"] == 1
        return f"{second} -cont +delrel {_AFFRICATES.get('θ' if is_dental else letter, '')}"
    lingual = first if other["lab"] > 0 else second
    return f"{lingual} +lab" + " 0ant" * (one["ant"] != other["ant"])
