"""Identifies audio formats by their content, and opens them with libsndfile or FFmpeg.

Some headers are checked by hand, because libsndfile reads a truncated file without an error, reads
nothing from a WAV file whose header gives a length of 0, and misjudges the length of an MP3 file. A
bad file raises `ValueError`, with the cause.
"""

import io
import re
import struct
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import soundfile

from phonefront.audio import mp3

Sound = Any  # a `soundfile.SoundFile`

UNKNOWN_LENGTH = 0x7FFFF000  # sox gives this length in a pipe, and other tools a larger one

_SUFFIXES = """.wav .flac .sph .wv1 .wv2 .ogg .opus .mp3 .aiff .aif .aifc .au .caf .w64 .m4a .mp4
.aac .webm .wma .amr""".split()
_FOR_LIBSNDFILE = rb"RIF[FX]....WAVE|RF64|riff|fLaC|OggS|NIST_1A|FORM....AIF[FC]|\.snd|caff|ID3"
_FOR_FFMPEG = {
    "M4A or MP4": rb"....ftyp(?!hei|mif|avif)",
    "WebM or Matroska": rb"\x1a\x45\xdf\xa3",
    "AAC": rb"\xff[\xf0\xf1\xf8\xf9]",
    "WMA": rb"\x30\x26\xb2\x75",
    "AMR": rb"#!AMR",
    "WavPack": rb"wvpk",
}
_UNREAD = (
    rb"RIFF|FORM|FLV\x01|dns\.|Creative Voi|MAC |TTA1|ajkg"
    rb"|\x00\x00\x01\xba[\x21\x44]|\x47\x40[\x00\x11][\x10-\x3f]\x00"  # MPEG's two kinds of stream
)
_MOST_DECODED = 1 << 32  # bytes
# Silence is inserted if a track starts later, or its timestamps jump further, than so many seconds.
_LATE_START, _GAP = 0.01, 0.1


def is_audio(path: Path) -> bool:
    """Return whether a file's content or suffix is that of audio.

    The suffix counts so that a damaged file gets an error, and is not silently skipped.
    """
    if path.suffix.lower() in _SUFFIXES:
        return True
    try:
        with path.open("rb") if path.is_file() else io.BytesIO() as file:
            head = file.read(4096)
    except OSError:
        return False
    known = re.match(_FOR_LIBSNDFILE, head, re.DOTALL) or _ffmpeg_format(head)
    return bool(b"\0" in head or head.startswith(b"NIST")) and bool(known or mp3.begins(head))


def has_signature(head: bytes) -> bool:
    """Return whether these first bytes mark a container, and cannot be raw samples by chance."""
    known = re.match(_FOR_LIBSNDFILE, head, re.DOTALL) or re.match(_UNREAD, head)
    return bool(known or _ffmpeg_format(head) not in (None, "AAC") or mp3.begins(head))


def _ffmpeg_format(head: bytes) -> str | None:
    return next((name for name, m in _FOR_FFMPEG.items() if re.match(m, head, re.DOTALL)), None)


class _Sequential(soundfile.SoundFile):
    """A sound file that is read from start to end, without seeking.

    soundfile would otherwise seek after every read, which disturbs the MP3 decoder, and fails in a
    FLAC file of unknown length.
    """

    def seekable(self) -> bool:
        return False


def open_sound(file: BinaryIO) -> Sound:
    """Open an audio file. If the result is not `seekable`, it must be read from its start."""
    head, size = file.read(4096), file.seek(0, io.SEEK_END)
    file.seek(0)
    if not size:
        raise ValueError("the file is empty")
    if kind := _ffmpeg_format(_after_tags(file)):
        return _by_ffmpeg(file, kind)
    if (head.startswith(b"ID3") or mp3.begins(head)) and (whole := mp3.with_length(file.read())):
        return _Sequential(io.BytesIO(whole))
    if head.startswith(b"NIST_1A"):
        _check_sphere(head, size)
    is_wave = head[:4] in (b"RIFF", b"RIFX") and head[8:12] == b"WAVE"
    if is_wave and (mended := _mended_wave(file, "<I" if head[:4] == b"RIFF" else ">I", size)):
        return _Sequential(mended)
    file.seek(0)
    unknown_length = head[:4] == b"fLaC" and not int.from_bytes(head[21:26]) % 2**36
    return (_Sequential if unknown_length else soundfile.SoundFile)(file)


def _after_tags(file: BinaryIO) -> bytes:
    """Return the first bytes after any ID3 tags, which music players put before any format."""
    while (head := file.read(16)).startswith(b"ID3") and len(head) == 16:
        footer = 10 if head[5] & 0x10 else 0
        file.seek(mp3.id3_size(head) + footer - len(head), io.SEEK_CUR)
    file.seek(0)
    return head


def _mended_wave(file: BinaryIO, length_format: str, size: int) -> BinaryIO | None:
    """Return a copy of a WAV file with its true length, if its header gives 0; or else None.

    Raises `ValueError` if the file holds less audio than its header says.
    """
    at = 12
    while at + 8 <= size:
        file.seek(at)
        name, (length,) = file.read(4), struct.unpack(length_format, file.read(4))
        at += 8
        if name == b"data":
            if length == 0:
                file.seek(0)
                whole = bytearray(file.read())
                struct.pack_into(length_format, whole, 4, size - 8)
                struct.pack_into(length_format, whole, at - 4, size - at)
                return io.BytesIO(whole)
            if size - at < length < UNKNOWN_LENGTH:
                raise ValueError(f"is truncated: {size - at} of {length} bytes of audio are there")
            break
        at += length + length % 2
    return None


def _check_sphere(head: bytes, size: int) -> None:
    header = head.partition(b"end_head")[0]
    if b"shorten" in header:
        raise ValueError("is SPHERE compressed with shorten; convert it with `sph2pipe -f wav`")
    numbers = dict(re.findall(rb"(\w+) -i (\d{1,18})", header))
    length = int(numbers.get(b"sample_count", 0)) * int(numbers.get(b"sample_n_bytes", 1))
    length *= int(numbers.get(b"channel_count", 1))
    if size - 1024 < length:
        raise ValueError(
            f"is truncated: {max(size - 1024, 0)} of {length} bytes of audio are there"
        )


def wave_in_archive(path: Path, offset: int) -> BinaryIO:
    """Return the WAV file that begins at this byte offset in a Kaldi archive."""
    with path.open("rb") as file:
        file.seek(offset)
        if (head := file.read(8))[:4] != b"RIFF":
            raise ValueError(f"holds no WAV at byte {offset}")
        length = min(int.from_bytes(head[4:], "little"), path.stat().st_size)
        return io.BytesIO(head + file.read(length))


def _by_ffmpeg(file: BinaryIO, kind: str) -> Sound:
    try:
        import av
    except ImportError:
        raise ValueError(
            f"is {kind}, which needs FFmpeg; run `pip install av`, or convert it to FLAC"
        ) from None
    samples = io.BytesIO()
    try:
        # Allow no protocol, so that a playlist disguised as audio can open no file or URL.
        options = {"protocol_whitelist": "none"}
        with av.open(file, "r", options=options, metadata_errors="ignore") as container:
            if not container.streams.audio:
                raise ValueError(f"is {kind} with no audio")
            stream, planar = container.streams.audio[0], av.AudioResampler("fltp")
            seconds = 0.0  # taken from timestamps, since even a complete file may have gaps
            origin = max(container.start_time or 0, 0) / av.time_base
            for packet in container.demux():
                if packet.pts is not None and packet.time_base:
                    end = (packet.pts + (packet.duration or 0)) * packet.time_base
                    seconds = max(seconds, float(end))
                frames: Any = packet.decode() if packet.stream is stream else ()
                for part in (part for frame in frames for part in planar.resample(frame)):
                    if len(container.streams) == 1 and not samples.tell():
                        origin = part.time or 0  # with no other track to keep time with
                    _move_to_time_of(part, origin, samples)
                    if samples.tell() > _MOST_DECODED:
                        raise ValueError(f"is too long for {kind}; convert it to FLAC")
                    samples.write(np.ascontiguousarray(part.to_ndarray().T).tobytes())
            rate, channels = stream.sample_rate, stream.channels
            promised = (container.duration or 0) / av.time_base
    except av.FFmpegError as error:
        raise ValueError(f"is damaged or truncated {kind} ({error.strerror})") from None
    if kind not in ("AAC", "AMR") and seconds < promised - 0.25:  # their lengths are only guesses
        raise ValueError(f"is truncated: {seconds:.2f} of {promised:.2f} s are there")
    samples.seek(0)
    return _Sequential(samples, "r", rate, channels, "FLOAT", format="RAW")


def _move_to_time_of(frame: Any, origin: float, samples: io.BytesIO) -> None:
    """Leave silence where a track starts late or has a gap, so that times are those of a player."""
    width, rate = 4 * len(frame.layout.channels), frame.sample_rate
    missing = (frame.time or 0) - origin - samples.tell() / width / rate
    if missing > (_GAP if samples.tell() else _LATE_START):
        samples.seek(round(missing * rate) * width, io.SEEK_CUR)
