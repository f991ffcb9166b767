"""The mutual information of every pair of points in the time-frequency plane."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from phonefront import Dataset, Example, HmmSet, PhonefrontError
from phonefront.stats import (
    SmallMixtures,
    grid_information,
    histogram_information,
    linear_information,
)

Estimator = Literal["gmm", "linear", "histogram"]

_FEWEST_FRAMES = 20
_FRAMES_PER_COMPONENT = 200


def all_pairs(channels: int, max_lag: int) -> np.ndarray:
    """List the rows (i, j, lag) that pair channel i now with channel j `lag` frames ago."""
    lag, i, j = np.indices((max_lag + 1, channels, channels)).reshape(3, -1)
    return np.column_stack([i, j, lag])[(lag > 0) | (j > i)]


@dataclass(frozen=True, eq=False)
class Piece:
    """An utterance's frames and the class of each frame, which is 0 if no classes are used."""

    speaker: str
    copy: str
    values: np.ndarray
    classes: np.ndarray


def gather(data: Dataset, hmms: HmmSet | None) -> list[Piece]:
    return [piece for shard in data.map(partial(_pieces, hmms)) for piece in shard]


def _pieces(hmms: HmmSet | None, shard: Iterable[Example]) -> list[Piece]:
    return [
        Piece(
            example.speaker.removeprefix(example.copy + "-" if example.copy else ""),
            example.copy,
            example.values,
            example.states(hmms) if hmms else np.zeros(len(example.values), np.int32),
        )
        for example in shard
    ]


@dataclass(frozen=True)
class PairInformation:
    estimator: Estimator
    components: int
    grid: int
    max_lag: int

    def measure(self, data: Dataset, pieces: Sequence[Piece]) -> np.ndarray:
        """Return the mutual information in bits of each row of `all_pairs`.

        It is conditioned on the class Q, as Σ_q P(q) I(X; Z | Q = q).
        """
        # No pair may straddle two utterances, so the first `max_lag` frames of each are skipped.
        whole = np.concatenate([[], *(np.arange(len(p.values)) >= self.max_lag for p in pieces)])
        if whole.sum() < _FEWEST_FRAMES:
            raise PhonefrontError(
                f"modcrossgram: too few utterances are longer than max_lag={self.max_lag} frames"
            )
        channels = np.ascontiguousarray(np.concatenate([piece.values for piece in pieces]).T)
        classes = np.where(whole, np.concatenate([piece.classes for piece in pieces]), -1)
        lags = range(self.max_lag + 1)
        return np.concatenate(list(data.parallel(partial(self._at_lag, channels, classes), lags)))

    def _at_lag(self, channels: np.ndarray, classes: np.ndarray, lag: int) -> np.ndarray:
        pairs = all_pairs(len(channels), lag)
        rows = pairs[pairs[:, 2] == lag, :2] + [0, len(channels)]
        bits, counts = np.zeros(len(rows)), np.bincount(classes[classes >= 0])
        for label in np.flatnonzero((counts >= _FEWEST_FRAMES) & (len(rows) > 0)):
            now = np.flatnonzero(classes == label)
            table = np.vstack([channels[:, now], channels[:, now - lag]])
            bits += self._estimate(table, rows) * counts[label] / counts.sum()
        return bits

    def _estimate(self, table: np.ndarray, rows: np.ndarray) -> np.ndarray:
        if self.estimator == "linear":
            return linear_information(table, rows)
        if self.estimator == "histogram":
            return histogram_information(
                table, rows, int(np.clip(table.shape[1] ** 0.5 / 5, 2, 32))
            )
        components = min(self.components, table.shape[1] // _FRAMES_PER_COMPONENT + 1)
        return grid_information(SmallMixtures.fit(table, rows, components), self.grid)


def overlap(first: np.ndarray, second: np.ndarray, bins: int = 20) -> np.ndarray:
    """Return, for each band of ranks, the fraction of its pairs that two rankings agree on."""
    bands = [
        np.argsort(np.argsort(-bits, kind="stable")) * bins // len(bits) for bits in (first, second)
    ]
    sizes = np.maximum(np.bincount(bands[0], minlength=bins), 1)
    return np.bincount(bands[0], bands[0] == bands[1], bins) / sizes
