"""Steps that wrap any of scikit-learn's transformers and feature selectors."""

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

_ABSURD_DIM = 1_000_000  # with more columns than this, even their names would fill the memory


class _Wrapper(Step):
    estimator: str = option(
        ...,
        "The name of the scikit-learn class to use, such as `FastICA` for a transform or "
        "`SelectKBest` for a selector.",
    )
    params: dict[str, Any] = option(
        {},
        "The keyword arguments of the scikit-learn class. Write an argument that is itself an "
        "estimator as `{estimator: NAME, params: {...}}`.",
    )
    classes: Classes | None = option(
        None,
        "The classes that the estimator is given as labels: the HMM `states`, `monophone-states` "
        "without context, or `phones`. By default it gets phones, if it needs labels.",
    )
    frames: int = option(
        100_000,
        "The number of training frames that are sampled to fit the estimator.",
        ge=10,
        le=100_000_000,
    )
    seed: int = option(
        0, "The random seed for sampling the frames, and for the estimator itself.", ge=0, le=2**31
    )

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
        """The output's probable width, from a trial fit on noise.

        scikit-learn gives the width only after fitting, and a recipe is checked before that.
        """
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
        # scikit-learn's tags do not say which selectors need labels. All but this one do.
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
