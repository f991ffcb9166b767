"""Reading audio: any format that libsndfile knows, told by content, on Kaldi's scale."""

import io
import re
import struct
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, Literal

import numpy as np
import soundfile
import soxr

from phonefront.contracts.corpus import Utterance
from phonefront.errors import PhonefrontError

AUDIO_SUFFIXES = {".wav", ".flac", ".sph", ".wv1", ".wv2", ".ogg", ".opus", ".mp3", ".aiff", ".au"}
MAX_SECONDS = 4 * 3600
SEGMENT_OVERSHOOT = 0.5

Channel = int | Literal["mean"]

_BLOCK = 1 << 20
_last_output = "", b"", 0.0  # a command, what it printed, and until when to trust that
UNKNOWN_LENGTH = 0x7FFFF000  # sox writes this to a pipe, and other tools more


class AudioError(PhonefrontError):
    """One file cannot be used; others may be."""


@dataclass(frozen=True, eq=False)
class Audio:
    """One channel of float32 samples, on the scale of 16-bit integers."""

    samples: np.ndarray
    rate: float

    @property
    def seconds(self) -> float:
        return len(self.samples) / self.rate

    def resampled(self, rate: float) -> np.ndarray:
        return self.samples if rate == self.rate else soxr.resample(self.samples, self.rate, rate)


def read_audio(
    path: Path, channel: Channel = 0, start: float = 0.0, end: float | None = None
) -> Audio:
    return _read(str(path), lambda: path.open("rb"), channel, start, end)


def audio_of(utterance: Utterance, channel: Channel) -> Audio:
    span = (
        channel if utterance.channel is None else utterance.channel,
        utterance.start,
        utterance.end,
    )
    if (command := utterance.command) is None:
        return read_audio(utterance.audio, *span)
    return _read(f"{utterance.audio}: `{command}`", lambda: io.BytesIO(_output_of(command)), *span)


def _output_of(command: str) -> bytes:
    """A recording's segments come one after another, so the last output is kept a moment."""
    global _last_output
    last, output, until = _last_output
    if last != command or time.monotonic() > until:
        result = subprocess.run(command, shell=True, stdin=subprocess.DEVNULL, capture_output=True)
        if result.returncode:
            complaint = result.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise ValueError(f"failed with status {result.returncode}: {complaint}")
        output = result.stdout
    _last_output = command, output, time.monotonic() + 1
    return output


def _read(
    name: str, opener: Callable[[], BinaryIO], channel: Channel, start: float, end: float | None
) -> Audio:
    try:
        with opener() as file, soundfile.SoundFile(_mended(file)) as sound:
            return _decode(sound, channel, start, end)
    except OSError as error:
        raise AudioError(f"{name}: {error.strerror or error}") from None
    except soundfile.LibsndfileError as error:
        cause = error.error_string.removeprefix("Error : ").rstrip(".")
        raise AudioError(f"{name}: damaged, truncated or not audio ({cause})") from None
    except (ValueError, AudioError) as error:
        raise AudioError(f"{name}: {error}") from None


def check_rate(rate: float) -> None:
    if not 1000 <= rate <= 768_000:
        raise AudioError(f"the sample rate is {rate} Hz; it must be from 1,000 to 768,000")


def _decode(sound: soundfile.SoundFile, channel: Channel, start: float, end: float | None) -> Audio:
    rate = sound.samplerate
    check_rate(rate)
    if channel != "mean" and channel >= sound.channels:
        raise ValueError(f"has {sound.channels} channel(s), so no channel {channel} (from 0)")
    length = sound.frames / rate
    if (start and start >= length) or (end is not None and end > length + SEGMENT_OVERSHOOT):
        raise ValueError(
            f"lasts {length:.2f} s, but the segment is {start:g} to {end or length:g} s"
        )
    if MAX_SECONDS < min(length, end or length) - start < 1e9:  # past that, the length is unknown
        raise ValueError(
            f"lasts over {MAX_SECONDS // 3600} hours, by its header; cut it into segments"
        )
    first = round(start * rate)
    wanted = (sound.frames if end is None else min(round(end * rate), sound.frames)) - first
    if first:
        sound.seek(first)

    # In blocks, so that memory follows what is there and not what the header says.
    blocks, count = [], 0
    while count < wanted:
        block = sound.read(min(wanted - count, _BLOCK // sound.channels), "float32", always_2d=True)
        if not len(block):
            break
        blocks.append((block.mean(axis=1) if channel == "mean" else block[:, channel]) * 32768)
        count += len(block)
        if count > MAX_SECONDS * rate:
            raise ValueError(f"lasts over {MAX_SECONDS // 3600} hours; cut it into segments")
    if not count:
        raise ValueError("holds no samples")
    if count < wanted < 2**60 and sound.format == "FLAC":
        raise ValueError(f"is truncated: {count} of {wanted} samples are there")
    samples = np.concatenate(blocks)
    if not np.abs(samples).max() < 1e12:
        raise ValueError("holds samples that are NaN, infinite or absurdly large")
    return Audio(samples, rate)


def _mended(file: BinaryIO) -> BinaryIO:
    """Check what libsndfile passes over: it reads a cut file in silence, and a length of 0 as 0."""
    head, size = file.read(4096), file.seek(0, io.SEEK_END)
    if not size:
        raise ValueError("the file is empty")
    if head.startswith(b"NIST_1A"):
        _check_sphere(head, size)
    elif head[:4] in (b"RIFF", b"RIFX") and head[8:12] == b"WAVE":
        file = _mended_wave(file, "<I" if head[:4] == b"RIFF" else ">I", size)
    file.seek(0)
    return file


def _mended_wave(file: BinaryIO, length_format: str, size: int) -> BinaryIO:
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
    return file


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


def one_channel(samples: np.ndarray, channel: Channel) -> np.ndarray:
    """An array of shape (samples,) or (samples, channels), on Kaldi's scale.

    Integers span their type's range, and floats -1 to 1, as audio libraries give them.
    """
    samples = np.asarray(samples)
    if samples.ndim not in (1, 2) or (
        samples.dtype.kind != "f" and samples.dtype not in ("i2", "i4")
    ):
        raise AudioError(
            "samples must be int16, int32 or floats, of shape (samples,) or (samples, channels), "
            f"not {samples.dtype} of shape {samples.shape}"
        )
    if samples.dtype.kind == "f" and not np.abs(samples).max(initial=0) < 64:
        raise AudioError("float samples must be finite and span about -1 to 1; divide by 32768")
    scale = 32768.0 if samples.dtype.kind == "f" else 32768 / 2 ** (8 * samples.itemsize - 1)
    if samples.ndim == 2:
        if samples.shape[1] > 64 or (channel != "mean" and channel >= samples.shape[1]):
            raise AudioError(f"cannot take channel {channel} of {samples.shape}; put channels last")
        samples = samples.mean(axis=1) if channel == "mean" else samples[:, channel]
    return np.multiply(samples, scale, dtype=np.float32)
