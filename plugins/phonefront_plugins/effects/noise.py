"""Additive noise: coloured, recorded, or the babble of other speakers."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Literal

import numpy as np

from phonefront import Effect, Sounds, case_hint, option, warn
from phonefront_plugins.effects.amounts import Decibels, drawn
from phonefront_plugins.effects.scenes import coloured, scenes

_SLOPES = {"white": 0.0, "pink": 1.0, "brown": 2.0}  # power is proportional to 1 / f**slope
_LOWEST_HERTZ = 50  # frequencies below this hardly reach a frontend's features
_SNR_TOLERANCE = 6.0  # warn if the SNR above _LOWEST_HERTZ exceeds the requested SNR by this much
_BLOCK_SECONDS = 0.05
_SILENT = 2.0**-15  # a block is silent if its standard deviation is within one 16-bit step
_SILENT_BESIDE_THE_LOUDEST = 1e-3
_SHORTEST_STRETCH = 3.0  # seconds


class Noise(Effect):
    """Add noise at a signal-to-noise ratio (SNR) measured over the whole utterance, with pauses.

    A recorded noise has its DC offset and its silences removed, and is looped if it is too short.
    Babble is mixed from other speakers of the same set, so held-out speech never reaches training.
    `scenes` is synthetic background sound: hums, gusts, knocks, creaks and chords, at changing
    levels and with gaps.
    """

    name = "noise"

    origin: Literal["white", "pink", "brown", "babble", "scenes"] | Path = option(
        "white",
        "The noise to add: white, pink or brown noise, the `babble` of other speakers, synthetic "
        "`scenes`, an audio file, or a folder from which each utterance gets a random file.",
        alias="source",
    )
    snr: Decibels = option(
        10.0,
        "The signal-to-noise ratio in dB; a lower value adds more noise. With a range, such as "
        "`{from: 5, to: 20}`, each utterance gets a random SNR from that range.",
    )
    talkers: int = option(
        6,
        "The number of voices that are mixed to make babble.",
        ge=1,
        le=50,
        only_with={"origin": ["babble"]},
    )
    alone: bool = option(
        False,
        "Whether to output the noise alone, without the speech. A model that is trained on such a "
        "copy learns to treat the noise as a pause.",
    )
    seed: int = option(
        0, "The random seed for the noise, and for the SNR when `snr` is a range.", ge=0
    )

    def needs_other_speech(self) -> bool:
        return self.origin == "babble"

    def keeps_speech(self) -> bool:
        return not self.alone

    def files_read(self) -> Iterable[Path]:
        if not isinstance(self.origin, Path):
            return ()
        if not self.origin.exists():
            raise ValueError(
                f"{self.origin}: is not white, pink, brown, babble, scenes, a file or a folder"
                + case_hint(self.origin)
            )
        return Sounds(self.origin).files

    def apply(self, samples: np.ndarray, rate: int) -> np.ndarray:
        random, count = self.random(), len(samples)
        if isinstance(self.origin, Path):
            added = self._recorded(Sounds(self.origin), count, rate, random)
        elif self.origin == "babble":
            added = sum(
                (self._talker(count, rate, random) for _ in range(self.talkers)), np.zeros(1)
            )
        elif self.origin == "scenes":
            added = scenes(count, rate, random)
        else:
            added = _coloured(_SLOPES[self.origin], count, rate, random)
        snr, level = drawn(self.snr, random), samples.std(dtype=np.float64)
        if not (level and added.std()):
            return samples  # digital silence has no SNR
        scale = level / added.std() * 10 ** (-snr / 20)
        if self.origin != "scenes":  # an offset would fill the silent gaps between scenes
            added = added - added.mean()
        added = added * scale
        audible = 10 * math.log10(_audible_power(samples, rate) / _audible_power(added, rate))
        self.context.notes.update(snr=snr, snr_above_50_hz=audible)
        if audible > snr + _SNR_TOLERANCE and isinstance(self.origin, Path):
            warn(
                f"{self.name}: much of {self.origin} is rumble below {_LOWEST_HERTZ} Hz, so the "
                f"SNR where speech is can be over {_SNR_TOLERANCE:g} dB higher than was asked for"
            )
        return added if self.alone else samples + added

    def _talker(self, count: int, rate: int, random: np.random.Generator) -> np.ndarray:
        assert self.context.other_speech
        speech = self.context.other_speech(random, rate)
        return _looped(speech, count, random) / max(speech.std(), _SILENT)

    def _recorded(
        self, sounds: Sounds, count: int, rate: int, random: np.random.Generator
    ) -> np.ndarray:
        """Return noise from a random part of a random file, trying others while it is silent."""
        seconds, channel = max(count / rate, _SHORTEST_STRETCH), self.context.channel
        for file in (sounds.files[index] for index in random.permutation(len(sounds.files))):
            spare = max(sounds.seconds(file) - seconds, 0)
            starts = [random.uniform(0, spare), *random.permutation(np.arange(0, spare, seconds))]
            for start in [*starts, spare]:
                stretch = _without_silence(sounds.read(file, rate, channel, start, seconds), rate)
                if len(stretch) >= count:
                    return stretch[random.integers(len(stretch) - count + 1) :][:count]
                if len(stretch):
                    return _looped(stretch, count, random)
        raise ValueError(f"{self.origin}: is silent in channel {channel}, so it adds no noise")


def _coloured(slope: float, count: int, rate: int, random: np.random.Generator) -> np.ndarray:
    """Make noise whose power is proportional to 1 / f**slope.

    The spectrum is flat below `_LOWEST_HERTZ`, or else most of the power would be inaudible rumble.
    """
    from scipy import fft  # slow to import

    size = fft.next_fast_len(count, real=True)
    hertz = np.maximum(fft.rfftfreq(size, 1 / rate), _LOWEST_HERTZ)
    return coloured(hertz ** (-slope / 2), size, random)[:count]


def _without_silence(samples: np.ndarray, rate: int) -> np.ndarray:
    size = max(min(int(_BLOCK_SECONDS * rate), len(samples)), 1)
    blocks = samples[: len(samples) // size * size].reshape(-1, size)
    levels = blocks.std(axis=1)
    sounds = levels > max(_SILENT, _SILENT_BESIDE_THE_LOUDEST * levels.max(initial=0))
    return samples if len(sounds) and sounds.all() else blocks[sounds].ravel()


def _looped(samples: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    return np.resize(np.roll(samples, -random.integers(len(samples))), count)


def _audible_power(samples: np.ndarray, rate: int) -> float:
    from scipy import fft

    size = fft.next_fast_len(len(samples), real=True)
    spectrum = fft.rfft((samples - samples.mean()).astype(np.float32), size)
    return float(np.linalg.norm(spectrum[int(_LOWEST_HERTZ * size / rate) + 1 :])) ** 2 + 1e-30
