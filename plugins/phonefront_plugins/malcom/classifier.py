"""Recognition as the paper proposes it: a smooth path is the model of each word or phone."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from phonefront import Classifier, Dataset, Example, HmmSet, Layout, Learned, option
from phonefront.simd import LANES
from phonefront.stats import maximise
from phonefront_plugins.malcom.continuity_map import ContinuityMap
from phonefront_plugins.malcom.learning import MalcomLearning
from phonefront_plugins.malcom.paths import low_cosines

_FLOOR = 0.01  # the share of P(c) in every P(c|x), so that one stray code cannot veto a phone


class MalcomPhones(MalcomLearning, Classifier):
    """Each phone is a short smooth path, and a frame scores log P(code | point on it) / P(code).

    The points are the states of the phone's HMM, so the search does the time warping. With
    `corpus.whole_words` each path is a word's, as the paper proposes.
    """

    name = "malcom-phones"
    kind = Classifier.kind

    points: Annotated[int, Field(ge=1, le=64)] | Literal["auto"] = option(
        "auto", "On each phone's path, and so its fewest frames; auto is 3, or fewer at a low rate."
    )
    path_cutoff: float | None = option(
        None,
        "For those paths, in Hz; by default `cutoff`.",
        gt=0,
        only_with={"emissions": ["path"]},
    )
    emissions: Literal["path", "histogram"] = option(
        "path", "histogram, a control, is a discrete HMM on the same codes."
    )

    def layout(self) -> Layout:
        self._check()
        return super().layout()

    def fit(self, data: Dataset) -> Learned:
        learned = self._judged(data, self._learn(data))
        points = HmmSet.positions_at(self.source.rate) if self.points == "auto" else self.points
        hmms, trained = (
            HmmSet.monophones(data.hmms.phones, points),
            self.bind(self.source, learned),
        )
        frames, visits = data.durations(hmms)
        counts = data.sum(partial(trained._code_counts, hmms)).reshape(-1, points, self.codes)
        model = trained.continuity_map
        if self.emissions == "path":
            lengths = np.bincount(hmms.phone, frames) / np.maximum(visits[::points], 1)
            cycles = (self.path_cutoff or self.cutoff) * lengths / self.source.rate
            paths = np.array(list(map(partial(phone_path, model), counts, cycles)))
            chances = model.posteriors(paths.reshape(-1, self.dim))
            smoothed = sum(len(low_cosines(points, most)) < points for most in cycles)
            learned = {**learned, "paths": paths, "smoothed_paths": smoothed}
        else:
            chances = counts.reshape(-1, self.codes) + model.priors
            chances /= chances.sum(axis=1, keepdims=True)
        scores = np.log((1 - _FLOOR) * chances / model.priors + _FLOOR).T.astype(np.float32)
        return {**learned, "hmms": hmms.with_durations(frames, visits), "scores": scores}

    def summary(self) -> Mapping[str, Any]:
        """Return the map's figures, with `smoothed_paths`.

        A phone's path that has as many cosines as points does not count as smoothed.
        """
        return {**super().summary(), "smoothed_paths": self.learned.get("smoothed_paths")}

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
