"""Samples that a program hands over as arrays, whole or in chunks."""

import numpy as np

from phonefront.audio.channels import Channel, ChannelMeter
from phonefront.audio.reading import FULL_SCALE, AudioError
from phonefront.errors import warn


class ArrayReader:
    """Takes one channel of a recording's arrays, and puts it on the scale of 16-bit integers.

    With "auto", each chunk is read from the channel that has had the speech so far.
    """

    def __init__(self, channel: Channel, rate: float) -> None:
        self._channel, self._rate = channel, rate
        self._meter: ChannelMeter | None = None
        self._has_warned = False

    def read(self, samples: np.ndarray) -> np.ndarray:
        """Convert an array of shape (samples,) or (samples, channels) to one channel of float32.

        Integers must span their type's range, and floats -1 to 1, as audio libraries give them.
        """
        samples = np.asarray(samples)
        is_float = samples.dtype.kind == "f"
        if samples.ndim not in (1, 2) or not (is_float or samples.dtype in ("i2", "i4")):
            raise AudioError(
                "samples must be int16, int32 or floats, of shape (samples,) or "
                f"(samples, channels), not {samples.dtype} of shape {samples.shape}"
            )
        if is_float and not np.abs(samples).max(initial=0) < 64:
            raise AudioError("float samples must be finite and span about -1 to 1; divide by 32768")
        full_scale = 1 if is_float else 2 ** (8 * samples.itemsize - 1)
        if samples.ndim == 2:
            samples = self._one_channel(samples, full_scale)
        return np.multiply(samples, FULL_SCALE / full_scale, dtype=np.float32)

    def _one_channel(self, samples: np.ndarray, full_scale: int) -> np.ndarray:
        channel, channels = self._channel, samples.shape[1]
        if not 1 <= channels <= 64 or (isinstance(channel, int) and channel >= channels):
            raise AudioError(f"cannot take channel {channel} of {samples.shape}; put channels last")
        if channel == "mean":
            return samples.mean(axis=1)
        if channel == "auto":
            channel = self._speech_channel(samples / np.float32(full_scale)) if channels > 1 else 0
        return samples[:, channel]

    def _speech_channel(self, samples: np.ndarray) -> int:
        self._meter = self._meter or ChannelMeter(samples.shape[1], self._rate)
        self._meter.add(samples)
        if (channel := self._meter.choice) and not self._has_warned:
            self._has_warned = True
            warn(f"the speech is on channel {channel} (counted from 0), so that one is used")
        return channel
