"""Audio that arrives through a pipe: raw 16-bit PCM, or WAV."""

import io
import math
import struct
from collections.abc import Iterator

import numpy as np
import soundfile

from phonefront.audio import mp3
from phonefront.audio.containers import UNKNOWN_LENGTH, has_signature
from phonefront.audio.raw_check import RawCheck
from phonefront.audio.reading import AudioError

_SUBTYPES = {
    (1, 8): "PCM_U8",
    (1, 16): "PCM_16",
    (1, 24): "PCM_24",
    (1, 32): "PCM_32",
    (3, 32): "FLOAT",
    (3, 64): "DOUBLE",
    (6, 8): "ALAW",
    (7, 8): "ULAW",
}
_EXTENSIBLE = 0xFFFE
_WAVE_HEAD = 12  # bytes, which also hold the signature of any other container
_READ = 1 << 16


class PipedAudio:
    """Audio from a pipe, with a WAV header or raw.

    Iterating gives samples as soon as they arrive.
    """

    def __init__(self, pipe: io.BufferedIOBase, raw_rate: int) -> None:
        self._pipe, self._pending = pipe, pipe.read(_WAVE_HEAD)
        self.rate, self.channels, self._subtype, self._width = raw_rate, 1, "PCM_16", 2
        self._left = math.inf
        self._check: RawCheck | None = None
        if self._pending[:4] == b"RIFF" and b"WAVE".startswith(self._pending[8:]):
            self._pending = b""
            try:
                self._read_header()
            except struct.error:
                raise AudioError("standard input: its WAV header is cut short") from None
            return
        self._pending += pipe.read(mp3.frame_size(self._pending))  # to reach a second MP3 header
        if has_signature(self._pending):
            raise AudioError(
                "standard input takes WAV or raw 16-bit PCM; give other formats as files"
            )
        self._check = RawCheck(self._pending)

    def _read_header(self) -> None:
        """Read a WAV header up to its samples.

        This is done by hand because libsndfile cannot give just the samples that have arrived so
        far, and the standard library's `wave` reads neither floats nor µ-law.
        """
        while (header := struct.unpack("<4sI", self._pipe.read(8)))[0] != b"data":
            name, length = header
            if length > 1 << 24:
                raise AudioError("standard input: its WAV header is damaged")
            body = self._pipe.read(length + length % 2)
            if name == b"fmt ":
                kind, self.channels, self.rate, _, _, bits = struct.unpack_from("<HHIIHH", body)
                kind = struct.unpack_from("<H", body, 24)[0] if kind == _EXTENSIBLE else kind
                if (kind, bits) not in _SUBTYPES or not 1 <= self.channels <= 64:
                    raise AudioError(f"standard input: cannot read WAV format {kind}, {bits} bits")
                self._subtype, self._width = _SUBTYPES[kind, bits], self.channels * bits // 8
        if 0 < header[1] < UNKNOWN_LENGTH:
            self._left = header[1]

    def __iter__(self) -> Iterator[np.ndarray]:
        pending, self._pending, more = self._pending, b"", True
        while more:
            arrived = self._pipe.read1(int(min(_READ, self._left))) if self._left else b""
            more, pending, self._left = bool(arrived), pending + arrived, self._left - len(arrived)
            whole = len(pending) // self._width * self._width
            self._require_pcm(pending[:whole])
            if whole:
                raw = {
                    "format": "RAW",
                    "subtype": self._subtype,
                    "endian": "LITTLE",
                    "channels": self.channels,
                }
                yield soundfile.read(
                    io.BytesIO(pending[:whole]), dtype="float32", samplerate=self.rate, **raw
                )[0]
                pending = pending[whole:]

    def _require_pcm(self, raw: bytes) -> None:
        if not self._check:
            return
        try:
            self._check.add(raw)
        except ValueError as error:
            raise AudioError(
                f"standard input: has no WAV header, and {error}; send it as WAV, whose header "
                "names the format, as `sox ... -t wav -` and `ffmpeg ... -f wav -` do"
            ) from None
