"""Speakers' names at the start of lines, as in `ANNA: Good morning`, told apart from prose."""

import re
from collections import Counter
from collections.abc import Sequence

from phonefront.lexicon import ipa
from phonefront.lexicon.phones import BRACKETED_NOISE, letters_in

ROLES = (
    "speaker|spk|interviewer|interviewee|respondent|participant|moderator|narrator|host|guest"
    "|caller|agent|customer|teacher|student|doctor|patient|researcher|experimenter|subject|child"
)

_NAME = r"[^\W\d_][\w.'’#-]*(?:,? [\w.'’#-]+){0,3}"
_LABEL = re.compile(
    r"(?:>>+ ?|[-–—] ?|\d+[.)]?\s+)?[*_]{0,2}(?:"
    rf"(?P<colon>{_NAME})(?: ?\([^()]{{1,30}}\))?[*_]{{0,2}} ?(?::[*_]{{0,2}}(?![\d/:])|\uff1a)"
    rf"|[\[(<](?P<brackets>{_NAME}):?[\])>]:?(?=\s|$)"
    rf"|(?P<dash>{_NAME}?)(?: +[-–—] |\t)"
    rf"|(?P<alone>{_NAME})(?<!\.)$"
    r")\s*"
)
_ROLE = re.compile(rf"(?i:(unknown )?({ROLES})([ _#-]*\d+|[ _][a-z])?)|[A-Z]{{1,3}}\d{{1,3}}")
_PARTICLES = {"de", "del", "da", "di", "van", "von", "der", "den", "al", "bin", "la", "le"}
# Words that come before a colon in prose or in a heading, and are in nobody's name.
_NOT_NAMES = frozenset(
    """answer attention caution chapter conclusion date duration example fact finally first here
    however i'm important is it lesson location look next note notes one part please problem ps
    question reason remember result rule said says second section step summary the then third this
    three time tip title topic transcript two update verse warning was we you""".split()
)


def is_role(name: str) -> bool:
    """Whether a name can only be a speaker's label, as `Interviewer` and `Speaker 2` can."""
    return _ROLE.fullmatch(name) is not None


def is_name(text: str) -> bool:
    """Whether some words could be a person's name. Those of a script without case all could."""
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
        rest = [line[found[n].end() :] if n in names else line for n, line in enumerate(lines)]
        if names and _are_labels(style, names, rest):
            return [(names.get(n), text) for n, text in enumerate(rest)]
    return [(None, line) for line in lines]


def _names_among(candidates: dict[int, str]) -> dict[int, str]:
    """Keep the candidates that could be names. One in lower case needs others of its kind."""
    lower = [one for one in candidates.values() if " " not in one and one.islower()]
    allowed = set(lower) - _NOT_NAMES if 1 < len(lower) >= len(candidates) / 2 else set()
    return {
        number: name
        for number, name in candidates.items()
        if (is_name(name) or name in allowed) and not re.fullmatch(BRACKETED_NOISE, f"({name})")
    }


def _are_labels(style: str, names: dict[int, str], texts: Sequence[str]) -> bool:
    """Decide whether the names, by the numbers of their lines, are labels of these texts."""
    said, uses = " ".join(texts), Counter(names.values())
    if not said.strip() or _are_phones(list(uses), said):
        return False
    # Unless it has a colon, a word with nothing after it is more likely spoken, or a noise's tag.
    is_bare = (not texts[n] and (n + 1 in names or n + 1 == len(texts)) for n in names)
    if style != "colon" and any(is_bare):
        return False
    if all(map(is_role, uses)) and (style != "alone" or 0 in names):
        return True
    in_capitals = all(name.isupper() for name in uses) and not said.isupper()
    recurs, every_line = max(uses.values()) > 1, len(names) == len(texts) > 1
    if style == "alone":
        return 0 in names and len(uses) > 1 and (in_capitals or min(uses.values()) > 1)
    if style != "colon":
        return 0 in names and (every_line or (recurs and len(uses) > 1))
    if len(names) > 1:
        is_dense = 4 * len(names) >= len(texts)
        return recurs or in_capitals or any(map(is_role, uses)) or (0 in names and is_dense)
    # In prose, what follows a colon does not begin with a capital.
    return (in_capitals and (0 in names or len(texts) < 4)) or (
        0 in names and said.lstrip()[0].isupper() and not said.isupper()
    )


def _are_phones(names: Sequence[str], text: str) -> bool:
    """In `a: t` and X-SAMPA's `A: t`, the colon marks a long phone."""
    tokens = [*names, *text.split()]
    return not re.search(r"\w[.?!,](\s|$)", text) and all(
        letters_in(token) <= 2 and (token.isascii() or ipa.letters(token)) for token in tokens
    )
