"""Any of scikit-learn's transformers and selectors, as a step."""

import warnings
from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from phonefront import (
    Classes,
    Dataset,
    FrameTransform,
    HmmSet,
    Layout,
    Learned,
    Selector,
    Step,
    Supervision,
    estimators,
    option,
)

_ABSURD_DIM = 1_000_000  # even their names would fill the memory


class _Wrapper(Step):
    estimator: str = option(..., "Its class, such as FastICA or SelectKBest.")
    params: dict[str, Any] = option(
        {}, "Its arguments. One that is an estimator is `{estimator: NAME, params: {...}}`."
    )
    classes: Classes | None = option(None, "Its labels; by default phones, if it needs any.")
    frames: int = option(100_000, "The size of the sample.", ge=10, le=100_000_000)
    seed: int = option(0, "For the sample and the estimator.", ge=0, le=2**31)

    def _untrained(self, method: str = "transform") -> Any:
        estimator = estimators.create(self.estimator, self.params, self.seed)
        if not hasattr(estimator, method):
            raise ValueError(f"{self.estimator} has no method {method}")
        return estimator

    def learns_from(self) -> Supervision:
        from sklearn.utils import get_tags  # slow to import

        estimator = self._untrained()
        with self._blame():
            supervised = self.classes or get_tags(estimator).target_tags.required
        return "labels" if supervised else "frames"

    def _trained(self, data: Dataset) -> Any:
        hmms = data.hmms.coarsened(self.classes or "phones") if data.labelled else None
        values, classes = data.sample(self.frames, self.seed, hmms)
        with self._blame():
            return self._untrained().fit(values.astype(np.float64), classes if hmms else None)

    def _blame(self) -> AbstractContextManager[None]:
        return estimators.blame(f"{self.name}: {self.estimator}")

    def memory(self, frames: float, hmms: HmmSet) -> float:
        return 16 * min(frames, self.frames) * self.source.dim


class SklearnTransform(_Wrapper, FrameTransform):
    """A scikit-learn transformer, fitted on a sample of the frames, and stored without pickle."""

    name = "sklearn-transform"
    kind = FrameTransform.kind

    def fit(self, data: Dataset) -> Learned:
        estimator = self._trained(data)
        frame = data.sample(100)[0][:1]
        with self._blame():
            dim = estimator.transform(frame).shape[1]
            return {"estimator": estimators.to_array(estimator), "dim": dim}

    def layout(self) -> Layout:
        prefix = self.estimator.rpartition(".")[2].lower()
        if (dim := self.learned["dim"] if self.fitted else self._likely_dim) > _ABSURD_DIM:
            raise ValueError(f"{self.estimator} would give {dim:,} columns")
        return self.source.numbered(prefix, dim)

    @cached_property
    def _likely_dim(self) -> int:
        """scikit-learn tells an output's width only after a fit, so try one on noise."""
        estimator, noise = (
            self._untrained(),
            np.random.default_rng(0).random((500, self.source.dim)),
        )
        with warnings.catch_warnings(action="ignore"):
            try:
                return estimator.fit(noise, np.arange(500) % 100).transform(noise[:1]).shape[1]
            except MemoryError:
                raise
            except Exception:
                return self.source.dim  # the real fit will say what is wrong, if anything is

    @cached_property
    def _estimator(self) -> Any:
        return estimators.from_array(self.learned["estimator"])

    def apply(self, values: np.ndarray) -> np.ndarray:
        with self._blame():
            result = self._estimator.transform(values.astype(np.float64))
        return result.toarray() if scipy.sparse.issparse(result) else result


class SklearnSelect(_Wrapper, Selector):
    """A scikit-learn feature selector, fitted on a sample of the frames."""

    name = "sklearn-select"
    kind = Selector.kind
    cheap = True

    def learns_from(self) -> Supervision:
        # scikit-learn's tags do not say which selectors need labels, and all others do.
        return "frames" if self.estimator.endswith("VarianceThreshold") else "labels"

    def fit(self, data: Dataset) -> Learned:
        kept = self._trained(data).get_support(indices=True)
        return {"columns": [self.source.names[index] for index in kept]}

    def selected(self) -> Sequence[str]:
        if self.fitted:
            return self.learned["columns"]
        self._untrained("get_support")
        sizes = (self.params.get(key) for key in ("k", "n_features_to_select", "max_features"))
        return self.source.names[: next((size for size in sizes if isinstance(size, int)), None)]
