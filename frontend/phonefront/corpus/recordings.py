"""Finds which utterances were cut from one recording, for `corpus.same_speakers`.

Utterances of one recording share its room, microphone and topic. So where the speakers are not held
out, whole recordings are, and they are what an interval resamples.
"""

import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from phonefront.contracts.corpus import Utterance

_BYTES_READ = 1 << 15


def recording_keys(utterances: Iterable[Utterance]) -> dict[str, str]:
    """Return a key for each utterance's recording, by its id. A copy of a file has the same key."""
    of_file = cache(_fingerprint)
    return {one.id: one.command or f"{of_file(one.audio)}:{one.offset}" for one in utterances}


def recordings_of(utterances: Iterable[Utterance]) -> dict[str, str]:
    """Name each utterance's recording, by the first id among the recording's utterances."""
    first: dict[str, str] = {}
    keys = sorted(recording_keys(utterances).items())
    return {utterance: first.setdefault(key, utterance) for utterance, key in keys}


def _fingerprint(path: Path) -> str:
    """Digest a file's size, its start and its middle, which is far quicker than all of it."""
    try:
        size = path.stat().st_size if path.is_file() else 0
        if not size:
            return str(path)
        with path.open("rb") as file:
            start = file.read(_BYTES_READ)
            file.seek(size // 2)
            return hashlib.sha256(b"%d " % size + start + file.read(_BYTES_READ)).hexdigest()
    except OSError:  # the check of the audio reports it
        return str(path)
