"""A classifier that fits Gaussian mixtures to the labels, without realigning them."""

import numpy as np

from phonefront import Classes, Dataset, HmmSet, Learned, option
from phonefront.hmm import starting_states
from phonefront.stats import Mixtures
from phonefront_plugins.classifiers.gmm import map_adaptation
from phonefront_plugins.classifiers.gmm.mixture_scores import MixtureClassifier

_MOST_FRAMES = 2_000_000
_FRAMES_PER_GAUSSIAN = 40
_MAP_ITERATIONS = 4


class StateMixtures(MixtureClassifier):
    """A mixture of diagonal-covariance Gaussians for each state of the given labels.

    Unlike `gmm-hmm`, it neither ties states nor realigns the data. So it is much faster to train,
    which suits its use inside `combine` and `tandem`.
    """

    name = "mixtures"
    fixed_options = ("classes", "size")

    classes: Classes = option(
        "states",
        "The classes that each get a Gaussian mixture. `states` are the HMM states of the forced "
        "alignment, `monophone-states` are those states without phonetic context, and `phones` "
        "are whole phones.",
    )
    size: int = option(
        16,
        "The maximum number of Gaussians in each mixture. Classes with few frames get fewer.",
        ge=1,
        le=1024,
    )
    seed: int = option(
        0,
        "The random seed for sampling the training frames. It matters only if there are over two "
        "million frames, which is about five and a half hours.",
        ge=0,
        le=2**31,
    )

    def memory(self, frames: float, hmms: HmmSet) -> float:
        return 5 * min(frames, _MOST_FRAMES) * self.source.dim

    def fit(self, data: Dataset) -> Learned:
        hmms = data.hmms.coarsened(self.classes)
        values, states = data.sample(_MOST_FRAMES, self.seed, hmms)
        sizes = np.bincount(states, minlength=len(hmms)) // _FRAMES_PER_GAUSSIAN
        mixtures = Mixtures.fit(values, states, sizes.clip(1, self.size), smoothing=50)
        return self._learned_from(data, hmms, mixtures)

    def fit_further(self, data: Dataset) -> Learned:
        hmms, origins = starting_states(self, data, self.classes)
        values, states = data.sample(_MOST_FRAMES, self.seed, hmms)
        mixtures = prior = map_adaptation.copied(self.mixtures, origins)
        for _ in range(_MAP_ITERATIONS):
            moments = np.zeros((len(prior.weights), 1 + 2 * values.shape[1]))
            mixtures.accumulate(values, states, moments)
            mixtures = map_adaptation.adapted(prior, moments, map_adaptation.PRIOR_FRAMES)
        return self._learned_from(data, hmms, mixtures)

    @staticmethod
    def _learned_from(data: Dataset, hmms: HmmSet, mixtures: Mixtures) -> Learned:
        smaller = {key: getattr(mixtures, key).astype(np.float32) for key in ("means", "variances")}
        hmms = hmms.with_durations(*data.durations(hmms))
        return {"hmms": hmms, "mixtures": mixtures.to_arrays() | smaller}
