"""The recogniser that Hogden proposes, which models each word or phone as a smooth path."""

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

# P(c|x) is interpolated with this much of P(c), so that one stray code cannot rule out a phone.
_FLOOR = 0.01


class MalcomPhones(MalcomLearning, Classifier):
    """A classifier that models each phone as a short smooth path through MALCOM's latent space.

    Each frame is vector-quantised to a code. The points of a phone's path are the states of its
    HMM, so the search does the time warping. A frame's score for a state is log(P(code | point) /
    P(code)). With `corpus.whole_words`, each path models a whole word, as Hogden proposes.
    """

    name = "malcom-phones"
    kind = Classifier.kind

    points: Annotated[int, Field(ge=1, le=64)] | Literal["auto"] = option(
        "auto",
        "The number of points on each phone's path. Each is an HMM state, so this is also the "
        "fewest frames that a phone can last. `auto` is 3, or fewer at a low frame rate.",
    )
    path_cutoff: float | None = option(
        None,
        "The highest frequency in Hz that a phone's or word's path may contain. A lower one makes "
        "these paths smoother. By default it equals `cutoff`.",
        gt=0,
        only_with={"emissions": ["path"]},
    )
    emissions: Literal["path", "histogram"] = option(
        "path",
        "How each state gives the probabilities of the codes. `path` takes them from a point on a "
        "smooth path. `histogram` is a control that counts them directly, which makes an ordinary "
        "discrete HMM.",
    )

    def layout(self) -> Layout:
        self._check()
        return super().layout()

    def fit(self, data: Dataset) -> Learned:
        learned = self._with_dev_bits(data, self._learn(data))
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
            probabilities = model.posteriors(paths.reshape(-1, self.dim))
            smoothed = sum(len(low_cosines(points, most)) < points for most in cycles)
            learned = {**learned, "paths": paths, "smoothed_paths": smoothed}
        else:
            probabilities = counts.reshape(-1, self.codes) + model.priors
            probabilities /= probabilities.sum(axis=1, keepdims=True)
        scores = np.log((1 - _FLOOR) * probabilities / model.priors + _FLOOR).T.astype(np.float32)
        return {**learned, "hmms": hmms.with_durations(frames, visits), "scores": scores}

    def summary(self) -> Mapping[str, Any]:
        """Return the map's figures, and in `smoothed_paths` how many paths the cut-off limits.

        A path that has as many cosines as points can take any shape, so it is not counted.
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
    """Return the path that makes a phone's codes most likely, of shape (points, dim).

    `counts` holds how often each code occurred at each point, and has shape (points, codes). The
    path is limited to cosines that make at most `cycles` cycles over its length.
    """
    points, size = counts.shape
    basis = low_cosines(points, cycles)
    # To reuse `along`, each point is treated as a constant path whose frames hold every code once.
    codes = np.tile(np.pad(np.arange(size), (0, -size % LANES), constant_values=-1), (points, 1))
    shares = np.pad(counts, ((0, 0), (0, -size % LANES))) / max(counts.sum(), 1)
    # A standard normal prior with this weight regularises the phones that have few frames.
    weight = 1 / max(counts.sum(), 1)

    def likelihood(coefficients: np.ndarray) -> tuple[float, np.ndarray]:
        still = np.repeat((basis.T @ coefficients)[:, :, None], codes.shape[1], axis=2)
        logs, gradient = continuity_map.along(still, codes)
        value = (shares * logs).sum() - 0.5 * weight * (coefficients**2).sum()
        return value, basis @ np.einsum("pc,pdc->pd", shares, gradient) - weight * coefficients

    return (
        basis.T @ maximise(likelihood, np.zeros((len(basis), continuity_map.means.shape[2])), 60)[0]
    )
