"""Prepares an MP3 file so that libsndfile reads all of it.

libsndfile stops reading at the length that it finds when it opens a file. It takes that length from
the Xing header, an optional silent first frame that counts the others, and otherwise estimates it
from the first frame's bit rate. So it silently loses the end of a file of variable bit rate that
has no such header, and of several files that were joined with `cat`. It also accepts a truncated
file, and refuses one that has padding after its tags.

No setting of libsndfile mends this, and FFmpeg is an optional extra, under the GPL. So this module
counts the frames, and gives libsndfile the frames alone, after a Xing header with the true count.
"""

import struct
from typing import NamedTuple

# The bit rates in kbit/s that a header's index stands for, in MPEG-1 and in MPEG-2 or 2.5.
_MPEG1_KILOBITS = (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320)
_MPEG2_KILOBITS = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)
_MPEG1_RATES = (44100, 48000, 32000)


class _Frame(NamedTuple):
    size: int  # in bytes
    xing_at: int  # the offset in the frame at which a Xing header would begin


def _frame(raw: bytes, at: int) -> _Frame | None:
    """Parse the header of a Layer III frame at this offset, or return None if there is none."""
    header = int.from_bytes(raw[at : at + 4])
    version, layer = header >> 19 & 3, header >> 17 & 3
    bits, rate, padding = header >> 12 & 15, header >> 10 & 3, header >> 9 & 1
    if header >> 21 != 0x7FF or version == 1 or layer != 1 or bits in (0, 15) or rate == 3:
        return None
    hertz, mono = _MPEG1_RATES[rate] // {3: 1, 2: 2, 0: 4}[version], header >> 6 & 3 == 3
    if version == 3:  # which stands for MPEG-1
        return _Frame(144_000 * _MPEG1_KILOBITS[bits] // hertz + padding, 21 if mono else 36)
    return _Frame(72_000 * _MPEG2_KILOBITS[bits] // hertz + padding, 13 if mono else 21)


def frame_size(raw: bytes) -> int:
    """Return the length in bytes of the frame that these bytes begin, or 0 if they begin none."""
    return frame.size if (frame := _frame(raw, 0)) else 0


def begins(raw: bytes, at: int = 0) -> bool:
    """Return whether two frames in a row begin at this offset. One header could be chance."""
    return bool((first := _frame(raw, at)) and _frame(raw, at + first.size))


def id3_size(head: bytes) -> int:
    """Return the length in bytes of the ID3v2 tag that has this header, without any footer."""
    return 10 + sum(byte << 7 * n for n, byte in enumerate(head[6:10][::-1]))


def _next_frame(raw: bytes, at: int) -> int:
    """Return the offset of the next frame after any tags and padding, or else the file's size."""
    while raw[at : at + 3] == b"ID3":
        at += id3_size(raw[at : at + 10])
    while (at := raw.find(b"\xff", at)) >= 0:
        if (frame := _frame(raw, at)) and begins(raw, at + frame.size):
            return at
        at += 1
    return len(raw)


def with_length(raw: bytes) -> bytes | None:
    """Return a file's frames after a Xing header that counts them, or None if it is not MP3.

    Raises `ValueError` if the file is truncated.
    """
    frames, at = [], (start := _next_frame(raw, 0))
    while frame := _frame(raw, at):
        if at + frame.size > len(raw):
            raise ValueError("is truncated: its last MP3 frame is cut short")
        frames.append(raw[at : (at := at + frame.size)])
        at = at if _frame(raw, at) else _next_frame(raw, at)
    first = _frame(raw, start)
    if not first or sum(map(len, frames)) < (len(raw) - start) / 2:
        return None  # another format, in which some bytes look like frames by chance
    xing = frames[0][first.xing_at :]
    if xing[:4] in (b"Xing", b"Info") and len(xing) >= 12 and xing[7] & 1:  # it has a count
        promised = int.from_bytes(xing[8:12])
        if len(frames) < promised:
            raise ValueError(f"is truncated: {len(frames) - 1} of {promised} MP3 frames are there")
        if len(frames) <= promised + 1:
            return b"".join(frames)
        del frames[0]  # it counts only the first of several files that were joined
    return b"".join([_xing_frame(frames[0], len(frames)), *frames])


def _xing_frame(like: bytes, count: int) -> bytes:
    """Return a silent frame, in the format of another, whose Xing header holds this count."""
    # The same header, but with no checksum or padding, and a bit rate that makes room enough.
    header = (int.from_bytes(like[:4]) & ~0xF200 | 0x19000).to_bytes(4)
    frame = _frame(header, 0)
    assert frame
    start = header.ljust(frame.xing_at, b"\0") + struct.pack(">4sII", b"Xing", 1, count)
    return start.ljust(frame.size, b"\0")
