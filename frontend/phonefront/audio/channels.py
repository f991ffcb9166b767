"""Finds the channel of a recording that has the speech."""

from typing import Literal

import numpy as np

Channel = int | Literal["auto", "mean"]

_WINDOW_SECONDS = 0.03
_LEVELS = np.arange(-160, 41)  # in dB, where 0 is full scale
_BACKGROUND = 0.1  # the quantile of the windows' levels that is taken as the noise floor
_MUCH_WEAKER = 0.1  # as a ratio of powers


class ChannelMeter:
    """Measures how much speech each channel has, in constant memory.

    Speech is the sound that rises above a channel's steady background, so hum and hiss do not
    count, however loud they are.
    """

    def __init__(self, channels: int, rate: float) -> None:
        self._window = round(_WINDOW_SECONDS * rate)
        self._waiting = np.empty((0, channels), np.float32)
        self._windows_at_level = np.zeros((channels, len(_LEVELS)), np.int64)

    def add(self, samples: np.ndarray) -> None:
        """Take more audio, of shape (samples, channels), as floats from -1 to 1."""
        samples = np.concatenate([self._waiting, samples])
        whole = len(samples) // self._window * self._window
        self._waiting = samples[whole:]
        for counts, channel in zip(self._windows_at_level, samples[:whole].T, strict=True):
            powers = channel.reshape(-1, self._window).var(axis=1)
            levels = np.searchsorted(_LEVELS[:-1], 10 * np.log10(powers[powers > 0]))
            counts += np.bincount(levels, minlength=len(_LEVELS))

    @property
    def choice(self) -> int:
        """The first channel whose speech is not much weaker than that of any other."""
        counts, powers = self._windows_at_level, 10.0 ** (_LEVELS / 10)
        quieter = counts.cumsum(axis=1)
        background = powers[(quieter >= _BACKGROUND * quieter[:, -1:]).argmax(axis=1)]
        speech = (counts * powers * (powers > 10 * background[:, None])).sum(axis=1)
        energy = speech if speech.any() else counts @ powers
        return int((energy >= _MUCH_WEAKER * energy.max()).argmax())
