"""What the classifiers that end in one Gaussian mixture a state have in common."""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np

from phonefront import Classifier, Context, HmmSet, MapStream, Stream, some_of, warn
from phonefront.stats import Mixtures


class MixtureClassifier(Classifier):
    """Its `fit` returns "mixtures", with one class for each state."""

    @cached_property
    def mixtures(self) -> Mixtures:
        return Mixtures(**self.learned["mixtures"])

    def score(self, values: np.ndarray) -> np.ndarray:
        return self.mixtures.score(values)

    def open_states(self, context: Context, states: np.ndarray) -> Stream:
        return MapStream(partial(self.mixtures.score, classes=states), len(states))

    def summary(self) -> Mapping[str, Any]:
        return {
            "gaussians": len(self.mixtures.weights),
            "log_likelihood": self.learned["log_likelihood"],
        }


def warn_of_unseen(step: str, hmms: HmmSet, frames: np.ndarray) -> None:
    """`frames` counts the training frames of each state."""
    by_phone = np.bincount(hmms.phone, frames)
    if unseen := [name for name, count in zip(hmms.phones, by_phone, strict=True) if not count]:
        warn(f"{step}: no training frames for the phone(s) {some_of(unseen, 50)}")
