"""Choosing the language-model weight and the insertion penalty."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from phonefront.hmm.search import Weights

Point = tuple[float, float]

_CENTRE = Weights(lm_weight=4.0, insertion_penalty=0.0)
_WEIGHT_STEP, _PENALTY_STEP = 2**0.5, 1.0
_FIRST_LOOK = (0, 2, -2, -4)
_MAX_MOVES = 12


def tune(
    count_errors: Callable[[Sequence[Weights]], Sequence[int]],
    lm_weight: float | None,
    insertion_penalty: float | None,
    start: float | None = None,
) -> dict[Weights, int]:
    """The errors of every setting that was tried. Whichever of the two is None is searched for.

    The search walks downhill on a grid until a point beats its eight neighbours, and then tries
    the lowest point of a paraboloid through the nine. It starts from the weight `start`, or
    without one looks widely first.
    """
    errors: dict[Weights, int] = {}

    def weights_at(point: Point) -> Weights:
        weight = round(_CENTRE.lm_weight * _WEIGHT_STEP ** point[0], 3)
        penalty = round(_CENTRE.insertion_penalty + _PENALTY_STEP * point[1], 3)
        return Weights(
            lm_weight or weight, penalty if insertion_penalty is None else insertion_penalty
        )

    def best_of(points: Iterable[Point]) -> Point:
        at = {point: weights_at(point) for point in points}
        if untried := [weights for weights in dict.fromkeys(at.values()) if weights not in errors]:
            errors.update(zip(untried, count_errors(untried), strict=True))
        return min(at, key=lambda point: errors[at[point]])

    def total(points: Iterable[Point]) -> int:
        return sum(errors[weights_at(point)] for point in points)

    moves = list(itertools.product((0, -1, 1), repeat=2))  # staying comes first, and wins ties
    first_look: Iterable[int] = _FIRST_LOOK
    if start:
        first_look = [round(math.log(start / _CENTRE.lm_weight, _WEIGHT_STEP))]
    here = best_of((step, 0) for step in first_look)
    for _ in range(_MAX_MOVES):
        around = [(here[0] + x, here[1] + y) for x, y in moves]
        # The beam widens with the weight, so heavier points cost most: skip them if uphill.
        level, lighter = around[:3], around[3:6]
        if best_of(level + lighter) in lighter and total(lighter) < total(level):
            around = level + lighter
        if (here := best_of(around)) == around[0]:
            x, y = _lowest_point(moves, [errors[weights_at(point)] for point in around])
            best_of([(here[0] + x, here[1] + y)])
            break
    return errors


def _lowest_point(points: Sequence[tuple[int, ...]], heights: Sequence[int]) -> Point:
    def terms(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=1)

    surface = np.linalg.lstsq(terms(*np.transpose(points)), np.array(heights), rcond=None)[0]
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.linspace(-1, 1, 21)] * 2))
    lowest = (terms(x, y) @ surface).argmin()
    return float(x[lowest]), float(y[lowest])
