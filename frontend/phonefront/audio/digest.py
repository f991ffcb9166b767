"""What an utterance's audio is, as a digest; and how to tell cheaply that it has not changed."""

import hashlib
import time
from contextlib import suppress

from phonefront.audio.reading import Channel, blocks_of
from phonefront.contracts.corpus import Utterance

_SETTLED = 2.0  # seconds; the coarsest clock of a file system


def audio_digest(utterance: Utterance, channel: Channel) -> tuple[int, float, str]:
    """Return an utterance's number of samples, their rate, and a digest of them."""
    hashed, count = hashlib.sha256(), 0
    for block in blocks_of(utterance, channel):
        hashed.update(block.samples.data)
        count += len(block.samples)
    return count, block.rate, hashed.hexdigest()


def audio_stamp(utterance: Utterance) -> str | None:
    """Text that any change to the audio changes, found without reading it.

    It holds the time of the file's last change of status, which no program can set back. There is
    none for a command, nor for a file so new that another change could get the same time.
    """
    with suppress(OSError, ValueError):
        status = utterance.audio.stat()
        if not utterance.command and abs(time.time() - status.st_ctime) > _SETTLED:
            file = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
            part = utterance.offset, utterance.start, utterance.end, utterance.channel
            return repr((str(utterance.audio.absolute()), file, part))
    return None
