"""Keeps absolute paths out of what is passed on, since they show users' names and their disks."""

import re
from collections.abc import Sequence
from pathlib import PureWindowsPath

# A folder's name may hold spaces, as `Lee, Ann (old)` does. It cannot run on into the next clause,
# or end as the text before another path does.
_FOLDER = r"""(?:(?![:;] |, [^A-Z])[^/\\\n<>])*[^\s/\\<>(\[{=,:'"`][/\\]+"""
_PATH = re.compile(
    r"""(?<![^\s(\[{=,:;|'"`])"""
    rf"(?:(?:file://)?/(?![/\s])(?:{_FOLDER})+|(?:[A-Za-z]:[/\\]+|\\\\)(?:{_FOLDER})*)"
    r"""[^\s/\\<>,:;)\]}'"`]+"""
)


def without_folders(text: str) -> str:
    """Cut each absolute path in a text to its last name, as in `a.wav: no such file`."""
    return told_apart([text])[0]


def told_apart(texts: Sequence[str]) -> list[str]:
    """Cut the absolute paths in some texts to the fewest last names that keep them distinct."""
    # This kind of path splits at either slash.
    paths = {
        path: [part.strip("\\") for part in PureWindowsPath(path).parts]
        for text in texts
        for path in _PATH.findall(text)
    }

    def shortest(found: re.Match[str]) -> str:
        own = paths[found[0]]
        others = [parts for parts in paths.values() if parts != own]
        sizes = (n for n in range(1, len(own)) if all(own[-n:] != one[-n:] for one in others))
        return "/".join(own[-next(sizes, max(len(own) - 1, 1)) :])

    return [_PATH.sub(shortest, text) for text in texts]
