"""What the classifiers that estimate posteriors have in common."""

from abc import abstractmethod

import numpy as np

from phonefront import Classes, Classifier, Dataset, HmmSet, Learned, option
from phonefront_plugins.classifiers.mixture_scores import warn_of_unseen

_UNSEEN = -30.0


class Hybrid(Classifier):
    """Scores a state by its posterior divided by its prior. Inputs are standardised."""

    classes: Classes = option("states", "What to tell apart.")
    prior_scale: float = option(1.0, "The power of the priors that are divided by.", ge=0, le=2)
    seed: int = option(0, "For everything random in training.", ge=0, le=2**31)

    @abstractmethod
    def _train(self, data: Dataset, hmms: HmmSet, mean: np.ndarray, scale: np.ndarray) -> Learned:
        """Learn from frames standardised as (x - mean) × scale."""

    @abstractmethod
    def _log_posteriors(self, standardised: np.ndarray) -> np.ndarray: ...

    def fit(self, data: Dataset) -> Learned:
        hmms = data.hmms.coarsened(self.classes)
        frames, visits = data.durations(hmms)
        warn_of_unseen(self.name, hmms, frames)
        mean, variance = data.spread()
        mean, scale = mean.astype(np.float32), (variance**-0.5).astype(np.float32)
        shared = {"hmms": hmms.with_durations(frames, visits), "mean": mean, "scale": scale}
        return {**shared, "frames": frames, **self._train(data, hmms, mean, scale)}

    def score(self, values: np.ndarray) -> np.ndarray:
        learned, frames = self.learned, self.learned["frames"]
        log_priors = np.log(np.maximum(frames, 1) / frames.sum())
        bonus = np.where(frames > 0, -self.prior_scale * log_priors, _UNSEEN).astype(np.float32)
        return self._log_posteriors((values - learned["mean"]) * learned["scale"]) + bonus
