"""Groups phones in ARPAbet, TIMIT's set or IPA by their manner of articulation."""

import unicodedata
from collections import Counter
from collections.abc import Collection, Mapping

_ARPABET = {
    "vowel": "aa ae ah ao aw ax ax-h axr ay eh er ey ih ix iy ow oy uh uw ux",
    "stop": "b d g k p t dx q bcl dcl gcl kcl pcl tcl",
    "affricate": "ch jh",
    "fricative": "dh f hh hv s sh th v z zh",
    "nasal": "m n ng em en eng nx",
    "approximant": "el l r w y",
}
_IPA = {
    "vowel": "aeiouyæøœɐɑɒɔɘəɚɛɜɝɞɤɨɪɯɵɶʉʊʌʏᵻ",
    "stop": "bcdgkpqtɖɟɡɢʈʔɓɗɠ",
    "affricate": "ʣʤʥʦʧʨ",
    "fricative": "fhsvxzçðħɕɣɦɬɮɸʁʂʃʐʑʒʕʝβθχ",
    "nasal": "mnŋɱɲɳɴ",
    "approximant": "jlrwɫɭɰɹɺɻɽɾʀʋʍʎʟɥ",
}
_OF_ARPABET = {phone: name for name, phones in _ARPABET.items() for phone in phones.split()}
_OF_IPA = {letter: name for name, letters in _IPA.items() for letter in letters}


def classes_of(phones: Collection[str]) -> dict[str, str]:
    """Return each phone's class, or nothing if the phones are in none of the known alphabets."""
    classes = {phone: _OF_ARPABET.get(phone.lower().rstrip("012")) for phone in phones}
    if 10 * sum(map(bool, classes.values())) < 9 * len(phones):
        is_ipa = any("\u0250" <= letter <= "\u02af" for phone in phones for letter in phone)
        classes = {phone: _ipa_class(phone) for phone in phones if is_ipa}
    return {phone: name or "other" for phone, name in classes.items()}


def errors_by_class(
    said: Mapping[str, int], errors: Mapping[str, int]
) -> list[tuple[str, int, int]]:
    """Return each class's name, its number of reference phones, and its number of errors.

    The list is empty if the phones are in none of the known alphabets.
    """
    spoken, wrong = Counter[str](), Counter[str]()
    for phone, name in classes_of(said).items():
        spoken[name] += said[phone]
        wrong[name] += errors[phone]
    return [(name, count, wrong[name]) for name, count in spoken.most_common()]


def _ipa_class(phone: str) -> str | None:
    letters = phone if phone[:1] in _OF_IPA else unicodedata.normalize("NFD", phone)
    classes = [_OF_IPA[letter] for letter in letters if letter in _OF_IPA]
    return "affricate" if classes[:2] == ["stop", "fricative"] else next(iter(classes), None)
