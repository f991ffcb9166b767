"""Keeps decoded copies of recordings that allow no seeking, for reading their segments."""

import tempfile
import threading
from collections import OrderedDict
from typing import IO

import soundfile

from phonefront.audio.containers import Sound
from phonefront.host.command_state import reset_between_commands

_MOST_BYTES = 8 << 30
_MOST_FILES = 200

_local = threading.local()


def _kept() -> OrderedDict[object, tuple[Sound, IO[bytes]]]:
    return vars(_local).setdefault("kept", OrderedDict())


def find(key: object) -> Sound | None:
    """Return the copy that was kept under this key, or None."""
    if key not in _kept():
        return None
    _kept().move_to_end(key)
    return _kept()[key][0]


def keep(key: object, sound: Sound) -> Sound:
    """Decode a recording into a temporary file, and return that copy, which allows seeking.

    The copy lasts until the command ends, or until it must make room for newer ones.
    """
    file = tempfile.TemporaryFile()  # noqa: SIM115
    while len(block := sound.read((1 << 20) // sound.channels, "float32")):
        file.write(block.tobytes())
        if file.tell() > _MOST_BYTES:
            file.close()
            raise ValueError("is too long to cut into segments as it is; convert it to FLAC")
    file.seek(0)
    copy = soundfile.SoundFile(file, "r", sound.samplerate, sound.channels, "FLOAT", format="RAW")
    kept = _kept()
    kept[key] = copy, file
    while (
        len(kept) > _MOST_FILES
        or sum(4 * s.frames * s.channels for s, _ in kept.values()) > _MOST_BYTES
    ):
        _drop_oldest()
    return copy


@reset_between_commands
def clear() -> None:
    """Drop every copy, since a pipe in a `wav.scp` may give other audio to the next command."""
    while _kept():
        _drop_oldest()


def _drop_oldest() -> None:
    for held in _kept().popitem(last=False)[1]:
        held.close()
