"""Finds labels that count as different phones, though they were probably meant as one."""

import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable

from phonefront.errors import some_of, warn

# IPA's letters and marks, and the ASCII, Greek and Cyrillic ones that are typed in their place.
_ALIKE = {
    "g": "\u0261",
    ":": "\u02d0\ua789",
    "'": "\u02bc\u2019",
    "!": "\u01c3",
    "\u0259": "\u01dd\u04d9",
    "\u025b": "\u03b5",
    "\u0251": "\u03b1",
    "\u0263": "\u03b3",
    "\u0278": "\u03c6",
    "\u03b2": "\u00df\ua7b5",
    "\u025c": "\u0437",
    **dict(zip("aeopcxyij", "\u0430\u0435\u043e\u0440\u0441\u0445\u0443\u0456\u0458", strict=True)),
    "t\u0283": "\u02a7",
    "d\u0292": "\u02a4",
    "ts": "\u02a6",
    "": "\u0361\u035c\u200b\u200c\u200d\u2060\ufeff",  # tie bars, and marks that do not show
}
_PLAINLY = {ord(other): plain for plain, others in _ALIKE.items() for other in others}


def warn_of_lookalikes(where: str, labels: Iterable[str], suspects: set[str] | None = None) -> None:
    """Warn of labels that differ only in case, or in characters that look the same.

    If `suspects` is given, only groups of labels that include one of them are reported.
    """
    labels = sorted(set(labels))

    def groups(form: Callable[[str], str]) -> list[list[str]]:
        by_form = defaultdict(list)
        for label in labels:
            by_form[form(label)].append(label)
        alike = (group for group in by_form.values() if len(group) > 1)
        return [group for group in alike if suspects is None or suspects.intersection(group)]

    if cased := groups(str.lower):
        warn(
            f"{where}: these differ only in case, and count as different phones, which is right "
            f"only in an alphabet such as X-SAMPA: {some_of(map(' and '.join, cased))}"
        )
    if alike := groups(lambda label: unicodedata.normalize("NFD", label).translate(_PLAINLY)):
        named = (" and ".join(map(_with_code_points, group)) for group in alike)
        warn(f"{where}: these look alike, and count as different phones: {some_of(named)}")


def _with_code_points(label: str) -> str:
    return f"{label} ({' '.join(f'U+{ord(character):04X}' for character in label)})"
