"""A fitted frontend as a step of a scikit-learn `Pipeline`."""

import os
from collections.abc import Iterable
from copy import copy
from pathlib import Path
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags, TransformerTags

from phonefront.audio.reading import FULL_SCALE, Channel, read_audio
from phonefront.model.recognizer import Frontend
from phonefront.model.sample_frontend import SampleFrontend


class FittedFrontend(SampleFrontend, BaseEstimator):
    """A frontend that is ready for use: call it with samples and their rate.

    Get one from `load_frontend`. It is also a scikit-learn transformer, whose input is a list of
    utterances. Each is an audio file, a pair of samples and their rate, or samples at the
    frontend's own rate.

    Attributes:
        parts: The number of equal stretches into which `transform` cuts each utterance. Their mean
            frames are joined into one row. With None, each frame is a row.
    """

    def __init__(self, frontend: Frontend, channel: Channel, parts: int | None = 4) -> None:
        super().__init__(frontend, channel)
        self.parts = parts

    def fit(self, utterances: Iterable[Any], labels: Any = None) -> Self:
        """Return the frontend as it is, since it has been fitted already.

        Args:
            utterances: Ignored; scikit-learn passes it.
            labels: Ignored; scikit-learn passes it.
        """
        return self

    def transform(self, utterances: Iterable[Any]) -> np.ndarray:
        """Return one row of `parts` × columns values for each utterance.

        If `parts` is None, return the frames of all the utterances, one after another.

        Args:
            utterances: Audio files, pairs of samples and their rate, or arrays of samples.
        """
        return np.concatenate([self._rows(self._frames_of(one)) for one in utterances])

    def fit_transform(self, utterances: Iterable[Any], labels: Any = None) -> np.ndarray:
        """Return the same as `transform`, since there is nothing to fit.

        Args:
            utterances: Audio files, pairs of samples and their rate, or arrays of samples.
            labels: Ignored; scikit-learn passes it.
        """
        return self.transform(utterances)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return `parts`, which is the only parameter that scikit-learn's searches may change.

        Args:
            deep: Ignored; scikit-learn passes it.
        """
        return {"parts": self.parts}

    def _frames_of(self, utterance: Any) -> np.ndarray:
        if isinstance(utterance, str | os.PathLike):
            audio = read_audio(Path(utterance), self._channel)
            utterance = audio.samples / FULL_SCALE, audio.rate
        elif not isinstance(utterance, tuple):
            utterance = utterance, self._frontend.sample_rate
        return self(*utterance).values

    def _rows(self, values: np.ndarray) -> np.ndarray:
        if self.parts is None:
            return values
        if len(values) < self.parts:
            raise ValueError(f"an utterance of {len(values)} frame(s) has no {self.parts} parts")
        return np.hstack([part.mean(axis=0) for part in np.array_split(values, self.parts)])[None]

    def __sklearn_clone__(self) -> Self:
        return copy(self)  # a clone stays fitted

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit, tags.transformer_tags = False, TransformerTags()
        return tags
