"""Reverberation, from rooms that were recorded or simulated."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import numpy as np

from phonefront import Context, Effect, Sounds, Stream, option, warn
from phonefront_plugins.effects.amounts import Amount, Decibels, between, drawn
from phonefront_plugins.effects.convolution import Convolution

_BEFORE_THE_PEAK = 0.05  # seconds of a response that are kept
_LONGEST = 20.0
_FEW_TAPS = 0.025  # seconds
_LATEST_ECHO = 0.8  # seconds
_SLOWEST_HALF = 0.6  # seconds, as in a room whose reverberation time is 14 s
_EARLY = 0.22
_FIRST_REFLECTION = 0.003
_DECAY_AT_8_KHZ = 1.5  # times that of low frequencies, since air and walls absorb high ones more


class Reverb(Effect):
    """Convolve with a room's response, whose largest sample is put at time 0 and whose energy is 1.

    A simulated response is a direct sound and then noise that decays exponentially, as in Polack,
    "Playing Billiards in the Concert Hall". So it has the reverberation time that is asked for, up
    to 1 kHz; higher frequencies die away sooner. A file among the `rooms` that does not decay, such
    as a recording of a room's noise, is named in a warning and not used.
    """

    name = "reverb"
    lookahead = _BEFORE_THE_PEAK  # type: ignore[assignment]

    rooms: Path | None = option(None, "A recorded response, or a folder to draw one from.")
    channel: int = option(0, "Of a response that has several.", ge=0, only_with={"rooms": True})
    rt60: Annotated[Amount, between(0.05, 10)] = option(
        {"from": 0.2, "to": 0.8},
        "The seconds in which a simulated room decays by 60 dB, or a range.",
        only_with={"rooms": False},
    )
    drr: Decibels = option(
        {"from": -5.0, "to": 10.0},
        "Its ratio of direct to reverberant energy in dB, or a range.",
        only_with={"rooms": False},
    )
    seed: int = option(0, "For the choice of room.", ge=0)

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
        """Draw a file, and others for as long as those are no rooms' responses."""
        left, faults = list(rooms.files), []
        while left:
            file = left.pop(random.integers(len(left)))
            if rooms.seconds(file) > _LONGEST:
                faults.append(f"{file}: lasts over {_LONGEST:g} s, so it is no room's response")
            elif not (response := rooms.read(file, rate, self.channel)).any():
                faults.append(f"{file}: its channel {self.channel} is silent")
            elif not _decays(response, rate):
                faults.append(f"{file}: does not decay, so it is no room's response")
            else:
                for fault in faults:
                    warn(f"{self.name}: {fault}; it is not used")
                return response
        others = f", and no other file in {self.rooms} can be used" * (len(faults) > 1)
        raise ValueError(faults[0] + others)


def _decays(response: np.ndarray, rate: int) -> bool:
    """Whether most of the energy comes early, as it does in a room and does not in a noise.

    Take the time in which the energy so far goes from 10% to 99% of the whole. It passes 50% after
    0.13 of that time in an exponential decay of any speed, and after 0.45 in a steady sound.
    """
    energy = np.square(response - np.median(response), dtype=np.float64)
    if np.sort(energy)[-round(_FEW_TAPS * rate) :].sum() >= 0.99 * energy.sum():
        return True  # a short filter or a few echoes, in any order
    start, middle, end = np.searchsorted(energy.cumsum() / energy.sum(), [0.1, 0.5, 0.99])
    if middle - start >= min(_EARLY * (end - start), _SLOWEST_HALF * rate):
        return False
    if end - start < _LATEST_ECHO * rate:
        return True
    # Speech or a gust may also begin loudly, but it comes back.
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
