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

_MOST_SECONDS = 60.0  # of one speaker
_TRAINING_SECONDS = 7200.0
_FRAMES_A_SPEAKER = 2000
_QUIETEST_SHARE = 0.35  # of the frames; pauses say nothing of the vocal tract


class Vtln(Mfcc):
    """MFCCs whose filters are warped to suit each speaker's vocal tract.

    A speaker gets the warp under which their louder frames are most likely in one Gaussian mixture,
    so no transcript is needed. The mixture is trained in turn with the training speakers' warps.
    """

    name = "vtln"
    online_alternative = "`mfcc`, with a `vtln_warp`"

    num_mel_bins: int = option(30, "The number of triangular filters.", ge=3, le=1024)
    low_freq: float = option(100.0, "The lowest filter's lower edge in Hz.", ge=0)
    high_freq: float = option(
        -400.0, "The highest one's upper edge; if not positive, from Nyquist."
    )
    use_energy: bool = option(False, "Replace C0 with the frame's log energy.")
    vtln_warp: float = option(1.0, "The warp that the search is centred on.", ge=0.5, le=2)
    vtln_low: float = option(150.0, "Below this, in Hz, the warp bends back to low_freq.", gt=0)
    vtln_high: float = option(-800.0, "The same for high_freq; if negative, from Nyquist.")
    steps: int = option(8, "Warps to try on each side, 2% apart.", ge=1, le=15)
    gaussians: int = option(128, "In the mixture.", ge=1, le=4096)
    rounds: int = option(3, "How often to train the mixture anew on warped speech.", ge=0, le=20)
    min_seconds: float = option(3.0, "A speaker with less audio is not warped.", ge=0, le=60)

    def inactive_options(self) -> Mapping[str, str]:
        idle = super().inactive_options()
        return {name: why for name, why in idle.items() if not name.startswith("vtln_")}

    @cached_property
    def _warped(self) -> list[Mfcc]:
        """An extractor for each warp. The middle one, numbered `steps`, is `vtln_warp`'s."""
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
        """Return each speaker's warp under the mixture so far, and some frames with that warp."""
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
        """Standardised, so that no warp gains by shrinking them; that stands for its Jacobian."""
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
