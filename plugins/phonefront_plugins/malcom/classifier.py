"""Recognition as the paper proposes it: a smooth path is the model of each phone."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from phonefront import Classifier, Dataset, Example, HmmSet, Layout, Learned, option
from phonefront.simd import LANES
from phonefront.stats import maximise
from phonefront_plugins.malcom.continuity_map import ContinuityMap
from phonefront_plugins.malcom.learning import MalcomLearning
from phonefront_plugins.malcom.paths import low_cosines

_FLOOR = 0.01  # the share of P(c) in every P(c|x), so that one stray code cannot veto a phone


class MalcomPhones(MalcomLearning, Classifier):
    """Each phone is a short smooth path, and a frame scores log P(code | point on it) / P(code).

    The points are the states of the phone's HMM, so the search does the time warping.
    """

    name = "malcom-phones"
    kind = Classifier.kind

    points: int = option(3, "On each phone's path, and so its fewest frames.", ge=1, le=8)

    def layout(self) -> Layout:
        self._check()
        return super().layout()

    def fit(self, data: Dataset) -> Learned:
        learned, hmms = self._learn(data), HmmSet.monophones(data.hmms.phones, self.points)
        trained = self.bind(self.source, learned)
        frames, visits = data.durations(hmms)
        counts = data.sum(partial(trained._code_counts, hmms)).reshape(-1, self.points, self.codes)
        lengths = np.bincount(hmms.phone, frames) / np.maximum(visits[:: self.points], 1)
        cycles = self.cutoff * lengths / self.source.rate
        paths = np.array(list(map(partial(phone_path, trained.continuity_map), counts, cycles)))
        priors = trained.continuity_map.priors
        ratios = trained.continuity_map.posteriors(paths.reshape(-1, self.dim)) / priors
        scores = np.log((1 - _FLOOR) * ratios + _FLOOR).T.astype(np.float32)
        return {
            **learned,
            "hmms": hmms.with_durations(frames, visits),
            "paths": paths,
            "scores": scores,
        }

    def _code_counts(self, hmms: HmmSet, shard: Iterable[Example]) -> np.ndarray:
        counts = np.zeros((len(hmms), self.codes))
        for example in shard:
            np.add.at(counts, (example.states(hmms), self.quantise(example.values)), 1)
        return counts

    def score(self, values: np.ndarray) -> np.ndarray:
        return self.learned["scores"][self.quantise(values)]


def phone_path(continuity_map: ContinuityMap, counts: np.ndarray, cycles: float) -> np.ndarray:
    """The path of at most `cycles` that best explains `counts`, of shape (points, codes)."""
    points, size = counts.shape
    basis = low_cosines(points, cycles)
    # Each point is a block that stands still, and meets every code once.
    codes = np.tile(np.pad(np.arange(size), (0, -size % LANES), constant_values=-1), (points, 1))
    shares = np.pad(counts, ((0, 0), (0, -size % LANES))) / max(counts.sum(), 1)
    weight = 1 / max(counts.sum(), 1)  # of a unit Gaussian prior, for phones with few frames

    def likelihood(coefficients: np.ndarray) -> tuple[float, np.ndarray]:
        still = np.repeat((basis.T @ coefficients)[:, :, None], codes.shape[1], axis=2)
        logs, gradient = continuity_map.along(still, codes)
        value = (shares * logs).sum() - 0.5 * weight * (coefficients**2).sum()
        return value, basis @ np.einsum("pc,pdc->pd", shares, gradient) - weight * coefficients

    return (
        basis.T @ maximise(likelihood, np.zeros((len(basis), continuity_map.means.shape[2])), 60)[0]
    )
