"""What the classifiers that end in one Gaussian mixture a state have in common."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from phonefront import Classifier, Context, Stream, Table
from phonefront.hmm import MixtureStream
from phonefront.stats import Mixtures


class MixtureClassifier(Classifier):
    """Its `fit` returns "mixtures", with one class for each state."""

    @cached_property
    def mixtures(self) -> Mixtures:
        return Mixtures(**self.learned["mixtures"])

    def score(self, values: np.ndarray) -> np.ndarray:
        return self.mixtures.score(values)

    @property
    def _scores_plainly(self) -> bool:
        """Whether the scores are the mixtures' own, which a subclass's `score` may change."""
        return type(self).score is MixtureClassifier.score

    def open(self, context: Context) -> Stream:
        return MixtureStream(self.mixtures) if self._scores_plainly else super().open(context)

    def open_states(self, context: Context, states: np.ndarray) -> Stream:
        if self._scores_plainly:
            return MixtureStream(self.mixtures, states)
        return super().open_states(context, states)

    def summary(self) -> Mapping[str, Any]:
        trace = {key: self.learned[key] for key in self.learned.keys() & {"log_likelihood"}}
        return {"gaussians": len(self.mixtures.weights), **trace}

    def explain(self) -> Iterator[Table]:
        if rows := list(enumerate(self.learned.get("log_likelihood", ()), start=1)):
            yield Table("Training", ["iteration", "log-likelihood of a frame"], rows, "lines")
