"""Vocal-tract length normalisation without transcripts.

It follows Wegmann, McAllaster, Orloff and Peskin, "Speaker Normalization on Conversational
Telephone Speech".
"""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from phonefront import Context, Dataset, Example, Layout, Learned, Stream, option, seeded, warn
from phonefront.stats import Mixtures
from phonefront_plugins.features.mel import Mfcc

_MOST_SECONDS = 60.0  # the most audio of one speaker that is used to choose a warp
_TRAINING_SECONDS = 7200.0
_FRAMES_A_SPEAKER = 2000
# This fraction of the frames is ignored, since pauses tell nothing about the vocal tract.
_QUIETEST_SHARE = 0.35


class Vtln(Mfcc):
    """MFCCs with vocal-tract length normalisation (VTLN): the filters are warped for each speaker.

    Each speaker gets the warp factor that makes their louder frames most likely under one Gaussian
    mixture, so no transcript is needed. Training alternates between fitting that mixture and
    choosing the training speakers' warp factors.
    """

    name = "vtln"
    online_alternative = "`mfcc`, with a `vtln_warp`"

    num_mel_bins: int = option(
        30,
        "The number of triangular filters in the mel filter bank. More filters resolve finer "
        "detail of the spectrum.",
        ge=3,
        le=1024,
    )
    low_freq: float = option(
        100.0,
        "The lower edge of the mel filter bank, in Hz. Frequencies below it are ignored.",
        ge=0,
    )
    high_freq: float = option(
        -400.0,
        "The upper edge of the mel filter bank, in Hz. Zero or a negative value is an offset from "
        "the Nyquist frequency, so -400 means 7,600 Hz for audio at 16 kHz.",
    )
    use_energy: bool = option(
        False,
        "Whether to replace the first cepstral coefficient, C0, with the log energy of the frame.",
    )
    vtln_warp: float = option(
        1.0,
        "The warp factor at the centre of the range that is searched for each speaker. 1 means no "
        "warping.",
        ge=0.5,
        le=2,
    )
    vtln_low: float = option(
        150.0,
        "The frequency in Hz below which the vocal-tract warp tapers off, so that `low_freq` "
        "stays where it is.",
        gt=0,
    )
    vtln_high: float = option(
        -800.0,
        "The frequency in Hz above which the vocal-tract warp tapers off, so that `high_freq` "
        "stays where it is. A negative value is an offset from the Nyquist frequency.",
    )
    steps: int = option(
        8,
        "The number of warp factors to try on each side of `vtln_warp`. They are 2% apart, so "
        "more steps search a wider range.",
        ge=1,
        le=15,
    )
    gaussians: int = option(
        128, "The number of Gaussians in the mixture that scores each warp factor.", ge=1, le=4096
    )
    rounds: int = option(
        3,
        "How many times the training speakers' warp factors are chosen and the Gaussian mixture "
        "is retrained on the warped speech.",
        ge=0,
        le=20,
    )
    min_seconds: float = option(
        3.0,
        "The least audio, in seconds, from which a speaker's warp factor is estimated. A speaker "
        "with less gets the factor `vtln_warp`.",
        ge=0,
        le=60,
    )

    def inactive_options(self) -> Mapping[str, str]:
        idle = super().inactive_options()
        return {name: why for name, why in idle.items() if not name.startswith("vtln_")}

    @cached_property
    def _warped(self) -> list[Mfcc]:
        """An MFCC extractor for each warp factor. The one at index `steps` has `vtln_warp`."""
        options = {name: getattr(self, name) for name in Mfcc.model_fields}
        warps = self.vtln_warp * 1.02 ** np.arange(-self.steps, self.steps + 1)
        return [Mfcc(**{**options, "vtln_warp": warp}) for warp in warps.clip(0.5, 2)]

    def layout(self) -> Layout:
        for extractor in (self._warped[0], self._warped[-1]):
            extractor.layout()
        return super().layout()

    def fit(self, data: Dataset) -> Learned:
        some, mixture = data.thinned(_TRAINING_SECONDS), None
        for _ in data.rounds(self.rounds + 1):
            found = [one for shard in some.map(partial(self._samples, mixture)) for one in shard]
            if not found:
                warn(f"{self.name}: no training speaker has enough audio, so nobody is warped")
                return {"mixture": None, "warps": []}
            frames = np.concatenate([values for _, values in found])
            size = np.array([self.gaussians])
            mixture = Mixtures.fit(frames, np.zeros(len(frames), int), size).to_arrays()
        return {"mixture": mixture, "warps": [self._warped[n].vtln_warp for n, _ in found]}

    def _samples(
        self, mixture: Mapping[str, Any] | None, shard: Iterable[Example]
    ) -> list[tuple[int, np.ndarray]]:
        """Return each speaker's best warp under `mixture`, with a sample of the warped frames."""
        found = []
        for speaker, examples in itertools.groupby(shard, key=lambda example: example.speaker):
            if (audio := self._audio_of(examples)) is not None:
                loud = self._loud_frames(audio)
                warp = self._best_warp(audio, loud, mixture) if mixture else self.steps
                frames = seeded(speaker).permutation(self._features(audio, loud, warp))
                found.append((warp, frames[:_FRAMES_A_SPEAKER]))
        return found

    def adapt(self, speaker: Sequence[Example]) -> Learned:
        audio, mixture = self._audio_of(speaker), self.learned["mixture"]
        if audio is None or mixture is None:
            warn(
                f"{self.name}: some speakers have under {self.min_seconds:g} s of audio, and are "
                "not warped; if each file counts as a speaker, give the files speakers' ids"
            )
            return {"warp": self.steps}
        return {"warp": self._best_warp(audio, self._loud_frames(audio), mixture)}

    def _audio_of(self, examples: Iterable[Example]) -> np.ndarray | None:
        most, pieces = int(_MOST_SECONDS * self.sample_frequency), [np.empty(0, np.float32)]
        for example in examples:
            pieces.append(example.values[: most - sum(map(len, pieces))])
        audio = np.concatenate(pieces)
        shortest = max(self.min_seconds * self.sample_frequency, 10 * self.window_size)
        return audio if len(audio) >= shortest and audio.std() else None

    def _loud_frames(self, audio: np.ndarray) -> np.ndarray:
        energies = self._bank(audio)[1]
        return energies >= np.quantile(energies[energies >= energies.max() - 20], _QUIETEST_SHARE)

    def _features(self, audio: np.ndarray, loud: np.ndarray, warp: int) -> np.ndarray:
        """Return the loud frames under one warp, standardised.

        Otherwise a warp could raise the likelihood just by shrinking the features. Standardising
        takes the place of the warp's Jacobian.
        """
        frames = self._warped[warp].apply_to_samples(audio)[loud]
        return (frames - frames.mean(axis=0)) / np.maximum(frames.std(axis=0), 1e-3)

    def _best_warp(self, audio: np.ndarray, loud: np.ndarray, arrays: Mapping[str, Any]) -> int:
        mixture, warps = Mixtures(**arrays), range(len(self._warped))
        return max(warps, key=lambda n: mixture.score(self._features(audio, loud, n)).mean())

    def open(self, context: Context) -> Stream:
        return self._warped[context.adaptation.get("warp", self.steps)].open(context)

    def summary(self) -> Mapping[str, Any]:
        warps = self.learned["warps"] or [self.vtln_warp]
        return {"lowest_warp": round(min(warps), 3), "highest_warp": round(max(warps), 3)}
