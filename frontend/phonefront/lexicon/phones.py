"""Maps a corpus's labels to the phones that are modelled, and to the phones that are scored."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from phonefront.contracts.labels import GARBAGE, SILENCE
from phonefront.errors import PhonefrontError, warn
from phonefront.host.files import read_lines

PAUSE_TAGS = ("<s>", "</s>", "<sil>", "<eps>", "<p:>", "<p>", "[sil]", "[silence]", "{sl}")

# Round brackets hold spoken asides too, so only these words make them a tag.
BRACKETED_NOISE = (
    r"\((?i:(?:\w+ )?(?:applause|breath|chuckl|clears throat|cough|crosstalk|giggl|inaudible|laugh"
    r"|lipsmack|music|noise|pause|sigh|silence|sneez|sniff|unclear|unintelligible)"
    r"(?:e?s|e|ing|ter)?)\)"
)

_NOISE_TAG = re.compile(r"<[^<>]+>|\[[\w-]{3,}\]|\{\w{2,}\}|\+\+?\w+\+\+?|" + BRACKETED_NOISE)
_STRESSED = re.compile(r"(?:a[aehowyx]|axr|e[hry]|i[hxy]|o[wy]|u[hw])[012]", re.IGNORECASE)
_IN_WORD = re.compile(r"(?<=.)_[BEIS]$")
_ERROR_TAG = re.compile(r"([^,\s]{1,5}) *, *([^,\s]{1,5}) *, *[sda]", re.IGNORECASE)


@dataclass(frozen=True)
class PhoneRules:
    """Which phone models each label of a corpus, and which it is scored as.

    Attributes:
        silence: The labels that mean a pause.
        modelled_as: A map from a label to the phone that models it, or to None to delete it.
        scored_as: A map from a modelled phone to the phone that it is scored as.
        score_silence: Whether pauses count in the error rate. Adjacent pauses are not merged.
        garbage: The labels that mean a noise or an unknown word, as do tags such as `<noise>`.
    """

    silence: Sequence[str] = ()
    modelled_as: Mapping[str, str | None] = field(default_factory=dict)
    scored_as: Mapping[str, str] = field(default_factory=dict)
    score_silence: bool = False
    garbage: Sequence[str] = ()

    def modelled(self, label: str) -> str | None:
        """Return the phone that models a label, or None if the label is deleted."""
        phone = self.modelled_as.get(label, label)
        if phone == "" or phone in self.silence or (phone and phone.lower() in PAUSE_TAGS):
            return SILENCE
        is_garbage = phone in self.garbage or (phone and _NOISE_TAG.fullmatch(phone))
        return GARBAGE if is_garbage else phone

    def folding(self, marked: Mapping[str, str]) -> "PhoneRules":
        """Return rules that also model each label in `marked` like the plain form that it maps to.

        A label that already has a rule keeps it.
        """
        plain = {label: self.modelled_as.get(bare, bare) for label, bare in marked.items()}
        return replace(self, modelled_as={**plain, **self.modelled_as})

    def scored(self, phone: str | None) -> str | None:
        """Return the name that a modelled phone is scored under, or None if it is left out."""
        if phone == GARBAGE:
            return None
        name = self.scored_as.get(phone, phone) if phone else None
        if name != SILENCE and name not in self.silence:
            return name
        return (*self.silence, SILENCE)[0] if self.score_silence else None


def letters_in(label: str) -> int:
    """Count a label's letters, without diacritics, length marks and superscript letters."""
    return sum(unicodedata.category(c) in ("Ll", "Lu", "Lo") for c in label)


def look_like_words(labels: Iterable[str]) -> bool:
    """Whether most labels have over two letters, as words do and phones seldom do."""
    uses = Counter(
        {k: n for k, n in Counter(labels).items() if k.lower() not in ("sil", "pau", "spn")}
    )
    long = sum(n for label, n in uses.items() if letters_in(re.split("[_,]", label)[0]) > 2)
    return 2 * long > uses.total()


def as_heard(label: str) -> str:
    """Return the heard phone of L2-ARCTIC's `intended,heard,kind of error`, or else the label.

    There `err` is a phone that the annotator could not name, and a star marks a foreign accent.
    """
    if not (tag := _ERROR_TAG.fullmatch(label)):
        return label
    warn("labels such as R,W,s give an intended and a heard phone; the heard one is used")
    intended, heard = tag[1], tag[2].strip("*")
    return intended if heard.lower() == "err" else heard


def without_marks(symbols: Collection[str], keep_stress: bool) -> dict[str, str]:
    """Map each symbol that has a stress digit or Kaldi's `_B`, `_I`, `_E` or `_S` to its base.

    Digits are removed only if all of them are on ARPAbet's vowels. In other alphabets they may be
    tones, or phones.
    """
    plain = {symbol: _IN_WORD.sub("", symbol) for symbol in symbols}
    if 2 * sum(symbol != bare for symbol, bare in plain.items()) <= len(plain):
        plain = {symbol: symbol for symbol in symbols}
    numbered = {bare for bare in plain.values() if bare[-1:].isdigit()}
    if not keep_stress and all(map(_STRESSED.fullmatch, numbered)):
        plain = {symbol: bare[:-1] if bare in numbered else bare for symbol, bare in plain.items()}
    return {symbol: bare for symbol, bare in plain.items() if symbol != bare}


def phone_map_rows(path: Path) -> list[tuple[str, str, list[str]]]:
    """Return each line's place, its label, and the names that follow."""
    rows = {}
    for where, line in read_lines(path):
        cells = re.split(r"\s*(?:[,;→]|[-=]+>|\s[=:]\s|\s)\s*", re.sub(r"(^|\s)#\s.*", "", line))
        if cells := [re.sub(r'^"(.+)"$', r"\1", cell) for cell in cells if cell]:
            if cells[0] in rows:
                raise PhonefrontError(f"{where}: '{cells[0]}' is already listed")
            rows[cells[0]] = where, cells[0], cells[1:]
    if not rows:
        raise PhonefrontError(f"{path}: holds no labels")
    return list(rows.values())


def read_phone_map(path: Path) -> tuple[dict[str, str | None], dict[str, str]]:
    """Read lines of a label, its modelled phone and its scored phone. A label alone is deleted."""
    modelled_as, scored_as = dict[str, str | None](), dict[str, str]()
    for where, label, names in phone_map_rows(path):
        if len(names) > 2:
            raise PhonefrontError(f"{where}: expected a label and at most two phones")
        modelled_as[label] = names[0] if names else None
        if names and scored_as.setdefault(names[0], names[-1]) != names[-1]:
            raise PhonefrontError(
                f"{where}: '{names[0]}' is already scored as '{scored_as[names[0]]}'"
            )
    return modelled_as, scored_as
