"""Phone HMMs that are trained by hmmlearn, and decoded by Phonefront's search."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from phonefront import Dataset, Example, HmmSet, Layout, Learned, option, seeded
from phonefront.stats import Mixtures
from phonefront_plugins.classifiers.gmm.mixture_scores import MixtureClassifier


class Hmmlearn(MixtureClassifier):
    """One hmmlearn `GMMHMM` for each phone, trained by Baum-Welch on its labelled segments.

    Phonefront adds what hmmlearn lacks: each segment must end in the last state, variances have a
    floor, and a Gaussian that gets no frames keeps its parameters.
    """

    name = "hmmlearn"

    states_per_phone: Annotated[int, Field(ge=1, le=8)] | Literal["auto"] = option(
        "auto",
        "The number of states in each phone's left-to-right HMM, which is also the fewest frames "
        "that a phone can last. `auto` is 3, or fewer at a low frame rate.",
    )
    mixtures_per_state: int = option(
        8,
        "The number of Gaussians in each state. Phones with little training data get fewer.",
        ge=1,
        le=256,
    )
    iterations: int = option(10, "The number of iterations of Baum-Welch training.", ge=1, le=1000)
    frames_per_phone: int = option(
        15_000,
        "About how many frames of each phone are sampled for training. More frames take more time "
        "and memory.",
        ge=100,
        le=10**7,
    )
    variance_floor: float = option(
        0.01,
        "The smallest variance that a Gaussian may have, as a fraction of that column's variance "
        "over all the training frames.",
        gt=0,
        le=1,
    )
    seed: int = option(
        0,
        "The random seed for sampling the training segments, and for the initial means.",
        ge=0,
        le=2**31,
    )

    @property
    def _positions(self) -> int:
        given = self.states_per_phone
        return HmmSet.positions_at(self.source.rate) if given == "auto" else given

    def layout(self) -> Layout:
        if not (self.fitted or find_spec("hmmlearn")):
            raise ValueError(
                "needs the package hmmlearn, which has no wheel for Python 3.14; use an earlier "
                "Python, or with a C++ compiler run `pip install hmmlearn`"
            )
        return super().layout()

    def memory(self, frames: float, hmms: HmmSet) -> float:
        phone = min(self.frames_per_phone, frames / len(hmms.phones))
        gaussians = min(self._positions * self.mixtures_per_state, phone / 20)
        return 8 * self.source.dim * phone * (len(hmms.phones) + 2 * gaussians)

    def fit(self, data: Dataset) -> Learned:
        # hmmlearn is slow to import.
        from phonefront_plugins.classifiers.gmm.baum_welch import train_phone

        mean, variance = data.spread()
        scale, whole_phones = np.sqrt(variance), data.hmms.coarsened("phones")
        frames, _ = data.durations(whole_phones)
        share = self.frames_per_phone / np.maximum(frames, 1)
        segments: list[list[np.ndarray]] = [[] for _ in frames]
        for shard in data.map(partial(self._segments, share)):
            for phone, values in shard:
                segments[phone].append((values - mean) / scale)
        whole_phones.warn_of_unseen(self.name, np.array([len(found) for found in segments]))

        train = partial(
            train_phone,
            dim=data.layout.dim,
            states=self._positions,
            mixtures=self.mixtures_per_state,
            iterations=self.iterations,
            variance_floor=self.variance_floor,
            seed=self.seed,
        )
        models = list(data.parallel(train, segments))
        sizes, weights, means, variances, stay = (
            np.concatenate([getattr(model, name) for model in models])
            for name in ("sizes", "weights", "means", "variances", "stay")
        )
        hmms = HmmSet.monophones(data.hmms.phones, self._positions)
        total = sum(len(values) for found in segments for values in found)
        likelihood = np.sum([model.log_likelihood for model in models], axis=0) / max(total, 1)
        return {
            "hmms": replace(hmms, stay=stay),
            "mixtures": Mixtures(
                sizes, weights, means * scale + mean, variances * variance
            ).to_arrays(),
            "log_likelihood": (likelihood - np.log(scale).sum()).tolist(),
        }

    def _segments(
        self, share: np.ndarray, shard: Iterable[Example]
    ) -> list[tuple[int, np.ndarray]]:
        drawn = []
        for example in shard:
            assert example.alignment
            phones, times = example.alignment.phones, example.layout.times(len(example.values))
            pieces = np.split(
                example.values, np.searchsorted(times, example.alignment.starts[1:, 0])
            )
            chosen = seeded(self.seed, example.id).random(len(phones)) < share[phones]
            drawn += [
                (phones[index], pieces[index].copy())
                for index in np.flatnonzero(chosen)
                if len(pieces[index]) >= self._positions
            ]
        return drawn
