"""Handles invisible characters in words, and scripts that have no spaces between words."""

import re
import unicodedata
from collections.abc import Callable

WORD_BREAK = "\u200b"

_JOINERS = "\u200c\u200d"
# Thai, Lao, Tibetan, Myanmar, Khmer, kana and Han.
_UNSPACED = re.compile(
    "[\u0e00-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff\uf900-\ufaff\U00020000-\U0003ffff]"
)
_LONGEST_WORD = 30


def visible(word: str) -> str:
    """Drop Unicode's format characters, but not a joiner that changes a word, as in Persian."""
    if word.isascii():
        return word

    def stays(at: int) -> bool:
        if word[at] in _JOINERS and at:
            # After a virama it changes the letter; otherwise it needs a letter on each side.
            between = word[at - 1] >= "\u0600" and word[at + 1 : at + 2].isalpha()
            return between or unicodedata.combining(word[at - 1]) == 9
        return unicodedata.category(word[at]) != "Cf"

    return "".join(character for at, character in enumerate(word) if stays(at))


def shown(word: str) -> str:
    """Spell out the characters that do not show, for a message."""
    return "".join(f"<U+{ord(c):04X}>" if unicodedata.category(c) == "Cf" else c for c in word)


def cut_into_words(text: str, is_word: Callable[[str], object]) -> list[str]:
    """Cut text in a script with no spaces into the fewest words. Other text stays whole.

    The first aim is to leave as few characters as possible outside known words. Adjacent leftover
    characters form one unknown word.
    """
    if not _UNSPACED.search(text):
        return [text]
    # For the best cut of each prefix: its leftover characters, its number of words, where its last
    # piece starts, and whether that piece is a word.
    best = [(0, 0, 0, True)]
    for end in range(1, len(text) + 1):
        choices = [(best[end - 1][0] + 1, best[end - 1][1], end - 1, False)]
        for start in range(max(end - _LONGEST_WORD, 0), end):
            if _may_cut(text, start) and _may_cut(text, end) and is_word(text[start:end]):
                choices.append((best[start][0], best[start][1] + 1, start, True))
        best.append(min(choices))
    pieces, end, after_known = list[str](), len(text), True
    while end:
        *_, start, known = best[end]
        pieces.append(text[start:end] + ("" if known or after_known else pieces.pop()))
        end, after_known = start, known
    return pieces[::-1]


def _may_cut(text: str, at: int) -> bool:
    inside = 0 < at < len(text)
    return not inside or bool(_UNSPACED.search(text[at - 1 : at + 1]))
