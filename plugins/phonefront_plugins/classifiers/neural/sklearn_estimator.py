"""Any of scikit-learn's probabilistic classifiers, as a hybrid."""

from functools import cached_property
from typing import Any

import numpy as np

from phonefront import Dataset, HmmSet, Layout, Learned, estimators, option
from phonefront_plugins.classifiers.neural.hybrid import Hybrid, Start


class Sklearn(Hybrid):
    """A scikit-learn classifier that has `predict_proba`, trained on a sample of the frames.

    Its posteriors are divided by the priors to score HMM states. It is stored with skops, and not
    with pickle. An estimator that cannot be stored that way is refused.
    """

    name = "sklearn"

    estimator: str = option(..., "The name of the scikit-learn class, such as LogisticRegression.")
    params: dict[str, Any] = option(
        {},
        "The arguments of the scikit-learn class. Write an argument that is itself an estimator "
        "as `{estimator: NAME, params: {...}}`.",
    )
    frames: int = option(
        100_000, "The number of frames that are drawn at random to train on.", ge=10, le=100_000_000
    )
    posterior_floor: float = option(
        1e-5,
        "A number that is added to each posterior before its logarithm is taken, since a "
        "posterior may be 0.",
        gt=0,
        le=1,
    )

    def layout(self) -> Layout:
        if not self.fitted and not hasattr(self._untrained(), "predict_proba"):
            raise ValueError(f"{self.estimator} gives no probabilities with these params")
        return super().layout()

    def _untrained(self) -> Any:
        return estimators.create(self.estimator, self.params, self.seed)

    def _train(self, data: Dataset, start: Start) -> Learned:
        values, states = data.sample(self.frames, self.seed, start.hmms)
        with estimators.blame(f"{self.name}: {self.estimator}"):
            estimator = self._untrained().fit((values - start.mean) * start.scale, states)
            return {"estimator": estimators.to_array(estimator)}

    def memory(self, frames: float, hmms: HmmSet) -> float:
        return max(12 * min(frames, self.frames) * self.source.dim, super().memory(frames, hmms))

    @cached_property
    def _estimator(self) -> Any:
        return estimators.from_array(self.learned["estimator"])

    def score(self, values: np.ndarray) -> np.ndarray:
        return self._scores(self._log_posteriors(self._standardised(values)), values)

    def _log_posteriors(self, standardised: np.ndarray) -> np.ndarray:
        posteriors = np.zeros((len(standardised), len(self.hmms)))
        with estimators.blame(f"{self.name}: {self.estimator}"):
            posteriors[:, self._estimator.classes_] = self._estimator.predict_proba(standardised)
        return np.log(np.nan_to_num(posteriors) + self.posterior_floor)
