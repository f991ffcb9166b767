"""The base class of the classifiers that score each state with a Gaussian mixture."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from phonefront import Classifier, Context, Stream, Table
from phonefront.hmm import MixtureStream
from phonefront.stats import Mixtures


class MixtureClassifier(Classifier):
    """Scores frames with the mixtures that a subclass learns.

    The subclass's `fit` must return them under the key "mixtures", with one mixture for each state.
    """

    @cached_property
    def mixtures(self) -> Mixtures:
        return Mixtures(**self.learned["mixtures"])

    def score(self, values: np.ndarray) -> np.ndarray:
        return self.mixtures.score(values)

    @property
    def _has_default_score(self) -> bool:
        """Whether `score` is not overridden, so that the search may use the mixtures directly."""
        return type(self).score is MixtureClassifier.score

    def open(self, context: Context) -> Stream:
        return MixtureStream(self.mixtures) if self._has_default_score else super().open(context)

    def open_states(self, context: Context, states: np.ndarray) -> Stream:
        if self._has_default_score:
            return MixtureStream(self.mixtures, states)
        return super().open_states(context, states)

    def summary(self) -> Mapping[str, Any]:
        trace = {key: self.learned[key] for key in self.learned.keys() & {"log_likelihood"}}
        return {"gaussians": len(self.mixtures.weights), **trace}

    def explain(self) -> Iterator[Table]:
        if rows := list(enumerate(self.learned.get("log_likelihood", ()), start=1)):
            yield Table("Training", ["iteration", "log-likelihood of a frame"], rows, "lines")
