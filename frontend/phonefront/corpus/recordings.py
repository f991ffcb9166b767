"""Finds which utterances were cut from one recording, for `corpus.same_speakers`.

Utterances of one recording share its room, microphone and topic. So where the speakers are not held
out, whole recordings are, and they are what an interval resamples.
"""

import hashlib
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

from phonefront.contracts.corpus import Utterance

# Endings by which the names of copies of one take may differ. Others, such as `_part1` or `_left`,
# may mean that the file has only some of the take's words.
OF_A_COPY = re.compile(
    r"[-_.](mic\d*|headset|lapel|mono|\d\dk(hz)?|clean(ed)?|noisy|denoised|enhanced|audio)$"
)
_BYTES_READ = 1 << 15


def recording_keys(utterances: Iterable[Utterance], joins_takes: bool = True) -> dict[str, str]:
    """Return a key for each utterance's recording, by its id. A copy of a file has the same key.

    With `joins_takes`, the files of one take, such as `x_mic1` and `x_mic2` in one folder, all have
    the key of the first.
    """
    of_file, firsts_in = cache(_fingerprint), cache(_firsts_in)

    def file_of(one: Utterance) -> Path:
        if not (joins_takes and is_of_a_take(one)):
            return one.audio
        return firsts_in(one.audio.parent).get(_take_of(one.audio), one.audio)

    return {one.id: one.command or f"{of_file(file_of(one))}:{one.offset}" for one in utterances}


def is_of_a_take(utterance: Utterance) -> bool:
    """Whether an utterance's file is named as one of several copies of a take."""
    return not utterance.offset and _take_of(utterance.audio) != utterance.audio


def _take_of(file: Path) -> Path:
    while ending := OF_A_COPY.search(file.stem.lower(), 1):
        file = file.with_name(file.stem[: ending.start()] + file.suffix)
    return file


def _firsts_in(folder: Path) -> dict[Path, Path]:
    """Return each take's first file: the one with no ending, or else the first by name."""
    firsts: dict[Path, Path] = {}
    with suppress(OSError):  # the check of the audio reports it
        for file in sorted(folder.iterdir(), key=lambda one: (_take_of(one) != one, one.name)):
            firsts.setdefault(_take_of(file), file)
    return firsts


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
