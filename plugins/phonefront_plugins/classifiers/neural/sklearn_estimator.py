"""Any of scikit-learn's probabilistic classifiers, as a hybrid."""

from functools import cached_property
from typing import Any

import numpy as np

from phonefront import Dataset, HmmSet, Layout, Learned, estimators, option
from phonefront_plugins.classifiers.neural.hybrid import Hybrid


class Sklearn(Hybrid):
    """A scikit-learn classifier that has `predict_proba`, trained on a sample of the frames.

    It is stored by skops, without pickle. One that cannot be is refused, by name.
    """

    name = "sklearn"

    estimator: str = option(..., "Its class, such as LogisticRegression.")
    params: dict[str, Any] = option(
        {}, "Its arguments. One that is an estimator is `{estimator: NAME, params: {...}}`."
    )
    frames: int = option(100_000, "The size of the sample.", ge=10, le=100_000_000)
    posterior_floor: float = option(1e-5, "Added to posteriors, which may be 0.", gt=0, le=1)

    def layout(self) -> Layout:
        if not self.fitted and not hasattr(self._untrained(), "predict_proba"):
            raise ValueError(f"{self.estimator} gives no probabilities with these params")
        return super().layout()

    def _untrained(self) -> Any:
        return estimators.create(self.estimator, self.params, self.seed)

    def _train(self, data: Dataset, hmms: HmmSet, mean: np.ndarray, scale: np.ndarray) -> Learned:
        values, states = data.sample(self.frames, self.seed, hmms)
        with estimators.blame(f"{self.name}: {self.estimator}"):
            estimator = self._untrained().fit((values - mean) * scale, states)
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
