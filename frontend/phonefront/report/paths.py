"""Shortens absolute paths in reports, where they would reveal a user's name and folders."""

import re
from collections.abc import Sequence
from pathlib import PureWindowsPath

# A folder's name may hold spaces, as `Lee, Ann (old)` does. So that a match does not run on into
# the rest of the sentence, the name cannot hold `: `, `; ` or a comma and space before anything but
# a capital. Nor can it end in a space, an opening bracket or a quote, which may start another path.
_FOLDER = r"""(?:(?![:;] |, [^A-Z])[^/\\\n<>])*[^\s/\\<>(\[{=,:'"`][/\\]+"""
_PATH = re.compile(
    r"""(?<![^\s(\[{=,:;|'"`])"""
    rf"(?:(?:file://)?/(?![/\s])(?:{_FOLDER})+|(?:[A-Za-z]:[/\\]+|\\\\)(?:{_FOLDER})*)"
    r"""[^\s/\\<>,:;)\]}'"`]+"""
)


def without_folders(text: str) -> str:
    """Replace each absolute path in a text with its last part, as in `a.wav: no such file`."""
    return told_apart([text])[0]


def told_apart(texts: Sequence[str]) -> list[str]:
    """Shorten the absolute paths in some texts to the fewest last parts that keep them distinct."""
    # `PureWindowsPath` splits at both kinds of slash, so it serves for POSIX paths too.
    paths = {
        path: [part.strip("\\") for part in PureWindowsPath(path).parts]
        for text in texts
        for path in _PATH.findall(text)
    }

    def shortest(found: re.Match[str]) -> str:
        own = paths[found[0]]
        others = [parts for parts in paths.values() if parts != own]
        distinct = (n for n in range(1, len(own)) if all(own[-n:] != one[-n:] for one in others))
        kept = next(distinct, max(len(own) - 1, 1))  # at most, all but the root
        return "/".join(own[-kept:])

    return [_PATH.sub(shortest, text) for text in texts]
