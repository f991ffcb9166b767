"""Adding up the scores of classifiers, which may each have states and a delay of their own."""

from collections.abc import Sequence

import numpy as np

from phonefront import HmmSet, Stream


def weighted_sum(scores: Sequence[np.ndarray], weights: Sequence[float]) -> np.ndarray:
    total = np.zeros(scores[0].shape, np.float32)
    for one, weight in zip(scores, weights, strict=True):
        if weight:  # 0 times a score of -inf would be NaN
            total += np.float32(weight) * one
    return total


def shared_states(sets: Sequence[HmmSet]) -> tuple[HmmSet, np.ndarray]:
    """Return the smallest HMM set that makes every distinction that any of these sets makes.

    The second result, of shape (sets, states), gives each new state's number in each of the sets.
    The first set with the longest HMMs decides their length and self-loop probabilities.
    """
    longest = max(range(len(sets)), key=lambda index: sets[index].positions)
    length = sets[longest].positions
    places = [one.position[:, np.arange(length) * one.positions // length] for one in sets]
    first = sets[0]
    phone, sides, origins = (
        first.phone,
        [places[0], first.left, first.right],
        [np.arange(len(first))],
    )
    for other, position in zip(sets[1:], places[1:], strict=True):
        ours, theirs = np.nonzero(phone[:, None] == other.phone)
        pairs = zip(sides, (position, other.left, other.right), strict=True)
        overlaps = [one[ours] & two[theirs] for one, two in pairs]
        real = np.all([overlap.any(axis=1) for overlap in overlaps], axis=0)
        phone, sides = phone[ours[real]], [overlap[real] for overlap in overlaps]
        origins = [*(origin[ours[real]] for origin in origins), theirs[real]]
    position, left, right = sides
    stay = sets[longest].stay[origins[longest]]
    return HmmSet(first.phones, phone, position, left, right, stay), np.array(origins)


class SumStream(Stream):
    """Yields a frame's weighted sum once every scorer has scored that frame.

    `states` gives, for each scorer, which of its columns goes into each column of the sum.
    """

    def __init__(
        self, scorers: Sequence[Stream], states: Sequence[np.ndarray], weights: Sequence[float]
    ) -> None:
        self._scorers, self._states, self._weights = scorers, states, weights
        self._waiting = [np.empty((0, len(own)), np.float32) for own in states]

    def push(self, chunk: np.ndarray) -> np.ndarray:
        return self._add([scorer.push(chunk) for scorer in self._scorers])

    def flush(self) -> np.ndarray:
        return self._add([scorer.flush() for scorer in self._scorers])

    def _add(self, given: Sequence[np.ndarray]) -> np.ndarray:
        parts = []
        for waiting, scores, states in zip(self._waiting, given, self._states, strict=True):
            new = scores.take(states, axis=1)
            parts.append(np.concatenate([waiting, new]) if len(waiting) else new)
        ready = min(map(len, parts))
        self._waiting = [part[ready:].copy() for part in parts]
        return weighted_sum([part[:ready] for part in parts], self._weights)
