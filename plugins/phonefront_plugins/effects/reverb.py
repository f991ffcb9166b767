"""Reverberation, from rooms that were recorded or simulated."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import numpy as np

from phonefront import Context, Effect, Sounds, Stream, option
from phonefront_plugins.effects.amounts import Amount, Decibels, between, drawn
from phonefront_plugins.effects.convolution import Convolution

_BEFORE_THE_PEAK = 0.05  # seconds of a response that are kept
_LONGEST = 20.0
_FIRST_REFLECTION = 0.003
_DECAY_AT_8_KHZ = 1.5  # times that of low frequencies, since air and walls absorb high ones more


class Reverb(Effect):
    """Convolve with a room's response, whose largest sample is put at time 0 and whose energy is 1.

    A simulated response is a direct sound and then noise that decays exponentially, as in Polack,
    "Playing Billiards in the Concert Hall". So it has the reverberation time that is asked for, up
    to 1 kHz; higher frequencies die away sooner.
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
        file = rooms.files[random.integers(len(rooms.files))]
        if rooms.seconds(file) > _LONGEST:
            raise ValueError(f"{file}: lasts over {_LONGEST:g} s, so it is no room's response")
        if not (response := rooms.read(file, rate, self.channel)).any():
            raise ValueError(f"{file}: its channel {self.channel} is silent")
        return response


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
