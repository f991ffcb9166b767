"""Recordings that an effect draws on, such as noises and room impulse responses."""

import math
from functools import lru_cache
from pathlib import Path

import numpy as np

from phonefront.audio.containers import is_audio
from phonefront.audio.reading import FULL_SCALE, Channel, extent_of, read_audio
from phonefront.host.command_state import reset_between_commands
from phonefront.host.files import case_hint, files_under

_SHORT_SECONDS = 60.0  # a file up to this long is decoded once, and kept
_MOST_KEPT = 16


class Sounds:
    """An audio file, or all of those under a folder, read in bounded memory whatever their size.

    Args:
        path: The file or folder. `ValueError` is raised if it holds no audio.

    Attributes:
        files: The audio files, in an order that does not depend on the file system.
    """

    def __init__(self, path: Path) -> None:
        self.files = _listed(path)
        if not self.files:
            cause = "holds no audio" if path.exists() else f"does not exist{case_hint(path)}"
            raise ValueError(f"{path}: {cause}")

    def seconds(self, file: Path) -> float:
        """Return a file's length in seconds.

        Args:
            file: One of the paths in `files`.
        """
        return _extent(file)[0]

    def read(
        self, file: Path, rate: int, channel: Channel, start: float = 0, seconds: float = math.inf
    ) -> np.ndarray:
        """Return a stretch of a file, as read-only floats from -1 to 1.

        Args:
            file: One of the paths in `files`.
            rate: The sample rate of the result, in Hz.
            channel: The channel to read, counted from 0, or "mean" for the mean of all channels. It
                is ignored for a mono file.
            start: The time in the file at which the stretch begins, in seconds.
            seconds: The length of the stretch. It is shorter if the file ends first.
        """
        length, channels = _extent(file)
        channel = channel if channels > 1 else 0
        if length > _SHORT_SECONDS:
            return _read(file, rate, channel, start, min(start + seconds, length))
        whole = _kept(file, rate, channel, 0.0, None)
        return whole[round(start * rate) :][: math.ceil(min(seconds, length) * rate)]


def _read(file: Path, rate: int, channel: Channel, start: float, end: float | None) -> np.ndarray:
    samples = read_audio(file, channel, start, end).resampled(rate) / np.float32(FULL_SCALE)
    samples.flags.writeable = False
    return samples


@lru_cache(8)
def _listed(path: Path) -> tuple[Path, ...]:
    return (path,) if path.is_file() else tuple(filter(is_audio, files_under(path)))


_kept, _extent = lru_cache(_MOST_KEPT)(_read), lru_cache(1 << 16)(extent_of)
for _memory in (_kept, _extent, _listed):
    reset_between_commands(_memory.cache_clear)
