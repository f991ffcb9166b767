"""What a scikit-learn `Pipeline` asks of a step, without the second that importing it takes."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from copy import copy
from typing import Any, Self

import numpy as np

from phonefront.contracts.frames import Frames


class Transformer(ABC):
    parts: int | None = 4

    @abstractmethod
    def _frames_of(self, utterance: Any) -> Frames: ...

    def fit(self, utterances: Iterable[Any], labels: Any = None) -> Self:
        return self

    def transform(self, utterances: Iterable[Any]) -> np.ndarray:
        return np.concatenate([self._rows(self._frames_of(one).values) for one in utterances])

    def fit_transform(self, utterances: Iterable[Any], labels: Any = None) -> np.ndarray:
        return self.transform(utterances)

    def _rows(self, values: np.ndarray) -> np.ndarray:
        if self.parts is None:
            return values
        if len(values) < self.parts:
            raise ValueError(f"an utterance of {len(values)} frame(s) has no {self.parts} parts")
        return np.hstack([part.mean(axis=0) for part in np.array_split(values, self.parts)])[None]

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {"parts": self.parts}

    def set_params(self, *, parts: int | None) -> Self:
        self.parts = parts
        return self

    def __sklearn_clone__(self) -> Self:
        return copy(self)

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import Tags, TargetTags, TransformerTags

        return Tags(None, TargetTags(required=False), TransformerTags(), requires_fit=False)
