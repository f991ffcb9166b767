"""Decision-tree state tying, with questions found by clustering the phones.

Young, Odell and Woodland, "Tree-Based State Tying for High Accuracy Acoustic Modelling".
"""

import heapq
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from phonefront.contracts.data import Example
from phonefront.contracts.labels import HmmSet
from phonefront.stats.moments import diagonal_moments, sum_by

_LEFT, _PHONE, _RIGHT, _POSITION = range(4)


@dataclass(frozen=True, eq=False)
class ContextMoments:
    """The statistics that `tie_states` needs: moments of the frames in each triphone context.

    The moments of two sets of utterances can be added with `+`.

    Attributes:
        contexts: The n contexts that were seen, of shape (n, 4). Each is a left phone, a phone, a
            right phone and a position in the phone's HMM.
        moments: The count, sums and sums of squares of each context's frames, of shape (n, 1 + 2 ×
            dim).
    """

    contexts: np.ndarray
    moments: np.ndarray

    @classmethod
    def of(cls, dim: int, positions: int, examples: Iterable[Example]) -> "ContextMoments":
        """Return the moments of some utterances.

        Args:
            dim: The number of columns.
            positions: The number of states in each phone's HMM.
            examples: Labelled utterances, such as one shard's.
        """
        parts = [cls(np.empty((0, 4), np.int64), np.empty((0, 1 + 2 * dim)))]
        for example in examples:
            contexts, group = _distinct(np.stack(example.contexts(positions), axis=1))
            parts.append(cls(contexts, diagonal_moments(example.values, group, len(contexts))))
        return cls._merged(parts)

    def __add__(self, other: "ContextMoments") -> "ContextMoments":
        return self._merged([self, other])

    @classmethod
    def _merged(cls, parts: Sequence["ContextMoments"]) -> "ContextMoments":
        contexts, group = _distinct(np.concatenate([part.contexts for part in parts]))
        moments = np.zeros((len(contexts), parts[0].moments.shape[1]))
        ends = np.cumsum([len(part.contexts) for part in parts])
        for part, rows in zip(parts, np.split(group, ends[:-1]), strict=True):
            moments[rows] += part.moments  # no part lists a context twice
        return cls(contexts, moments)


def _distinct(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    packed = rows @ (1 << np.array([45, 30, 15, 0]))
    _, first, group = np.unique(packed, return_index=True, return_inverse=True)
    return rows[first], group


@dataclass(frozen=True, eq=False)
class _Leaf:
    phone: int
    position: int
    sides: dict[int, np.ndarray]  # masks of the left and the right neighbours that it covers
    rows: np.ndarray  # the indices of its contexts in the statistics


def tie_states(
    stats: ContextMoments, phones: Sequence[str], positions: int, states: int, min_frames: int
) -> HmmSet:
    """Tie triphone states by growing a decision tree for each position of each phone.

    The split that gains the most likelihood is always made first. Silence is never split, so it
    stays independent of its context.

    Args:
        stats: The moments of the whole training set.
        phones: The phones' names.
        positions: The number of states in each phone's HMM.
        states: The largest number of tied states.
        min_frames: The fewest frames that a split may leave on either side.

    Returns:
        The HMMs with their tied states.
    """
    size, (contexts, moments) = len(phones), (stats.contexts, stats.moments)
    floor = 0.01 * _variance(moments.sum(axis=0)) + 1e-10
    by_state = contexts[:, _PHONE] * positions + contexts[:, _POSITION]
    monophones = sum_by(by_state, moments, size * positions).reshape(size, positions, -1)
    questions = _questions(monophones, floor)
    as_weights = questions.astype(float)

    def best_split(leaf: _Leaf) -> tuple[float, list[_Leaf]]:
        gain, halves, own = 0.0, [], moments[leaf.rows]
        for side in (_LEFT, _RIGHT):
            neighbour = contexts[leaf.rows, side]
            by_phone = sum_by(neighbour, own, size)
            total, yes = by_phone.sum(axis=0), as_weights @ by_phone
            allowed = np.flatnonzero(np.minimum(yes[:, 0], total[0] - yes[:, 0]) >= min_frames)
            yes, gains = yes[allowed], np.zeros(len(questions))
            apart = _likelihood(yes, floor) + _likelihood(total - yes, floor)
            gains[allowed] = apart - _likelihood(total, floor)
            if gains.max() > gain:
                gain, asked = gains.max(), questions[gains.argmax()]
                halves = [
                    _Leaf(
                        leaf.phone,
                        leaf.position,
                        {**leaf.sides, side: leaf.sides[side] & answer},
                        leaf.rows[answer[neighbour]],
                    )
                    for answer in (asked, ~asked)
                ]
        return gain, halves

    queue: list[tuple[float, int, _Leaf, list[_Leaf]]] = []
    arrival = itertools.count()

    def add(leaf: _Leaf) -> None:
        gain, halves = best_split(leaf) if leaf.phone else (0.0, [])
        heapq.heappush(queue, (-gain, next(arrival), leaf, halves))

    anywhere = dict.fromkeys((_LEFT, _RIGHT), np.ones(size, bool))
    for state in range(size * positions):
        add(_Leaf(*divmod(state, positions), anywhere, np.flatnonzero(by_state == state)))
    while len(queue) < states and queue[0][3]:
        for half in heapq.heappop(queue)[3]:
            add(half)

    leaves = [item[2] for item in sorted(queue, key=lambda i: (i[2].phone, i[2].position, i[1]))]
    return HmmSet(
        tuple(phones),
        np.array([leaf.phone for leaf in leaves]),
        np.eye(positions, dtype=bool)[[leaf.position for leaf in leaves]],
        np.array([leaf.sides[_LEFT] for leaf in leaves]),
        np.array([leaf.sides[_RIGHT] for leaf in leaves]),
        np.full(len(leaves), 0.7),
    )


def _questions(monophones: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """Make the trees' questions, which are the sets of phones that bottom-up clustering finds."""
    size, positions, _ = monophones.shape
    found = list(np.eye(size, dtype=bool))
    for view in (monophones, *np.split(monophones, positions, axis=1)):
        # Phones get equal weight, or rare ones would be merged together however they sound.
        clusters = view / np.maximum(view[..., :1], 1)
        members, alive = np.eye(size, dtype=bool), np.ones(size, bool)
        loss = np.array([_merge_loss(clusters, one, floor) for one in range(size)])
        for _ in range(size - 2):
            kept, gone = divmod(int(loss.argmin()), size)
            clusters[kept] += clusters[gone]
            members[kept] |= members[gone]
            alive[gone] = False
            loss[gone] = loss[:, gone] = np.inf
            loss[kept] = loss[:, kept] = np.where(alive, _merge_loss(clusters, kept, floor), np.inf)
            found.append(members[kept].copy())
    return np.unique(found, axis=0)


def _merge_loss(clusters: np.ndarray, one: int, floor: np.ndarray) -> np.ndarray:
    apart = _likelihood(clusters, floor)
    loss = (apart + apart[one] - _likelihood(clusters + clusters[one], floor)).sum(axis=1)
    loss[one] = np.inf
    return loss


def _variance(moments: np.ndarray) -> np.ndarray:
    averages = moments[..., 1:] / np.maximum(moments[..., :1], 1e-10)
    dim = averages.shape[-1] // 2
    return averages[..., dim:] - averages[..., :dim] ** 2


def _likelihood(moments: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """Return the frames' log-likelihood under one Gaussian, without its constant terms."""
    return -0.5 * moments[..., 0] * np.log(np.maximum(_variance(moments), floor)).sum(axis=-1)
