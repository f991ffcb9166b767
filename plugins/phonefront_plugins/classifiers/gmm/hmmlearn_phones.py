"""Phone models trained by hmmlearn, for Phonefront's search."""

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
    """One hmmlearn `GMMHMM` a phone, trained by Baum-Welch on the phone's labelled segments.

    A subclass adds a final state, variance floors, and a guard for Gaussians with no frames.
    """

    name = "hmmlearn"

    states_per_phone: Annotated[int, Field(ge=1, le=8)] | Literal["auto"] = option(
        "auto", "The length of each left-to-right HMM; auto is 3, or fewer at a low frame rate."
    )
    mixtures_per_state: int = option(
        8, "Gaussians in a state; fewer for rare phones.", ge=1, le=256
    )
    iterations: int = option(10, "Steps of Baum-Welch.", ge=1, le=1000)
    frames_per_phone: int = option(15_000, "The size of each phone's sample.", ge=100, le=10**7)
    variance_floor: float = option(0.01, "As a share of each column's variance.", gt=0, le=1)
    seed: int = option(0, "For the sample and the first means.", ge=0, le=2**31)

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
        from phonefront_plugins.classifiers.gmm.baum_welch import (
            train_phone,  # hmmlearn loads slowly
        )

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
