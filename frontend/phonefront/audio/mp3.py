"""Counting an MP3's frames, since without a Xing header libsndfile guesses from the first."""

import struct
from typing import NamedTuple

_KILOBITS = {
    True: (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    False: (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160),
}
_RATES = (44100, 48000, 32000)


class _Frame(NamedTuple):
    size: int
    tag_at: int  # where a Xing header would be


def _frame(raw: bytes, at: int) -> _Frame | None:
    """The Layer III frame whose header is there."""
    header = int.from_bytes(raw[at : at + 4])
    version, layer, bits, rate = (
        header >> 19 & 3,
        header >> 17 & 3,
        header >> 12 & 15,
        header >> 10 & 3,
    )
    if header >> 21 != 0x7FF or version == 1 or layer != 1 or bits in (0, 15) or rate == 3:
        return None
    is_first_version, mono = version == 3, header >> 6 & 3 == 3
    hertz = _RATES[rate] // {3: 1, 2: 2, 0: 4}[version]
    size = (144_000 if is_first_version else 72_000) * _KILOBITS[is_first_version][bits] // hertz
    side_information = (17 if mono else 32) if is_first_version else (9 if mono else 17)
    return _Frame(size + (header >> 9 & 1), 4 + side_information)


def frame_size(raw: bytes) -> int:
    """Return the length in bytes of the frame that these bytes begin, or 0 if they begin none."""
    return frame.size if (frame := _frame(raw, 0)) else 0


def begins(raw: bytes, at: int = 0) -> bool:
    """Whether two frames stand there, one after the other."""
    return bool((first := _frame(raw, at)) and _frame(raw, at + first.size))


def _next_frame(raw: bytes, at: int) -> int:
    """Past any tags and padding; the end, if there is none."""
    while raw[at : at + 3] == b"ID3":
        at += 10 + sum(byte << 7 * n for n, byte in enumerate(raw[at + 6 : at + 10][::-1]))
    while (at := raw.find(b"\xff", at)) >= 0:
        if (frame := _frame(raw, at)) and begins(raw, at + frame.size):
            return at
        at += 1
    return len(raw)


def with_length(raw: bytes) -> bytes | None:
    """The file with a header that gives its true length; None if it is no MP3 after all."""
    frames, at = [], _next_frame(raw, 0)
    while frame := _frame(raw, at):
        if at + frame.size > len(raw):
            raise ValueError("is truncated: its last MP3 frame is cut short")
        frames.append(raw[at : (at := at + frame.size)])
        at = at if _frame(raw, at) else _next_frame(raw, at)
    if not (first := frames and _frame(frames[0], 0)) or 2 * sum(map(len, frames)) < len(
        raw
    ) - _next_frame(raw, 0):
        return None
    tag = frames[0][first.tag_at :]
    if tag[:4] in (b"Xing", b"Info") and len(tag) >= 12 and tag[7] & 1:
        promised = int.from_bytes(tag[8:12])
        if len(frames) < promised:
            raise ValueError(f"is truncated: {len(frames) - 1} of {promised} MP3 frames are there")
        if len(frames) <= promised + 1:
            return b"".join(frames)
        del frames[0]  # several files, joined
    # The first frame's header, with no checksum, at a bit rate that leaves room for the count.
    header = (int.from_bytes(frames[0][:4]) & ~0xF200 | 0x19000).to_bytes(4)
    room = _frame(header, 0)
    assert room
    counted = header.ljust(room.tag_at, b"\0") + struct.pack(">4sII", b"Xing", 1, len(frames))
    return b"".join([counted.ljust(room.size, b"\0"), *frames])
