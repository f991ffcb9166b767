"""Finds speaker labels that begin lines, as in `ANNA: Hello`, and tells them from prose."""

import re
from collections import Counter
from collections.abc import Sequence

from phonefront.lexicon import ipa
from phonefront.lexicon.phones import BRACKETED_NOISE, letters_in

ROLES = (
    "speaker|spk|interviewer|interviewee|respondent|participant|moderator|narrator|host|guest"
    "|caller|agent|customer|teacher|student|doctor|patient|researcher|experimenter|subject|child"
)
HEADING_LINES = 10  # the most lines that may come before a transcript's first label

_NAME = r"[^\W\d_][\w.'’#-]*(?:,? [\w.'’#-]+){0,3}"
_LABEL = re.compile(
    r"(?:>>+ ?|[-–—] ?|\d+[.)]?\s+)?[*_]{0,2}(?:"
    rf"(?P<colon>{_NAME})(?: ?[(\[][^][()]{{1,30}}[)\]])?[*_]{{0,2}} ?"
    r"(?::[*_]{0,2}(?![/:]|(?<=\d:)\d)|\uff1a)"
    rf"|[\[(<](?P<brackets>{_NAME}):?[\])>]:?(?=\s|$)"
    rf"|(?P<dash>{_NAME}?)(?: +[-–—] |\t)"
    rf"|(?P<alone>{_NAME})(?<!\.)$"
    r")\s*"
)
_ROLE = re.compile(rf"(?i:(unknown )?({ROLES})([ _#-]*\d+|[ _][a-z])?)|[A-Z]{{1,3}}\d{{1,3}}")
_PARTICLES = {"de", "del", "da", "di", "van", "von", "der", "den", "al", "bin", "la", "le"}
# Words that come before a colon in prose or in a heading, and are in nobody's name.
_NOT_NAMES = frozenset(
    """answer appendix attention caution chapter conclusion date duration example fact
    figure finally first friday here however i'm important ingredients is it lesson listen
    location look method monday next note notes one page part please problem ps question
    reason remember result rule said saturday says second section step summary sunday table
    the then third this three thursday time tip title today tomorrow topic transcript
    tuesday two update verse warning was we wednesday yesterday you""".split()
)


def is_role(name: str) -> bool:
    """Whether a name can only be a speaker's label, as `Interviewer` and `Speaker 2` can."""
    return _ROLE.fullmatch(name) is not None


def is_name(text: str) -> bool:
    """Whether some words could be a person's name. In a script without capitals, most could."""
    words = [word for word in text.split() if word not in _PARTICLES]
    is_prose = any(word[0].islower() or word.lower().strip(".,") in _NOT_NAMES for word in words)
    return is_role(text) or (re.fullmatch(_NAME, text) is not None and not is_prose)


def split_labels(lines: Sequence[str]) -> list[tuple[str | None, str]]:
    """Return each line's speaker, if it names one, and the rest of its text.

    One line cannot show whether `Word:` is a label, so the lines are judged together.
    """
    matches = [_LABEL.match(line) for line in lines]
    for style in ("colon", "brackets", "dash", "alone"):
        found = {n: match for n, match in enumerate(matches) if match and match[style]}
        names = _names_among({n: match[style] for n, match in found.items()})
        if style == "alone":  # the line below a name is speech, even a lone word such as "Yes"
            for number in list(names):
                if number - 1 in names or number + 1 == len(lines):
                    del names[number]
        rest = [line[found[n].end() :] if n in names else line for n, line in enumerate(lines)]
        if names and _are_labels(style, names, rest):
            return [(names.get(n), text) for n, text in enumerate(rest)]
    return [(None, line) for line in lines]


def _names_among(candidates: dict[int, str]) -> dict[int, str]:
    """Keep the candidates that could be names. The keys are line numbers.

    A lower-case candidate is kept only if it recurs, or if at least half of the candidates are
    single lower-case words.
    """
    uses = Counter(candidates.values())
    lower = [one for one in candidates.values() if " " not in one and one.islower()]
    allowed = set(lower) if 1 < len(lower) >= len(candidates) / 2 else set()
    allowed |= {one for one, count in uses.items() if one.islower() and count > 1 < len(uses)}
    allowed = {one for one in allowed if _NOT_NAMES.isdisjoint(one.removeprefix("the ").split())}
    return {
        number: name
        for number, name in candidates.items()
        if (is_name(name) or name in allowed) and not re.fullmatch(BRACKETED_NOISE, f"({name})")
    }


def _are_labels(style: str, names: dict[int, str], texts: Sequence[str]) -> bool:
    """Whether the candidate names are speaker labels, and not part of the text.

    `style` is how the names are set off, `names` has them by line number, and `texts` has every
    line without its name.
    """
    said, uses = " ".join(texts).strip(), Counter(names.values())
    if not said or _are_phones(list(uses), said):
        return False
    lines = [text for number, text in enumerate(texts) if text or number in names]
    comes_first, are_roles = not any(texts[: min(names)]), all(map(is_role, uses))
    in_capitals = all(name.isupper() for name in uses) and not said.isupper()
    take_turns = 1 < len(uses) <= 2 * len(names) / 3
    if style == "alone":  # names on lines of their own could also be a list of words
        has_phrases = any(" " in text for text in texts)
        stand_out = are_roles or take_turns or (in_capitals and len(uses) > 1)
        return comes_first and has_phrases and stand_out
    if style != "colon":  # brackets could also mark a noise, and a dash could be in a sentence
        return are_roles or (comes_first and (take_turns or len(names) == len(lines) > 1))
    if any(map(is_role, uses)):
        return len(names) > 1 or are_roles
    if in_capitals:
        return comes_first or (len(names) > 1 and min(names) < HEADING_LINES)
    if len(uses) < len(names):  # in a book, some lines begin with the same word and colon by chance
        return min(names) < HEADING_LINES and 20 * len(names) >= len(lines)
    if len(names) > 1:
        return comes_first and 4 * len(names) >= len(lines)
    # In prose, what follows a colon seldom begins with a capital.
    return comes_first and said[0].isupper()


def _are_phones(names: Sequence[str], text: str) -> bool:
    """Whether the supposed labels and their text are really a string of phones.

    In `a: t`, and in X-SAMPA's `A: t`, the colon marks a long phone.
    """
    tokens = [*names, *text.split()]
    return not re.search(r"\w[.?!,](\s|$)", text) and all(
        letters_in(token) <= 2 and (token.isascii() or ipa.letters(token)) for token in tokens
    )
