"""Reverberation, from recorded or simulated room impulse responses."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import numpy as np

from phonefront import Context, Effect, Sounds, Stream, option, warn
from phonefront_plugins.effects.amounts import Amount, Decibels, between, drawn
from phonefront_plugins.effects.convolution import Convolution

_BEFORE_THE_PEAK = 0.05  # seconds of a response that are kept before its largest sample
_LONGEST = 20.0  # seconds
_FEW_TAPS = 0.025  # seconds
_LATEST_ECHO = 0.8  # seconds
_SLOWEST_HALF = 0.6  # seconds, as in a room whose reverberation time is 14 s
_EARLY = 0.22  # the threshold between a decay and a steady sound; see `_decays`
_FIRST_REFLECTION = 0.003  # seconds after the direct sound
# Air and walls absorb high frequencies more, so 8 kHz decays this many times as fast as 1 kHz.
_DECAY_AT_8_KHZ = 1.5


class Reverb(Effect):
    """Add reverberation by convolving the audio with a room impulse response.

    The response is scaled to unit energy, and its largest sample is put at time 0, so that labels
    stay aligned.

    Unless `rooms` is given, the response is simulated as a direct sound followed by exponentially
    decaying noise, as in Polack, "Playing Billiards in the Concert Hall". It has the requested
    reverberation time up to 1 kHz, and higher frequencies decay sooner. A file in `rooms` that does
    not decay, such as a recording of a room's noise, is skipped with a warning.
    """

    name = "reverb"
    lookahead = _BEFORE_THE_PEAK  # type: ignore[assignment]

    rooms: Path | None = option(
        None,
        "An audio file that holds a room impulse response, or a folder from which each utterance "
        "gets a random one. By default, rooms are simulated.",
    )
    channel: int = option(
        0,
        "The channel to use from an impulse response file that has several, counted from 0.",
        ge=0,
        only_with={"rooms": True},
    )
    rt60: Annotated[Amount, between(0.05, 10)] = option(
        {"from": 0.2, "to": 0.8},
        "The reverberation time of a simulated room: the seconds in which sound decays by 60 dB. "
        "With a range, each utterance gets a random time from that range.",
        only_with={"rooms": False},
    )
    drr: Decibels = option(
        {"from": -5.0, "to": 10.0},
        "The ratio of direct to reverberant energy in a simulated room, in dB. A lower ratio "
        "sounds like a more distant microphone. With a range, each utterance gets a random ratio "
        "from that range.",
        only_with={"rooms": False},
    )
    seed: int = option(0, "The random seed for choosing or simulating each utterance's room.", ge=0)

    def files_read(self) -> Iterable[Path]:
        return Sounds(self.rooms).files if self.rooms else ()

    def open(self, context: Context) -> Stream:
        random, rate = self.random(context), round(self.source.rate)
        if self.rooms:
            response = self._recorded(Sounds(self.rooms), rate, random)
            peak = int(np.abs(response).argmax())
        else:
            rt60, drr = drawn(self.rt60, random), drawn(self.drr, random)
            context.notes.update(rt60=rt60, drr=drr)
            response, peak = _simulated(rt60, drr, rate, random), 0
        delay = min(peak, int(_BEFORE_THE_PEAK * rate))
        response = response[peak - delay :].astype(np.float64)
        return Convolution(response * np.sign(response[delay]) / np.linalg.norm(response), delay)

    def _recorded(self, rooms: Sounds, rate: int, random: np.random.Generator) -> np.ndarray:
        """Return the response in a random file, trying other files while it is unusable."""
        left, faults = list(rooms.files), []
        while left:
            file = left.pop(random.integers(len(left)))
            if rooms.seconds(file) > _LONGEST:
                faults.append(
                    f"{file}: lasts over {_LONGEST:g} s, so it is not an impulse response"
                )
            elif not (response := rooms.read(file, rate, self.channel)).any():
                faults.append(f"{file}: its channel {self.channel} is silent")
            elif not _decays(response, rate):
                faults.append(f"{file}: does not decay, so it is not an impulse response")
            else:
                for fault in faults:
                    warn(f"{self.name}: {fault}; it is not used")
                return response
        if len(faults) > 1:
            raise ValueError(f"{faults[0]}, and no other file in {self.rooms} can be used")
        raise ValueError(faults[0])


def _decays(response: np.ndarray, rate: int) -> bool:
    """Return whether most of the energy comes early, as in an impulse response but not in noise.

    Take the interval in which the cumulative energy rises from 10% to 99% of the total. An
    exponential decay of any speed reaches 50% after 0.13 of that interval, and a steady sound after
    0.45.
    """
    energy = np.square(response - np.median(response), dtype=np.float64)
    if np.sort(energy)[-round(_FEW_TAPS * rate) :].sum() >= 0.99 * energy.sum():
        return True  # a short filter or a few echoes, in any order
    start, middle, end = np.searchsorted(energy.cumsum() / energy.sum(), [0.1, 0.5, 0.99])
    if middle - start >= min(_EARLY * (end - start), _SLOWEST_HALF * rate):
        return False
    if end - start < _LATEST_ECHO * rate:
        return True
    # Speech or a gust may also begin loudly, but its energy rises again later.
    parts = np.array([part.sum() for part in np.array_split(energy[start:end], 16)])
    return not (parts > 2 * np.minimum.accumulate(parts) + 0.02 * parts.sum()).any()


def _simulated(rt60: float, drr: float, rate: int, random: np.random.Generator) -> np.ndarray:
    from scipy import fft  # slow to import

    size = fft.next_fast_len(int(rt60 * rate) + 1, real=True)
    times, hertz = np.arange(size) / rate, fft.rfftfreq(size, 1 / rate)
    white, high_share = random.standard_normal(size), np.clip((hertz - 1000) / 7000, 0, 1)
    high = fft.irfft(fft.rfft(white) * high_share, size)
    envelope = 10 ** (-3 * times / rt60)
    response = (white - high) * envelope + high * envelope**_DECAY_AT_8_KHZ
    response[times < _FIRST_REFLECTION] = 0
    response[0] = np.linalg.norm(response) * 10 ** (drr / 20)
    return response
