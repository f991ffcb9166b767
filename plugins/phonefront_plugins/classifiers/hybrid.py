"""What the classifiers that estimate posteriors have in common."""

from abc import abstractmethod
from fnmatch import fnmatchcase
from functools import cached_property

import numpy as np

from phonefront import Classes, Classifier, Dataset, HmmSet, Layout, Learned, option
from phonefront.stats import Mixtures, prior_bonus

_MIXTURE_FRAMES = 2_000_000
_FRAMES_PER_GAUSSIAN = 40


class Hybrid(Classifier):
    """Scores a state by its posterior divided by its prior. Inputs are standardised."""

    classes: Classes = option("states", "What to tell apart.")
    prior_scale: float = option(1.0, "The power of the priors that are divided by.", ge=0, le=2)
    mixture_weight: float = option(
        0.0,
        "Add this much of the log-likelihood of a Gaussian mixture for each class.",
        ge=0,
        le=100,
    )
    mixture_columns: str = option("*", "What those mixtures model, as a name with wildcards.")
    mixture_size: int = option(16, "The most Gaussians in one of them.", ge=1, le=1024)
    seed: int = option(0, "For everything random in training.", ge=0, le=2**31)

    @abstractmethod
    def _train(self, data: Dataset, hmms: HmmSet, mean: np.ndarray, scale: np.ndarray) -> Learned:
        """Learn from frames standardised as (x - mean) × scale."""

    @abstractmethod
    def _log_posteriors(self, standardised: np.ndarray) -> np.ndarray: ...

    def memory(self, frames: float, hmms: HmmSet) -> float:
        return 8 * min(frames, _MIXTURE_FRAMES) * len(self._columns) * bool(self.mixture_weight)

    def fit(self, data: Dataset) -> Learned:
        hmms = data.hmms.coarsened(self.classes)
        frames, visits = data.durations(hmms)
        hmms.warn_of_unseen(self.name, frames)
        mean, variance = data.spread()
        mean, scale = mean.astype(np.float32), (variance**-0.5).astype(np.float32)
        shared = {"hmms": hmms.with_durations(frames, visits), "mean": mean, "scale": scale}
        if self.mixture_weight:
            values, states = data.sample(_MIXTURE_FRAMES, self.seed, hmms, self._columns)
            sizes = np.clip(
                np.bincount(states, minlength=len(hmms)) // _FRAMES_PER_GAUSSIAN,
                1,
                self.mixture_size,
            )
            mixtures = Mixtures.fit(values, states, sizes, smoothing=50)
            smaller = {
                name: getattr(mixtures, name).astype(np.float32) for name in ("means", "variances")
            }
            shared["mixtures"] = mixtures.to_arrays() | smaller
        return {**shared, "frames": frames, **self._train(data, hmms, mean, scale)}

    @cached_property
    def _columns(self) -> list[int]:
        return [
            i for i, name in enumerate(self.source.names) if fnmatchcase(name, self.mixture_columns)
        ]

    @cached_property
    def _mixtures(self) -> Mixtures:
        return Mixtures(**self.learned["mixtures"])

    @cached_property
    def _bonus(self) -> np.ndarray:
        return prior_bonus(self.learned["frames"], self.prior_scale)

    def layout(self) -> Layout:
        if not self._columns:
            raise ValueError(f"mixture_columns '{self.mixture_columns}' matches no column")
        return super().layout()

    def score(self, values: np.ndarray) -> np.ndarray:
        learned = self.learned
        scores = self._log_posteriors((values - learned["mean"]) * learned["scale"])
        scores += self._bonus
        if self.mixture_weight:
            scores += self.mixture_weight * self._mixtures.score(values.take(self._columns, axis=1))
        return scores
