"""Searches for the language-model weight and the insertion penalty that give fewest errors."""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from phonefront.hmm.search import Weights

_STEPS_AN_OCTAVE, _PENALTY_STEP = 4, 0.5  # the grid's spacing in the weight and in the penalty
_REACH = 4  # the number of steps from the grid's centre to its edge
_MOST_GRIDS = 20
# The errors are nearly level along a valley, in which a lower weight makes up for a higher penalty,
# and their noise grows as their square root. So that noise does not choose a far end of the valley,
# each squared step from the centre counts as this many errors, times that root.
_COST_OF_DISTANCE = 0.03
# A slope is level if it gains under this share of the errors, even with their noise added, which is
# this factor times their root. So a small dev set can never show that it is level.
_LEVEL, _NOISE = 0.01, 0.25
# For GMMs and networks alike, the best weight is near half of the usual gap between the scores of a
# frame's best state and its twelfth rival.
_RIVAL, _WEIGHT_PER_GAP = 12, 0.52


def score_gaps(scores: np.ndarray) -> np.ndarray:
    """Return, for each frame, how far its best score is above that of a close rival."""
    ordered, rank = np.sort(scores, axis=1), min(scores.shape[1] // 2, _RIVAL)
    with np.errstate(invalid="ignore"):  # a classifier may rule every state out with -inf
        return ordered[:, -1] - ordered[:, -1 - rank]


def likely_weight(gaps: np.ndarray) -> float:
    """Guess the best language-model weight, whatever the scale of the scores that gave these."""
    usable = gaps[np.isfinite(gaps) & (gaps > 0)]
    return _WEIGHT_PER_GAP * float(np.median(usable)) if len(usable) else 1.0


def tune(
    count_errors: Callable[[Sequence[Weights]], Sequence[int]],
    lm_weight: float | None,
    insertion_penalty: float | None,
    start: float,
) -> tuple[Weights, dict[Weights, int]]:
    """Return the best decoder weights, and the errors of each setting in their grid.

    A whole grid is tried at once. If its best setting is on its edge, the grid is centred there and
    tried again. A grid understates what its highest weights gain, since it is decoded with the beam
    of its centre. So if the errors may still be falling there, a grid around them is tried too,
    and is kept if it is clearly better.

    Args:
        count_errors: Returns the number of errors for each of several settings, which lie around
            the first.
        lm_weight: The fixed language-model weight, or None to search for it.
        insertion_penalty: The fixed insertion penalty, or None to search for it.
        start: The language-model weight at the centre of the first grid.
    """

    def weights_at(x: int, y: int) -> Weights:
        exact = 2 ** (x / _STEPS_AN_OCTAVE)
        weight = round(exact, 3) if exact > 0.1 else float(f"{exact:.3g}")
        penalty = _PENALTY_STEP * y if insertion_penalty is None else insertion_penalty
        return Weights.balanced(lm_weight or weight, penalty)

    steps = range(-_REACH, _REACH + 1)
    axes = (steps if fixed is None else [0] for fixed in (lm_weight, insertion_penalty))
    moves = np.array(sorted(itertools.product(*axes), key=lambda move: math.hypot(*move)))
    distances = np.square(moves[:, None] - moves).sum(axis=2)
    nearness = np.exp(-distances / (2 * _REACH))
    centres = [(round(_STEPS_AN_OCTAVE * math.log2(start)), 0)]
    settled, to_beat = None, math.inf
    while True:
        points = [tuple(point) for point in (centres[-1] + moves).tolist()]
        grid = [weights_at(*point) for point in points]
        errors = count_errors(grid)
        cost_of_step = _COST_OF_DISTANCE * math.sqrt(min(errors))
        # On a small dev set many settings tie, and the safest is the one with the best neighbours.
        nearby = (nearness @ errors / nearness.sum(axis=1)).round(1)
        best = int(np.lexsort((nearby, errors + cost_of_step * distances[0]))[0])
        if settled and errors[best] >= to_beat:
            return settled
        found, towards = (grid[best], dict(zip(grid, errors, strict=True))), best
        if abs(moves[best]).max() < _REACH:
            settled, to_beat = found, errors[best] - cost_of_step * _REACH**2
            towards = int(np.argmin(errors))
            most_gain = errors[best] - errors[towards] + _NOISE * math.sqrt(errors[best])
            if most_gain < _LEVEL * errors[best] or moves[towards, 0] < _REACH - 1:
                return found
        if points[towards] in centres or len(centres) == _MOST_GRIDS:
            return found
        centres.append(points[towards])
