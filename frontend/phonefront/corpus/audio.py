"""Reading audio: any format, told by content, on Kaldi's scale."""

import io
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, Literal

import numpy as np
import soundfile
import soxr

from phonefront.contracts.corpus import Utterance
from phonefront.corpus import spool
from phonefront.corpus.containers import Sound, open_sound, wave_in_archive
from phonefront.errors import PhonefrontError

MAX_SECONDS = 4 * 3600
SEGMENT_OVERSHOOT = 0.5

Channel = int | Literal["mean"]

_BLOCK = 1 << 20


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
    return audio_of(Utterance(id="", speaker="", audio=path, start=start, end=end), channel)


def audio_of(utterance: Utterance, channel: Channel) -> Audio:
    channel = channel if utterance.channel is None else utterance.channel
    name = f"{utterance.audio}: `{utterance.command}`" if utterance.command else utterance.audio
    try:
        with _opened(utterance) as sound:
            return _decode(sound, channel, utterance.start, utterance.end)
    except OSError as error:
        raise AudioError(f"{name}: {error.strerror or error}") from None
    except soundfile.LibsndfileError as error:
        cause = error.error_string.removeprefix("Error : ").rstrip(".")
        raise AudioError(f"{name}: damaged, truncated or not audio ({cause})") from None
    except (ValueError, AudioError) as error:
        raise AudioError(f"{name}: {error}") from None


def sample_rate_of(path: Path) -> int | None:
    """None if it cannot be read."""
    with suppress(OSError, ValueError, soundfile.LibsndfileError), path.open("rb") as file:
        return open_sound(file).samplerate
    return None


@contextmanager
def _opened(utterance: Utterance) -> Iterator[Sound]:
    """A recording in which one cannot seek cheaply is decoded once, for all of its segments."""
    key: object = utterance.command
    if not key:
        status = utterance.audio.stat()
        key = status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, utterance.offset
    with ExitStack() as stack:
        if not (sound := spool.find(key)):
            file = stack.enter_context(_bytes_of(utterance))
            sound = stack.enter_context(closing(open_sound(file)))
            check_rate(sound.samplerate)
            is_segment = utterance.start or utterance.end is not None
            if is_segment and (utterance.command or utterance.offset or not sound.seekable()):
                sound = spool.keep(key, sound)
        yield sound


def _bytes_of(utterance: Utterance) -> BinaryIO:
    if command := utterance.command:
        result = subprocess.run(command, shell=True, stdin=subprocess.DEVNULL, capture_output=True)
        if result.returncode:
            complaint = result.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise ValueError(f"failed with status {result.returncode}: {complaint}")
        return io.BytesIO(result.stdout)
    if utterance.offset:
        return wave_in_archive(utterance.audio, utterance.offset)
    return utterance.audio.open("rb")


def check_rate(rate: float) -> None:
    if not 1000 <= rate <= 768_000:
        raise AudioError(f"the sample rate is {rate} Hz; it must be from 1,000 to 768,000")


def _decode(sound: Sound, channel: Channel, start: float, end: float | None) -> Audio:
    rate = sound.samplerate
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
    if sound.seekable() and (first or sound.format == "RAW"):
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
