"""An effect that passes audio through one of libsndfile's lossy codecs."""

import io
from functools import cache
from typing import Literal

import numpy as np
import soundfile
import soxr

from phonefront import Effect, option, seeded, warn

Format = Literal["ulaw", "alaw", "gsm", "opus", "mp3"]

# For each codec: libsndfile's container and subtype, and the sample rates that it supports.
_CODECS = {
    "ulaw": ("WAV", "ULAW", (8000,)),
    "alaw": ("WAV", "ALAW", (8000,)),
    "gsm": ("WAV", "GSM610", (8000,)),
    "opus": ("OGG", "OPUS", (8000, 12000, 16000, 24000, 48000)),
    "mp3": (
        "MP3",
        "MPEG_LAYER_III",
        (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000),
    ),
}
_LARGEST = 1 - 2.0**-15  # a larger sample overflows in libsndfile, and changes sign
_PADDING = 4096  # samples of silence to append, so that a codec's delay cuts off no speech


class Codec(Effect):
    """Encode the audio with a lossy codec and decode it again, which adds the codec's distortion.

    The audio is resampled to a rate that the codec supports, and back. The codec's delay is
    removed, so labels stay aligned. Samples beyond full scale are clipped before encoding.
    """

    name = "codec"

    format: Format = option(
        "gsm",
        "The codec to use. `ulaw` and `alaw` are G.711 and `gsm` is GSM 06.10, which are "
        "telephone codecs that work at 8 kHz. `opus` and `mp3` also work at higher rates.",
    )
    compression: float = option(
        0.9,
        "How strongly Opus or MP3 compresses the audio. 0 gives the codec's highest bit rate, and "
        "values near 1 give its lowest.",
        ge=0,
        le=0.99,
        only_with={"format": ["opus", "mp3"]},
    )

    def apply(self, samples: np.ndarray, rate: int) -> np.ndarray:
        rates = _CODECS[self.format][2]
        own_rate = min((one for one in rates if one >= rate), default=rates[-1])
        given = soxr.resample(np.pad(samples, (0, _PADDING * rate // own_rate)), rate, own_rate)
        self.context.notes["clipped_samples"] = clipped = int((np.abs(given) > 1).sum())
        if clipped:
            warn(f"{self.name}: some utterances have samples past full scale, which are clipped")
        settings = self.format, own_rate, self.compression
        decoded = _round_trip(given.clip(-_LARGEST, _LARGEST), *settings)[_delay(*settings) :]
        return soxr.resample(decoded, own_rate, rate)[: len(samples)]


def _round_trip(samples: np.ndarray, name: Format, rate: int, compression: float) -> np.ndarray:
    (container, subtype, _), coded = _CODECS[name], io.BytesIO()
    level = compression if name in ("opus", "mp3") else None
    with soundfile.SoundFile(
        coded, "w", rate, 1, subtype, format=container, compression_level=level
    ) as file:
        for start in range(0, len(samples), rate):  # some encoders overflow on a long block
            file.write(samples[start : start + rate])
    coded.seek(0)
    return soundfile.read(coded, dtype="float32")[0]


@cache
def _delay(name: Format, rate: int, compression: float) -> int:
    """Measure a codec's delay in samples, which depends on the library's version and settings."""
    rough = seeded("delay").normal(0, 0.1, rate // 2)
    probe = np.pad(np.convolve(rough, np.full(4, 0.25), "same"), (0, _PADDING))
    decoded, size = _round_trip(probe, name, rate, compression), 2 * len(probe) + _PADDING
    correlation = np.fft.irfft(np.fft.rfft(decoded, size) * np.fft.rfft(probe, size).conj())
    return int(correlation[: _PADDING // 2].argmax())
