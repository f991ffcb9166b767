"""Notices when a stream with no header is not the mono 16-bit PCM that it is assumed to be.

Sound changes little from one sample to the next, but only if its bytes are decoded in the right
format. So each stretch of the stream is decoded in several formats, and votes for the one in which
it is smoothest. A stretch that could be anything, such as silence, a tone or a hiss, does not vote.
"""

import re
from collections import Counter
from collections.abc import Callable

import numpy as np

_STRETCH = 4800  # bytes, which hold a whole number of samples of every width
_VOTES_TO_REFUSE = 4  # the lead that other formats need over mono 16-bit PCM
_VOTES_TO_TRUST = 20
_SMOOTHER = 0.5  # the margin by which another format must win, in bits per byte
_LIKE_NOISE = 8000  # the mean step between 16-bit samples; that of random bytes is 21,845
_OVERHEAD = 2.15  # bits added per sample, so that random bytes cost 8 bits each in any format
_AS_TAKEN = "mono 16-bit PCM"

# The sync words of AAC, MP2 and AC-3. PCM may begin so by chance, so the rest must look random too.
_SYNC_WORD = rb"\xff[\xe2-\xe5\xf0-\xf5\xf8-\xfd]|\x0b\x77"


def _signed(codes: np.ndarray) -> np.ndarray:
    """Convert bytes in sign-and-magnitude form to signed integers."""
    return np.where(codes & 0x80, 1, -1) * (codes & 0x7F)


_Readings = dict[str, Callable[[np.ndarray], np.ndarray]]

_OF_ONE_BYTE: _Readings = {
    "unsigned 8-bit PCM": lambda raw: raw,
    "signed 8-bit PCM": lambda raw: raw.view("i1"),
    "µ-law": lambda raw: _signed(raw ^ 0x7F),
    "A-law": lambda raw: _signed(raw ^ 0x55),
}
_OTHER_READINGS: _Readings = {
    **_OF_ONE_BYTE,
    "big-endian PCM": lambda raw: raw.view(">i2"),
    "unsigned 16-bit PCM": lambda raw: raw.view("<u2"),
    "24-bit PCM": lambda raw: np.pad(raw.reshape(-1, 3), [(0, 0), (1, 0)]).view("<i4").ravel(),
    "32-bit floats or integers": lambda raw: raw.view("<i4"),
    "64-bit floats": lambda raw: raw.view("<i8") >> 1,
}


class RawCheck:
    """Checks a stream's bytes as they pass, with no delay. Another format raises `ValueError`."""

    def __init__(self, head: bytes) -> None:
        self._may_be_compressed = bool(re.match(_SYNC_WORD, head))
        self._waiting, self._votes = b"", Counter[str]()

    def add(self, more: bytes) -> None:
        """Check the next bytes. Once enough have looked like mono 16-bit PCM, checking stops."""
        if self._votes[_AS_TAKEN] >= _VOTES_TO_TRUST:
            return
        self._waiting += more
        while len(self._waiting) >= _STRETCH:
            stretch, self._waiting = self._waiting[:_STRETCH], self._waiting[_STRETCH:]
            if vote := _format_of(np.frombuffer(stretch, np.uint8), self._may_be_compressed):
                self._votes[vote] += 1
        against = Counter({name: n for name, n in self._votes.items() if name != _AS_TAKEN})
        if against.total() >= _VOTES_TO_REFUSE + self._votes[_AS_TAKEN]:
            raise ValueError(
                f"does not look like {_AS_TAKEN}, but like {max(against, key=against.__getitem__)}"
            )


def _format_of(raw: np.ndarray, may_be_compressed: bool) -> str | None:
    """Return the format that a stretch of bytes votes for, or None if it could be any."""
    samples = raw.view("<i2").astype(np.int64)
    pairs = samples.reshape(-1, 2) - samples.reshape(-1, 2).mean(axis=0)
    spectrum = np.abs(np.fft.rfft(pairs.ravel() * np.hanning(len(samples))))
    in_a_run = (samples[2:] == samples[1:-1]) & (samples[1:-1] == samples[:-2])
    at_a_limit = np.isin(samples, [samples.min(), samples.max()])
    is_clipped_or_silent = max(in_a_run.mean(), at_a_limit.mean()) > 0.1
    is_widened_from_8_bits = len(np.unique(raw[::2])) <= 4
    is_a_tone = np.linalg.norm(np.sort(spectrum)[-4:]) > 0.97 * np.linalg.norm(spectrum)
    if is_widened_from_8_bits or is_a_tone:
        return None
    as_taken = min(_bits_for_each_byte(samples), _bits_for_each_byte(pairs.ravel()), 8)
    others = {name: _bits_for_each_byte(read(raw)) for name, read in _OTHER_READINGS.items()}
    # A run of one value is smooth at any width, and then the widest would always win.
    rivals = _OF_ONE_BYTE if is_clipped_or_silent else _OTHER_READINGS
    if any(others[name] < as_taken - _SMOOTHER for name in rivals):
        return min(others, key=others.__getitem__)
    if may_be_compressed and np.abs(np.diff(samples)).mean() > _LIKE_NOISE:
        return "compressed audio"
    if is_clipped_or_silent or not _rises_and_falls(pairs):
        return None
    return _mono_or_stereo(pairs, spectrum)


def _bits_for_each_byte(samples: np.ndarray) -> float:
    """Estimate the bits needed to code the differences between samples, per byte of the stream."""
    steps = np.abs(np.diff(samples.astype(np.int64)))
    unit = max(np.gcd.reduce(steps), 1)  # audio that was widened from fewer bits has larger steps
    return float((np.log2(1 + steps / unit) + _OVERHEAD).sum()) / _STRETCH


def _rises_and_falls(pairs: np.ndarray) -> bool:
    """Return whether the level varies as that of speech does, unlike a tone, a hum or a hiss."""
    levels = pairs.reshape(10, -1, 2).std(axis=1).max(axis=1)
    return bool(levels.max() > max(2 * levels.min(), 20))


def _mono_or_stereo(pairs: np.ndarray, spectrum: np.ndarray) -> str | None:
    """Say whether the samples at even and at odd places are one signal or two, if that is clear.

    Two channels that are alike differ less within a pair than between pairs. If they are unlike,
    their difference changes its sign at every sample, which puts its low frequencies at the very
    top of the spectrum.
    """
    left, right = pairs.T
    within, between = np.abs(left - right).mean(), np.abs(left[1:] - right[:-1]).mean()
    bands = np.array_split(spectrum, 20)
    top, below = (np.quantile(band, 0.8) for band in (bands[-1], np.concatenate(bands[-5:-2])))
    if within < between / 1.5 or top > 3 * below:
        return "two channels"
    return _AS_TAKEN if top < 1.3 * below else None
