"""Reading audio files of any format, with samples on the scale of 16-bit integers as in Kaldi."""

import io
import subprocess
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO, Literal

import numpy as np
import soundfile
import soxr

from phonefront.audio import spool
from phonefront.audio.channels import Channel, ChannelMeter
from phonefront.audio.containers import Sound, open_sound, wave_in_archive
from phonefront.audio.parquet import audio_in_row
from phonefront.contracts.corpus import Utterance
from phonefront.errors import UnreadableFile
from phonefront.host.files import case_hint

MAX_SECONDS = 4 * 3600
SEGMENT_OVERSHOOT = 0.5  # seconds by which a segment may run past the end of its recording
FULL_SCALE = 32768.0

_BLOCK = 1 << 20
_UNKNOWN = 2**60  # libsndfile reports at least so many samples if the length is unknown


class AudioError(UnreadableFile):
    """An audio file cannot be used. `utterance` is the id that it was read for, if one is known."""

    utterance = ""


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

    def pieces(self, rate: float) -> Iterator[np.ndarray]:
        """Yield the samples at this rate, about a minute at a time."""
        return resampled_blocks(self.blocks(), rate)

    def blocks(self) -> Iterator["Audio"]:
        starts = range(0, max(len(self.samples), 1), _BLOCK)
        return (Audio(self.samples[at : at + _BLOCK], self.rate) for at in starts)


@dataclass(frozen=True, eq=False)
class AudioFile:
    """An utterance's audio, which is read each time that it is needed."""

    utterance: Utterance
    channel: Channel
    seconds: float

    def resampled(self, rate: float) -> np.ndarray:
        return audio_of(self.utterance, self.channel).resampled(rate)

    def pieces(self, rate: float) -> Iterator[np.ndarray]:
        return resampled_blocks(self.blocks(), rate)

    def blocks(self) -> Iterator[Audio]:
        return blocks_of(self.utterance, self.channel)


def resampled_blocks(blocks: Iterable[Audio], rate: float) -> Iterator[np.ndarray]:
    resampler = None
    for block in blocks:
        if block.rate != rate:
            resampler = resampler or soxr.ResampleStream(block.rate, rate, 1)
        yield resampler.resample_chunk(block.samples) if resampler else block.samples
    if resampler:
        yield resampler.resample_chunk(np.empty(0, np.float32), last=True)


def read_audio(
    path: Path, channel: Channel = 0, start: float = 0.0, end: float | None = None
) -> Audio:
    utterance = Utterance(id="", speaker="", audio=path, start=start, end=end)
    return audio_of(on_speech_channel(utterance, channel), channel)


def audio_of(utterance: Utterance, channel: Channel) -> Audio:
    """Read the whole of an utterance's audio into memory."""
    first, *rest = blocks_of(utterance, channel)
    return Audio(np.concatenate([b.samples for b in (first, *rest)]), first.rate) if rest else first


def blocks_of(utterance: Utterance, channel: Channel) -> Iterator[Audio]:
    """Yield an utterance's audio in blocks.

    Damage raises `AudioError`, perhaps after some blocks.
    """
    with _named_in_errors(utterance), _opened(utterance) as sound:
        yield from _decode(sound, utterance, channel)


def on_speech_channel(utterance: Utterance, channel: Channel) -> Utterance:
    """Return the utterance with the channel that has its speech, if `channel` is "auto".

    The utterance is unchanged if the corpus states its channel, or if its recording is mono.
    """
    if channel != "auto" or utterance.channel is not None:
        return utterance
    with _named_in_errors(utterance), _opened(utterance) as sound:
        if sound.channels == 1:
            return utterance
        meter = ChannelMeter(sound.channels, sound.samplerate)
        for block in _all_channels(sound, utterance, "float32"):
            meter.add(block)
    return replace(utterance, channel=meter.choice)


def length_of(utterance: Utterance, channel: Channel) -> tuple[int, float]:
    """Return an utterance's number of samples and their rate.

    They come from the header where that is exact, so damage to the file may pass unseen.
    """
    with _named_in_errors(utterance), _opened(utterance) as sound:
        _channel_in(sound, utterance, channel)
        count = _sample_range(sound, utterance)[1]
        if not (sound.seekable() and 0 < count < _UNKNOWN) or sound.format in ("OGG", "MP3"):
            count = sum(len(block.samples) for block in _decode(sound, utterance, channel))
        return count, sound.samplerate


@contextmanager
def _named_in_errors(utterance: Utterance) -> Iterator[None]:
    """Turn an error in the block into an `AudioError` that names the utterance's file."""
    try:
        yield
        return
    except OSError as error:
        cause = f"{error.strerror or error}{case_hint(utterance.audio)}"
    except soundfile.LibsndfileError as error:
        cause = error.error_string.removeprefix("Error : ").rstrip(".")
        cause = f"damaged, truncated or not audio ({cause})"
    except (ValueError, AudioError) as error:
        cause = str(error)
    name = f"{utterance.audio}: `{utterance.command}`" if utterance.command else utterance.audio
    name = f"{name}, row {utterance.offset}" if _is_row(utterance) else name
    fault = AudioError(f"{name}: {cause}")
    fault.utterance = utterance.id
    raise fault


def extent_of(path: Path) -> tuple[float, int]:
    """Return a file's length in seconds, which may exceed `MAX_SECONDS`, and its channel count."""
    whole = Utterance(id="", speaker="", audio=path)
    with _named_in_errors(whole), _opened(whole) as sound:
        channels, seconds = sound.channels, sound.frames / sound.samplerate
        if sound.seekable() and 0 < sound.frames < _UNKNOWN:
            return seconds, channels
    count, rate = length_of(whole, 0)
    return count / rate, channels


def sample_rate_of(path: Path) -> int | None:
    """Return a file's sample rate, or None if it cannot be read."""
    with suppress(OSError, ValueError, soundfile.LibsndfileError), path.open("rb") as file:
        return open_sound(file).samplerate
    return None


@contextmanager
def _opened(utterance: Utterance) -> Iterator[Sound]:
    """Open an utterance's recording.

    If seeking in the recording is slow or impossible, it is decoded once for all its segments.
    """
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


def _is_row(utterance: Utterance) -> bool:
    return bool(utterance.offset) and utterance.audio.suffix.lower() == ".parquet"


def _bytes_of(utterance: Utterance) -> BinaryIO:
    if command := utterance.command:
        result = subprocess.run(command, shell=True, stdin=subprocess.DEVNULL, capture_output=True)
        if result.returncode:
            complaint = result.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise ValueError(f"failed with status {result.returncode}: {complaint}")
        return io.BytesIO(result.stdout)
    if _is_row(utterance):
        return audio_in_row(utterance.audio, utterance.offset)
    if utterance.offset:
        return wave_in_archive(utterance.audio, utterance.offset)
    return utterance.audio.open("rb")


def check_rate(rate: float) -> None:
    if not 1000 <= rate <= 768_000:
        raise AudioError(f"the sample rate is {rate} Hz; it must be from 1,000 to 768,000")


def _channel_in(sound: Sound, utterance: Utterance, channel: Channel) -> int | Literal["mean"]:
    """Return the channel to read. "auto" means the first, unless `on_speech_channel` chose one."""
    channel = channel if utterance.channel is None else utterance.channel
    if isinstance(channel, int) and channel >= sound.channels:
        raise ValueError(f"has {sound.channels} channel(s), so no channel {channel} (from 0)")
    return 0 if channel == "auto" else channel


def _sample_range(sound: Sound, utterance: Utterance) -> tuple[int, int]:
    """Return the index of an utterance's first sample, and its length by the file's header."""
    rate, start, end = sound.samplerate, utterance.start, utterance.end
    length = sound.frames / rate
    if (start and start >= length) or (end is not None and end > length + SEGMENT_OVERSHOOT):
        fault = f"lasts {length:.2f} s, but the segment is {start:g} to {end or length:g} s"
        if (end or start) > 100 * length > 0:
            fault += (
                "; are those samples or milliseconds? A manifest says so as start_sample or "
                "start_ms"
            )
        raise ValueError(fault)
    if MAX_SECONDS < min(length, end or length) - start < 1e9:  # past that, the length is unknown
        raise ValueError(
            f"lasts over {MAX_SECONDS // 3600} hours, by its header; cut it into segments"
        )
    first = round(start * rate)
    return first, (sound.frames if end is None else min(round(end * rate), sound.frames)) - first


def _decode(sound: Sound, utterance: Utterance, channel: Channel) -> Iterator[Audio]:
    used = _channel_in(sound, utterance, channel)
    # Integers are faster: libsndfile reads them at once, but makes floats a few thousand at a time.
    as_int = sound.subtype == "PCM_16" and used != "mean"
    for block in _all_channels(sound, utterance, "int16" if as_int else "float32"):
        samples = block.mean(axis=1) if used == "mean" else block[:, used]
        scaled = samples.astype(np.float32) if as_int else samples * FULL_SCALE
        yield Audio(scaled, sound.samplerate)


def _all_channels(sound: Sound, utterance: Utterance, dtype: str) -> Iterator[np.ndarray]:
    """Decode in blocks, so that a header that claims a huge length cannot exhaust the memory."""
    (first, wanted), count = _sample_range(sound, utterance), 0
    if sound.seekable() and (first or sound.format == "RAW"):
        sound.seek(first)
    while count < wanted:
        size = min(wanted - count, _BLOCK // sound.channels)
        if not len(block := sound.read(size, dtype, always_2d=True)):
            break
        count += len(block)
        if count > MAX_SECONDS * sound.samplerate:
            raise ValueError(f"lasts over {MAX_SECONDS // 3600} hours; cut it into segments")
        if dtype == "float32" and not np.abs(block).max() < 1e12 / FULL_SCALE:
            raise ValueError("holds samples that are NaN, infinite or absurdly large")
        yield block
    if not count:
        raise ValueError("holds no samples")
    if count < wanted < _UNKNOWN and sound.format == "FLAC":
        raise ValueError(f"is truncated: {count} of {wanted} samples are there")
