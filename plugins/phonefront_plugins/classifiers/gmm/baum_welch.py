"""Baum-Welch training of one phone's HMM by hmmlearn, with a final state and variance floors."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from hmmlearn.hmm import GMMHMM
from sklearn.cluster import kmeans_plusplus

_FRAMES_PER_GAUSSIAN = 20
_SEGMENTS_A_SEQUENCE = 100
_SEPARATOR = 1000.0  # marks the end of a segment; standardised frames never come near this value


@dataclass(frozen=True)
class PhoneModel:
    sizes: np.ndarray
    weights: np.ndarray
    means: np.ndarray
    variances: np.ndarray
    stay: np.ndarray
    log_likelihood: np.ndarray


class _GuardedHmm(GMMHMM):
    """A `GMMHMM` with an extra last state that emits only the separator frames between segments.

    This forces each segment to end in the phone's final state, which hmmlearn has no setting for.
    It also lets many segments be joined into one sequence, which is faster, since hmmlearn has a
    high overhead for each sequence. The methods below are the ones that hmmlearn's manual tells a
    subclass to override.
    """

    means_: np.ndarray
    covars_: np.ndarray
    transmat_: np.ndarray

    def _init(self, *_: Any) -> None:
        """Do nothing, since hmmlearn would run k-means even though the parameters are given."""

    def _compute_log_likelihood(self, values: np.ndarray) -> np.ndarray:
        scores, separates = super()._compute_log_likelihood(values), values[:, 0] == _SEPARATOR
        scores[separates, :-1] = -np.inf
        scores[:, -1] = np.where(separates, 0, -np.inf)
        return scores

    def _do_mstep(self, stats: dict[str, np.ndarray]) -> None:
        means, variances = self.means_, self.covars_
        with np.errstate(all="ignore"):
            super()._do_mstep(stats)
        # hmmlearn divides by zero when a Gaussian has no frames, and has no floors.
        trained = stats["post_mix_sum"][..., None] > 1
        self.means_ = np.where(trained, self.means_, means)
        # hmmlearn measures the variances around the old means, so they are moved to the new ones.
        centred = self.covars_ - (self.means_ - means) ** 2
        self.covars_ = np.maximum(np.where(trained, centred, variances), self.min_covar)
        weights = np.maximum(stats["post_mix_sum"], 1e-3)
        self.weights_ = weights / weights.sum(axis=1, keepdims=True)
        self.transmat_ = _cyclic_transitions(np.diag(self.transmat_)[:-1].clip(0.05, 0.99))


def _cyclic_transitions(stay: np.ndarray) -> np.ndarray:
    stay = np.append(stay, 0)
    return np.diag(stay) + np.roll(np.diag(1 - stay), 1, axis=1)


def train_phone(
    segments: list[np.ndarray],
    *,
    dim: int,
    states: int,
    mixtures: int,
    iterations: int,
    variance_floor: float,
    seed: int,
) -> PhoneModel:
    """Train one phone's HMM on its segments, whose frames must be standardised.

    If there are no segments, every state gets a standard normal distribution.
    """
    if not segments:
        ones, rows = np.ones(states), np.ones((states, dim))
        return PhoneModel(ones.astype(int), ones, 0 * rows, rows, 0.7 * ones, np.zeros(iterations))

    parts = zip(*(np.array_split(segment, states) for segment in segments), strict=True)
    by_state = [np.concatenate(part) for part in parts]
    size = int(np.clip(min(map(len, by_state)) // _FRAMES_PER_GAUSSIAN, 1, mixtures))
    hmm = _GuardedHmm(
        states + 1,
        size,
        variance_floor,
        n_iter=iterations,
        tol=-np.inf,
        params="tmcw",
    )
    means = []
    for frames in by_state:
        seeds = kmeans_plusplus(frames, size, random_state=seed)[0]
        means.append(0.75 * frames.mean(axis=0) + 0.25 * seeds)
    variances = [np.maximum(frames.var(axis=0), variance_floor) for frames in by_state]
    hmm.means_ = np.array([*means, np.zeros((size, dim))])
    hmm.covars_ = np.repeat(np.array([*variances, np.ones(dim)])[:, None], size, axis=1)
    hmm.weights_ = np.full((states + 1, size), 1 / size)
    hmm.startprob_, hmm.transmat_ = np.eye(states + 1)[0], _cyclic_transitions(np.full(states, 0.6))

    separator = np.full((1, dim), _SEPARATOR)
    closed = [np.vstack([segment, separator]) for segment in segments]
    starts = range(0, len(closed), _SEGMENTS_A_SEQUENCE)
    hmm.fit(np.concatenate(closed), np.add.reduceat([len(one) for one in closed], starts))
    return PhoneModel(
        np.full(states, size),
        hmm.weights_[:-1].ravel(),
        hmm.means_[:-1].reshape(-1, dim),
        hmm.covars_[:-1].reshape(-1, dim),
        np.diag(hmm.transmat_)[:-1],
        np.array(hmm.monitor_.history),
    )
