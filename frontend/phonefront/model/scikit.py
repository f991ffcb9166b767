"""The frontend that users get, which is a scikit-learn transformer and has other wrappers."""

import os
from collections.abc import Iterable
from copy import copy
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags, TransformerTags

from phonefront.audio.reading import FULL_SCALE, Channel, read_audio
from phonefront.errors import named_in_errors
from phonefront.host.extras import import_extra
from phonefront.model.portable import PortableFrontend
from phonefront.model.recognizer import Frontend
from phonefront.model.sample_frontend import SampleFrontend

if TYPE_CHECKING:
    import lhotse
    import torch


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

    def to_torch(self, sample_rate: float | None = None) -> "torch.nn.Module":
        """Return a PyTorch module from `(samples, lengths)` to `(frames, lengths)`.

        The samples are a padded batch of shape (batch, samples). The frames have the shape (batch,
        frames, columns), are padded with zeros, and are on the samples' device. Each row is what
        the frontend gives for that utterance alone, so steps that adapt to a speaker adapt to it.

        No gradient flows through the module, and samples that require one are refused.

        Args:
            sample_rate: The sample rate of the batches, in Hz; by default the frontend's own.

        Example:
            >>> import phonefront, torch
            >>> module = phonefront.load_frontend({"frontend": ["mfcc"]}).to_torch()
            >>> frames, lengths = module(torch.zeros(2, 16000), torch.tensor([16000, 8000]))
            >>> tuple(frames.shape), lengths.tolist()
            ((2, 98, 13), [98, 48])
        """
        with named_in_errors("to_torch()"):
            import_extra("torch", "torch", "torch")
        from phonefront.model.torch_module import FrontendModule

        return FrontendModule(*self._to_wrap(sample_rate))

    def to_lhotse(self, sample_rate: float | None = None) -> "lhotse.FeatureExtractor":
        """Return a Lhotse `FeatureExtractor` that calls this frontend on each cut alone.

        It gives as many frames as Lhotse expects. Each is the frontend's frame that is nearest in
        time, so the first and the last may be repeated.

        Args:
            sample_rate: The sample rate of the cuts, in Hz; by default the frontend's own. The
                frame shift is rounded to a whole number of these samples, as Lhotse requires. It
                is not needed if the shift is a whole number of them already.
        """
        with named_in_errors("to_lhotse()"):
            import_extra("lhotse", "lhotse", "lhotse")
        from phonefront.model.lhotse_extractor import FrontendExtractor

        return FrontendExtractor(*self._to_wrap(sample_rate))

    def _to_wrap(self, sample_rate: float | None) -> tuple[PortableFrontend, float]:
        rate = self._frontend.sample_rate if sample_rate is None else self._checked(sample_rate)
        return PortableFrontend(self._frontend, self._channel), rate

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
