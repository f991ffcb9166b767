"""Gaussian mixtures for the states of the labels."""

import numpy as np

from phonefront import Classes, Dataset, HmmSet, Learned, option
from phonefront.stats import Mixtures
from phonefront_plugins.classifiers.gmm.mixture_scores import MixtureClassifier

_MOST_FRAMES = 2_000_000
_FRAMES_PER_GAUSSIAN = 40


class StateMixtures(MixtureClassifier):
    """A mixture of diagonal Gaussians for each state of the labels, which it takes as they are.

    It is much quicker to train than `gmm-hmm`, which ties and aligns anew, and so suits `combine`
    and `tandem`.
    """

    name = "mixtures"

    classes: Classes = option("states", "What to tell apart.")
    size: int = option(16, "The most Gaussians in a mixture.", ge=1, le=1024)
    seed: int = option(0, "For the sample, on a corpus of over five hours.", ge=0, le=2**31)

    def memory(self, frames: float, hmms: HmmSet) -> float:
        return 5 * min(frames, _MOST_FRAMES) * self.source.dim

    def fit(self, data: Dataset) -> Learned:
        hmms = data.hmms.coarsened(self.classes)
        values, states = data.sample(_MOST_FRAMES, self.seed, hmms)
        sizes = np.bincount(states, minlength=len(hmms)) // _FRAMES_PER_GAUSSIAN
        mixtures = Mixtures.fit(values, states, sizes.clip(1, self.size), smoothing=50)
        smaller = {key: getattr(mixtures, key).astype(np.float32) for key in ("means", "variances")}
        hmms = hmms.with_durations(*data.durations(hmms))
        return {"hmms": hmms, "mixtures": mixtures.to_arrays() | smaller}
