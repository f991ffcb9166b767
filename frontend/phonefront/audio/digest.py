"""Digests of an utterance's samples, and a cheap test that its file has not changed."""

import hashlib
import time
from contextlib import suppress

from phonefront.audio.digital_silence import sound_in
from phonefront.audio.reading import Audio, Channel, blocks_of
from phonefront.contracts.corpus import Utterance
from phonefront.contracts.excerpt import Excerpt

_SETTLED = 2.0  # seconds, the resolution of the coarsest file systems' timestamps


def audio_digest(utterance: Utterance, channel: Channel) -> tuple[str, Excerpt]:
    """Read an utterance once, and return a digest of its samples and the part that has sound."""
    hashed = hashlib.sha256()

    def noted(block: Audio) -> Audio:
        hashed.update(block.samples.data)
        return block

    sound = sound_in(utterance.id, map(noted, blocks_of(utterance, channel)))
    return hashed.hexdigest(), sound


def audio_stamp(utterance: Utterance) -> str | None:
    """Return text that changes whenever an utterance's audio does, without reading the audio.

    The text includes the file's status change time (ctime), which no program can set back. The
    result is None for audio that a command writes, and for a file so new that a further change
    could get the same time.
    """
    with suppress(OSError, ValueError):
        status = utterance.audio.stat()
        if not utterance.command and abs(time.time() - status.st_ctime) > _SETTLED:
            file = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
            part = utterance.offset, utterance.start, utterance.end, utterance.channel
            return repr((str(utterance.audio.absolute()), file, part))
    return None
